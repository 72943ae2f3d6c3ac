//! A read-modify-write that undoes what an interrupt or another task has written in its middle.

use thumbback_formats::{Span, Step};

use super::checker::{Access, Checker};
use crate::Kind;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Spot};
use crate::shadow::value::{Motion, Origin};

/// A store within so many of a context's own steps is taken to go with the load before it.
const WINDOW: Step = 24;

const NEAR_REGISTERS: u32 = 0x20;

pub(super) struct LostUpdate;

/// The step of the load that the store's value goes back to, and whether that is sure.
fn load_before(machine: &Machine, access: &Access) -> Option<(Step, bool)> {
    let (stored, context) = (access.stored, &machine.context);
    let is_computed = stored.origin() == Origin::Loaded && stored.motion() != Motion::Exact;
    if is_computed && stored.address() == access.span.start {
        return Some((stored.load_time(machine.time), true));
    }
    let last = context.recent().find(|own| own.span.overlaps(access.span))?;
    let is_close = !last.is_store && context.own_steps(machine.time) - last.own_steps <= WINDOW;
    is_close.then_some((last.mark.time, is_computed))
}

/// The last step that may have changed `span`, and whether it did for sure.
fn last_change(machine: &mut Machine, span: Span) -> Option<(Step, bool)> {
    if machine.memory.is_ram(span.start) {
        return Some((machine.memory.last_change(span, machine.time)?, true));
    }
    // A device may have other registers that set or clear the bits of this one.
    let near = machine
        .device_stores
        .iter()
        .filter(|(address, _)| address.abs_diff(span.start) <= NEAR_REGISTERS);
    near.map(|(&address, store)| (store.mark.time, address == span.start)).max()
}

#[inline(never)]
fn judge(machine: &mut Machine, access: &mut Access) {
    let span = access.span;
    let Some((loaded, is_sure)) =
        load_before(machine, access).filter(|&(time, _)| time < machine.context.breaks[0].end)
    else {
        return;
    };
    let Some((changed, has_changed)) = last_change(machine, span)
        .filter(|&(time, _)| time > loaded && machine.context.was_away_at(time))
    else {
        return;
    };
    // A kernel has its own ways to share its variables.
    if !machine.is_own {
        return;
    }
    access.taint |= machine.report(Kind::LostUpdate, Confidence::sure_if(is_sure && has_changed), |machine| {
        let text = format!(
            "this line writes {} from what it read earlier, and so undoes a change that an interrupt or another task made in between",
            machine.name(span)
        );
        Details::new(text, machine.mark()).with("the write that is lost", Some(Spot::Step(changed))).with("read here", Some(Spot::Step(loaded)))
    });
}

impl Checker for LostUpdate {
    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if machine.is_concurrent
            && access.is_store
            && !access.is_exclusive
            && access.pointer.origin() != Origin::Frame
        {
            let is_just_resumed = machine.time - machine.context.breaks[0].end <= WINDOW;
            if is_just_resumed || access.stored.address() == access.span.start {
                judge(machine, access);
            }
        }
    }
}
