//! The APB dual timer. Both halves share one output.

use crate::model::{Countdown, Io, Kind, Peripheral, Write, roles};
use crate::{Cycle, registers};

registers!(
    LOAD1 = 0x00,
    VALUE1 = 0x04,
    CONTROL1 = 0x08,
    INTCLR1 = 0x0C,
    RIS1 = 0x10,
    MIS1 = 0x14,
    BGLOAD1 = 0x18,
    LOAD2 = 0x20,
    VALUE2 = 0x24,
    CONTROL2 = 0x28,
    INTCLR2 = 0x2C,
    RIS2 = 0x30,
    MIS2 = 0x34,
    BGLOAD2 = 0x38,
);

pub(crate) const KIND: Kind = Kind {
    name: "cmsdk-dual-timer",
    size: 0x1000,
    registers: REGISTERS,
    build: |_, _| {
        let half = Half {
            counter: Countdown::stopped_at(u32::MAX),
            load: 0,
            control: INTERRUPT_ENABLE,
            raised: false,
        };
        Box::new(DualTimer([half; 2]))
    },
};

const ONE_SHOT: u32 = 1;
const WIDE: u32 = 2;
const INTERRUPT_ENABLE: u32 = 0x20;
const PERIODIC: u32 = 0x40;
const ENABLE: u32 = 0x80;

#[derive(Clone, Copy)]
struct Half {
    counter: Countdown,
    load: u32,
    control: u32,
    raised: bool,
}

struct DualTimer([Half; 2]);

impl Half {
    /// The prescaler divides by 1, 16 or 256.
    fn shift(&self) -> u32 {
        (self.control >> 2 & 3).min(2) * 4
    }

    fn is_interrupting(&self) -> bool {
        self.raised && self.control & INTERRUPT_ENABLE != 0
    }

    fn write(&mut self, offset: u32, write: Write, now: Cycle) {
        match offset {
            LOAD1 => {
                (self.load, self.counter.value) = (write.over(self.load), write.over(self.load))
            }
            BGLOAD1 => self.load = write.over(self.load),
            INTCLR1 => self.raised = false,
            CONTROL1 => self.control = write.over(self.control) & 0xEF,
            _ => {}
        }
        // The prescaler may have changed what a tick is.
        self.counter.running = false;
        self.counter.advance(now >> self.shift());
        self.counter.running = self.control & ENABLE != 0;
        let largest = if self.control & WIDE != 0 { u32::MAX } else { 0xFFFF };
        self.counter.value &= if self.counter.running { largest } else { u32::MAX };
        self.counter.reload = match self.control & (ONE_SHOT | PERIODIC) {
            0 => largest,
            PERIODIC => self.load & largest,
            _ => 0,
        };
    }
}

impl Peripheral for DualTimer {
    fn advance(&mut self, io: &mut Io) {
        for half in &mut self.0 {
            half.raised |= half.counter.advance(io.now >> half.shift());
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.0.get((offset / LOAD2) as usize).map_or(0, |half| match offset % LOAD2 {
            LOAD1 | BGLOAD1 => half.load,
            VALUE1 => half.counter.value,
            CONTROL1 => half.control,
            RIS1 => half.raised.into(),
            MIS1 => half.is_interrupting().into(),
            _ => 0,
        })
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        if let Some(half) = self.0.get_mut((offset / LOAD2) as usize) {
            half.write(offset % LOAD2, write, io.now);
        }
    }

    fn outputs(&self) -> u32 {
        self.0.iter().any(Half::is_interrupting).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        let armed =
            self.0.iter().filter(|half| half.control & INTERRUPT_ENABLE != 0 && !half.raised);
        armed.filter_map(|half| Some(half.counter.next_zero()? << half.shift())).min()
    }

    fn is_counting(&self) -> bool {
        self.0.iter().any(|half| half.counter.next_zero().is_some())
    }
}

roles!(DualTimer);
