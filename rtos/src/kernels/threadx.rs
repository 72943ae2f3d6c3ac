//! Eclipse ThreadX.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait, linked};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter = Adapter {
    current: &[("_tx_thread_current_ptr", "")],
    saved_sp: "tx_thread_stack_ptr",
    list,
    describe,
};

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    const NEXT: &str = "tx_thread_created_next";
    let first = memory
        .variable("_tx_thread_created_ptr")
        .and_then(|head| head.follow(""))
        .ok_or(NoList::Missing)?;
    let others = linked(&first.get(NEXT).ok_or(NoList::Missing)?, NEXT, first.address())?;
    Ok(others.iter().chain([&first]).filter_map(Object::address).collect())
}

fn describe(thread: &Object) -> Option<Description> {
    let object = thread.pointer("tx_thread_suspend_control_block");
    let blocked = |kind| (State::Blocked, Wait::on(kind, object));
    let (state, wait) = match thread.number("tx_thread_state")? {
        0 | 14 => (State::Ready, None),
        1 | 2 => (State::Deleted, None),
        3 => (State::Suspended, None),
        4 => (State::Blocked, Wait::on("timeout", None)),
        5 => blocked("queue"),
        6 => blocked("semaphore"),
        7 => blocked("event flags"),
        8 => blocked("block pool"),
        9 => blocked("byte pool"),
        13 => {
            let mutex = object.and_then(|address| thread.memory.cast("TX_MUTEX", address));
            (State::Blocked, mutex.and_then(|mutex| Wait::on_mutex(&mutex, "tx_mutex_owner")))
        }
        _ => (State::Blocked, None),
    };
    Some(Description {
        name: thread.text("tx_thread_name"),
        state,
        priority: thread.number("tx_thread_priority"),
        stack_start: thread.pointer("tx_thread_stack_start"),
        stack_size: thread.size("tx_thread_stack_size"),
        entry: thread.pointer("tx_thread_entry"),
        wait,
    })
}
