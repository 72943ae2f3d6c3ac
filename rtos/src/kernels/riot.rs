//! RIOT. Names and stacks depend on `DEVELHELP`.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter =
    Adapter { current: &[("sched_active_thread", "")], saved_sp: "sp", list, describe };

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    let threads = memory.variable("sched_threads").ok_or(NoList::Missing)?.elements();
    Ok(threads.iter().filter_map(|thread| thread.pointer("")).collect())
}

fn describe(thread: &Object) -> Option<Description> {
    let blocked = |kind| (State::Blocked, Wait::on(kind, None));
    let (state, wait) = match thread.shown("status")?.trim_start_matches("STATUS_") {
        "RUNNING" | "PENDING" => (State::Ready, None),
        "SLEEPING" => (State::Suspended, None),
        "STOPPED" | "ZOMBIE" => (State::Deleted, None),
        "MUTEX_BLOCKED" => blocked("mutex"),
        "COND_BLOCKED" => blocked("condition"),
        "FLAG_BLOCKED_ANY" | "FLAG_BLOCKED_ALL" => blocked("thread flags"),
        "RECEIVE_BLOCKED" | "SEND_BLOCKED" | "REPLY_BLOCKED" | "MBOX_BLOCKED" => blocked("message"),
        _ => (State::Blocked, None),
    };
    Some(Description {
        name: thread.text("name"),
        state,
        priority: thread.number("priority"),
        stack_start: thread.pointer("stack_start"),
        stack_size: thread.size("stack_size"),
        entry: None,
        wait,
    })
}
