//! Who has stopped running, and what it waits for.

use thumbback_cpu::Instruction;
use thumbback_formats::{Address, Span, Step, exception};
use thumbback_replayer::internal::Result;
use thumbback_rtos::Tasks;
use thumbback_symbols::Source;

use super::suspect::makers;
use super::verdict::Verdict;
use crate::failure::is_watchdogs;
use crate::locate::Locator;
use crate::shadow::context::Context;
use crate::shadow::machine::{Machine, START_UP};
use crate::shadow::reports::Mark;
use crate::shadow::value::Origin;
use crate::{Link, Location};

/// A call that has lasted this many steps at the end is taken to be stuck.
const STUCK_STEPS: Step = 500;
/// The registers of one peripheral lie within a block of this size.
const DEVICE_BYTES: Address = 0x400;

/// The context that spins or sleeps: a handler that does not return, or else the code that it has interrupted.
pub(super) fn waiter<'a>(machine: &'a Machine) -> &'a Context {
    let is_stuck = |own: &&Context| {
        own.exception == 0
            || own.exception != exception::NMI
                && machine.time - own.outermost().call.time >= STUCK_STEPS
    };
    let mut interrupted: Vec<_> = machine.resting.values().collect();
    interrupted.sort_by_key(|own| !own.breaks[0].start);
    [&machine.context].into_iter().chain(interrupted).find(is_stuck).unwrap_or(&machine.context)
}

fn last_feed(machine: &Machine) -> Option<Mark> {
    let is_watchdog =
        |address| machine.symbols.object_at(address).is_some_and(|(name, _)| is_watchdogs(name));
    let stores = machine.device_stores.iter().filter(|(address, _)| is_watchdog(**address));
    stores.map(|(_, store)| store.mark).max_by_key(|mark| mark.time)
}

/// What the last branch of `context` went by, in words, and the last stores to it if it is a device.
fn awaited(machine: &Machine, context: &Context) -> (String, Vec<Mark>) {
    let tag = context.decision.input.tag;
    if tag.origin() != Origin::Loaded
        || context.own_steps(machine.time) > STUCK_STEPS
            && machine.time - context.decision.time > machine.time / 2
    {
        return (String::new(), Vec::new());
    }
    let is_same_device = |address: Address| address / DEVICE_BYTES == tag.address() / DEVICE_BYTES;
    let mut stores: Vec<_> = machine
        .device_stores
        .iter()
        .filter(|(address, _)| is_same_device(**address))
        .map(|(_, own)| own.mark)
        .collect();
    stores.sort_by_key(|mark| !mark.time);
    (format!(" for {}", machine.name(Span::new(tag.address(), 1))), stores)
}

/// The tasks that are blocked in the user's code: the one that fed the watchdog first, or else the last that ran.
fn blocked_tasks(
    machine: &Machine,
    locator: &mut Locator,
    feed: Option<Mark>,
) -> Result<Vec<(String, Location)>> {
    let (run, time) = (locator.cursor.run().clone(), machine.time);
    let mut ids = Tasks::new(&run);
    let feeder = feed.map(|feed| ids.id_on(run.core_at(feed.time)?, feed.time)).transpose()?;
    let (mut tasks, _) = ids.at(locator.cursor, time)?;
    // A task that only sleeps for a while has not stopped.
    let has_stopped = |task: &thumbback_rtos::Task| {
        task.wait.as_ref().is_some_and(|wait| wait.object.is_some()) || task.state == "suspended"
    };
    tasks.retain(|task| task.core.is_none() && (has_stopped(task) || Some(task.id) == feeder));
    tasks.sort_by_key(|task| (Some(task.id) != feeder, task.rest.map(|rest| !rest.time)));
    let mut blocked = Vec::new();
    for task in tasks {
        let Some(&own) = locator.own_frames_of(&mut ids, task.id, time)?.first() else { continue };
        let cursor = &mut *locator.cursor;
        let wait = task.wait.as_ref().map(|wait| {
            let handle = wait.object.and_then(|object| {
                machine
                    .symbols
                    .pointer_to(object, &mut |span| cursor.bytes_at(span, time).unwrap_or_default())
            });
            format!(
                "waits here for {}{}",
                wait.kind,
                handle.map(|name| format!(" `{name}`")).unwrap_or_default()
            )
        });
        let text = format!(
            "task {} {}",
            task.name.escape_debug(),
            wait.unwrap_or(format!("is {} here", task.state))
        );
        blocked.push((
            text,
            locator.charged_to(
                task.rest.map_or(time, |rest| rest.time),
                task.pc.unwrap_or(own),
                Some(own),
            )?,
        ));
    }
    Ok(blocked)
}

