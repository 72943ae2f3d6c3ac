//! A value of several words that is read while it is half updated.

use thumbback_formats::{Span, Step};
use thumbback_replayer::internal::Result;

use super::checker::{Access, Checker, Outcome};
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::RecentAccess;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::{Origin, Taint};

/// Accesses within so many of a context's own steps, and so many bytes, are taken to go together.
const WINDOW: Step = 24;
const MAX_DISTANCE: u32 = 32;
const NEAR_CODE: u32 = 64;

/// A torn read of a number, which is harmless if the reader checks it and reads again.
struct TornRead {
    context: u64,
    own_steps: Step,
    taint: Taint,
}

#[derive(Default)]
pub(super) struct TornValue {
    unchecked: Option<TornRead>,
}

/// The smallest value that holds both parts: its name, and whether it is a number.
fn common_value(machine: &Machine, first: Span, second: Span) -> Option<(String, bool)> {
    let (symbols, nesting) = (machine.symbols, machine.symbols.nesting(first.start));
    if machine.block_in(first).is_some_and(|life| life.span.contains(second.start)) {
        return Some(("a heap block".into(), false));
    }
    let (name, place) =
        nesting.into_iter().rfind(|(_, place)| place.span.contains(second.start))?;
    let is_number = place.of.is_some()
        && place.span.len == 8
        && !symbols.is_record(place)
        && !symbols.is_array(&place);
    Some((format!("`{name}`"), is_number))
}

fn is_copying(machine: &Machine) -> bool {
    let is_called_by_user = machine.context.frame.call.pc == machine.context.own;
    is_called_by_user
        && machine.symbols.function_at(machine.pc).is_some_and(|(name, _)| name.contains("memcpy"))
}

/// A handler may fail on a half-updated value before its writer gets to store the other part.
fn blame_interrupted_writer(machine: &mut Machine) {
    let now = machine.time;
    let Some(writer) = machine.resting.values().max_by_key(|own| own.breaks[0].start) else {
        return;
    };
    let last = writer
        .recent()
        .next()
        .filter(|own| own.is_store && writer.own_steps(now) - own.own_steps <= WINDOW / 4);
    let (Some(&first), left, pc) = (last, writer.breaks[0].start, writer.pc) else { return };
    let read_on_path = |machine: &mut Machine, address| {
        machine
            .memory
            .last_read(address, now)
            .filter(|time| *time >= left && machine.reports.path.contains(time))
    };
    let Some(read) = read_on_path(machine, first.span.start) else { return };
    let near = Span::new((first.span.start & !3).saturating_sub(MAX_DISTANCE), 2 * MAX_DISTANCE);
    for other in near
        .blocks(4)
        .map(|address| Span::new(address, 4))
        .filter(|other| !other.overlaps(first.span))
    {
        if read_on_path(machine, other.start).is_some()
            && let Some((name, _)) = common_value(machine, first.span, other)
        {
            let next = Mark { time: left, pc, own: pc };
            let text = format!(
                "this line writes {name} in parts, and an interrupt or another task reads it in between"
            );
            let details = Details::new(text, first.mark)
                .with("the next step", Some(next))
                .with("read here, half updated", Some(Spot::Step(read)));
            let taint = machine.reports.add(
                (Kind::TornValue, Confidence::Suspect, first.mark.own),
                left,
                details,
            );
            machine.reports.on_path |= taint;
            return;
        }
    }
}

impl TornValue {
    fn confirm(&mut self, machine: &mut Machine) {
        if let Some(torn) = self.unchecked.take() {
            machine.reports.confirm(Kind::TornValue, torn.taint);
        }
    }

    /// The step at which the other context has met the part `span` in the break.
    fn conflict(machine: &mut Machine, span: Span, is_store: bool) -> Option<Step> {
        let time = match is_store {
            true => machine.memory.last_read(span.start, machine.time),
            false => machine.memory.last_change(span, machine.time),
        };
        time.filter(|time| machine.context.breaks[0].contains(time))
    }

