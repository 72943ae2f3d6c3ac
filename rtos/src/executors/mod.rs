//! The tasks of Embassy and RTIC. They share one stack, so they come from the debug information alone.

mod embassy;
mod rtic;
mod task;

use thumbback_formats::Step;
use thumbback_replayer::internal::{Cursor, Result};

use self::task::ActiveFrame;
pub use self::task::AsyncTask;
use crate::kernels::{Memory, Names};
use crate::tasks::Tasks;

/// The tasks of an executor at `time`. Their numbers follow those of the threads.
pub fn async_tasks(cursor: &mut Cursor, tasks: &mut Tasks, time: Step) -> Result<Vec<AsyncTask>> {
    let run = cursor.run().clone();
    let symbols = run.symbols()?;
    if !embassy::is_used(symbols) && !rtic::is_used(symbols) {
        return Ok(Vec::new());
    }
    let mut active = Vec::new();
    for core in 0..run.header().cores.len() {
        let id = tasks.id_on(core, time)?;
        let Some(mut stack) = tasks.stack(cursor, id, time)? else { continue };
        for index in 0..stack.frames.len() {
            let frame = stack.frames[index].clone();
            let polls =
                symbols.function_at(frame.point.pc).is_some_and(|(name, _)| embassy::is_poll(name));
            let polled = if polls {
                stack.registers_at_call(index)?.and_then(|registers| registers[0])
            } else {
                None
            };
            let functions = symbols.source_frames(frame.point.pc).into_iter();
            active.extend(functions.map(|own| ActiveFrame {
                core,
                pc: frame.pc,
                source: own.source,
                polled,
            }));
        }
    }
    let names = Names::default();
    let memory = Memory { symbols, names: &names, cpu: &cursor.replay_at(time)?.cpu };
    let all = embassy::tasks(memory, &active).into_iter().chain(rtic::tasks(memory, &active));
    // A slot that is empty now keeps its number.
    Ok((tasks.count() + 1..)
        .zip(all)
        .filter_map(|(id, task)| Some(AsyncTask { id, ..task? }))
        .collect())
}
