//! FreeRTOS, with its GCC ports for one core.

use thumbback_cpu::Cpu;
use thumbback_formats::{Address, CoreModel, Span};
use thumbback_symbols::Symbols;

use crate::kernel::Task;
use crate::{Context, Rtos};

const MAX_TASKS: usize = 1024;

/// Offsets in a list, and in one of its items.
const LIST_END: u32 = 8;
const NEXT: u32 = 4;
const OWNER: u32 = 12;

/// EXC_RETURN has this bit unless the frame has floating-point registers.
const BASIC_FRAME: u32 = 1 << 4;

/// What a port saves from the top of a task's stack up, before the exception frame.
#[derive(Clone, Copy)]
enum Port {
    /// R4 to R11.
    Plain,
    /// EXC_RETURN, then those.
    Baseline,
    /// R4 to R11, EXC_RETURN, and perhaps S16 to S31.
    Floating,
    /// PSPLIM, EXC_RETURN, R4 to R11, and perhaps S16 to S31.
    Limited,
    /// Nothing: the control block has perhaps S16 to S31 and 17 words, CONTROL, R4 to R11,
    /// EXC_RETURN, PSP, and 8 words.
    Protected,
    Unknown,
}

struct FreeRtos {
    port: Port,
    current: Address,
    is_running: Address,
    count: Address,
    lists: Vec<(Address, &'static str)>,
    /// Offsets in a control block.
    name: Span,
    stack: u32,
    event_list: u32,
    notify_states: Option<Span>,
}

pub(super) fn find(symbols: &Symbols, model: CoreModel) -> Option<Box<dyn Rtos>> {
    let span = |name| {
        symbols.variable(name).and_then(|address| symbols.object_at(address)).map(|(_, span)| span)
    };
    let (current, ready, list) =
        (symbols.variable("pxCurrentTCB")?, span("pxReadyTasksLists")?, span("xDelayedTaskList1")?);
    // Lists with check values in them have other offsets.
    let size = Some(list.len).filter(|size| matches!(size, 20 | 28))?;
    let ready = (0..ready.len.min(size << 10))
        .step_by(size as usize)
        .map(|offset| (ready.start.wrapping_add(offset), "ready"));
    let others = [
        ("xPendingReadyList", "ready"),
        ("xDelayedTaskList1", "blocked"),
        ("xDelayedTaskList2", "blocked"),
        ("xSuspendedTaskList", "suspended"),
        ("xTasksWaitingTermination", "deleted"),
    ];
    let others =
        others.into_iter().filter_map(|(name, state)| Some((symbols.variable(name)?, state)));
    let member = |name: &str| {
        let place = symbols
            .resolve(&format!("pxCurrentTCB->{name}"), &mut |_| {
                current.to_le_bytes().map(Some).into()
            })
            .ok()?
            .place;
        Some(Span::new(place.span.start.wrapping_sub(current), place.span.len.min(64)))
    };
    let has = |name| symbols.entries_of(name).next().is_some();
    let port = match (
        has("vPortStoreTaskMPUSettings"),
        has("vRestoreContextOfFirstTask"),
        model.is_v8(),
    ) {
        _ if has("SecureContext_Init") => Port::Unknown,
        (true, false, _) => Port::Protected,
        (true, true, _) => Port::Unknown,
        (false, true, true) => Port::Limited,
        (false, true, false) => Port::Baseline,
        _ if has("vPortEnableVFP") => Port::Floating,
        _ => Port::Plain,
    };
    Some(Box::new(FreeRtos {
        port,
        current,
        is_running: symbols.variable("xSchedulerRunning")?,
        count: symbols.variable("uxCurrentNumberOfTasks")?,
        lists: ready.chain(others).collect(),
        // Without debug information, the layout of a plain configuration.
        name: member("pcTaskName").unwrap_or(Span::new(52, 16)),
        stack: member("pxStack").map_or(48, |span| span.start),
        event_list: member("xEventListItem").map_or(24, |span| span.start) + 16,
        notify_states: member("ucNotifyState"),
    }))
}

impl FreeRtos {
    fn bytes<'a>(task: Address, member: Span, cpu: &'a Cpu) -> impl Iterator<Item = u8> + 'a {
        (0..member.len)
            .map_while(move |index| cpu.peek(task.wrapping_add(member.start).wrapping_add(index)))
    }

    /// A task that waits without a time limit lies among the suspended ones.
    fn waits(&self, task: Address, cpu: &Cpu) -> bool {
        const WAITING_FOR_NOTIFICATION: u8 = 1;
        let mut states =
            self.notify_states.into_iter().flat_map(|states| Self::bytes(task, states, cpu));
        cpu.peek_word(task.wrapping_add(self.event_list)) != Some(0)
            || states.any(|state| state == WAITING_FOR_NOTIFICATION)
    }
}

