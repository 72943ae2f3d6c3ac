//! The core's own peripherals, after chapter B3 of the Armv7-M Architecture Reference Manual.

mod features;
mod mpu;
mod nvic;
mod rom_table;
mod sau;
mod scb;
mod systick;
mod trace;

use std::collections::HashMap;

use mpu::Mpu;
pub(crate) use nvic::Nvic;
use sau::Sau;
pub(crate) use scb::{Scb, ccr, scr};
use systick::SysTick;
use thumbback_chips::model::{Io, Write};
use thumbback_chips::{Board, Cycle};
use thumbback_formats::{Address, CoreModel, SYSTEM_REGION, Span, exception};
use trace::Trace;

/// The system control space.
const SCS: Address = 0xE000_E000;
const ICTR: Address = SCS + 0x004;
const STIR: Address = SCS + 0xF00;
const DEMCR: Address = SYSTEM_REGION.start + trace::DEMCR;
const ACTLR: Address = SCS + 0x008;
const ITM: Span = Span::new(SYSTEM_REGION.start, 0x1000);
/// The cache and TCM controls of the Cortex-M7.
const CACHE_CONTROL: Span = Span::new(SCS + 0xF90, 0x30);
/// The TPIU and the ETM.
const TRACE_PORT: Span = Span::new(0xE004_0000, 0x2000);

/// The names of the registers, as CMSIS has them.
pub(crate) fn register_names(core: CoreModel) -> impl Iterator<Item = (String, Span)> {
    let units = [
        ("NVIC.", SCS, nvic::REGISTERS),
        ("SysTick.", SCS, systick::REGISTERS),
        ("SCB.", SCS, scb::REGISTERS),
        ("MPU.", SCS, if core.is_v8() { mpu::v8::REGISTERS } else { mpu::REGISTERS }),
        ("", SYSTEM_REGION.start, trace::REGISTERS),
    ];
    units.into_iter().flat_map(|(unit, base, registers)| {
        registers
            .iter()
            .map(move |(name, offset)| (format!("{unit}{name}"), Span::new(base + offset, 4)))
    })
}

/// The unit that an address belongs to.
enum Unit {
    SysTick,
    Nvic,
    Scb,
    Mpu,
    Sau,
    Trace,
    Other,
}

fn unit(address: Address) -> Unit {
    match address.wrapping_sub(SCS) {
        _ if address == DEMCR || address < SCS => Unit::Trace,
        0x010..0x020 => Unit::SysTick,
        0x100..0x5F0 => Unit::Nvic,
        offset @ 0xD8C..0xDE4 if Sau::has(offset) => Unit::Sau,
        0xD00..0xD40 | 0xD78..0xD90 | 0xF34..0xF48 => Unit::Scb,
        0xD90..0xDC8 => Unit::Mpu,
        _ => Unit::Other,
    }
}

pub(crate) struct System {
    pub(crate) nvic: Nvic,
    pub(crate) scb: Scb,
    pub(crate) systick: SysTick,
    pub(crate) mpu: Mpu,
    model: CoreModel,
    sau: Option<Sau>,
    trace: Trace,
    /// Registers that only keep what is written to them.
    kept: HashMap<Address, u32>,
    /// Set when the traps or the MPU may have changed.
    pub(crate) checks_changed: bool,
    /// Whether a running counter has been read since this was last cleared.
    pub(crate) counter_was_read: bool,
}

impl System {
    pub(crate) fn new(board: &Board, vectors: Address) -> Self {
        Self {
            nvic: Nvic::new(board.interrupts, board.priority_bits),
            scb: Scb::new(board.core, vectors),
            systick: SysTick::new(board.clock, board.systick_clock),
            mpu: Mpu::new(board.mpu_regions, board.core.is_v8()),
            model: board.core,
            sau: (board.core == CoreModel::M33).then(Sau::default),
            trace: Trace::new(board.clock),
            kept: HashMap::new(),
            checks_changed: true,
            counter_was_read: false,
        }
    }

