//! The RTC of every series but the F1: a 24-hour calendar, alarms, wake-ups and backup registers.
//! Outputs, for the series in which no EXTI line lies between: alarm, wake-up.

use super::common::{SIZE, series};
use crate::catalogue::rtc_lines;
use crate::model::{
    ChipInfo, Io, KernelClock, Kind, Peripheral, Placed, Signal, Ticker, Words, Write, field, flag,
    roles,
};
use crate::{Cycle, registers};

registers!(
    TR = 0x00,
    DR = 0x04,
    CR = 0x08,
    ISR = 0x0C,
    PRER = 0x10,
    WUTR = 0x14,
    ALRMAR = 0x1C,
    ALRMBR = 0x20,
    SSR = 0x28,
    BKP0R = 0x50
);

pub(super) const KIND: Kind = Kind { name: "stm32f4-rtc", size: SIZE, registers: REGISTERS, build };
/// This version has the same bits at other offsets, and its flags in registers of their own.
pub(super) const LATER: Kind = Kind { name: "stm32g0-rtc", registers: &[], ..KIND };

const LATER_SR: u32 = 0x50;
const LATER_MISR: u32 = 0x54;
const LATER_SCR: u32 = 0x5C;
const RESET_VALUES: &[(u32, u32)] = &[(DR, 0x2101), (PRER, 0x7F_00FF), (WUTR, 0xFFFF)];

/// The flags of ISR. Their enables have the same bits in CR, and their interrupts four higher.
const ALARM_A: u32 = 1 << 8;
const ALARM_B: u32 = 1 << 9;
const WAKE_UP: u32 = 1 << 10;
const INIT: u32 = 1 << 7;
/// RSF, and the flags that allow writes to the alarms and the wake-up timer while they are off.
const READY: u32 = 0x27;
/// About three months.
const MAX_SECONDS_AT_ONCE: u64 = 1 << 23;

struct Calendar {
    is_later: bool,
    clock: KernelClock,
    /// The EXTI lines of the alarms and of the wake-up timer.
    lines: Option<[u8; 2]>,
    words: Words<0x34>,
    /// Counts what the asynchronous prescaler gives.
    ticker: Ticker,
    second_began: u64,
    wake: Option<Cycle>,
}

fn build(placed: &Placed, chip: &ChipInfo) -> Box<dyn Peripheral> {
    Box::new(Calendar {
        is_later: placed.kind.name == LATER.name,
        clock: placed.clock(),
        lines: rtc_lines(series(chip)),
        words: Words::new(RESET_VALUES),
        ticker: Ticker::new(chip.clock),
        second_began: 0,
        wake: None,
    })
}

impl Calendar {
    /// The offset that a register has in the first version.
    fn register(&self, offset: u32) -> u32 {
        match offset {
            _ if !self.is_later => offset,
            0x08 => SSR,
            0x18 => CR,
            0x28 => 0x3C,
            0x40 => ALRMAR,
            0x48 => ALRMBR,
            0x1C | 0x20 => u32::MAX,
            _ => offset,
        }
    }

    fn interrupts(&self) -> u32 {
        self.words[ISR] & self.words[CR] >> 4 & (ALARM_A | ALARM_B | WAKE_UP)
    }

    fn ticks_in_second(&self) -> u64 {
        u64::from(self.words[PRER] & 0x7FFF) + 1
    }

    fn bcd(&self, register: u32, low: u32, width: u32) -> u32 {
        field(self.words[register], low, width) / 16 * 10
            + field(self.words[register], low, width.min(4))
    }

    /// Counts a field up from `first` to `last`. Gives `true` if it starts again.
    fn count(
        &mut self,
        register: u32,
        (low, width): (u32, u32),
        (first, last): (u32, u32),
    ) -> bool {
        let old = self.bcd(register, low, width);
        let new = if old >= last { first } else { old + 1 };
        self.words[register] =
            self.words[register] & !(((1 << width) - 1) << low) | (new / 10 * 16 + new % 10) << low;
        old >= last
    }

    fn add_second(&mut self, io: &mut Io) {
        if self.count(TR, (0, 7), (0, 59))
            && self.count(TR, (8, 7), (0, 59))
            && self.count(TR, (16, 6), (0, 23))
        {
            let days = match self.bcd(DR, 8, 5) {
                2 => 28 + u32::from(self.bcd(DR, 16, 8).is_multiple_of(4)),
                4 | 6 | 9 | 11 => 30,
                _ => 31,
            };
            self.count(DR, (13, 3), (1, 7));
            let _ = self.count(DR, (0, 6), (1, days))
                && self.count(DR, (8, 5), (1, 12))
                && self.count(DR, (16, 8), (0, 99));
        }
        for (bit, alarm) in [(ALARM_A, self.words[ALRMAR]), (ALARM_B, self.words[ALRMBR])] {
            let day = if field(alarm, 30, 1) == 1 {
                0x40 | field(self.words[DR], 13, 3)
            } else {
                self.words[DR] & 0x3F
            };
            let now = (self.words[TR] | day << 24).to_le_bytes();
            if self.words[CR] & bit != 0
                && alarm
                    .to_le_bytes()
                    .into_iter()
                    .zip(now)
                    .all(|(own, now)| own > 0x7F || own == now)
            {
                self.raise(bit, io);
            }
        }
    }

