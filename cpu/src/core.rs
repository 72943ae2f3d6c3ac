//! One core: the parts from `state`, put together for `execute`.

use std::ptr::NonNull;

use thumbback_formats::{
    Address, CoreModel, FaultCause, FpRegisters, MemoryMap, Registers, Span, Step,
};

use crate::Bus;
use crate::state::blocks::Blocks;
use crate::state::bus::DeviceAccesses;
use crate::state::checks::Checks;
use crate::state::engine::{Engine, HiddenState};
use crate::state::memory::Memory;
use crate::state::polling::Polling;
use crate::state::register_file::RegisterFile;
use crate::state::stop::Halt;
use crate::state::trail::Trail;
use crate::state::turns::Turns;
use crate::state::watch::Tracer;

pub(crate) struct Core {
    pub(crate) blocks: Blocks,
    pub(crate) engine: Engine,
    pub(crate) model: CoreModel,
    pub(crate) registers: RegisterFile,
    pub(crate) map: MemoryMap,
    pub(crate) memory: Memory,
    pub(crate) tracer: Tracer,
    pub(crate) trail: Trail,
    pub(crate) polling: Polling,
    pub(crate) turns: Turns,
    pub(crate) checks: Checks,
    /// The fault that is being replayed.
    pub(crate) repeated_fault: Option<FaultCause>,
    /// What the engine was last given, and where it keeps that.
    pub(crate) engine_hidden: (HiddenState, Option<usize>),
    /// The entry that the TLB is being filled with.
    pub(crate) filling: Option<unicorn_engine::TlbEntry>,
    /// The step count, while the engine is not running.
    pub(crate) step: Step,
    /// Where the current run ends.
    pub(crate) limit: Step,
    /// Whether the engine is running a single instruction.
    pub(crate) single: bool,
    /// Whether the engine has an exit, to translate that instruction with.
    pub(crate) has_exit: bool,
    pub(crate) halt: Option<Halt>,
    /// The caller's bus, while the engine is running.
    pub(crate) bus: Option<NonNull<dyn Bus>>,
    pub(crate) device_accesses: DeviceAccesses,
    /// The value of the device read in progress.
    pub(crate) loaded: u32,
    /// The registers at an instruction that the engine has run past.
    pub(crate) abandoned_registers: Option<(Registers, FpRegisters)>,
    /// The last instruction that ran, or else the block that it ended.
    pub(crate) last_instruction: Option<Address>,
    pub(crate) last_block: Span,
}

impl Core {
    pub(crate) fn new(engine: Engine, model: CoreModel, map: &MemoryMap) -> Self {
        Self {
            blocks: Blocks::new(),
            engine,
            model,
            registers: RegisterFile::new(engine, model.has_fpu()),
            map: map.clone(),
            memory: Memory::new(map),
            tracer: Tracer::default(),
            trail: Trail::default(),
            polling: Polling::default(),
            turns: Turns::new(vec![Default::default()], 0),
            checks: Checks::default(),
            repeated_fault: None,
            engine_hidden: Default::default(),
            filling: None,
            step: 0,
            limit: 0,
            single: false,
            has_exit: false,
            halt: None,
            bus: None,
            device_accesses: DeviceAccesses::default(),
            loaded: 0,
            abandoned_registers: None,
            last_instruction: None,
            last_block: Span::new(0, 0),
        }
    }

    /// Whether the MPU lets the core do that, as it runs now.
    #[inline]
    pub(crate) fn is_allowed(&self, span: Span, right: u8) -> bool {
        self.checks.protection.is_none()
            || self.checks.allows(span, right, || self.registers.mode())
    }

    pub(crate) fn last_instruction(&self) -> Option<Address> {
        let last = || self.memory.instructions(self.last_block).last();
        self.last_instruction.or_else(|| Some(last()?.0))
    }

    /// Ends the run at `deadline` at the latest. Gives `false` if the current block passes it.
    #[inline]
    pub(crate) fn shorten_run(&mut self, deadline: Step) -> bool {
        self.limit = self.limit.min(deadline);
        self.blocks.shorten(deadline)
    }

    /// Why `address` cannot be fetched, if it cannot.
    pub(crate) fn fetch_fault(&self, address: Address) -> Option<FaultCause> {
        // An MPU has its own rights for these.
        let has_default_map = self.checks.traps.execute_never && self.checks.protection.is_none();
        match address {
            0x4000_0000..0x6000_0000 | 0xA000_0000..
                if has_default_map || address >= 0xE000_0000 =>
            {
                Some(FaultCause::ExecuteNever(address))
            }
            _ => self.memory.offset(address).is_none().then_some(FaultCause::Fetch(address)),
        }
    }
}
