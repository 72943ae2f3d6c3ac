//! An access to a frame that has returned.

use super::checker::{Access, Checker};
use super::objects::local_at;
use crate::Kind;
use crate::shadow::lives::Life;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::Origin;

pub(super) struct UseAfterReturn;

/// The name of the variable at `address` in a frame that has returned, and the places that concern it.
pub(super) fn describe(
    machine: &Machine,
    life: Life,
    address: u32,
    text: impl FnOnce(String) -> String,
    site: Mark,
) -> Details {
    let local = local_at(machine.symbols, life.pc, life.span.end() as u32, address);
    let name =
        local.as_ref().map_or("a local variable".into(), |local| format!("`{}`", local.name));
    let last = Mark { pc: life.pc, own: life.pc, ..life.born };
    Details::new(text(format!("{name} of {}", machine.function_name(life.pc))), site)
        .with("declared here", local.map(|local| Spot::Declared(life.born, local.declared)))
        .with("its address is handed on here", Some(life.escaped).filter(|mark| mark.time > 0))
        .with("its function last stood here", Some(last))
        .with("its function returns here", Some(life.ended))
}

#[cold]
fn judge(machine: &mut Machine, access: &mut Access, life: Life) {
    // Code that paints or measures a stack starts from a local's address too.
    let is_variable =
        local_at(machine.symbols, life.pc, life.span.end() as u32, access.pointer.address())
            .is_some();
    let (address, verb) = (access.span.start, access.verb());
    access.taint |=
        machine.report(Kind::UseAfterReturn, Confidence::sure_if(is_variable), |machine| {
            let text = |name| format!("{} {verb} {name}, which has returned", machine.actor());
            describe(machine, life, address, text, machine.mark())
        });
}

impl Checker for UseAfterReturn {
    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if access.pointer.origin() == Origin::Frame {
            if let Some(&mut life) = machine
                .frames
                .get(access.pointer.number())
                .filter(|life| !life.is_live && life.span.overlaps(access.span))
            {
                judge(machine, access, life);
            }
        } else if access.is_store && access.stored.origin() == Origin::Frame {
            let mark = machine.mark();
            // The call that hands the address on lies in the frame's own function.
            let number = access.stored.number();
            let mut frames = machine.context.frames().zip(machine.context.callers.iter().rev());
            let call = frames
                .find(|(_, caller)| caller.life == Some(number))
                .map(|(callee, _)| callee.call);
            machine
                .frames
                .get(number)
                .into_iter()
                .for_each(|life| life.escaped = call.unwrap_or(mark));
        }
    }
}
