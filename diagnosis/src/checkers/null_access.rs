//! An access through a null pointer, also where address 0 is mapped.

use thumbback_formats::{FaultCause, Span};

use super::checker::{Access, Checker};
use crate::Kind;
use crate::shadow::code::PC;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::Origin;

/// A base below this lies among the core's own vectors, where no variable does.
const NULL_BASES: u32 = 0x40;
const NULL_ADDRESSES: u32 = 0x1000;
/// A bootloader reads the first two vectors.
const BOOT_VECTORS: u32 = 8;

pub(super) struct NullAccess;

#[cold]
fn judge(machine: &mut Machine, access: &mut Access) {
    let (pointer, address, verb) = (access.pointer, access.span.start, access.verb());
    let source = Span::new(pointer.address(), 4);
    let is_loaded = pointer.origin() == Origin::Loaded && machine.memory.is_ram(source.start);
    let is_integer = |machine: &Machine| {
        let nesting = machine.symbols.nesting(source.start);
        let is_block = machine.block_in(source).is_some();
        !is_block && nesting.last().is_none_or(|(_, place)| !machine.symbols.is_pointer(place))
    };
    let is_boot_read = !access.is_store && address < BOOT_VECTORS && access.span.len >= 4;
    // A variable may lie at address 0, in a tightly coupled memory.
    let is_variable = machine
        .symbols
        .object_at(address)
        .is_some_and(|(name, _)| !name.to_lowercase().contains("vec"));
    let confidence = match pointer.origin() {
        _ if pointer.is_pointer() || is_variable && machine.memory.is_ram(address) => return,
        Origin::Loaded if !is_loaded => return,
        Origin::Loaded => Confidence::sure_if(!is_integer(machine)),
        Origin::Returned => Confidence::sure_if(!is_boot_read),
        // A boot ROM has its table of functions there.
        Origin::Constant if access.base != 0 => return,
        _ if is_boot_read => return,
        _ => Confidence::Suspect,
    };
    access.taint |= machine.report(Kind::NullAccess, confidence, |machine| {
        let from = match is_loaded
            && machine.symbols.object_at(source.start).is_some()
            && machine.block_in(source).is_none()
        {
            true => format!(" from {}", machine.name(source)),
            false => String::new(),
        };
        let text =
            format!("{} {verb} address {address:#x} through a null pointer{from}", machine.actor());
        let mark = machine.mark();
        let set = machine.memory.last_change(source, machine.time).filter(|_| is_loaded);
        let returned = Mark { pc: pointer.address(), own: pointer.address(), ..mark };
        let caller = machine
            .context
            .frames()
            .map(|frame| frame.call)
            .find(|call| call.own != mark.own && call.own != 0);
        Details::new(text, mark)
            .with("the pointer is cleared here", set.map(Spot::Step))
            .with(
                "the null pointer comes from here",
                Some(returned).filter(|_| pointer.origin() == Origin::Returned),
            )
            .with("called from here", caller)
    });
}

impl Checker for NullAccess {
    fn faults(&mut self, machine: &mut Machine, cause: FaultCause) {
        let (target, call) = (machine.registers.shadow(PC).tag, machine.context.frame.call);
        if cause != FaultCause::InvalidState
            || machine.pc != 0
            || target.origin() != Origin::Loaded
            || machine.reports.at_fault != 0
        {
            return;
        }
        let source = Span::new(target.address(), 4);
        let site = if call.time + 1 == machine.time {
            call
        } else {
            Mark { pc: machine.context.own, ..machine.mark() }
        };
        machine.reports.at_fault =
            machine.report(Kind::NullAccess, Confidence::Suspect, |machine| {
                let text = format!(
                    "this line calls through {}, which is a null pointer",
                    machine.name(source)
                );
                let set = machine.memory.last_change(source, machine.time).map(Spot::Step);
                Details::new(text, site).with("the pointer is cleared here", set).with(
                    "declared here",
                    machine
                        .symbols
                        .declaration_at(source.start)
                        .map(|own| Spot::Declared(site, own)),
                )
            });
    }

    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if access.base < NULL_BASES
            && access.span.start < NULL_ADDRESSES
            && !machine.is_starting
            && !machine.context.is_allocating
        {
            judge(machine, access);
        }
    }
}
