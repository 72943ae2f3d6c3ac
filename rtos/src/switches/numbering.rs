//! The number of each task, which is the same at every time.
//!
//! The code that runs from reset has its core's number, from 1. If it never runs again once it has
//! started a task, that task takes the number over. The others count on as they appear.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step};

use super::moves::Exit;
use super::table::{Context, Table};
use crate::kernels::Listed;

/// A task that the kernel has listed before its first step.
pub(crate) struct Announced {
    pub(crate) id: usize,
    pub(crate) listed: Listed,
    /// The time at which it was first listed.
    pub(crate) time: Step,
}

#[derive(Default)]
pub(crate) struct Numbering {
    /// For each context: its number, and whether it is a task and not start-up code.
    pub(crate) contexts: Vec<(usize, bool)>,
    pub(crate) announced: Vec<Announced>,
    /// The highest number.
    pub(crate) count: usize,
    /// The numbers that wait for a task's first step, by its control block.
    reserved: FxHashMap<Address, usize>,
    /// By control block or first SP: the numbers from before the last reset, and those since.
    earlier: FxHashMap<Address, usize>,
    given: FxHashMap<Address, usize>,
}

impl Numbering {
    pub(crate) fn new(table: &Table, cores: usize) -> Self {
        let mut numbering = Self { count: cores, ..Self::default() };
        for context in table.contexts.iter().filter(|_| table.has_tasks) {
            let number = numbering.number(context, table);
            numbering.contexts.push(number);
            if context.follows.is_some() && number.1 {
                numbering.announce(&context.unstarted, context.start.time);
            }
        }
        if table.has_tasks {
            numbering.announce(&table.unstarted, Step::MAX);
        }
        numbering
    }

    fn number(&mut self, context: &Context, table: &Table) -> (usize, bool) {
        let core_number = context.start.core + 1;
        if context.follows_reset {
            self.earlier.extend(self.given.drain());
            self.reserved.clear();
        }
        let Some((left, exit)) = context.follows else {
            return (core_number, context.is_resumed || context.block.is_some());
        };
        let follows_start_up = self.contexts[left] == (core_number, false);
        let is_only_passed =
            !context.is_resumed && matches!(context.last_left, Some((_, Exit::Setup)));
        if follows_start_up && is_only_passed && !matches!(exit, Exit::Exception(_)) {
            return (core_number, false);
        }
        let reserved = context.block.and_then(|block| self.reserved.remove(&block));
        let inherited =
            (follows_start_up && !table.contexts[left].is_resumed).then_some(core_number);
        let key = context.block.unwrap_or(context.start.sp);
        (reserved.or(inherited).unwrap_or_else(|| self.next(key)), true)
    }

    /// A task that starts again after a reset keeps its number.
    fn next(&mut self, key: Address) -> usize {
        let id = self.earlier.remove(&key).unwrap_or_else(|| {
            self.count += 1;
            self.count
        });
        self.given.entry(key).or_insert(id);
        id
    }

    fn announce(&mut self, unstarted: &[Listed], time: Step) {
        self.reserved.retain(|block, _| unstarted.iter().any(|listed| listed.block == *block));
        for listed in unstarted {
            if !self.reserved.contains_key(&listed.block) {
                let id = self.next(listed.block);
                self.reserved.insert(listed.block, id);
                self.announced.push(Announced { id, listed: listed.clone(), time });
            }
        }
    }
}
