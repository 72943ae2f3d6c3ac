//! Finding the firmware's kernel through its symbols, and asking it for the current task.

use std::sync::Arc;

use thumbback_cpu::Cpu;
use thumbback_formats::Address;
use thumbback_replayer::internal::Run;

use crate::{Rtos, freertos};

struct Detected(Option<Arc<dyn Rtos>>);

/// The firmware's kernel, if its symbols show one that is known.
pub fn kernel(run: &Run) -> Option<Arc<dyn Rtos>> {
    let detect = || {
        let symbols = run.symbols().ok().filter(|_| run.header().cores.len() == 1)?;
        [freertos::find].into_iter().find_map(|find| find(symbols, run.header().cores[0]))
    };
    run.derived(|| Detected(detect().map(Arc::from))).0.clone()
}

/// The current task, once the scheduler has started one.
pub fn current_task(run: &Run, cpu: &mut Cpu) -> Option<Address> {
    // After a reset, memory may still show the run before.
    kernel(run).filter(|_| cpu.registers().psp != 0)?.current(cpu)
}

/// The name of the task that takes the next step, unless a handler does.
pub fn running_task(run: &Run, cpu: &mut Cpu) -> Option<String> {
    let task = current_task(run, cpu).filter(|_| cpu.registers().uses_psp())?;
    Some(kernel(run)?.name(task, cpu))
}
