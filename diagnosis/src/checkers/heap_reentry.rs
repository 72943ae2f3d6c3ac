//! An allocator that two contexts are in at once, each of them past its lock.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step, exception};

use super::checker::Checker;
use crate::Kind;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark};

/// The functions with which allocators lock and unlock their heaps. Some do nothing.
const LOCKS: [(&str, &str); 3] = [
    ("__malloc_lock", "__malloc_unlock"),
    ("__retarget_lock_acquire_recursive", "__retarget_lock_release_recursive"),
    ("vTaskSuspendAll", "xTaskResumeAll"),
];

/// Zephyr's functions, whose callers must hold the lock. The heap is their first argument.
const LOCKED_BY_CALLER: [&str; 4] =
    ["sys_heap_alloc", "sys_heap_aligned_alloc", "sys_heap_noalign_alloc", "sys_heap_free"];

#[derive(Clone, Copy)]
enum Function {
    Lock(u32),
    Unlock(u32),
    LockedByCaller,
}

/// A context that takes the heap to be its own.
#[derive(Clone, Copy)]
struct Holder {
    context: u64,
    /// A place in [`LOCKS`], or the address of a heap.
    lock: u32,
    mark: Mark,
    /// The call of the frame whose return ends the hold, if no unlock does.
    frame: Option<Step>,
}

#[derive(Default)]
pub(super) struct HeapReentry {
    functions: FxHashMap<Address, Function>,
    /// The calls of a lock that have not returned, by the steps of those calls.
    locking: Vec<(Step, u32)>,
    holders: Vec<Holder>,
}

impl HeapReentry {
    fn hold(&mut self, machine: &mut Machine, lock: u32, frame: Option<Step>) {
        let (context, mark) = (machine.context.id, machine.call_mark());
        if let Some(other) =
            self.holders.iter().find(|other| other.lock == lock && other.context != context)
        {
            machine.report_once_for(mark.own, Kind::AllocatorReentered, Confidence::Sure, |machine| {
                let who = match machine.context.exception {
                    0 => "a task".into(),
                    number => format!("the handler of {}", exception::name(number)),
                };
                let text = format!("{who} enters the allocator while another call of it is under way, and no lock keeps them apart");
                Details::new(text, mark).with("the interrupted call", Some(other.mark))
            });
        }
        self.holders.push(Holder { context, lock, mark, frame });
    }
}

impl Checker for HeapReentry {
    fn watches(&mut self, entry: Address, name: &str) -> bool {
        let mut locks = (0..).zip(LOCKS);
        let function = locks.find_map(|(index, (lock, unlock))| {
            (name == lock)
                .then_some(Function::Lock(index))
                .or((name == unlock).then_some(Function::Unlock(index)))
        });
        let function =
            function.or(LOCKED_BY_CALLER.contains(&name).then_some(Function::LockedByCaller));
        self.functions.extend(function.map(|function| (entry, function)));
        function.is_some()
    }

    fn enters(&mut self, machine: &mut Machine) {
        let (context, call) = (machine.context.id, machine.context.frame.call.time);
        match self.functions.get(&machine.pc) {
            Some(&Function::Lock(lock)) if machine.context.is_allocating => {
                self.locking.push((call, lock))
            }
            Some(&Function::Unlock(lock)) => {
                let held =
                    self.holders.iter().rposition(|own| (own.context, own.lock) == (context, lock));
                held.into_iter().for_each(|index| _ = self.holders.remove(index));
            }
            Some(Function::LockedByCaller) => {
                self.hold(machine, machine.registers.value(0), Some(call))
            }
            _ => {}
        }
    }

    fn leaves(&mut self, machine: &mut Machine, frame: &Frame) {
        // The compiler may have inlined the unlock.
        let is_out =
            |own: &Holder| own.context == machine.context.id && frame.call.time < own.mark.time;
        self.holders.retain(|own| own.frame != Some(frame.call.time) && !is_out(own));
        while let Some(index) = self.locking.iter().position(|&(call, _)| call == frame.call.time) {
            let (_, lock) = self.locking.swap_remove(index);
            self.hold(machine, lock, None);
        }
    }

    fn resets(&mut self, _: &mut Machine) {
        self.locking.clear();
        self.holders.clear();
    }
}
