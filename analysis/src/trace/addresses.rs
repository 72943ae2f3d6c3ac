//! Making visits of bare addresses. With the image, that shows interrupts and gaps.

use std::ops::Range;
use std::rc::Rc;

use anyhow::{Result, bail};
use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_formats::{Address, Step};
use thumbback_rtos::{Join, Next, Strand};

use super::text::{Line, Stretch, Text};
use super::{Moment, Visit};
use crate::instruction::{Branch, Instruction};
use crate::program::Program;

/// QEMU's limit on the instructions in a block.
const MAX_BLOCK: usize = 512;
const QEMU_PAGE: Address = 1024;
/// More handlers than this cannot be active at once.
const MAX_NESTING: usize = 256;

/// The id of its first instruction alone, and its instructions.
type Block = (usize, Rc<[Instruction]>);

/// A strand that is under way.
struct Active {
    strand: usize,
    /// The calls that it has made and not returned from.
    depth: u32,
    /// Its last instruction, while it is interrupted.
    interrupted: Instruction,
}

struct Walker<'a, V> {
    program: Option<Program<'a>>,
    handlers: FxHashSet<Address>,
    strands: Vec<Strand>,
    strand_of: FxHashMap<Address, usize>,
    /// By start, and whether they reach to a branch.
    blocks: FxHashMap<(Address, bool), Block>,
    ids: usize,
    main: Active,
    nested: Vec<Active>,
    join: Join,
    step: Step,
    steps: Range<Step>,
    visit: V,
}

/// Whether the instruction can lead to `next` on its own.
fn leads_to(last: &Instruction, next: Address, handlers: &FxHashSet<Address>) -> bool {
    match last.branch {
        _ if last.size == 0 || last.falls_to(next) => true,
        Branch::None | Branch::Trap => false,
        Branch::Jump(target) | Branch::Call(target) => target == next,
        _ => !handlers.contains(&next),
    }
}

/// Whether QEMU looks for interrupts after the instruction.
fn ends_block(own: &Instruction) -> bool {
    own.end() / QEMU_PAGE != own.address / QEMU_PAGE || own.thumb().is_exception_boundary()
}

