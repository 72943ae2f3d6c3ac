//! The instructions that each distinct call stack ran.

use anyhow::Result;
use rustc_hash::FxHashMap;
use thumbback_formats::Address;

use crate::program::Program;
use crate::stacks::Observer;
use crate::trace::{Moment, Trace, Visit, grown};

pub(crate) struct Frame {
    /// None, for the root of a strand.
    pub(crate) parent: Option<usize>,
    strand: usize,
    function: Address,
    pub(crate) own_steps: u64,
    pub(crate) first: u64,
}

#[derive(Default)]
pub(crate) struct Profile {
    /// Each comes after its parent.
    pub(crate) frames: Vec<Frame>,
    children: FxHashMap<(usize, Address), usize>,
    current: Vec<Option<usize>>,
}

impl Observer for Profile {
    fn enter(&mut self, strand: usize, at: Moment, function: Address, _: bool) {
        let mut add = |parent| {
            self.frames.push(Frame { parent, strand, function, own_steps: 0, first: at.step });
            self.frames.len() - 1
        };
        let parent = grown(&mut self.current, strand).unwrap_or_else(|| add(None));
        let child = self.children.entry((parent, function)).or_insert_with(|| add(Some(parent)));
        self.current[strand] = Some(*child);
    }

    fn leave(&mut self, strand: usize, _: Moment) {
        self.current[strand] = self.current[strand].and_then(|own| self.frames[own].parent);
    }

    fn run(&mut self, visit: &Visit) -> Result<()> {
        if let Some(frame) = *grown(&mut self.current, visit.strand) {
            self.frames[frame].own_steps += visit.len();
        }
        Ok(())
    }
}

impl Frame {
    pub(crate) fn name(&self, trace: &Trace, program: &Program) -> String {
        match self.parent {
            Some(_) => program.name(self.function),
            None => trace.strand(self.strand).name,
        }
    }
}
