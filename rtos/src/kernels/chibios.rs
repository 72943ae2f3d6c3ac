//! ChibiOS/RT, from version 7.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait, linked};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter =
    Adapter { current: &[("ch0", "rlist.current")], saved_sp: "ctx.sp", list, describe };

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    let registry =
        memory.variable("ch0").and_then(|own| own.get("reglist.queue")).ok_or(NoList::Missing)?;
    let links = linked(&registry.get("next").ok_or(NoList::Missing)?, "next", registry.address())?;
    Ok(links
        .iter()
        .filter_map(|link| memory.container("thread_t", "rqueue", link.address()?)?.address())
        .collect())
}

fn describe(thread: &Object) -> Option<Description> {
    let object = thread.pointer("u.wtobjp");
    let blocked = |kind, object| (State::Blocked, Wait::on(kind, object));
    let (state, wait) = match thread.number("state")? {
        0 | 1 => (State::Ready, None),
        2 | 3 => (State::Suspended, None),
        4 => blocked("queue", None),
        5 => blocked("semaphore", object),
        6 => (
            State::Blocked,
            thread.follow("u.wtmtxp").and_then(|mutex| Wait::on_mutex(&mutex, "owner")),
        ),
        7 => blocked("condition", object),
        8 => blocked("timeout", None),
        9 => blocked("end of thread", None),
        10 | 11 => blocked("event", None),
        12..=14 => blocked("message", None),
        _ => (State::Deleted, None),
    };
    Some(Description {
        name: thread.text("name").filter(|name| name != "noname"),
        state,
        priority: thread.number("hdr.pqueue.prio"),
        stack_start: thread.pointer("wabase"),
        stack_size: None,
        entry: None,
        wait,
    })
}