impl<V: FnMut(&Visit) -> Result<()>> Walker<'_, V> {
    fn block(&mut self, start: Address, is_block: bool) -> Block {
        let decode = || {
            let at = |address| self.program.as_ref()?.instruction(address);
            let first = at(start).unwrap_or(Instruction::unknown(start));
            let next = |last: &Instruction| {
                (is_block && last.size > 0 && last.branch == Branch::None)
                    .then(|| at(last.end()))?
            };
            let all: Rc<[_]> = std::iter::successors(Some(first), next).take(MAX_BLOCK).collect();
            self.ids += all.len();
            (self.ids - all.len(), all)
        };
        self.blocks.entry((start, is_block)).or_insert_with(decode).clone()
    }

    fn active(&mut self) -> &mut Active {
        self.nested.last_mut().unwrap_or(&mut self.main)
    }

    fn show(
        &mut self,
        id: usize,
        code: &[Instruction],
        last: &Instruction,
        next: Next,
    ) -> Result<()> {
        let (step, join) = (self.step, std::mem::replace(&mut self.join, Join::Continues));
        self.step += code.len() as u64;
        let (strand, is_handler) = (self.active().strand, !self.nested.is_empty());
        let start = Moment { step, slept: 0 };
        let visit = Visit { strand, is_handler, start, id, instructions: code, last, join, next };
        if step >= self.steps.start && self.step <= self.steps.end {
            let join = if step == self.steps.start { Join::Starts } else { join };
            return (self.visit)(&Visit { join, ..visit });
        }
        // The range cuts the block.
        let steps = self.steps.clone();
        for (step, own) in (step..).zip(code).filter(|(step, _)| steps.contains(step)) {
            let (id, _) = self.block(own.address, false);
            (self.visit)(&Visit {
                start: Moment { step, slept: 0 },
                id,
                instructions: std::slice::from_ref(own),
                last: own,
                join: if step == self.steps.start { Join::Starts } else { Join::Continues },
                next: if own == last { next } else { Next::At(own.end()) },
                ..visit
            })?;
        }
        Ok(())
    }

    fn part_before(&mut self, Stretch { start, .. }: Stretch, end: Address) -> Option<Stretch> {
        let most = self.block(start, true).1.iter().take_while(|own| own.address != end).count();
        (most > 0).then_some(Stretch { start, most })
    }

    /// How many of `all` ran before `next`. QEMU's blocks can end before their branch.
    fn count(&self, all: &[Instruction], next: Option<Address>) -> usize {
        let last = &all[all.len() - 1];
        let is_loop = matches!(last.branch, Branch::Jump(to) if Some(to) == next);
        let is_diverted = next.is_none_or(|next| !leads_to(last, next, &self.handlers));
        let falls = all.iter().position(|own| !is_loop && Some(own.end()) == next);
        let pauses = || all.iter().position(|own| is_diverted && ends_block(own));
        falls.or_else(pauses).map_or(all.len(), |index| index + 1)
    }

    /// Shows a stretch, after which the trace has `next`.
    fn line(&mut self, Stretch { start, most }: Stretch, next: Option<Address>) -> Result<()> {
        let (first_id, all) = self.block(start, most > 1);
        let count = self.count(&all[..most.min(all.len())], next);
        let (id, code, last) = (first_id + count - 1, &all[..count], &all[count - 1]);
        let Some(next) = next else { return self.show(id, code, last, Next::Unknown) };

        let returns = last.branch == Branch::Return && !last.falls_to(next);
        let leaves = returns && self.nested.last().is_some_and(|active| active.depth == 0);
        if !leaves && leads_to(last, next, &self.handlers) {
            return self.go(id, code, last, next);
        }
        self.show(id, code, last, if leaves { Next::Leaves } else { Next::Unknown })?;
        self.active().interrupted = *last;
        if leaves {
            self.nested.pop();
            let last = self.active().interrupted;
            if leads_to(&last, next, &self.handlers) {
                return self.go(0, &[], &last, next);
            }
        }
        self.join = Join::AfterGap;
        if self.handlers.contains(&next) && self.nested.len() < MAX_NESTING {
            let strand = *self.strand_of.entry(next).or_insert_with(|| {
                let name = self.program.as_ref().map(|program| program.name(next));
                self.strands.push(Strand { name: name.unwrap_or_default(), is_handler: true });
                self.strands.len() - 1
            });
            self.nested.retain(|active| active.strand != strand);
            self.nested.push(Active { strand, depth: 0, interrupted: *last });
            self.join = Join::Starts;
        }
        Ok(())
    }

    fn go(
        &mut self,
        id: usize,
        code: &[Instruction],
        last: &Instruction,
        to: Address,
    ) -> Result<()> {
        let is_entry = || self.program.as_ref().is_some_and(|own| own.entries.contains(&to));
        match last.branch {
            Branch::Call(_) | Branch::IndirectCall if is_entry() => self.active().depth += 1,
            Branch::Return if !last.falls_to(to) => {
                self.active().depth = self.active().depth.saturating_sub(1)
            }
            _ => {}
        }
        self.show(id, code, last, Next::At(to))
    }
}

pub(super) fn walk(
    text: &Text,
    program: Option<Program>,
    steps: Range<Step>,
    progress: &dyn Fn(f64),
    visit: impl FnMut(&Visit) -> Result<()>,
) -> Result<Vec<Strand>> {
    let thumb_bit = u32::from(program.is_some());
    let mut walker = Walker {
        handlers: program.as_ref().map(Program::handlers).unwrap_or_default(),
        program,
        strands: vec![Strand { name: "main".into(), is_handler: false }],
        strand_of: FxHashMap::default(),
        blocks: FxHashMap::default(),
        ids: 0,
        main: Active { strand: 0, depth: 0, interrupted: Instruction::default() },
        nested: Vec::new(),
        join: Join::Starts,
        step: 0,
        steps,
        visit,
    };
    // A line is shown once the next is known not to be undone.
    let [mut older, mut newer]: [Option<Stretch>; 2] = [None; 2];
    let mut meets_image = walker.program.is_none();
    text.read(progress, |line| {
        let mut line = match line {
            Line::Ran(line) => line,
            Line::Undone(from) => {
                newer = newer.zip(from).and_then(|(line, from)| walker.part_before(line, from));
                return Ok(true);
            }
        };
        line.start &= !thumb_bit;
        if let Some(program) = walker.program.as_ref().filter(|_| !meets_image) {
            meets_image = program.instruction(line.start).is_some();
        }
        if let Some(next) = newer.replace(line)
            && let Some(line) = older.replace(next)
        {
            walker.line(line, Some(next.start))?;
        }
        Ok(walker.step < walker.steps.end)
    })?;
    if !meets_image {
        bail!(
            "{}: none of its addresses is code of that image; give the ELF that it was made with",
            text.path().display()
        );
    }
    for (line, next) in [(older, newer), (newer, None)] {
        if let Some(line) = line {
            walker.line(line, next.map(|next| next.start))?;
        }
    }
    Ok(walker.strands)
}
