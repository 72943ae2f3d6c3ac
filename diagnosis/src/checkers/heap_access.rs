//! Accesses through a pointer to a heap block: after its free, or outside it.

use thumbback_formats::Span;

use super::checker::{Access, Checker};
use crate::Kind;
use crate::shadow::lives::Life;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Spot};
use crate::shadow::value::Origin;

/// The C library's string functions read whole words, up to this far past a string's end.
const READ_AHEAD: u64 = 16;
/// An access this far from its block is more likely made through another block's address.
const FAR: u32 = 4096;

pub(super) struct HeapAccess;

fn is_inside(span: Span, block: Span) -> bool {
    span.start >= block.start && span.end() <= block.end()
}

/// Whether it is a wide load that covers the first or the last bytes of the block.
fn is_wide_load(machine: &Machine, access: &Access, block: Span) -> bool {
    let ahead = if machine.is_own { 0 } else { READ_AHEAD };
    !access.is_store
        && access.span.len >= 2
        && access.span.end() > block.start.into()
        && u64::from(access.span.start) < block.end() + ahead
        && (!machine.is_own || access.span.len <= 4)
}

/// Whether the user's code makes the access, or has the C library make it. A kernel scans its stacks to their ends.
fn is_for_user(machine: &Machine) -> bool {
    let is_c_library =
        |(name, _): (&str, _)| ["mem", "str", "printf"].iter().any(|part| name.contains(part));
    machine.is_own || machine.symbols.function_at(machine.pc).is_some_and(is_c_library)
}

#[cold]
fn judge(machine: &mut Machine, access: &mut Access, life: Life) {
    let (Span { start, len }, verb) = (life.span, access.verb());
    let is_near =
        access.span.start.wrapping_sub(start).wrapping_add(FAR) < len.saturating_add(2 * FAR);
    if !life.is_live {
        let confidence = Confidence::sure_if(access.span.overlaps(life.span));
        access.taint |= machine.report(Kind::UseAfterFree, confidence, |machine| {
            let text = format!(
                "{} {verb} a block of {len} bytes at {start:#010x} after it was freed",
                machine.actor()
            );
            Details::new(text, machine.mark())
                .with("freed here", Some(life.ended))
                .with("allocated here", Some(life.born))
                .with("the free is called from here", Some(Spot::Caller(life.ended.time)))
                .with("called from here", Some(Spot::Caller(machine.time)))
        });
    } else if !is_wide_load(machine, access, life.span) {
        let is_before = access.span.start < start;
        // Firmware that counts its heap reads the allocator's header.
        let confidence =
            Confidence::sure_if(is_near && (access.is_store || !is_before && is_for_user(machine)));
        access.taint |= machine.report(Kind::HeapOverrun, confidence, |machine| {
            let offset = access.span.start.wrapping_sub(start) as i32;
            let side = if is_before { "before the start" } else { "past the end" };
            let text = format!(
                "{} {verb} {side} of a block of {len} bytes, at offset {offset}",
                machine.actor()
            );
            let caller = Some(Spot::Caller(machine.time));
            Details::new(text, machine.mark())
                .with("allocated here", Some(life.born))
                .with("called from here", caller)
                .with("the allocation is called from here", Some(Spot::Caller(life.born.time)))
        });
    }
}

impl Checker for HeapAccess {
    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if access.pointer.origin() == Origin::Heap
            && let Some(life) = machine.blocks.get(access.pointer.number())
            && !(life.is_live && is_inside(access.span, life.span))
            && !machine.context.is_allocating
        {
            let life = *life;
            judge(machine, access, life);
        }
    }
}