/// A suspect for a hang, or for a watchdog's reset.
pub(super) fn suspect_for_hang(
    machine: &Machine,
    locator: &mut Locator,
    is_watchdog: bool,
    links: &[Link],
) -> Result<Option<Verdict>> {
    let (context, time) = (waiter(machine), machine.time);
    let (kind, lead) =
        if is_watchdog { ("watchdog", "the watchdog times out") } else { ("hang", "the run ends") };
    let feed = last_feed(machine).filter(|_| is_watchdog);
    let pc = if context.id == machine.context.id { machine.pc } else { context.pc };
    // The instruction that each frame stands at, from the innermost one that has lasted.
    let standing =
        [Mark { time, pc, own: pc }].into_iter().chain(context.frames().map(|frame| frame.call));
    let frames: Vec<_> = context.frames().zip(standing).collect();
    let lasting = frames.iter().position(|(frame, _)| time - frame.call.time >= STUCK_STEPS);
    // A core that sleeps takes no steps, so no call need have lasted long.
    let is_asleep = locator
        .cursor
        .replay_at(time)?
        .cpu
        .instruction_at(pc.wrapping_sub(2))
        .is_some_and(Instruction::sleeps);
    let lasting = lasting.filter(|&depth| !is_asleep && depth + 1 < frames.len()).unwrap_or(0);
    let mut stack = Vec::new();
    for (_, mark) in frames.iter().skip(lasting).take(16) {
        let sources = machine.symbols.source_frames(mark.pc).into_iter().map(|frame| frame.source);
        let is_wanted = |source: &Source| {
            locator.ownership.is_own(source)
                && !START_UP.contains(&source.function.as_deref().unwrap_or(""))
        };
        stack.extend(sources.filter(is_wanted).map(|source| Location {
            time: mark.time,
            pc: mark.pc,
            source,
        }));
    }
    let mut places = blocked_tasks(machine, locator, feed)?;
    let (what, stores) = awaited(machine, context);
    let (text, location) = match stack.first() {
        Some(location) => {
            let function = location.source.function.as_deref().unwrap_or("the firmware");
            let inside = match context.exception {
                0 => String::new(),
                number => format!(", inside the handler of {}", exception::name(number)),
            };
            let masked = if machine.masked_at.is_some() { ", with interrupts masked" } else { "" };
            (format!("{lead} while `{function}` waits here{what}{inside}{masked}"), stack.remove(0))
        }
        None if places.is_empty() => return Ok(None),
        None => {
            let (text, location) = places.remove(0);
            (format!("{lead} while {text}"), location)
        }
    };
    let mut first = Vec::new();
    let marks = [
        ("interrupts are masked here", machine.masked_at),
        ("the watchdog is last fed here", feed),
    ];
    for (role, mark) in marks
        .into_iter()
        .chain(stores.into_iter().take(2).map(|mark| ("that device is set up here", Some(mark))))
    {
        first.extend(
            mark.map(|mark| locator.of_mark(mark))
                .transpose()?
                .map(|place| (role.to_owned(), place)),
        );
    }
    first.extend(stack.into_iter().take(2).map(|place| ("called from here".to_owned(), place)));
    first.retain(|(_, place)| locator.ownership.is_own(&place.source));
    Ok(Some(Verdict::suspect(
        kind,
        text,
        location,
        first.into_iter().chain(places).chain(makers(locator, links, time)?),
    )))
}
