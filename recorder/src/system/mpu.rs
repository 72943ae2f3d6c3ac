//! The memory protection unit, of Armv7-M and of Armv8-M.

use thumbback_chips::model::{Write, field};
use thumbback_chips::registers;
use thumbback_cpu::right::{EXECUTE, READ, UNPRIVILEGED, WRITE};
use thumbback_cpu::{Mode, Protection};
use thumbback_formats::{Address, SYSTEM_REGION, Span};

registers!(TYPE = 0xD90, CTRL = 0xD94, RNR = 0xD98, RBAR = 0xD9C, RASR = 0xDA0);

pub(super) mod v8 {
    thumbback_chips::registers!(
        TYPE = 0xD90,
        CTRL = 0xD94,
        RNR = 0xD98,
        RBAR = 0xD9C,
        RLAR = 0xDA0,
        MAIR0 = 0xDC0,
        MAIR1 = 0xDC4
    );
}

/// RBAR and the register after it have three aliases each.
const ALIASES_END: u32 = 0xDBC;
const ENABLE: u32 = 1;
const HFNMIENA: u32 = 2;
const PRIVDEFENA: u32 = 4;
const SETS_NUMBER: u32 = 1 << 4;
/// Where the default memory map changes between executable and not.
const DEFAULT_EDGES: [u64; 6] =
    [0, 0x4000_0000, 0x6000_0000, 0xA000_0000, SYSTEM_REGION.start as u64, SYSTEM_REGION.end()];

pub(crate) struct Mpu {
    is_v8: bool,
    control: u32,
    number: u32,
    /// RBAR, and RASR or RLAR.
    regions: Vec<[u32; 2]>,
    attributes: [u32; 2],
}

/// The rights of both privileges, where the core may fetch whatever it may read unless `never`.
fn rights(privileged: u8, unprivileged: u8, never_execute: bool) -> u8 {
    let with_execute =
        |rights: u8| if rights & READ != 0 && !never_execute { rights | EXECUTE } else { rights };
    with_execute(privileged) | with_execute(unprivileged) << UNPRIVILEGED
}

impl Mpu {
    pub(crate) fn new(regions: u32, is_v8: bool) -> Self {
        Self {
            is_v8,
            control: 0,
            number: 0,
            regions: vec![[0; 2]; regions as usize],
            attributes: [0; 2],
        }
    }

    /// The region and the word of it at `offset`.
    fn place(&self, offset: u32) -> (usize, usize) {
        let (alias, word) = ((offset - RBAR) / 8, (offset - RBAR) / 4 % 2);
        (
            if self.is_v8 && alias > 0 { self.number & !3 | alias } else { self.number } as usize,
            word as usize,
        )
    }

    pub(crate) fn peek(&self, offset: u32) -> u32 {
        match offset {
            TYPE => (self.regions.len() as u32) << 8,
            CTRL => self.control,
            RNR => self.number,
            RBAR..ALIASES_END => {
                let (region, word) = self.place(offset);
                self.regions.get(region).map_or(0, |words| {
                    words[word] | if word == 0 && !self.is_v8 { self.number } else { 0 }
                })
            }
            v8::MAIR0 | v8::MAIR1 => self.attributes[(offset == v8::MAIR1) as usize],
            _ => 0,
        }
    }

    /// Gives `true` if what it allows may have changed.
    pub(crate) fn write(&mut self, offset: u32, write: Write) -> bool {
        let (mut value, count) = (write.over(self.peek(offset)), self.regions.len() as u32);
        match offset {
            CTRL if count > 0 => self.control = value & 7,
            RNR if value < count => self.number = value,
            RBAR..ALIASES_END => {
                if !self.is_v8 && self.place(offset).1 == 0 {
                    if value & SETS_NUMBER != 0 && value & 15 < count {
                        self.number = value & 15;
                    }
                    value &= !0x1F;
                }
                let (region, word) = self.place(offset);
                self.regions.get_mut(region).into_iter().for_each(|words| words[word] = value);
            }
            v8::MAIR0 | v8::MAIR1 if self.is_v8 => {
                self.attributes[(offset == v8::MAIR1) as usize] = value
            }
            _ => {}
        }
        offset == CTRL || offset != RNR && self.control & ENABLE != 0
    }