    #[inline(never)]
    fn judge(&mut self, machine: &mut Machine, access: &mut Access) {
        let (span, is_store, context) = (access.span, access.is_store, &machine.context);
        let (own_steps, left) = (context.own_steps(machine.time), context.breaks[0].start);
        let is_close = |own: &&RecentAccess| own_steps - own.own_steps <= WINDOW;
        let is_other_part = |own: &&RecentAccess| {
            own.mark.time < left
                && own.is_store == is_store
                && !own.span.overlaps(span)
                && own.span.start.abs_diff(span.start) <= MAX_DISTANCE
        };
        let mut parts: Vec<_> =
            context.recent().take_while(is_close).filter(is_other_part).copied().collect();
        // A retry after the break replaces the part from before it.
        parts.retain(|part| {
            !context
                .recent()
                .take_while(|own| own.mark.time >= left)
                .any(|own| own.span == part.span && own.is_store == is_store)
        });
        let Some(conflict) = Self::conflict(machine, span, is_store) else { return };
        for first in parts {
            // A part that is stored with the value that it had tears nothing.
            let has_changed =
                machine.memory.last_change(first.span, machine.time) == Some(first.mark.time);
            let changes =
                !is_store || has_changed && machine.memory.would_change(span, access.value);
            let Some(other) = Self::conflict(machine, first.span, is_store).filter(|_| changes)
            else {
                continue;
            };
            let Some((name, is_number)) = common_value(machine, first.span, span) else { continue };
            // The other part may be the last one of a loop's previous lap.
            let is_number =
                is_number && (1..=NEAR_CODE).contains(&machine.pc.wrapping_sub(first.mark.pc));
            let details = |machine: &mut Machine| {
                let (text, role) = match is_store {
                    true => (
                        format!(
                            "this line writes {name} in parts, and an interrupt or another task reads it in between"
                        ),
                        "read here, half updated",
                    ),
                    false => (
                        format!(
                            "this line reads {name} in parts, and an interrupt or another task changes it in between"
                        ),
                        "changed here",
                    ),
                };
                Details::new(text, machine.mark())
                    .with("the first part", Some(first.mark))
                    .with(role, Some(Spot::Step(conflict)))
                    .with(role, Some(Spot::Step(other)))
            };
            let taint = machine.report(
                Kind::TornValue,
                Confidence::sure_if(is_number && is_store),
                details,
            );
            access.taint |= taint;
            if is_store {
                // The reader has run already, so no taint can reach what it did.
                machine
                    .reports
                    .blame_path_in(conflict.min(other)..machine.context.breaks[0].end, taint);
            } else if is_number {
                self.unchecked = Some(TornRead { context: machine.context.id, own_steps, taint });
            }
            return;
        }
    }

    /// A reader that guards against tearing reads something again that has changed in the break.
    #[cold]
    fn follow_reader(&mut self, machine: &mut Machine, access: &Access) {
        let Some(torn) = self.unchecked.as_ref().filter(|torn| torn.context == machine.context.id)
        else {
            return;
        };
        if machine.context.own_steps(machine.time) - torn.own_steps > WINDOW {
            return self.confirm(machine);
        }
        let earlier = machine
            .context
            .recent()
            .find(|own| own.span == access.span && !own.is_store)
            .map(|own| own.mark);
        let is_check = earlier.is_some_and(|mark| {
            mark.pc != machine.pc
                && machine.memory.last_change(access.span, machine.time) > Some(mark.time)
        });
        self.unchecked.take_if(|_| is_check && !access.is_store);
    }
}

impl Checker for TornValue {
    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if machine.is_concurrent && access.pointer.origin() != Origin::Frame {
            if self.unchecked.is_some() {
                self.follow_reader(machine, access);
            }
            if machine.time - machine.context.breaks[0].end <= WINDOW
                && (machine.is_own || is_copying(machine))
            {
                self.judge(machine, access);
            }
        }
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if outcome != Outcome::Unknown {
            self.confirm(machine);
        }
        if outcome == Outcome::Fails {
            blame_interrupted_writer(machine);
        }
        Ok(())
    }
}
