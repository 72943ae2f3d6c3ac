//! The trace units: DWT's cycle counter, and the ITM, whose port 0 is a console.

use thumbback_chips::Cycle;
use thumbback_chips::model::{Io, Ticker, Write, flag};

use crate::channels;

/// Offsets from the start of the system region.
const PORTS_END: u32 = 4 * channels::ITM_PORTS;
const ITM_ENABLES: u32 = 0xE00;
/// From here on, writes without privilege are dropped.
pub(super) const ITM_PRIVILEGE: u32 = 0xE40;
const ITM_CONTROL: u32 = 0xE80;
const DWT_CONTROL: u32 = 0x1000;
const CYCLE_COUNT: u32 = 0x1004;
pub(super) const DEMCR: u32 = 0xEDFC;

pub(super) const REGISTERS: &[(&str, u32)] = &[
    ("ITM.PORT0", 0),
    ("ITM.TER", ITM_ENABLES),
    ("ITM.TCR", ITM_CONTROL),
    ("DWT.CTRL", DWT_CONTROL),
    ("DWT.CYCCNT", CYCLE_COUNT),
    ("DCB.DEMCR", DEMCR),
];

const TRACE_ENABLE: u32 = 1 << 24;

pub(super) struct Trace {
    ticker: Ticker,
    tick: u64,
    demcr: u32,
    dwt_control: u32,
    cycle_count: u32,
    itm_enables: u32,
    itm_control: u32,
}

impl Trace {
    /// The ITM starts as a probe that listens to every port would leave it.
    pub(super) fn new(board_hertz: u32) -> Self {
        Self {
            ticker: Ticker::new(board_hertz),
            tick: 0,
            demcr: TRACE_ENABLE,
            dwt_control: 0,
            cycle_count: 0,
            itm_enables: u32::MAX,
            itm_control: 1,
        }
    }

    pub(super) fn is_counting(&self) -> bool {
        self.demcr & TRACE_ENABLE != 0 && self.dwt_control & 1 != 0
    }

    pub(super) fn advance(&mut self, now: Cycle, core_hertz: u32) {
        let tick = self.ticker.count(now);
        let elapsed = tick - std::mem::replace(&mut self.tick, tick);
        self.ticker.set_rate(now, core_hertz, 1);
        self.cycle_count = self.cycle_count.wrapping_add(flag(self.is_counting(), elapsed as u32));
    }

    pub(super) fn peek(&self, offset: u32) -> u32 {
        match offset {
            // A port is always ready.
            ..PORTS_END => 1,
            ITM_ENABLES => self.itm_enables,
            ITM_CONTROL => self.itm_control,
            DWT_CONTROL => self.dwt_control,
            CYCLE_COUNT => self.cycle_count,
            DEMCR => self.demcr,
            _ => 0,
        }
    }

    pub(super) fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.peek(offset));
        match offset {
            ..PORTS_END if self.itm_enables >> (offset / 4) & self.itm_control & 1 != 0 => {
                let bytes = &write.value.to_le_bytes()[..write.lanes.trailing_ones() as usize / 8];
                io.console.write(&channels::itm(offset / 4), offset == 0, bytes);
            }
            ITM_ENABLES => self.itm_enables = value,
            ITM_CONTROL => self.itm_control = value & 0x7F_0F1F,
            DWT_CONTROL => self.dwt_control = value & 0x7F_1FFF,
            CYCLE_COUNT => self.cycle_count = value,
            DEMCR => self.demcr = value & 0x010F_07F1,
            _ => {}
        }
    }
}
