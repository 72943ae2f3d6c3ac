//! Calls of an allocator: the lives of blocks, double and invalid frees, and a heap that runs out.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Span, Step, exception};
use thumbback_replayer::internal::Result;

use super::allocators::Function;
use super::checker::{Access, Checker, Outcome};
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::{Origin, Shadow, Tag, Taint};

/// A line that holds this many blocks, and most of the heap, when an allocation fails is taken to leak.
const LEAKED_BLOCKS: u32 = 4;

/// A run that ends so soon after a failed allocation may end because of it.
const STEPS_TO_GIVE_UP: Step = 1000;

/// The outermost call of an allocator in one context.
#[derive(Clone, Copy)]
struct Call {
    context: u64,
    /// The step at which its frame was called.
    frame: u64,
    function: Function,
    mark: Mark,
    size: u32,
    /// The life of the block that it resizes.
    old: Option<u32>,
    taint: Taint,
}

/// The live blocks of one line.
#[derive(Clone, Copy)]
struct Holding {
    first: Mark,
    blocks: u32,
    bytes: u64,
}

struct Exhaustion {
    failed: Mark,
    size: u32,
    largest: Holding,
    is_most: bool,
}

#[derive(Default)]
pub(super) struct HeapCalls {
    functions: FxHashMap<Address, Function>,
    calls: Vec<Call>,
    has_allocated: bool,
    first_exhaustion: Option<Exhaustion>,
    /// When an allocation last failed, and the finding for that.
    last_failure: (Step, Taint),
}

fn holdings(machine: &Machine) -> Vec<Holding> {
    let mut by_line = FxHashMap::<Address, Holding>::default();
    for life in machine.allocated.values().filter_map(|&number| machine.blocks.find(number)) {
        let holding = by_line.entry(life.born.own).or_insert(Holding {
            first: life.born,
            blocks: 0,
            bytes: 0,
        });
        holding.blocks += 1;
        holding.bytes += u64::from(life.span.len);
    }
    let mut all: Vec<_> = by_line.into_values().collect();
    all.sort_by_key(|own| (own.blocks < LEAKED_BLOCKS, !own.bytes, own.first.time));
    all
}

impl Exhaustion {
    fn details(&self) -> Details {
        let Holding { first, blocks, bytes } = self.largest;
        let fails = format!("the heap has no room for {} bytes", self.size);
        if blocks < LEAKED_BLOCKS {
            return Details::new(fails, self.failed)
                .with("the largest blocks are allocated here", Some(first).filter(|_| blocks > 0));
        }
        let text = format!(
            "{fails}: {blocks} blocks from this line, with {bytes} bytes, have not been freed"
        );
        Details::new(text, first)
            .with("the allocation fails here", Some(self.failed))
            .with("called from here", Some(Spot::Caller(first.time)))
    }
}

impl HeapCalls {
    pub(super) fn new(functions: FxHashMap<Address, Function>) -> Self {
        Self { functions, ..Self::default() }
    }

    /// The life of the block that the register `pointer` frees or resizes, or else the taint of a finding.
    fn life_in(&mut self, machine: &mut Machine, pointer: u8) -> std::result::Result<u32, Taint> {
        let (address, tag) =
            (machine.registers.value(pointer), machine.registers.shadow(pointer).tag);
        let (mark, live) = (machine.call_mark(), machine.allocated.get(&address).copied());
        let life = (tag.origin() == Origin::Heap)
            .then(|| machine.blocks.get(tag.number()).copied())
            .flatten();
        if let Some(life) = life.filter(|life| !life.is_live && life.span.start == address) {
            return Err(machine.report_once_for(
                mark.own,
                Kind::DoubleFree,
                Confidence::Sure,
                |_| {
                    let text = format!(
                        "the block of {} bytes at {address:#010x} is freed a second time",
                        life.span.len
                    );
                    Details::new(text, mark)
                        .with("first freed here", Some(life.ended))
                        .with("allocated here", Some(life.born))
                        .with("called from here", Some(Spot::Caller(mark.time)))
                        .with(
                            "the first free is called from here",
                            Some(Spot::Caller(life.ended.time)),
                        )
                },
            ));
        }
        // Without the start of the run, or where the compiler has inlined the allocator, blocks are missed.
        let is_judged = address != 0 && (machine.is_from_start || tag.is_pointer());
        live.ok_or_else(|| {
            let holds_blocks = |object: Span| machine.block_in(object).is_some();
            let is_static = self.has_allocated
                && machine
                    .symbols
                    .object_at(address)
                    .is_some_and(|(_, object)| !holds_blocks(object));
            let is_sure = is_static || life.is_some() || tag.origin() == Origin::Frame;
            if !is_judged {
                return 0;
            }
            machine.report_once_for(
                mark.own,
                Kind::InvalidFree,
                Confidence::sure_if(is_sure),
                |machine| {
                    let what = match life {
                        Some(life) => format!(
                            "an address {} bytes from the start of a block",
                            address.abs_diff(life.span.start)
                        ),
                        None if tag.origin() == Origin::Frame => "a local variable".into(),
                        None => machine.name(Span::new(address, 1)),
                    };
                    let text =
                        format!("this line frees {what}, which the allocator never gave out");
                    Details::new(text, mark)
                        .with("allocated here", life.map(|life| life.born))
                        .with("called from here", Some(Spot::Caller(mark.time)))
                },
            )
        })
    }

