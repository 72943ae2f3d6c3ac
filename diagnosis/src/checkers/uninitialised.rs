//! A value that was never written, and that decides a branch, an address or a call.

use super::checker::{Checker, Use};
use crate::Kind;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::{Shadow, Tag};

/// The frame is looked up as if it lay here.
const NOMINAL_TOP: u32 = 0x8000_0000;
/// A variable's place may be known only from some way into its function.
const SEARCHED_BYTES: u32 = 256;

pub(super) struct Uninitialised;

/// The name and the declaration of the memory that a never-written value was taken from.
fn origin(machine: &Machine, tag: Tag) -> (String, Spot) {
    let mark = Mark { pc: tag.address(), own: tag.address(), ..machine.mark() };
    let address = NOMINAL_TOP - tag.number();
    if tag.number() == 0 {
        return ("a part of the block that is allocated here".into(), mark.into());
    }
    let word = thumbback_formats::Span::new(address, 4);
    let mut places = (tag.address()..tag.address().saturating_add(SEARCHED_BYTES)).step_by(2);
    let function = |pc| machine.symbols.function_at(pc).map(|(_, code)| code.start);
    let local = places.find_map(|pc| {
        (function(pc) == function(tag.address())).then_some(())?;
        machine
            .symbols
            .frame_objects(pc, NOMINAL_TOP)
            .into_iter()
            .find(|local| local.place.span.overlaps(word))
    });
    let Some(local) = local else {
        return (
            format!("a local variable of {}", machine.function_name(tag.address())),
            mark.into(),
        );
    };
    let nesting = machine.symbols.nesting_in((local.name.clone(), local.place), address);
    let name = nesting
        .into_iter()
        .rfind(|(_, place)| place.span.len >= 4)
        .map_or(local.name, |(name, _)| name);
    (format!("`{name}`"), Spot::Declared(mark, local.declared))
}

/// Rust reads an enum's payload before it knows that there is one, and so do its inlined functions.
fn is_rust(machine: &Machine) -> bool {
    machine.symbols.locate(machine.pc).file.is_some_and(|file| file.ends_with(".rs"))
}

impl Checker for Uninitialised {
    fn uses_undefined(&mut self, machine: &mut Machine, used_for: Use, shadow: &mut Shadow) {
        if machine.context.is_allocating {
            return;
        }
        let is_sure = match used_for {
            Use::Branch => machine.is_own && !is_rust(machine),
            Use::Condition => false,
            Use::Address | Use::Call => machine.is_own || shadow.undefined == u32::MAX,
        };
        let tag = shadow.tag;
        let key = tag.address() ^ tag.number() << 20;
        shadow.taint |= machine.report_once_for(
            key,
            Kind::Uninitialised,
            Confidence::sure_if(is_sure),
            |machine| {
                let (name, declared) = origin(machine, tag);
                let purpose = match used_for {
                    Use::Branch | Use::Condition => "decides a branch",
                    Use::Address => "is used as an address",
                    Use::Call => "is called",
                };
                let caller = Some(machine.context.frame.call).filter(|_| machine.is_own);
                Details::new(format!("{name} is never written, and then {purpose}"), declared)
                    .with("used here", Some(machine.mark()))
                    .with("called from here", caller)
            },
        );
    }
}
