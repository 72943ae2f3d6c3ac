//! Zephyr. Names, stacks and the list of threads each depend on an option.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait, linked};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter = Adapter {
    current: &[("_kernel", "cpus.current")],
    saved_sp: "callee_saved.psp",
    list,
    describe,
};

/// Bits of `thread_state`. The second meant "not started" before version 4.1, when a sleep set the fourth.
const PENDING: i64 = 1 << 1;
const SLEEPING: i64 = 1 << 2;
const DEAD: i64 = 1 << 3;
const SUSPENDED: i64 = 1 << 4;
const DUMMY: i64 = 1;

const OBJECTS: [(&str, &str); 11] = [
    ("k_mutex", "mutex"),
    ("k_sem", "semaphore"),
    ("k_msgq", "message queue"),
    ("k_queue", "queue"),
    ("k_condvar", "condition"),
    ("k_event", "event"),
    ("k_timer", "timer"),
    ("k_mem_slab", "memory slab"),
    ("k_heap", "heap"),
    ("k_work_q", "work queue"),
    ("k_thread", "end of thread"),
];

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    let head = memory
        .variable("_kernel")
        .and_then(|kernel| kernel.get("threads"))
        .ok_or(NoList::Missing)?;
    Ok(linked(&head, "next_thread", None)?.iter().filter_map(Object::address).collect())
}

fn describe(thread: &Object) -> Option<Description> {
    let bits = thread.number("base.thread_state")?;
    let has_timeout = thread.pointer("base.timeout.node.next").is_some();
    let (state, wait) = match bits {
        _ if bits & (DEAD | DUMMY) != 0 => (State::Deleted, None),
        _ if bits & PENDING != 0 => (
            State::Blocked,
            thread.pointer("base.pended_on").and_then(|queue| awaited_object(thread, queue)),
        ),
        _ if bits & (SLEEPING | SUSPENDED) != 0 && has_timeout => {
            (State::Blocked, Wait::on("timeout", None))
        }
        _ if bits & (SLEEPING | SUSPENDED) != 0 => (State::Suspended, None),
        _ => (State::Ready, None),
    };
    Some(Description {
        name: thread.text("name"),
        state,
        priority: thread.number("base.prio"),
        stack_start: thread.pointer("stack_info.start"),
        stack_size: thread.size("stack_info.size"),
        entry: thread.pointer("entry.pEntry"),
        wait,
    })
}

/// The object that holds a wait queue. Only the type of a static says what that is.
fn awaited_object(thread: &Object, queue: Address) -> Option<Wait> {
    let memory = thread.memory;
    for (_, place) in memory.symbols.nesting(queue).into_iter().rev() {
        let name = place.of.map(|of| memory.symbols.type_text(of)).unwrap_or_default();
        match OBJECTS.iter().find(|(own, _)| name.trim_start_matches("struct ") == *own) {
            Some((_, "mutex")) => return Wait::on_mutex(&memory.object(place.into()), "owner"),
            Some((_, kind)) => return Wait::on(kind, Some(place.span.start)),
            None => {}
        }
    }
    // Elsewhere, a mutex shows by having a thread as its owner.
    let threads = list(&memory).unwrap_or_default();
    let is_held = |mutex: &Object| {
        mutex.pointer("owner").is_some_and(|owner| threads.contains(&owner))
            && mutex.size("lock_count").is_some_and(|count| count < 256)
    };
    match memory.container("k_mutex", "wait_q", queue).filter(is_held) {
        Some(mutex) => Wait::on_mutex(&mutex, "owner"),
        None => Wait::on("wait queue", Some(queue)),
    }
}
