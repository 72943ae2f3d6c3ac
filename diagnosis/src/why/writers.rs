//! The last step that wrote a register, or some memory.

use thumbback_cpu::{Access, BreakOn, FLAGS, Flow, Register, S0};
use thumbback_formats::{Address, CoreNumber, EventKind, Span, Step};
use thumbback_replayer::internal::{
    Cursor, Direction, Filter, Found, Interest, Progress, Replay, Result,
};

const FIRST_WINDOW: Step = 32;
const LARGEST_WINDOW: Step = 1 << 22;
const MAX_IDLE_WRITES: usize = 8;

/// What wrote a register.
#[derive(Clone, PartialEq)]
pub(crate) enum Writer {
    Instruction(Flow),
    /// An exception return, from this word of its frame.
    Return(Address),
    /// An exception entry, with its handler's address or EXC_RETURN.
    Entry,
    Semihosting,
    /// The result of a function that was skipped.
    Skip,
    Reset,
    Debugger,
}

/// The registers in an exception frame, in order.
pub(crate) fn frame_registers() -> impl Iterator<Item = Option<Register>> {
    [0, 1, 2, 3, 12, 14, 15]
        .map(Some)
        .into_iter()
        .chain([Some(FLAGS)])
        .chain((S0..S0 + 16).map(Some))
}

/// The last write to any of `span` before `time`.
pub(crate) fn last_write(cursor: &mut Cursor, span: Span, time: Step) -> Result<Option<Access>> {
    let filter = Filter { watches: cursor.run().watches([], [span]), ..Filter::default() };
    match cursor
        .search(Direction::Backward, (cursor.run().first(), time), &filter, &mut || false)?
    {
        Found::Hit(hit) => Ok(hit.accesses.last().copied()),
        _ => Ok(None),
    }
}

/// As [`last_write`], but past a few writes to a part of `span` that changed nothing.
pub(crate) fn last_telling_write(
    cursor: &mut Cursor,
    span: Span,
    time: Step,
) -> Result<Option<Access>> {
    let last = last_write(cursor, span, time)?;
    let mut write = last;
    for _ in 0..MAX_IDLE_WRITES {
        let is_idle = |own: &Access| own.span.len < span.len && own.old == Some(own.value);
        let Some(idle) = write.filter(is_idle) else { return Ok(write.or(last)) };
        write = last_write(cursor, span, idle.step)?;
    }
    Ok(last)
}

/// The last step before `time` that wrote a register of `core`.
pub(crate) fn last_writer(
    cursor: &mut Cursor,
    core: CoreNumber,
    register: Register,
    mut time: Step,
) -> Result<Option<(Step, Writer)>> {
    let (run, mut window) = (cursor.run().clone(), FIRST_WINDOW);
    while time > run.first() {
        let start = time.saturating_sub(window).max(run.first());
        let mut candidates = possible_writers(cursor, register, start, time)?;
        while let Some((step, writer)) = candidates.pop() {
            if run.core_at(step)? != core {
                continue;
            }
            let writer = match writer {
                Some(writer) => writer,
                // One that faults takes no step.
                None if run
                    .events(step, step)
                    .flatten()
                    .any(|event| matches!(event.kind, EventKind::Fault(_))) =>
                {
                    continue;
                }
                None => {
                    let cpu = &mut replay_for(cursor, core, step)?.cpu;
                    Writer::Instruction(cpu.flow(register))
                }
            };
            if writer != Writer::Instruction(Flow::Unchanged) {
                return Ok(Some((step, writer)));
            }
        }
        (time, window) = (start, (window * 8).min(LARGEST_WINDOW));
    }
    Ok(None)
}

/// The emulator at `time`, with the turn given to the core that takes that step.
pub(crate) fn replay_for(cursor: &mut Cursor, core: CoreNumber, time: Step) -> Result<&mut Replay> {
    let run = cursor.run().clone();
    let replay = cursor.replay_at(time)?;
    while replay.cpu.running() != core && replay.pass_turn(&run)? {}
    Ok(replay)
}

/// In order of time. An instruction has no writer, since its condition may fail.
fn possible_writers(
    cursor: &mut Cursor,
    register: Register,
    start: Step,
    end: Step,
) -> Result<Vec<(Step, Option<Writer>)>> {
    let run = cursor.run().clone();
    let mut writers = Vec::new();
    cursor.keep_checkpoint(start)?;
    let replay = cursor.replay_at(start)?;
    replay.look_for(&Interest { instructions: BreakOn::Writers(register), ..Interest::default() });
    let index = frame_registers().position(|own| own == Some(register)).map(|index| index as u32);
    let mut scan = || {
        while replay.cpu.step() < end {
            let progress = replay.advance(&run, end)?;
            writers.extend(replay.cpu.take_hits().into_iter().map(|(step, _)| (step, None)));
            if let (Progress::Returned { slot, .. }, Some(index)) = (progress, index)
                && (register < S0 || register == FLAGS || replay.cpu.has_restored_fp())
            {
                let word = slot.wrapping_sub(24).wrapping_add(4 * index);
                writers.push((replay.cpu.step() - 1, Some(Writer::Return(word))));
            }
        }
        Ok(())
    };
    let scanned: Result<()> = scan();
    replay.stop_looking();
    scanned?;
    for event in run.events(start, end - 1) {
        let event = event?;
        let writer = match event.kind {
            EventKind::Exception(_) if matches!(register, 14 | 15) => Writer::Entry,
            EventKind::Semihosting(_) if register == 0 => Writer::Semihosting,
            EventKind::Skip(Some(_)) if register == 0 => Writer::Skip,
            EventKind::Reset { .. } | EventKind::Start { .. } => Writer::Reset,
            EventKind::Registers(_)
                if value_of(cursor, event.core, register, event.step)?
                    != value_of(cursor, event.core, register, event.step + 1)? =>
            {
                Writer::Debugger
            }
            _ => continue,
        };
        writers.push((event.step, Some(writer)));
    }
    writers.sort_by_key(|&(step, _)| step);
    Ok(writers)
}

pub(crate) fn value_of(
    cursor: &mut Cursor,
    core: CoreNumber,
    register: Register,
    time: Step,
) -> Result<u32> {
    let (registers, fp) = cursor.registers_of(core, time)?;
    Ok(match register.checked_sub(S0) {
        None => registers.get(register.into()),
        Some(single) => fp.s.get(usize::from(single)).copied().unwrap_or(0),
    })
}