    pub(crate) fn advance(&mut self, io: &Io) {
        self.trace.advance(io.now, io.links.clocks.core);
        if self.systick.advance(io.now, io.links.clocks.core) {
            self.nvic.pend(exception::SYSTICK);
        }
    }

    #[inline]
    pub(crate) fn next_event(&self) -> Option<Cycle> {
        self.systick.next_event()
    }

    /// Reads the word at `address`, or does `write` to it. Gives `None` for a bus error.
    pub(crate) fn access(
        &mut self,
        address: Address,
        write: Option<Write>,
        privileged: bool,
        io: &mut Io,
    ) -> Option<u32> {
        let is_open =
            ITM.contains(address) || address == STIR && self.scb.ccr & ccr::USER_SETS_PENDING != 0;
        if !privileged && !is_open {
            return None;
        }
        self.advance(io);
        let Some(write) = write else { return Some(self.read(address)) };
        match unit(address) {
            Unit::SysTick => {
                self.systick.write(address - SCS, write);
                self.advance(io);
            }
            Unit::Mpu => self.checks_changed |= self.mpu.write(address - SCS, write),
            Unit::Sau => self.sau.iter_mut().for_each(|sau| sau.write(address - SCS, write)),
            Unit::Nvic => self.nvic.write(address - SCS, write),
            Unit::Scb => {
                self.scb.write(address - SCS, write, &mut self.nvic, io);
                self.checks_changed |= matches!(address - SCS, scb::CCR | scb::CPACR);
            }
            Unit::Trace if !privileged && address >= ITM.start + trace::ITM_PRIVILEGE => {}
            Unit::Trace => self.trace.write(address - SYSTEM_REGION.start, write, io),
            Unit::Other if address == STIR => {
                self.nvic.pend(exception::IRQ0 + (write.value & 0x1FF) as u16)
            }
            Unit::Other
                if address == ACTLR
                    || CACHE_CONTROL.contains(address)
                    || TRACE_PORT.contains(address) =>
            {
                self.kept.insert(address, write.over(self.peek(address)));
            }
            Unit::Other => {}
        }
        Some(write.value)
    }

    fn read(&mut self, address: Address) -> u32 {
        match unit(address) {
            Unit::SysTick => {
                self.counter_was_read |= self.systick.is_counting();
                return self.systick.read(address - SCS);
            }
            Unit::Trace => self.counter_was_read |= self.trace.is_counting(),
            // A loop may poll for an interrupt to become pending.
            Unit::Nvic | Unit::Scb => self.counter_was_read = true,
            Unit::Mpu | Unit::Sau | Unit::Other => {}
        }
        self.peek(address)
    }

    pub(crate) fn peek(&self, address: Address) -> u32 {
        match unit(address) {
            Unit::SysTick => self.systick.peek(address - SCS),
            Unit::Nvic => self.nvic.peek(address - SCS),
            Unit::Scb => self.scb.peek(address - SCS, &self.nvic),
            Unit::Trace => self.trace.peek(address - SYSTEM_REGION.start),
            Unit::Mpu => self.mpu.peek(address - SCS),
            Unit::Sau => self.sau.as_ref().map_or(0, |sau| sau.peek(address - SCS)),
            Unit::Other if address == ICTR => u32::from(self.nvic.interrupts() - 1) / 32,
            Unit::Other => rom_table::read(self.model, address)
                .or_else(|| features::read(self.model, address))
                .or(self.kept.get(&address).copied())
                .unwrap_or(0),
        }
    }

    /// Every named register, for a snapshot.
    pub(crate) fn peek_all(&self) -> impl Iterator<Item = (Address, u32)> {
        let in_scs = [nvic::REGISTERS, systick::REGISTERS, scb::REGISTERS, mpu::REGISTERS]
            .into_iter()
            .flatten()
            .map(|(_, offset)| SCS + offset);
        let addresses =
            in_scs.chain(trace::REGISTERS.iter().map(|(_, offset)| SYSTEM_REGION.start + offset));
        addresses.map(|address| (address, self.peek(address)))
    }
}
