//! Which exceptions are enabled, pending and active, and which of them goes first.

use thumbback_chips::model::Write;
use thumbback_chips::registers;
use thumbback_formats::{Registers, exception};

registers!(
    ISER0 = 0x100,
    ISER1 = 0x104,
    ISER2 = 0x108,
    ICER0 = 0x180,
    ISPR0 = 0x200,
    ISPR1 = 0x204,
    ISPR2 = 0x208,
    ICPR0 = 0x280,
    IABR0 = 0x300,
    IPR0 = 0x400,
);

const EXCEPTIONS: usize = 512;
/// The priority of thread mode: lower than that of any exception.
const THREAD_PRIORITY: i16 = 256;

/// A set of exception numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Set([u64; EXCEPTIONS / 64]);

impl Set {
    pub(crate) fn has(&self, number: u16) -> bool {
        self.0.get(usize::from(number) / 64).is_some_and(|bits| bits >> (number % 64) & 1 != 0)
    }

    pub(crate) fn put(&mut self, number: u16, present: bool) {
        if let Some(bits) = self.0.get_mut(usize::from(number) / 64) {
            *bits = *bits & !(1 << (number % 64)) | u64::from(present) << (number % 64);
        }
    }

    fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] & other.0[index]))
    }

    pub(crate) fn iter(mut self) -> impl Iterator<Item = u16> {
        std::iter::from_fn(move || {
            let (index, bits) = (0..).zip(&mut self.0).find(|(_, bits)| **bits != 0)?;
            let number = index * 64 + bits.trailing_zeros() as u16;
            *bits &= *bits - 1;
            Some(number)
        })
    }
}

pub(crate) struct Nvic {
    pub(crate) enabled: Set,
    pub(crate) pending: Set,
    pub(crate) active: Set,
    /// For each exception, the number of device outputs that hold its line high.
    drivers: [u8; EXCEPTIONS],
    priorities: [u8; EXCEPTIONS],
    /// One past the last exception number.
    end: u16,
    priority_mask: u8,
    /// AIRCR.PRIGROUP.
    pub(crate) grouping: u32,
    /// The exception that the core is handling, as in IPSR.
    pub(crate) current: u16,
    /// Set when the choice of exception may have changed.
    pub(crate) changed: bool,
    /// Set when an exception becomes pending, for SEVONPEND.
    pub(crate) newly_pending: bool,
}

impl Nvic {
    pub(crate) fn new(interrupts: u16, priority_bits: u32) -> Self {
        use exception::*;
        let mut enabled = Set::default();
        [NMI, HARD_FAULT, SVCALL, PENDSV, SYSTICK]
            .into_iter()
            .for_each(|number| enabled.put(number, true));
        Self {
            enabled,
            pending: Set::default(),
            active: Set::default(),
            drivers: [0; _],
            priorities: [0; _],
            end: IRQ0 + interrupts,
            priority_mask: 0xFF << (8 - priority_bits),
            grouping: 0,
            current: 0,
            changed: false,
            newly_pending: false,
        }
    }

    pub(crate) fn interrupts(&self) -> u16 {
        self.end - exception::IRQ0
    }

    pub(crate) fn pend(&mut self, number: u16) {
        if number < self.end && !self.pending.has(number) {
            self.pending.put(number, true);
            (self.changed, self.newly_pending) = (true, true);
        }
    }

    /// Notes that a device output has gone high or low.
    pub(crate) fn drive(&mut self, number: u16, high: bool) {
        let drivers = &mut self.drivers[usize::from(number)];
        *drivers = if high { drivers.saturating_add(1) } else { drivers.saturating_sub(1) };
        if high && *drivers == 1 {
            self.pend(number);
        }
    }

    /// A line that is still high makes its interrupt pending again.
    fn resample(&mut self, number: u16) {
        if self.drivers[usize::from(number)] > 0 && !self.active.has(number) {
            self.pend(number);
        }
    }

    pub(crate) fn activate(&mut self, number: u16) {
        self.pending.put(number, false);
        self.active.put(number, true);
        self.current = number;
    }

