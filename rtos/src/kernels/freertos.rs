//! FreeRTOS. A task's state is the list that it lies in.

use thumbback_formats::Address;

use super::adapter::{Adapter, Description, NoList, State, Wait, linked};
use super::objects::{Memory, Object};

pub(super) const ADAPTER: Adapter = Adapter {
    current: &[("pxCurrentTCB", ""), ("pxCurrentTCBs", "")],
    saved_sp: "pxTopOfStack",
    list,
    describe,
};

const LISTS: [(&str, State); 6] = [
    ("pxReadyTasksLists", State::Ready),
    ("xPendingReadyList", State::Ready),
    ("xDelayedTaskList1", State::Blocked),
    ("xDelayedTaskList2", State::Blocked),
    ("xSuspendedTaskList", State::Suspended),
    ("xTasksWaitingTermination", State::Deleted),
];

fn list(memory: &Memory) -> Result<Vec<Address>, NoList> {
    let mut blocks = Vec::new();
    for list in
        LISTS.iter().filter_map(|(name, _)| memory.variable(name)).flat_map(|own| own.elements())
    {
        let end = list.get("xListEnd").ok_or(NoList::Missing)?;
        let items = linked(&end.get("pxNext").ok_or(NoList::Missing)?, "pxNext", end.address())?;
        blocks.extend(items.iter().filter_map(|item| item.pointer("pvOwner")));
    }
    Ok(blocks)
}

/// The list that an item lies in. The member has two names, by `configENABLE_BACKWARD_COMPATIBILITY`.
fn container(task: &Object, item: &str) -> Option<Address> {
    let item = task.get(item)?;
    item.pointer("pxContainer").or_else(|| item.pointer("pvContainer"))
}

fn state_of_list(memory: &Memory, list: Address) -> Option<State> {
    let holds = |name| memory.variable(name).is_some_and(|own| own.value.place.span.contains(list));
    LISTS.into_iter().find(|(name, _)| holds(name)).map(|(_, state)| state)
}

fn describe(task: &Object) -> Option<Description> {
    let memory = &task.memory;
    let (list, events) = (container(task, "xStateListItem"), container(task, "xEventListItem"));
    // A task lies in no list while it moves between two.
    let mut state =
        list.map_or(State::Ready, |list| state_of_list(memory, list).unwrap_or(State::Deleted));
    let mut wait = None;
    if events.is_some_and(|list| state_of_list(memory, list).is_some()) {
        state = State::Ready;
    } else if matches!(state, State::Blocked | State::Suspended) {
        wait = events
            .and_then(|list| awaited_object(task, list))
            .or_else(|| awaited_notification(task));
        // A task that waits without a time limit lies among the suspended ones.
        if wait.is_some() {
            state = State::Blocked;
        } else if state == State::Blocked {
            wait = Wait::on("timeout", None);
        }
    }
    let stack_start = task.pointer("pxStack");
    // The highest word of the stack has been aligned down to eight bytes.
    let size = task
        .pointer("pxEndOfStack")
        .zip(stack_start)
        .map(|(last, start)| last.wrapping_sub(start).wrapping_add(8));
    Some(Description {
        name: task.text("pcTaskName"),
        state,
        priority: task.number("uxPriority"),
        stack_start,
        stack_size: size,
        entry: None,
        wait,
    })
}

fn awaited_notification(task: &Object) -> Option<Wait> {
    const WAITING: i64 = 1;
    task.get("ucNotifyState")?.elements().iter().find(|state| state.number("") == Some(WAITING))?;
    Wait::on("notification", None)
}

/// The object that has `list` of waiting tasks.
fn awaited_object(task: &Object, list: Address) -> Option<Wait> {
    let (memory, item) = (task.memory, task.get("xEventListItem.xItemValue")?);
    let top_bit = 1u64 << (8 * item.value.place.span.len.clamp(1, 8) - 1);
    // An event group keeps the awaited bits in the item, and marks them with the top bit.
    if item.number("")? as u64 & top_bit != 0 {
        let group = memory.container("EventGroupDef_t", "xTasksWaitingForBits", list);
        return Wait::on("event group", group.and_then(|group| group.address()));
    }
    // Both of a queue's lists end with the highest value, which tells which of them this is.
    let ends =
        ["xTasksWaitingToSend.xListEnd.xItemValue", "xTasksWaitingToReceive.xListEnd.xItemValue"];
    let is_queue = |queue: &Object| {
        ends.iter()
            .all(|end| queue.number(end).is_some_and(|own| own as u64 == top_bit | (top_bit - 1)))
    };
    let queue_with = |member| memory.container("Queue_t", member, list).filter(is_queue);
    if let Some(queue) = queue_with("xTasksWaitingToSend") {
        return Wait::on("room in queue", queue.address());
    }
    match queue_with("xTasksWaitingToReceive") {
        Some(queue) if queue.pointer("pcHead").is_none() => {
            Wait::on_mutex(&queue, "u.xSemaphore.xMutexHolder")
        }
        Some(queue) if queue.size("uxItemSize").is_none() => Wait::on("semaphore", queue.address()),
        Some(queue) => Wait::on("queue", queue.address()),
        None => Wait::on("event list", Some(list)),
    }
}
