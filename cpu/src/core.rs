//! One core: the parts from `state`, put together for `execute`.

use std::ptr::NonNull;

use thumbback_formats::{Address, CoreModel, FaultCause, MemoryMap, Semantics, Span, Step};

use crate::Bus;
use crate::state::blocks::Blocks;
use crate::state::bus::DeviceAccesses;
use crate::state::checks::Checks;
use crate::state::engine::{Engine, HiddenState};
use crate::state::memory::Memory;

use crate::state::register_file::RegisterFile;
use crate::state::stop::Resume;
use crate::state::trace::TraceLog;
use crate::state::trail::Trail;
use crate::state::turns::Turns;
use crate::state::watch::Tracer;

pub(crate) struct Core {
    pub(crate) blocks: Blocks,
    pub(crate) engine: Engine,
    pub(crate) model: CoreModel,
    pub(crate) semantics: Semantics,
    pub(crate) registers: RegisterFile,
    pub(crate) map: MemoryMap,
    pub(crate) memory: Memory,
    pub(crate) tracer: Tracer,
    pub(crate) trail: Trail,
    pub(crate) trace: TraceLog,

    pub(crate) turns: Turns,
    pub(crate) checks: Checks,
    /// The fault that is being replayed.
    pub(crate) repeated_fault: Option<FaultCause>,
    /// What the engine was last given.
    pub(crate) engine_hidden: Option<HiddenState>,
    /// The step count, while the engine is not running.
    pub(crate) step: Step,
    /// Where the current run ends.
    pub(crate) limit: Step,
    /// Whether the engine is running a single instruction.
    pub(crate) single: bool,
    /// What comes next, once a callback has ended the run before a block.
    pub(crate) halt: Option<Resume>,
    /// The caller's bus, while the engine is running.
    pub(crate) bus: Option<NonNull<dyn Bus>>,
    pub(crate) device_accesses: DeviceAccesses,
    /// The last instruction that ran, or else the block that it ended.
    pub(crate) last_instruction: Option<Address>,
    pub(crate) last_block: Span,
}

impl Core {
    pub(crate) fn new(
        engine: Engine,
        model: CoreModel,
        semantics: Semantics,
        map: &MemoryMap,
    ) -> Self {
        let memory = Memory::new(map);
        Self {
            blocks: Blocks::new(),
            engine,
            model,
            semantics,
            registers: RegisterFile::new(engine, model.has_fpu()),
            map: map.clone(),
            tracer: Tracer::new(memory.frame_count()),
            memory,
            trail: Trail::default(),
            trace: TraceLog::default(),

            turns: Turns::new(vec![Default::default()], 0),
            checks: Checks::default(),
            repeated_fault: None,
            engine_hidden: Default::default(),

            step: 0,
            limit: 0,
            single: false,

            halt: None,
            bus: None,
            device_accesses: DeviceAccesses::default(),

            last_instruction: None,
            last_block: Span::new(0, 0),
        }
    }

    /// Whether instructions do what the manual says, and not what they did in format version 1.
    #[inline]
    pub(crate) fn is_corrected(&self) -> bool {
        self.semantics != Semantics::Version1
    }

    /// Whether every unaligned access faults. The engine knows that only of the M0.
    pub(crate) fn traps_unaligned(&self) -> bool {
        self.checks.traps.unaligned || self.model == CoreModel::M23
    }

    /// Whether the MPU lets the core do that, as it runs now.
    #[inline]
    pub(crate) fn is_allowed(&self, span: Span, right: u8) -> bool {
        self.checks.protection().is_none()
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
        let has_default_map = self.checks.traps.execute_never && self.checks.protection().is_none();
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
