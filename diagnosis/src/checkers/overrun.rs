//! Stores past a global or a local array.
//!
//! Compilers reach many variables from one address, so a pointer's start does not say which it means. An argument
//! does. So does the array that the same instruction has stored to through the same pointer before.

use thumbback_formats::{Address, Span};

use super::checker::{Access, Checker};
use super::objects::{Object, Objects, frame_of, local_at, name_at};
use crate::Kind;
use crate::shadow::machine::{Machine, START_UP};
use crate::shadow::reports::{Confidence, Details, Spot};
use crate::shadow::value::{Motion, Origin, Tag};

const EVERYWHERE: Span = Span { start: 0, len: u32::MAX };
/// Parts of the names of the functions that are given an array, and never a whole struct.
const STRING_FUNCTIONS: [&str; 9] =
    ["strcpy", "strcat", "strncpy", "strncat", "stpcpy", "printf", "puts", "sprint", "itoa"];

/// What a store instruction has done with its last pointer.
#[derive(Clone, Copy)]
struct History {
    pointer: Tag,
    /// Stores within this need no further look.
    allowed: Span,
    object: Object,
    last: Address,
}

#[derive(Default)]
pub(super) struct Overrun {
    objects: Objects,
    /// By the number of the instruction.
    histories: Vec<History>,
    /// The pointer and the third argument of the last call from the user's code, as `memcpy` has them.
    last_call: (Address, u32),
}

fn is_inside(span: Span, outer: Span) -> bool {
    span.start >= outer.start && span.end() <= outer.end()
}

/// Whether a string function is running, or has called the function that is.
fn is_in_string_function(machine: &Machine) -> bool {
    let library = machine.context.frames().take_while(|frame| frame.call.pc != frame.call.own);
    let mut names = [machine.pc]
        .into_iter()
        .chain(library.map(|frame| frame.call.pc))
        .filter_map(|pc| machine.symbols.function_at(pc));
    !machine.is_own
        && names.any(|(name, _)| STRING_FUNCTIONS.iter().any(|part| name.contains(part)))
}

impl Overrun {
    fn report(machine: &mut Machine, access: &mut Access, object: Object, confidence: Confidence) {
        let Access { pointer, span, .. } = *access;
        // With link-time optimisation there may be no `main` that ends the start-up.
        if machine
            .symbols
            .locate(machine.mark().own)
            .function
            .is_some_and(|name| START_UP.contains(&name.as_str()))
        {
            return;
        }
        access.taint |= machine.report(Kind::Overrun, confidence, |machine| {
            let array = object.array.unwrap_or(object.whole);
            let name = name_at(machine, pointer, array.start, object.array.is_none());
            let side = if span.start < array.start { "before the start" } else { "past the end" };
            let offset = span.start.wrapping_sub(array.start) as i32;
            let victim =
                machine.symbols.name_of(Span::new(span.start.max(array.end() as Address), 1));
            let victim = victim
                .filter(|_| span.start >= array.start)
                .map(|name| format!(", into `{name}`"))
                .unwrap_or_default();
            let text = format!(
                "{} writes {side} of {name}, at offset {offset} of {} bytes{victim}",
                machine.actor(),
                array.len
            );
            let local = frame_of(machine, pointer)
                .and_then(|(pc, top)| local_at(machine.symbols, pc, top, array.start));
            let (mark, decision) = (machine.mark(), machine.context.decision);
            let function = |pc| machine.symbols.locate(pc).function;
            let is_near = machine.is_own
                && decision.time > machine.context.frame.call.time
                && function(decision.pc) == function(mark.pc);
            let caller = machine
                .context
                .frames()
                .map(|frame| frame.call)
                .find(|call| call.own != mark.own && call.own != 0);
            Details::new(text, mark)
                .with("the last comparison before it", is_near.then_some(Spot::Step(decision.time)))
                .with(
                    "declared here",
                    local
                        .map(|local| local.declared)
                        .or(machine.symbols.declaration_at(array.start))
                        .map(|source| Spot::Declared(mark, source)),
                )
                .with("called from here", caller)
        });
    }

    /// An argument means the object that it points into.
    fn judge_passed(
        &self,
        machine: &Machine,
        access: &Access,
        object: Object,
    ) -> Option<Confidence> {
        let (start, array) = (access.pointer.address(), object.array.unwrap_or(object.whole));
        if access.span.end() <= array.end() {
            return None;
        }
        if access.span.end() > object.whole.end() {
            return Some(Confidence::sure_if(
                object.array.is_some() || access.pointer.origin() == Origin::Frame,
            ));
        }
        if is_in_string_function(machine) {
            return Some(Confidence::Sure);
        }
        // A pointer to a struct is also one to its first member.
        let record = object.record?;
        let (pointer, length) = self.last_call;
        let is_whole = match machine.is_own {
            true => access.pointer.motion() == Motion::Passed && access.base == start,
            false => pointer != start || length.is_multiple_of(record.len),
        };
        (start != record.start || !is_whole).then_some(Confidence::Suspect)
    }