    /// The stretches that enabled regions cover, with their rights, in rising priority.
    fn stretches(&self) -> Vec<(std::ops::Range<u64>, u8)> {
        let mut stretches = Vec::new();
        for &[base, second] in self.regions.iter().filter(|words| words[1] & ENABLE != 0) {
            if self.is_v8 {
                let access = if field(base, 2, 1) == 1 { READ } else { READ | WRITE };
                let rights = rights(access, access * field(base, 1, 1) as u8, base & 1 == 1);
                stretches.push((u64::from(base & !0x1F)..u64::from(second | 0x1F) + 1, rights));
                continue;
            }
            const BOTH: u8 = READ | WRITE;
            let access = [
                (0, 0),
                (BOTH, 0),
                (BOTH, READ),
                (BOTH, BOTH),
                (0, 0),
                (READ, 0),
                (READ, READ),
                (READ, READ),
            ];
            let (privileged, unprivileged) = access[field(second, 24, 3) as usize];
            let size = 2u64 << field(second, 1, 5).max(4);
            let (start, disabled) =
                (u64::from(base) / size * size, if size >= 256 { field(second, 8, 8) } else { 0 });
            let parts = if disabled == 0 { 1 } else { 8 };
            for part in (0..parts).filter(|part| disabled >> part & 1 == 0) {
                let range = start + part * size / parts..start + (part + 1) * size / parts;
                stretches
                    .push((range, rights(privileged, unprivileged, field(second, 28, 1) == 1)));
            }
        }
        stretches
    }

    /// The bits of TT's result that come from it: the region that holds `address`, and the rights there.
    pub(crate) fn test_target(&self, address: Address, mode: Mode) -> u32 {
        const REGION_IS_VALID: u32 = 1 << 16;
        const RIGHTS_SHIFT: u32 = 18;
        let Some(protection) = self.protection().filter(|own| own.holds_always || !mode.urgent)
        else {
            return u32::from(READ | WRITE) << RIGHTS_SHIFT;
        };
        let rights = protection.rights_to(Span::new(address, 1))
            >> if mode.privileged { 0 } else { UNPRIVILEGED };
        let holds = |&(_, &[base, limit]): &(u32, &[u32; 2])| {
            limit & ENABLE != 0 && (base & !0x1F..=limit | 0x1F).contains(&address)
        };
        let mut holding = (0..).zip(&self.regions).filter(holds);
        let region = match (holding.next(), holding.next()) {
            (Some((number, _)), None) if !SYSTEM_REGION.contains(address) => {
                REGION_IS_VALID | number
            }
            _ => 0,
        };
        region | u32::from(rights & (READ | WRITE)) << RIGHTS_SHIFT
    }

    /// What it allows, unless it is off.
    pub(crate) fn protection(&self) -> Option<Protection> {
        let stretches = (self.control & ENABLE != 0).then(|| self.stretches())?;
        let mut edges: Vec<u64> = stretches
            .iter()
            .flat_map(|(range, _)| [range.start, range.end])
            .chain(DEFAULT_EDGES)
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let rights_at = |address: Address| {
            let never_execute = matches!(address, 0x4000_0000..0x6000_0000 | 0xA000_0000..);
            let mut matching =
                stretches.iter().rev().filter(|(range, _)| range.contains(&address.into()));
            match (matching.next(), self.is_v8) {
                _ if SYSTEM_REGION.overlaps(Span::new(address, 1)) => {
                    rights(READ | WRITE, READ | WRITE, true)
                }
                (Some(_), true) if matching.next().is_some() => 0,
                (Some(&(_, rights)), _) => rights,
                (None, _) => rights(
                    if self.control & PRIVDEFENA != 0 { READ | WRITE } else { 0 },
                    0,
                    never_execute,
                ),
            }
        };
        let addresses = edges.into_iter().filter_map(|edge| Address::try_from(edge).ok());
        let mut rights: Vec<_> = addresses.map(|address| (address, rights_at(address))).collect();
        rights.dedup_by_key(|&mut (_, rights)| rights);
        Some(Protection { rights, holds_always: self.control & HFNMIENA != 0 })
    }
}
