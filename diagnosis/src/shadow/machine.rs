//! The state that all checkers share.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use thumbback_cpu::Register;
use thumbback_formats::{Address, CoreNumber, MemoryMap, Span, Step};
use thumbback_replayer::internal::{Result, Run};
use thumbback_symbols::Symbols;

use super::code::{NO_INPUT, Op, SP};
use super::context::Context;
use super::lives::{Life, Lives};
use super::memory::ShadowMemory;
use super::reports::{Confidence, Details, Mark, Reports};
use super::value::{Packed, Shadow, Tag, Taint};
use crate::Kind;

/// The heap blocks and the frames whose lives are known at once.
const BLOCKS: u32 = 1 << 18;
const FRAMES: u32 = 1 << 14;

/// The functions that a reset starts in.
pub(crate) const START_UP: [&str; 7] = [
    "Reset_Handler",
    "reset_handler",
    "Reset",
    "ResetISR",
    "_start",
    "z_arm_reset",
    "_entry_point",
];

/// The values of R0 to R15, and the shadows of all registers.
#[derive(Clone)]
pub(crate) struct RegisterFile {
    values: [u32; 64],
    /// The halves of each [`Packed`] shadow.
    flaws: [u64; 64],
    tags: [Tag; 64],
}

impl Default for RegisterFile {
    fn default() -> Self {
        let mut file = Self { values: [0; _], flaws: [0; _], tags: [Tag::UNKNOWN; _] };
        file.set_shadow(NO_INPUT, Shadow::of(Tag::CONSTANT));
        file
    }
}

impl RegisterFile {
    #[inline]
    pub(crate) fn value(&self, register: Register) -> u32 {
        self.values[usize::from(register & 63)]
    }

    #[inline]
    pub(crate) fn set_value(&mut self, register: Register, value: u32) {
        self.values[usize::from(register & 63)] = value;
    }

    #[inline]
    pub(crate) fn shadow(&self, register: Register) -> Shadow {
        self.packed(register).into()
    }

    #[inline]
    pub(crate) fn packed(&self, register: Register) -> Packed {
        let index = usize::from(register & 63);
        Packed { flaws: self.flaws[index], tag: self.tags[index] }
    }

    #[inline]
    pub(crate) fn set_shadow(&mut self, register: Register, shadow: impl Into<Packed>) {
        let (index, shadow) = (usize::from(register & 63), shadow.into());
        (self.flaws[index], self.tags[index]) = (shadow.flaws, shadow.tag);
    }

    #[inline]
    pub(crate) fn set_tag(&mut self, register: Register, tag: Tag) {
        self.tags[usize::from(register & 63)] = tag;
    }

    pub(crate) fn add_taint(&mut self, register: Register, taint: Taint) {
        self.flaws[usize::from(register & 63)] |= u64::from(taint);
    }

    /// Takes the new values from the rest of a trace, which starts with those of `op`.
    #[inline]
    pub(crate) fn take_outputs(&mut self, op: &Op, values: &[u32]) {
        let (mut left, mut values) = (op.outputs, values.iter());
        while left != 0 {
            self.set_value(left.trailing_zeros() as Register, values.next().copied().unwrap_or(0));
            left &= left - 1;
        }
    }

    #[inline]
    pub(crate) fn sp(&self) -> Address {
        self.value(SP)
    }
}

/// The last store to a device register.
#[derive(Clone, Copy)]
pub(crate) struct DeviceStore {
    pub(crate) mark: Mark,
    pub(crate) value: u32,
    pub(crate) taint: Taint,
}