    fn end_life(&mut self, machine: &mut Machine, number: u32, mark: Mark) {
        if let Some(life) = machine.blocks.get(number) {
            (life.is_live, life.ended) = (false, mark);
            if machine.allocated.get(&life.span.start) == Some(&number) {
                machine.allocated.remove(&life.span.start);
            }
        }
    }

    fn start_life(&mut self, machine: &mut Machine, call: Call, address: Address) -> Shadow {
        let span = Span::new(address, call.size);
        // A damaged heap matters once it gives out the same bytes twice, or bytes that are no heap.
        let is_wrong = |machine: &mut Machine| {
            machine.block_in(span).is_some()
                || !machine.memory.is_ram(address)
                || machine
                    .symbols
                    .object_at(address)
                    .is_some_and(|(_, object)| object.start == address)
        };
        let damage = machine.reports.heap_damage;
        let taint = call.taint | if damage != 0 && is_wrong(machine) { damage } else { 0 };
        match call.function {
            Function::Allocate { .. } => machine
                .memory
                .update(span, |_, shadow| *shadow = Shadow::unwritten(call.mark.own, 0)),
            Function::AllocateCleared { .. } => {
                machine.memory.update(span, |_, shadow| *shadow = Shadow::UNKNOWN)
            }
            _ => {}
        }
        self.has_allocated = true;
        machine.heap_end = machine.heap_end.max(span.end() as Address);
        let number = machine.blocks.start(span, call.mark);
        // A block that is not followed may still be freed.
        machine.allocated.insert(address, number.unwrap_or(0));
        let tag = number.map_or(Tag::UNKNOWN, |number| Tag::new(Origin::Heap, number, address));
        Shadow { undefined: 0, taint, tag }
    }

    fn run_out(&mut self, machine: &mut Machine, call: Call) -> Taint {
        if let Some(taint) = machine.reports.repeat(Kind::HeapExhausted, Confidence::Suspect, 0) {
            return taint;
        }
        let all = holdings(machine);
        let largest =
            all.first().copied().unwrap_or(Holding { first: call.mark, blocks: 0, bytes: 0 });
        let is_most = 2 * largest.bytes > all.iter().map(|own| own.bytes).sum();
        let exhaustion = self.first_exhaustion.insert(Exhaustion {
            failed: call.mark,
            size: call.size,
            largest,
            is_most,
        });
        machine
            .report_once_for(0, Kind::HeapExhausted, Confidence::Suspect, |_| exhaustion.details())
    }
}

impl Checker for HeapCalls {
    fn watches(&mut self, entry: Address, _: &str) -> bool {
        self.functions.contains_key(&entry)
    }

