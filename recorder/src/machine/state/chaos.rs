//! The choices that chaos has made, and has yet to make.

use std::collections::{HashMap, VecDeque};

use thumbback_chips::Cycle;
use thumbback_chips::model::scramble;
use thumbback_formats::{Address, CoreNumber, Step, exception};

use crate::{Chaos, Disturbed};

/// A core, its exception, and a count that changes when it may have switched tasks.
type Context = (CoreNumber, u16, u32);

pub(crate) struct Word {
    pub(crate) context: Context,
    /// The instructions that have touched it, or none once it is known to be shared.
    pub(crate) sites: Option<Vec<Address>>,
}

/// The choices of a seed.
#[derive(Default)]
pub(crate) struct Dice {
    state: u64,
    /// One in this many first runs is disturbed: of an instruction that shares no word, and of one that does.
    pub(crate) odds: [u32; 2],
    pub(crate) runs: HashMap<Address, u32>,
    pub(crate) words: HashMap<Address, Word>,
    pub(crate) next_round: Step,
    pub(crate) next_step: Step,
}

impl Dice {
    pub(crate) fn below(&mut self, limit: u64) -> u64 {
        (u64::from(scramble(&mut self.state)) * limit.min(1 << 32)) >> 32
    }
}

#[derive(Default)]
pub(crate) struct ChaosState {
    pub(crate) dice: Option<Dice>,
    pub(crate) script: VecDeque<Disturbed>,
    pub(crate) is_by_step: bool,
    pub(crate) runs: HashMap<(CoreNumber, Address), u64>,
    /// An instruction of the script that runs at this step, unless something comes between.
    pub(crate) attempt: Option<(Step, CoreNumber, Address)>,
    pub(crate) switches: u32,
    pub(crate) delay_end: Option<Step>,
    /// The longest watchdog timeout observed so far, in cycles.
    pub(crate) watchdog_period: Cycle,
    pub(crate) disturbed: Vec<Disturbed>,
}

impl ChaosState {
    pub(crate) fn new(chaos: &Chaos) -> Self {
        match chaos {
            Chaos::Off => Self::default(),
            Chaos::Seed(seed) => {
                // Neighbouring seeds must not start alike.
                let mixed = (seed ^ seed >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
                let mut dice = Dice { state: mixed ^ mixed >> 29, ..Dice::default() };
                dice.odds = [4 << dice.below(5), 1 << dice.below(4)];
                Self { dice: Some(dice), ..Self::default() }
            }
            Chaos::AtSteps(script) | Chaos::AtRuns(script) => Self {
                script: script.clone().into(),
                is_by_step: matches!(chaos, Chaos::AtSteps(_)),
                ..Self::default()
            },
        }
    }

    /// The instructions whose runs are counted.
    pub(crate) fn sites(&self) -> impl Iterator<Item = Address> {
        self.script.iter().map(|planned| planned.pc)
    }

    pub(crate) fn take_disturbed(&mut self) -> Vec<Disturbed> {
        std::mem::take(&mut self.disturbed)
    }

    pub(crate) fn note_entry(&mut self, step: Step, number: u16) {
        if let Some(last) = self.disturbed.last_mut().filter(|last| last.step == step) {
            last.exception = Some(number);
        }
    }

    pub(crate) fn note_return(&mut self, number: u16) {
        self.switches = self.switches.wrapping_add((number == exception::PENDSV).into());
    }
}
