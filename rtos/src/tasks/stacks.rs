//! Where a task's stack lies, and how deep it has been used.

use thumbback_cpu::BreakOn;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Interest, Result};
use thumbback_symbols::Symbols;

use super::task::{StackUse, Task};
use super::timeline::Tasks;
use crate::kernels::Description;
use crate::switches::Live;

/// A task's first SP lies within this many bytes of the end of its stack.
const MAX_SLACK: u32 = 256;

/// The array that ends just above `top`, and is therefore a stack and not a heap.
fn array_below(symbols: &Symbols, top: Address) -> Option<Span> {
    let nesting = symbols.nesting(top.checked_sub(1)?);
    let mut places = nesting.iter().map(|(_, place)| place);
    let array = places.rfind(|place| place.of.is_none() || symbols.is_array(place))?.span;
    (array.end() - u64::from(top) <= u64::from(MAX_SLACK.min(array.len / 4))).then_some(array)
}

pub(super) fn stack_use(
    symbols: &Symbols,
    live: Option<&Live>,
    others: &[Live],
    description: Option<&Description>,
) -> StackUse {
    let (start, size) = description.map_or((None, None), |own| (own.stack_start, own.stack_size));
    let top = live.map(|live| live.highest);
    // Several stacks may have been cut from one array.
    let is_shared = |array: &Span| {
        others.iter().any(|other| {
            array.contains(other.first_sp.wrapping_sub(1))
                && live.is_some_and(|own| own.lowest > other.first_sp)
        })
    };
    let array = top
        .and_then(|top| array_below(symbols, top))
        .filter(|array| start.map_or(!is_shared(array), |start| start == array.start));
    let known_end = start.zip(size).and_then(|(start, size)| start.checked_add(size));
    StackUse {
        start: start.or(array.map(|array| array.start)),
        end: known_end.or(array.map(|array| array.end() as Address)).or(top),
        lowest: live.map(|live| live.lowest),
    }
}

impl Tasks {
    /// Adds what the running task has used of its stack since its last move, which takes a replay.
    pub fn complete_stack_use(&mut self, tasks: &mut [Task], time: Step) -> Result<()> {
        let run = self.run.clone();
        let Some(last_step) =
            time.checked_sub(1).filter(|&step| step >= run.first() && self.exist())
        else {
            return Ok(());
        };
        let (core, (roster, since)) = (run.core_at(last_step)?, self.roster(time)?);
        let current = roster.cores[core].and_then(|(context, _)| roster.find(context));
        let is_running = current.is_some_and(|live| live.departures.is_empty());
        let Some(task) =
            tasks.iter_mut().find(|task| task.core == Some(core)).filter(|_| is_running)
        else {
            return Ok(());
        };
        let lowest = run.with_replay(|replay| {
            replay.go_to(&run, since)?;
            replay.look_for(&Interest {
                instructions: BreakOn::StackSwitches,
                ..Interest::default()
            });
            replay.cpu.take_lowest_sp();
            replay.run_to(&run, time).map(|()| replay.cpu.take_lowest_sp())
        })?;
        task.stack.lowest = task.stack.lowest.map(|earlier| earlier.min(lowest));
        Ok(())
    }
}
