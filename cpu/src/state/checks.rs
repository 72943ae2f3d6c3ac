//! Faults that Unicorn does not raise: those of the traps in CCR and CPACR, and of the MPU. The
//! instructions that may raise one are found when their block is decoded, and run by hand.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, CoreModel, Registers, Span};

use crate::Instruction;
use crate::decode::transfer::Transfer;

/// An instruction that is run by hand takes as long as some 400 others.
const FIRST_RUNS: u32 = 16;

/// When LDRD, LDM, VLDR and their like are checked for alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alignment {
    /// Never: a replay is told of faults.
    #[default]
    Never,
    /// The first 16 times that each runs.
    AtFirst,
    /// Every time.
    Always,
}

/// What faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traps {
    /// A division by zero.
    pub division: bool,
    /// Any unaligned access.
    pub unaligned: bool,
    /// Any floating-point instruction.
    pub floating_point: bool,
    /// A fetch from where the default memory map forbids it.
    pub execute_never: bool,
    /// An unaligned access that is always a fault.
    pub alignment: Alignment,
}

/// Rights to an address. Those without privilege lie [`right::UNPRIVILEGED`] bits higher.
pub mod right {
    /// To load.
    pub const READ: u8 = 1;
    /// To store.
    pub const WRITE: u8 = 2;
    /// To fetch.
    pub const EXECUTE: u8 = 4;
    /// The shift from privileged rights to unprivileged ones.
    pub const UNPRIVILEGED: u8 = 3;
}

/// What an MPU allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    /// Addresses in rising order from 0, each with the rights that hold up to the next.
    pub rights: Vec<(Address, u8)>,
    /// Whether it holds in HardFault and NMI, and with FAULTMASK, too.
    pub holds_always: bool,
}

impl Protection {
    /// The rights that hold for all of `span`.
    pub(crate) fn rights_to(&self, span: Span) -> u8 {
        let first =
            self.rights.partition_point(|&(start, _)| start <= span.start).saturating_sub(1);
        let covering =
            self.rights[first..].iter().take_while(|&&(start, _)| u64::from(start) < span.end());
        covering.fold(u8::MAX, |all, &(_, rights)| all & rights)
    }
}

/// How the core runs, as far as the MPU cares.
#[derive(Clone, Copy)]
pub(crate) struct Mode {
    pub(crate) privileged: bool,
    /// Whether its priority is below zero.
    pub(crate) urgent: bool,
}

#[derive(Default)]
pub(crate) struct Checks {
    pub(crate) traps: Traps,
    pub(crate) protection: Option<Protection>,
    /// How often each instruction has been checked for alignment.
    pub(crate) runs: FxHashMap<Address, u32>,
}

/// Whether an instruction must be run by hand.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ByHand {
    Never,
    FirstRuns,
    Always,
}

impl Checks {
    pub(crate) fn allows(&self, span: Span, right: u8, mode: impl FnOnce() -> Mode) -> bool {
        let Some(protection) = &self.protection else { return true };
        let (rights, mode) = (protection.rights_to(span), mode());
        mode.urgent && !protection.holds_always
            || rights >> if mode.privileged { 0 } else { right::UNPRIVILEGED } & right == right
    }

    pub(crate) fn note_run(&mut self, pc: Address) {
        if self.traps.alignment == Alignment::AtFirst {
            let runs = self.runs.entry(pc).or_default();
            *runs = runs.saturating_add(1);
        }
    }

    pub(crate) fn needs_hand(
        &self,
        model: CoreModel,
        pc: Address,
        instruction: Instruction,
    ) -> ByHand {
        let Checks { traps, protection, runs } = self;
        if instruction.needs_hand(model)
            || traps.division && instruction.is_division()
            || traps.floating_point && instruction.uses_fpu()
            || protection.is_some() && instruction.is_unprivileged_access()
        {
            return ByHand::Always;
        }
        // Unicorn checks an M0 itself, and SP and PC are always aligned.
        let is_checked =
            !model.is_baseline() && (traps.unaligned || traps.alignment != Alignment::Never);
        let transfer =
            is_checked.then(|| Transfer::decode(instruction, &Registers::default())).flatten();
        match transfer
            .filter(|transfer| transfer.size > 1 && transfer.base != 15 && !transfer.is_hint())
        {
            Some(transfer)
                if transfer.base == 13 && (transfer.needs_alignment || instruction.size() == 2) =>
            {
                ByHand::Never
            }
            Some(_) if traps.unaligned => ByHand::Always,
            Some(transfer) if transfer.needs_alignment => match traps.alignment {
                Alignment::AtFirst if runs.get(&pc).is_some_and(|&runs| runs >= FIRST_RUNS) => {
                    ByHand::Never
                }
                Alignment::AtFirst => ByHand::FirstRuns,
                _ => ByHand::Always,
            },
            _ => ByHand::Never,
        }
    }
}
