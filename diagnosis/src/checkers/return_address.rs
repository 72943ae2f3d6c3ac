//! A return address that is overwritten while it is saved on the stack.

use thumbback_formats::{Address, Span, Step};

use super::checker::Checker;
use super::objects::local_at;
use crate::Kind;
use crate::shadow::code::PC;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Spot};

pub(super) struct ReturnAddress;

/// The saved LR is the first word of a frame, unless some argument registers were pushed before it.
const SLOTS: u32 = 5;

/// The slot, and the step since the call that changed it. Only stores that do not go through SP are known.
fn overwrite(machine: &mut Machine, target: Address) -> Option<(Address, Step)> {
    let frame = machine.context.frame;
    (1..=SLOTS).map(|words| frame.top.wrapping_sub(4 * words)).find_map(|slot| {
        let holds_target =
            !machine.memory.would_change(Span::new(slot.wrapping_add(1), 1), target >> 8);
        let time = machine.memory.last_change(Span::new(slot, 4), machine.time)?;
        (time > frame.call.time && (holds_target || slot == frame.top - 4)).then_some((slot, time))
    })
}

impl Checker for ReturnAddress {
    fn returns_astray(&mut self, machine: &mut Machine, target: Address) {
        let Some((slot, time)) = overwrite(machine, target) else { return };
        let taint = machine.report(Kind::ReturnAddress, Confidence::Sure, |machine| {
            let (mark, frame) = (machine.mark(), machine.context.frame);
            let function = machine.function_name(machine.pc);
            let text = format!("this line overwrites the return address of {function}, which then returns to {target:#010x}");
            let pc = frame.life.and_then(|life| Some(machine.frames.get(life)?.pc)).unwrap_or(machine.pc);
            let below = (frame.bottom..slot).rev().step_by(4).take(16).find_map(|at| local_at(machine.symbols, pc, frame.top, at));
            Details::new(text, Spot::Step(time))
                .with("the variable below it", below.map(|local| Spot::Declared(mark, local.declared)))
                .with("it returns here", Some(mark))
                .with("called from here", Some(frame.call))
        });
        machine.registers.add_taint(PC, taint);
    }
}