    pub(crate) fn deactivate(&mut self, number: u16) {
        if self.active.has(number) {
            self.active.put(number, false);
            self.resample(number);
        }
    }

    fn priority(&self, number: u16) -> i16 {
        match number {
            exception::NMI => -2,
            exception::HARD_FAULT => -1,
            _ => self.priorities[usize::from(number)].into(),
        }
    }

    /// The part of a priority that decides on preemption.
    fn group(&self, priority: i16) -> i16 {
        if priority < 0 { priority } else { priority & !((2 << self.grouping) - 1) }
    }

    pub(crate) fn execution_priority(&self, registers: &Registers) -> i16 {
        let base = i16::from(registers.basepri as u8 & self.priority_mask);
        let boosted = match (registers.faultmask, registers.primask, base) {
            (1.., _, _) => -1,
            (_, 1.., _) => 0,
            (_, _, 1..) => self.group(base),
            _ => THREAD_PRIORITY,
        };
        self.active.iter().map(|number| self.group(self.priority(number))).fold(boosted, i16::min)
    }

    /// Whether the exception, once pending, would be taken at `execution_priority`.
    pub(crate) fn would_preempt(&self, number: u16, execution_priority: i16) -> bool {
        self.enabled.has(number) && self.group(self.priority(number)) < execution_priority
    }

    #[inline]
    pub(crate) fn has_pending(&self) -> bool {
        self.pending.and(self.enabled).0 != [0; _]
    }

    /// The most urgent exception that is pending and enabled.
    pub(crate) fn most_urgent(&self) -> Option<u16> {
        self.pending.and(self.enabled).iter().min_by_key(|&number| self.priority(number))
    }

    /// The priorities of four exceptions, from `first` on.
    pub(crate) fn priority_word(&self, first: u16) -> u32 {
        u32::from_le_bytes([0, 1, 2, 3].map(|index| self.priorities[usize::from(first) + index]))
    }

    pub(crate) fn set_priority_word(&mut self, first: u16, value: u32) {
        for (number, priority) in (first..self.end).zip(value.to_le_bytes()) {
            self.priorities[usize::from(number)] = priority & self.priority_mask;
        }
        self.changed = true;
    }

    /// The interrupts of the word at `offset` in a bank of bits, with their bit numbers.
    fn bank(&self, offset: u32) -> impl Iterator<Item = (u32, u16)> + use<> {
        (0..32).zip(exception::IRQ0 + (offset % 0x80 * 8) as u16..self.end)
    }

    fn first_in_priority_word(&self, offset: u32) -> Option<u16> {
        Some(exception::IRQ0 + (offset - IPR0) as u16).filter(|&first| first < self.end)
    }

    pub(crate) fn peek(&self, offset: u32) -> u32 {
        let set = match offset & !0x7F {
            ISER0 | ICER0 => &self.enabled,
            ISPR0 | ICPR0 => &self.pending,
            IABR0 => &self.active,
            IPR0.. => {
                return self
                    .first_in_priority_word(offset)
                    .map_or(0, |first| self.priority_word(first));
            }
            _ => return 0,
        };
        self.bank(offset).fold(0, |word, (bit, number)| word | u32::from(set.has(number)) << bit)
    }

    pub(crate) fn write(&mut self, offset: u32, write: Write) {
        if offset >= IPR0 {
            if let Some(first) = self.first_in_priority_word(offset) {
                self.set_priority_word(first, write.over(self.priority_word(first)));
            }
            return;
        }
        for (_, number) in self.bank(offset).filter(|(bit, _)| write.value >> bit & 1 != 0) {
            match offset & !0x7F {
                ISER0 => self.enabled.put(number, true),
                ICER0 => self.enabled.put(number, false),
                ISPR0 => self.pend(number),
                ICPR0 => {
                    self.pending.put(number, false);
                    self.resample(number);
                }
                _ => {}
            }
        }
        self.changed = true;
    }
}
