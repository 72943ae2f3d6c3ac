//! A loop that waits on a copy in a register, while the variable itself has changed.

use thumbback_formats::{Span, Step};
use thumbback_replayer::internal::Result;

use super::checker::{Checker, Outcome};
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::Decision;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::Origin;

/// A context that has taken this many steps without a load outside its frames is spinning.
const MIN_STEPS: Step = 64;

pub(super) struct StaleWait;

impl Checker for StaleWait {
    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        let now = machine.time;
        let contexts = machine.resting.values().chain([&machine.context]);
        let waiting = contexts.filter(|own| {
            outcome != Outcome::Passes && own.decision.input.tag.origin() == Origin::Loaded
        });
        let mut waits = Vec::new();
        for context in waiting {
            let Decision { time, pc, input: shadow } = context.decision;
            let last = context
                .recent()
                .find(|own| own.span.start == shadow.tag.address() && !own.is_store);
            let has_spun =
                last.is_none_or(|own| context.own_steps(now) - own.own_steps >= MIN_STEPS);
            let stands_at = if context.id == machine.context.id { machine.pc } else { context.pc };
            let lines = [pc, stands_at].map(|pc| machine.symbols.locate(pc));
            let is_there = time > context.frame.call.time
                && lines[0].function == lines[1].function
                && lines[0]
                    .line
                    .zip(lines[1].line)
                    .is_some_and(|(first, second)| first.abs_diff(second) <= 3);
            let loaded = last.map_or(shadow.tag.load_time(time), |own| own.mark.time);
            waits.extend((has_spun && is_there).then_some((
                Mark { time, pc, own: pc },
                shadow.tag.address(),
                loaded,
            )));
        }
        waits.sort_by_key(|(mark, ..)| mark.time);
        for (mark, address, loaded) in waits {
            let nesting = machine.symbols.nesting(address);
            let span = nesting.last().map_or(Span::new(address, 1), |(_, place)| {
                Span::new(address, place.span.len.min(4))
            });
            let Some(changed) = machine.memory.last_change(span, now).filter(|&time| time > loaded)
            else {
                continue;
            };
            if nesting.iter().any(|(_, place)| machine.symbols.is_volatile(place)) {
                continue;
            }
            let text = format!(
                "this loop waits on a copy of {} in a register, and does not see that the variable has changed; declare it volatile or atomic",
                machine.name(span)
            );
            let declared =
                machine.symbols.declaration_at(address).map(|source| Spot::Declared(mark, source));
            let details = Details::new(text, mark)
                .with("declared here", declared)
                .with("changed here", Some(Spot::Step(changed)));
            let taint =
                machine.report_once_for(mark.pc, Kind::StaleWait, Confidence::Sure, |_| details);
            match outcome {
                Outcome::Stalls => machine.reports.on_path |= taint,
                _ => machine.reports.may_be_on_path |= taint,
            }
        }
        Ok(())
    }
}