impl Rtos for FreeRtos {
    fn current(&self, cpu: &Cpu) -> Option<Address> {
        let is_task = |&task: &Address| task != 0 && cpu.is_ram(Span::new(task, 4));
        cpu.peek_word(self.current)
            .filter(is_task)
            .filter(|_| cpu.peek_word(self.is_running) == Some(1))
    }

    fn tasks(&self, cpu: &Cpu) -> Result<(Vec<Task>, usize), String> {
        let mut tasks: Vec<(Address, &str)> = Vec::new();
        for &(list, state) in &self.lists {
            let corrupt = |how| format!("FreeRTOS's list of {state} tasks at {list:#010x} {how}");
            let pointer = |address: Address| {
                let is_ram = |&target: &Address| {
                    target != 0 && target.is_multiple_of(4) && cpu.is_ram(Span::new(target, 20))
                };
                cpu.peek_word(address).filter(is_ram).ok_or_else(|| corrupt("has a bad pointer"))
            };
            let end = list.wrapping_add(LIST_END);
            let mut item = pointer(end.wrapping_add(NEXT))?;
            for length in 0.. {
                if item == end {
                    break;
                }
                if length > MAX_TASKS {
                    return Err(corrupt("goes round in a circle"));
                }
                let task = pointer(item + OWNER)?;
                if tasks.iter().all(|&(other, _)| other != task) {
                    tasks.push((
                        task,
                        if state == "suspended" && self.waits(task, cpu) {
                            "blocked"
                        } else {
                            state
                        },
                    ));
                }
                item = pointer(item + NEXT)?;
            }
        }
        Ok((tasks, cpu.peek_word(self.count).unwrap_or(0) as usize))
    }

    fn name(&self, task: Address, cpu: &Cpu) -> String {
        String::from_utf8_lossy(
            &Self::bytes(task, self.name, cpu).take_while(|&byte| byte != 0).collect::<Vec<_>>(),
        )
        .into_owned()
    }

    fn stack_start(&self, task: Address, cpu: &Cpu) -> Option<Address> {
        cpu.peek_word(task.wrapping_add(self.stack))
    }

    fn context(&self, task: Address, cpu: &Cpu) -> Option<Context> {
        let top = cpu.peek_word(task)?;
        let at = |words: i32| top.wrapping_add_signed(4 * words);
        let is_extended =
            |words| cpu.peek_word(at(words)).map(|exc_return| exc_return & BASIC_FRAME == 0);
        let (general, end, is_extended) = match self.port {
            Port::Plain => (0, 8, false),
            Port::Baseline => (1, 9, false),
            Port::Floating => (0, 9, is_extended(8)?),
            Port::Limited => (2, 10, is_extended(1)?),
            Port::Protected if (task..task.saturating_add(1024)).contains(&top) => {
                let singles = is_extended(-10)?.then_some(at(-19 - 17 - 16));
                return Some(Context { frame: cpu.peek_word(at(-9))?, general: at(-18), singles });
            }
            Port::Protected | Port::Unknown => return None,
        };
        let frame = at(end + if is_extended { 16 } else { 0 });
        Some(Context { frame, general: at(general), singles: is_extended.then_some(at(end)) })
    }
}
