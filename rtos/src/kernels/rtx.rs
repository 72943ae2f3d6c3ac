//! Keil RTX5, which Mbed OS also uses.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait, linked};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter =
    Adapter { current: &[("osRtxInfo", "thread.run.curr")], saved_sp: "sp", list, describe };

const THREAD_ID: i64 = 0xF1;
/// What a blocked thread waits for, by the high half of its state.
const WAITS: [&str; 10] = [
    "event",
    "timeout",
    "end of thread",
    "thread flags",
    "event flags",
    "mutex",
    "semaphore",
    "memory pool",
    "message queue",
    "room in message queue",
];

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    let threads =
        memory.variable("osRtxInfo").and_then(|info| info.get("thread")).ok_or(NoList::Missing)?;
    let mut blocks: Vec<_> =
        ["run.curr", "run.next"].iter().filter_map(|own| threads.pointer(own)).collect();
    for (head, next) in [
        ("ready.thread_list", "thread_next"),
        ("delay_list", "delay_next"),
        ("wait_list", "delay_next"),
    ] {
        let items = linked(&threads.get(head).ok_or(NoList::Missing)?, next, None)?;
        blocks.extend(items.iter().filter_map(Object::address));
    }
    Ok(blocks)
}

fn describe(thread: &Object) -> Option<Description> {
    let bits =
        thread.number("state").filter(|_| thread.number("id") == Some(THREAD_ID)).unwrap_or(0);
    let (state, wait) = match bits & 15 {
        1 | 2 => (State::Ready, None),
        3 => (
            State::Blocked,
            WAITS.get(bits as usize >> 4).and_then(|kind| awaited_object(thread, kind)),
        ),
        _ => (State::Deleted, None),
    };
    Some(Description {
        name: thread.text("name"),
        state,
        priority: thread.number("priority"),
        stack_start: thread.pointer("stack_mem"),
        stack_size: thread.size("stack_size"),
        entry: thread.pointer("thread_addr"),
        wait,
    })
}

/// The object stands at the head of the list of the threads that wait for it.
fn awaited_object(thread: &Object, kind: &'static str) -> Option<Wait> {
    const MAX_WAITERS: usize = 256;
    let mut earlier =
        std::iter::successors(thread.follow("thread_prev"), |own| own.follow("thread_prev"))
            .take(MAX_WAITERS);
    let object =
        earlier.find(|own| own.number("id") != Some(THREAD_ID)).and_then(|own| own.address());
    match object
        .filter(|_| kind == "mutex")
        .and_then(|address| thread.memory.cast("osRtxMutex_t", address))
    {
        Some(mutex) => Wait::on_mutex(&mutex, "owner_thread"),
        None => Wait::on(kind, object),
    }
}
