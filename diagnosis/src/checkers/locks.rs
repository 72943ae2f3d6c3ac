//! Who holds each lock of a kernel and who waits for it, from the calls that take and give it.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step};

use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::Mark;

/// Functions whose first argument is the lock, with the result of a take that has succeeded.
const TAKES: [(&str, u32); 9] = [
    ("xQueueSemaphoreTake", 1),
    ("xQueueGenericReceive", 1),
    ("z_impl_k_sem_take", 0),
    ("z_impl_k_mutex_lock", 0),
    ("_tx_semaphore_get", 0),
    ("_tx_mutex_get", 0),
    ("osSemaphoreAcquire", 0),
    ("osMutexAcquire", 0),
    ("chSemWaitTimeout", 0),
];
const GIVES: [&str; 11] = [
    "xQueueGenericSend",
    "xQueueGiveFromISR",
    "xQueueGenericSendFromISR",
    "z_impl_k_sem_give",
    "z_impl_k_mutex_unlock",
    "_tx_semaphore_put",
    "_tx_mutex_put",
    "osSemaphoreRelease",
    "osMutexRelease",
    "chSemSignal",
    "chSemSignalI",
];

/// A call that takes a lock.
#[derive(Clone, Copy)]
pub(super) struct Take {
    pub(super) lock: Address,
    pub(super) context: u64,
    pub(super) mark: Mark,
    frame: Step,
    success: u32,
}

#[derive(Default)]
pub(super) struct Locks {
    /// The result of each function that takes, and nothing for one that gives.
    functions: FxHashMap<Address, Option<u32>>,
    /// The takes that have not returned.
    pub(super) waits: Vec<Take>,
    pub(super) holders: FxHashMap<Address, Take>,
    /// The semaphores that another context than their taker has given, which are signals and no locks.
    signals: rustc_hash::FxHashSet<Address>,
}

impl Locks {
    pub(super) fn watches(&mut self, entry: Address, name: &str) -> bool {
        let take = TAKES.iter().find(|(own, _)| *own == name).map(|&(_, success)| Some(success));
        let function = take.or(GIVES.contains(&name).then_some(None));
        self.functions.extend(function.map(|function| (entry, function)));
        function.is_some()
    }

    /// Gives the take that starts with this call, if one does.
    pub(super) fn enters(&mut self, machine: &Machine) -> Option<Take> {
        let (lock, context) = (machine.registers.value(0), machine.context.id);
        let Some(success) = *self.functions.get(&machine.pc)? else {
            if self.holders.remove(&lock).is_some_and(|holder| holder.context != context) {
                self.signals.insert(lock);
            }
            return None;
        };
        let take = Take {
            lock,
            context,
            mark: machine.call_mark(),
            frame: machine.context.frame.call.time,
            success,
        };
        self.waits.retain(|own| own.context != context);
        self.waits.push(take);
        Some(take)
    }

    /// Gives the take that ends with this return, if one does.
    pub(super) fn leaves(&mut self, machine: &Machine, frame: &Frame) -> Option<Take> {
        let index = self.waits.iter().position(|own| own.frame == frame.call.time)?;
        let take = self.waits.swap_remove(index);
        if machine.registers.value(0) == take.success && !self.signals.contains(&take.lock) {
            self.holders.insert(take.lock, take);
        }
        Some(take)
    }

    pub(super) fn reset(&mut self) {
        *self = Self { functions: std::mem::take(&mut self.functions), ..Self::default() };
    }
}