pub(crate) struct Machine<'a> {
    pub(crate) symbols: &'a Symbols,
    pub(crate) map: &'a MemoryMap,
    /// Whether the recording starts at power-on.
    pub(crate) is_from_start: bool,
    /// The step that is being taken, and its instruction.
    pub(crate) time: Step,
    pub(crate) pc: Address,
    pub(crate) is_own: bool,
    pub(crate) core: CoreNumber,
    pub(crate) registers: RegisterFile,
    pub(crate) context: Context,
    /// The contexts that do not run, by the SP that will resume them.
    pub(crate) resting: FxHashMap<Address, Context>,
    /// Whether more than one context has run.
    pub(crate) is_concurrent: bool,
    /// Whether start-up code runs, which clears and fills all variables in one sweep.
    pub(crate) is_starting: bool,
    pub(crate) memory: ShadowMemory,
    pub(crate) blocks: Lives,
    /// The numbers of the live blocks, by their addresses. One that is not followed has 0.
    pub(crate) allocated: BTreeMap<Address, u32>,
    pub(crate) frames: Lives,
    /// The end of the highest heap block so far.
    pub(crate) heap_end: Address,
    pub(crate) device_stores: FxHashMap<Address, DeviceStore>,
    /// The instruction that has masked interrupts, while they are masked.
    pub(crate) masked_at: Option<Mark>,
    pub(crate) reports: Reports,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(run: &'a Run) -> Result<Self> {
        let (map, symbols) = (&run.header().memory, run.symbols()?);
        Ok(Self {
            symbols,
            map,
            is_from_start: run.first() == 0,
            time: run.first(),
            pc: 0,
            is_own: false,
            core: 0,
            registers: RegisterFile::default(),
            context: Context::default(),
            resting: FxHashMap::default(),
            is_concurrent: false,
            is_starting: run.first() == 0 && symbols.entries_of("main").next().is_some(),
            memory: ShadowMemory::new(map, run.state(0)?.memory.clone()),
            blocks: Lives::new(BLOCKS),
            allocated: BTreeMap::new(),
            frames: Lives::new(FRAMES),
            heap_end: 0,
            device_stores: FxHashMap::default(),
            masked_at: None,
            reports: Reports::default(),
        })
    }

    /// The step that is being taken.
    #[inline]
    pub(crate) fn mark(&self) -> Mark {
        Mark {
            time: self.time,
            pc: self.pc,
            own: if self.is_own { self.pc } else { self.context.own },
        }
    }

    /// A live heap block that has any byte of `span`.
    pub(crate) fn block_in(&self, span: Span) -> Option<Life> {
        let (_, &number) =
            self.allocated.range(..=span.start.saturating_add(span.len.max(1) - 1)).next_back()?;
        self.blocks.find(number).filter(|life| life.span.overlaps(span))
    }

    pub(crate) fn block_at(&self, address: Address) -> Option<Life> {
        self.block_in(Span::new(address, 1))
    }

    /// The call of the function that is running.
    pub(crate) fn call_mark(&self) -> Mark {
        Mark { own: self.context.own, ..self.mark() }
    }

    /// Reports a broken rule at the current line, and gives the taint of the values that result from it.
    #[cold]
    pub(crate) fn report(
        &mut self,
        kind: Kind,
        confidence: Confidence,
        details: impl FnOnce(&mut Self) -> Details,
    ) -> Taint {
        let Mark { pc, own, .. } = self.mark();
        self.report_once_for(if own == 0 { pc } else { own }, kind, confidence, details)
    }

    /// As [`Self::report`]. Reports with the same `key` are counted as one.
    #[cold]
    pub(crate) fn report_once_for(
        &mut self,
        key: Address,
        kind: Kind,
        confidence: Confidence,
        details: impl FnOnce(&mut Self) -> Details,
    ) -> Taint {
        self.reports.repeat(kind, confidence, key).unwrap_or_else(|| {
            let details = details(self);
            self.reports.add((kind, confidence, key), self.time, details)
        })
    }

    /// `span` by its name in backquotes, or else by its address.
    pub(crate) fn name(&self, span: Span) -> String {
        let name = self.symbols.name_of(span).or_else(|| self.symbols.describe(span.start));
        name.map_or(format!("{:#010x}", span.start), |name| format!("`{name}`"))
    }

    pub(crate) fn function_name(&self, pc: Address) -> String {
        self.symbols
            .function_at(pc)
            .map_or(format!("the code at {pc:#010x}"), |(name, _)| format!("`{name}`"))
    }

    /// Who makes the current access, to start a sentence with.
    pub(crate) fn actor(&self) -> String {
        if self.is_own { "this line".into() } else { self.function_name(self.pc) }
    }
}