    fn raise(&mut self, bit: u32, io: &mut Io) {
        if self.words[CR] & bit << 4 != 0 && self.words[ISR] & bit == 0 {
            self.lines
                .into_iter()
                .for_each(|lines| io.signal(Signal::Line(lines[usize::from(bit == WAKE_UP)])));
            io.signal(Signal::Alarm);
        }
        self.words[ISR] |= bit;
    }

    fn wake_period(&self, io: &Io) -> Cycle {
        let (source, count) = (self.words[CR] & 7, u64::from(self.words[WUTR]) + 1);
        let second = self.ticks_in_second() * (u64::from(field(self.words[PRER], 16, 7)) + 1);
        let ticks = if source < 4 {
            count * (16 >> source)
        } else {
            (count + u64::from(source & 2) * 0x8000) * second
        };
        self.clock.cycles(ticks, io)
    }
}

impl Peripheral for Calendar {
    fn advance(&mut self, io: &mut Io) {
        let tick = self.ticker.count(io.now);
        if self.words[ISR] & INIT != 0 {
            self.second_began = tick;
        }
        // Prescalers that are far too small must not make this take long.
        self.second_began = self
            .second_began
            .max(tick.saturating_sub(MAX_SECONDS_AT_ONCE * self.ticks_in_second()));
        while tick - self.second_began >= self.ticks_in_second() {
            self.second_began += self.ticks_in_second();
            self.add_second(io);
        }
        self.words[SSR] = (self.ticks_in_second() - 1 - (tick - self.second_began)) as u32;
        if let Some(due) = self.wake.filter(|&due| due <= io.now) {
            self.raise(WAKE_UP, io);
            self.wake = Some(due + self.wake_period(io));
        }
        self.ticker.set_rate(
            io.now,
            self.clock.hertz(io),
            u64::from(field(self.words[PRER], 16, 7)) + 1,
        );
    }

    fn peek(&self, offset: u32) -> u32 {
        let offset = match offset {
            LATER_SR if self.is_later => return field(self.words[ISR], 8, 3),
            LATER_MISR if self.is_later => return self.interrupts() >> 8,
            _ => self.register(offset),
        };
        self.words[offset] & !flag(offset == ISR && self.is_later, 7 << 8)
            | flag(
                offset == ISR,
                READY & !field(self.words[CR], 8, 3)
                    | (self.words[ISR] & INIT) >> 1
                    | flag(self.words[DR] >> 16 != 0, 1 << 4),
            )
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let offset = self.register(offset);
        match offset {
            LATER_SCR if self.is_later => self.words[ISR] &= !((write.value & 7) << 8),
            ISR if self.is_later => {
                self.words[ISR] = self.words[ISR] & !INIT | write.over(self.words[ISR]) & INIT
            }
            ISR => {
                self.words[ISR] =
                    write.clear_zeros(self.words[ISR] & !INIT) | write.over(self.words[ISR]) & INIT
            }
            TR | DR | PRER if self.words[ISR] & INIT == 0 => {}
            _ => self.words[offset] = write.over(self.words[offset]),
        }
        self.wake = (self.words[CR] & WAKE_UP != 0)
            .then(|| self.wake.unwrap_or(io.now + self.wake_period(io)));
        self.advance(io);
    }

    fn next_event(&self) -> Option<Cycle> {
        let has_alarm = self.words[CR] & (ALARM_A | ALARM_B) != 0 && self.words[ISR] & INIT == 0;
        let second =
            has_alarm.then(|| self.ticker.cycle_of(self.second_began + self.ticks_in_second()));
        second.into_iter().chain(self.wake).min()
    }

    fn outputs(&self) -> u32 {
        flag(self.interrupts() & (ALARM_A | ALARM_B) != 0, 1)
            | flag(self.interrupts() & WAKE_UP != 0, 2)
    }

    fn reset(&mut self) {
        (self.words, self.wake) = (Words::new(RESET_VALUES), None);
    }

    fn is_counting(&self) -> bool {
        true
    }

    fn survives_reset(&self) -> bool {
        true
    }
}

roles!(Calendar);