    /// The same instruction has stored to `history`'s array through the same pointer.
    fn judge_moved(
        &mut self,
        machine: &mut Machine,
        access: &Access,
        history: History,
    ) -> Option<Confidence> {
        let (object, address) = (history.object, access.span.start);
        let array = object.array?;
        let other = self
            .objects
            .at(machine, access.pointer, address)
            .and_then(|other| other.array)
            .filter(|&other| other != array);
        let is_in_whole = is_inside(access.span, object.whole);
        let stride = address.abs_diff(history.last);
        let is_next = stride <= access.span.len.max(8);
        if object.is_repeated
            && is_in_whole
            && (!is_next || other.is_some_and(|other| other.len == array.len))
        {
            return None;
        }
        // A loop may clear a whole struct, from its first member on.
        let may_mean_record = is_in_whole
            && object.record.is_some_and(|record| record.start == array.start)
            && is_next;
        Some(Confidence::sure_if(
            machine.is_own && !may_mean_record && (is_next || other.is_none()),
        ))
    }

    #[inline(never)]
    fn look(&mut self, machine: &mut Machine, access: &mut Access) {
        if self.histories.len() <= access.op {
            let empty = History {
                pointer: Tag::UNKNOWN,
                allowed: EVERYWHERE,
                object: Object::default(),
                last: 0,
            };
            self.histories.resize(access.op + 1, empty);
        }
        let (pointer, address, history) =
            (access.pointer, access.span.start, self.histories[access.op]);
        let is_passed = pointer.motion() == Motion::Passed;
        if !is_passed
            && history.pointer.has_same_start(pointer)
            && let Some(confidence) = self.judge_moved(machine, access, history)
        {
            self.histories[access.op].last = address;
            return Self::report(machine, access, history.object, confidence);
        }
        let object =
            self.objects.at(machine, pointer, if is_passed { pointer.address() } else { address });
        let mut allowed = object
            .and_then(|object| object.array.or(is_passed.then_some(object.whole)))
            .unwrap_or(EVERYWHERE);
        if let Some(object) = object.filter(|_| is_passed && !is_inside(access.span, allowed)) {
            match self.judge_passed(machine, access, object) {
                Some(confidence) => Self::report(machine, access, object, confidence),
                None => allowed = object.whole,
            }
        }
        // With its index at 0, the store would go to the start of an array. Compilers fold offsets into indices too.
        if pointer.motion() == Motion::Indexed
            && object.is_none_or(|object| object.array.is_none())
            && let Some(meant) = self.objects.at(machine, pointer, pointer.address())
            && meant
                .array
                .is_some_and(|array| array.start == pointer.address() && !meant.is_repeated)
        {
            return Self::report(machine, access, meant, Confidence::Suspect);
        }
        self.histories[access.op] =
            History { pointer, allowed, object: object.unwrap_or_default(), last: address };
    }
}

impl Checker for Overrun {
    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        let pointer = access.pointer;
        if access.is_store
            && matches!(pointer.origin(), Origin::Static | Origin::Frame)
            && pointer.motion() != Motion::Exact
        {
            match self.histories.get_mut(access.op) {
                Some(own)
                    if own.pointer.has_same_start(pointer)
                        && is_inside(access.span, own.allowed) =>
                {
                    own.last = access.span.start
                }
                _ if machine.is_starting || machine.context.is_allocating => {}
                _ => self.look(machine, access),
            }
        }
    }

    #[inline(always)]
    fn calls(&mut self, machine: &mut Machine) {
        if !machine.is_own {
            return;
        }
        self.last_call = (machine.registers.value(0), machine.registers.value(2));
        for register in 0..4 {
            let (tag, value) =
                (machine.registers.shadow(register).tag, machine.registers.value(register));
            if !matches!(tag.origin(), Origin::Static | Origin::Frame) {
                continue;
            }
            // An index may have left its array already, and then the argument does not mean the object that it is in.
            let has_left = matches!(tag.motion(), Motion::Indexed | Motion::Passed)
                && self
                    .objects
                    .at(machine, tag, tag.address())
                    .is_some_and(|object| object.array.is_some() && !object.whole.contains(value));
            if !has_left {
                machine
                    .registers
                    .set_tag(register, tag.starting_at(value).with_motion(Motion::Passed));
            }
        }
    }
}
