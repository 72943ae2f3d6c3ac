//! What thumbback needs to know of a kernel.

use thumbback_formats::Address;

use super::objects::{Memory, Object};

/// The most tasks in one list.
const MAX_TASKS: usize = 4096;

/// One kernel's structures.
pub(super) struct Adapter {
    /// For each variant of the kernel: the variable that leads to the current task's control block,
    /// and the members on the way. An array on the way has an element for each core.
    pub(super) current: &'static [(&'static str, &'static str)],
    /// The member of a control block that holds the saved SP.
    pub(super) saved_sp: &'static str,
    /// The control blocks of all tasks.
    pub(super) list: fn(&Memory) -> Result<Vec<Address>, NoList>,
    pub(super) describe: fn(&Object) -> Option<Description>,
}

/// Why there is no list of tasks.
pub(crate) enum NoList {
    /// The kernel has been built without one, or has not set it up yet.
    Missing,
    /// The list at this address is corrupt, in this way.
    Corrupt(Address, &'static str),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum State {
    #[default]
    Ready,
    Blocked,
    Suspended,
    Deleted,
}

/// What a task waits for.
#[derive(Clone, Debug, Default)]
pub struct Wait {
    /// The kind of object or event, such as `mutex`.
    pub kind: &'static str,
    /// The object.
    pub object: Option<Address>,
    /// The control block of the task that holds it.
    pub holder: Option<Address>,
}

impl Wait {
    pub(super) fn on(kind: &'static str, object: Option<Address>) -> Option<Self> {
        Some(Self { kind, object, holder: None })
    }

    pub(super) fn on_mutex(mutex: &Object, owner: &str) -> Option<Self> {
        Some(Self { kind: "mutex", object: mutex.address(), holder: mutex.pointer(owner) })
    }
}

/// What a control block says.
#[derive(Default)]
pub(crate) struct Description {
    pub(crate) name: Option<String>,
    pub(crate) state: State,
    pub(crate) priority: Option<i64>,
    pub(crate) stack_start: Option<Address>,
    pub(crate) stack_size: Option<u32>,
    pub(crate) entry: Option<Address>,
    pub(crate) wait: Option<Wait>,
}

/// The items of the list that `head` points into. Each points to the next with its member `next`,
/// and the last to `end` or to nothing.
pub(super) fn linked<'a>(
    head: &Object<'a>,
    next: &str,
    end: Option<Address>,
) -> Result<Vec<Object<'a>>, NoList> {
    let corrupt = |how| NoList::Corrupt(head.address().unwrap_or(0), how);
    let (mut items, mut link) = (Vec::new(), head.clone());
    while let Some(address) = link.pointer("").filter(|&address| Some(address) != end) {
        let item = link.follow("").filter(Object::is_in_ram).ok_or(corrupt("has a bad pointer"))?;
        if items.len() == MAX_TASKS
            || items.iter().any(|own: &Object| own.address() == Some(address))
        {
            return Err(corrupt("goes round in a circle"));
        }
        link = item.get(next).ok_or(NoList::Missing)?;
        items.push(item);
    }
    Ok(items)
}