    fn enters(&mut self, machine: &mut Machine) {
        let Some(&function) = self.functions.get(&machine.pc) else { return };
        let context = machine.context.id;
        if let Some(&outer) = self.calls.iter().find(|call| call.context == context) {
            if matches!(function, Function::FailureHook) {
                let taint = self.run_out(machine, outer);
                self.calls
                    .iter_mut()
                    .filter(|call| call.context == context)
                    .for_each(|call| call.taint |= taint);
            }
            return;
        }
        let (mark, frame) = (machine.call_mark(), machine.context.frame.call.time);
        let mut call = Call { context, frame, function, mark, size: 0, old: None, taint: 0 };
        match function {
            Function::Allocate { size } => call.size = machine.registers.value(size),
            Function::AllocateCleared { count, size } => {
                let count = count.map_or(1, |count| machine.registers.value(count));
                call.size = machine.registers.value(size).saturating_mul(count);
            }
            Function::Resize { pointer, size } => {
                call.size = machine.registers.value(size);
                match self.life_in(machine, pointer) {
                    Ok(number) => call.old = Some(number),
                    Err(taint) => call.taint = taint,
                }
            }
            Function::Free { pointer } => match self.life_in(machine, pointer) {
                Ok(number) => self.end_life(machine, number, mark),
                Err(taint) => call.taint = taint,
            },
            Function::Inspect => {}
            Function::FailureHook => return,
        }
        machine.context.is_allocating = true;
        self.calls.push(call);
    }

    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if machine.context.is_allocating && access.is_store && machine.reports.heap_damage != 0 {
            let resized = self
                .calls
                .iter()
                .find(|call| call.context == machine.context.id)
                .and_then(|call| call.old);
            let resized =
                resized.and_then(|number| machine.blocks.find(number)).map(|life| life.span);
            // The allocator's links in a block that is in use are damage. Its other records stay clean.
            if machine.block_in(access.span).is_some_and(|life| Some(life.span) != resized) {
                access.taint |= machine.reports.heap_damage;
            }
        }
    }

    fn leaves(&mut self, machine: &mut Machine, frame: &Frame) {
        let is_own =
            |call: &Call| (call.context, call.frame) == (machine.context.id, frame.call.time);
        let Some(index) = self.calls.iter().position(is_own) else { return };
        let (call, address) = (self.calls.swap_remove(index), machine.registers.value(0));
        machine.context.is_allocating = false;
        if let Some(old) = call.old.filter(|_| address != 0 || call.size == 0) {
            self.end_life(machine, old, call.mark);
        }
        let result = match call.function {
            Function::Free { .. } | Function::Inspect | Function::FailureHook => return,
            _ if address != 0 => self.start_life(machine, call, address),
            _ => {
                let taint = if call.size > 0 {
                    self.run_out(machine, call) | machine.reports.heap_damage
                } else {
                    0
                };
                self.last_failure = (machine.time, taint);
                Shadow { undefined: 0, taint, tag: Tag::new(Origin::Returned, 0, call.mark.own) }
            }
        };
        machine.registers.set_shadow(0, result);
    }

    fn resets(&mut self, _: &mut Machine) {
        self.calls.clear();
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if matches!(outcome, Outcome::Fails | Outcome::Stalls) {
            // An allocator's assertion may end in a handler, by a supervisor call or a fault.
            let is_raised =
                (exception::HARD_FAULT..=exception::SVCALL).contains(&machine.context.exception);
            let raiser = machine
                .resting
                .values()
                .max_by_key(|own| own.breaks[0].start)
                .filter(|_| is_raised);
            let is_failing = |call: &&Call| {
                [Some(&machine.context), raiser]
                    .into_iter()
                    .flatten()
                    .any(|own| own.id == call.context)
            };
            let taint = self
                .calls
                .iter()
                .find(is_failing)
                .map_or(0, |call| call.taint | machine.reports.heap_damage);
            machine.reports.on_path |= taint;
            let (time, taint) = self.last_failure;
            machine.reports.may_be_on_path |=
                if machine.time - time <= STEPS_TO_GIVE_UP { taint } else { 0 };
        }
        // Firmware that fills its heap on purpose frees those blocks again.
        let still_holds = |own: &Exhaustion| {
            let same =
                holdings(machine).into_iter().find(|now| now.first.own == own.largest.first.own);
            same.is_some_and(|now| 2 * now.blocks > own.largest.blocks)
        };
        let leaks = |own: &Exhaustion| {
            own.is_most && own.largest.blocks >= LEAKED_BLOCKS && still_holds(own)
        };
        if outcome != Outcome::Unknown && self.first_exhaustion.as_ref().is_some_and(leaks) {
            machine.reports.confirm(Kind::HeapExhausted, Taint::MAX);
        }
        Ok(())
    }
}
