//! The call stack of each strand, from its instructions alone.

use anyhow::Result;
use thumbback_formats::Address;
use thumbback_rtos::{Join, Next};

use crate::instruction::{Branch, Instruction};
use crate::program::Program;
use crate::trace::{Moment, Trace, Visit, grown};

/// A deeper call replaces the one above it.
const MAX_DEPTH: usize = 4096;

/// Every call that it enters, it also leaves.
pub(crate) trait Observer {
    /// A virtual call is one whose start the trace does not show.
    fn enter(&mut self, _strand: usize, _at: Moment, _function: Address, _is_virtual: bool) {}

    fn leave(&mut self, _strand: usize, _at: Moment) {}

    fn run(&mut self, _visit: &Visit) -> Result<()> {
        Ok(())
    }

    /// A computed jump inside a function.
    fn jump(&mut self, _visit: &Visit, _from: &Instruction, _to: Address) {}

    /// A call or return that the program cannot make.
    fn forbidden(&mut self, _visit: &Visit, _to: Address, _expected: Option<Address>) {}
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Call,
    /// A jump to another function, which returns for both.
    Tail,
    /// A BL to a label, which libgcc and far branches use. It may never return.
    Local,
}

struct Frame {
    function: Address,
    kind: Kind,
    call: Option<Instruction>,
}

#[derive(Default)]
struct Stack {
    strand: usize,
    frames: Vec<Frame>,
    now: Moment,
}

impl Stack {
    fn push(&mut self, frame: Frame, is_virtual: bool, observer: &mut impl Observer) {
        self.keep(MAX_DEPTH - 1, observer);
        if frame.kind != Kind::Local {
            observer.enter(self.strand, self.now, frame.function, is_virtual);
        }
        self.frames.push(frame);
    }

    fn keep(&mut self, depth: usize, observer: &mut impl Observer) {
        while self.frames.len() > depth {
            if self.frames.pop().is_some_and(|frame| frame.kind != Kind::Local) {
                observer.leave(self.strand, self.now);
            }
        }
    }

    /// The position of the last real call.
    fn base(&self) -> usize {
        self.frames.iter().rposition(|frame| frame.kind == Kind::Call).unwrap_or(0)
    }

    fn returning_to(&self, to: Address, lowest: usize) -> Option<usize> {
        (lowest..self.frames.len())
            .rfind(|&depth| self.frames[depth].call.is_some_and(|call| call.end() == to))
    }

    /// Makes the stack fit `pc`, which no call or return explains.
    fn recover(&mut self, pc: Address, program: &Program, observer: &mut impl Observer) {
        let function = program.function_at(pc);
        match self.frames.iter().rposition(|frame| Some(frame.function) == function) {
            Some(depth) => self.keep(depth + 1, observer),
            None if function.is_none() && !self.frames.is_empty() => {}
            None => {
                let function = function.unwrap_or(pc);
                self.push(Frame { function, kind: Kind::Call, call: None }, true, observer);
            }
        }
    }

    fn join(&mut self, visit: &Visit, program: &Program, observer: &mut impl Observer) {
        let pc = visit.instructions.first().unwrap_or(visit.last).address;
        if visit.join == Join::Starts {
            self.keep(0, observer);
        }
        (self.strand, self.now) = (visit.strand, visit.start);
        if self.frames.is_empty() && program.function_at(pc).is_none_or(|entry| entry == pc) {
            self.push(Frame { function: pc, kind: Kind::Call, call: None }, false, observer);
        } else {
            self.frames.iter_mut().for_each(|frame| frame.call = None);
            self.recover(pc, program, observer);
        }
    }

    /// A jump that stays in the frame of the last real call. Repeating one adds no depth.
    fn side_step(&mut self, frame: Frame, observer: &mut impl Observer) {
        let is_same = |own: &Frame| own.function == frame.function;
        match (self.base()..self.frames.len()).find(|&depth| is_same(&self.frames[depth])) {
            Some(depth) if frame.kind == Kind::Tail => return self.keep(depth + 1, observer),
            Some(depth) if self.frames[depth].kind == Kind::Local => self.keep(depth, observer),
            _ => {}
        }
        self.push(frame, false, observer);
    }

    fn branch(
        &mut self,
        visit: &Visit,
        to: Address,
        program: &Program,
        observer: &mut impl Observer,
    ) {
        let last = *visit.last;
        let is_entry = || program.entries.contains(&to);
        let frame = |kind| Frame { function: to, kind, call: (kind != Kind::Tail).then_some(last) };
        match last.branch {
            Branch::None | Branch::Trap => {}
            Branch::Call(target) if target != to => {}
            Branch::Call(_) | Branch::IndirectCall if is_entry() => {
                self.push(frame(Kind::Call), false, observer)
            }
            _ if last.falls_to(to) => {}
            Branch::Call(_) | Branch::IndirectCall if program.entries.is_empty() => {
                self.push(frame(Kind::Call), false, observer)
            }
            Branch::Call(_) => self.side_step(frame(Kind::Local), observer),
            Branch::IndirectCall => {
                observer.forbidden(visit, to, None);
                self.push(frame(Kind::Call), false, observer);
            }
            Branch::Jump(_) | Branch::IndirectJump if is_entry() => {
                self.side_step(frame(Kind::Tail), observer)
            }
            Branch::Jump(_) => {}
            // Armv6-M code can return through any register.
            Branch::IndirectJump if self.may_return(&last, to, program) => {
                self.go_back(visit, to, program, observer)
            }
            Branch::IndirectJump | Branch::Table(_) => observer.jump(visit, &last, to),
            Branch::Return => self.go_back(visit, to, program, observer),
        }
    }

    fn may_return(&self, jump: &Instruction, to: Address, program: &Program) -> bool {
        let is_bx = jump.thumb().is_bx();
        let is_elsewhere = || program.function_at(to) != program.function_at(jump.address);
        self.returning_to(to, self.base()).is_some() || is_bx && is_elsewhere()
    }

    fn go_back(
        &mut self,
        visit: &Visit,
        to: Address,
        program: &Program,
        observer: &mut impl Observer,
    ) {
        let base = self.base();
        if let Some(depth) = self.returning_to(to, base) {
            return self.keep(depth, observer);
        }
        let (function, call) =
            self.frames.get(base).map_or((0, None), |own| (own.function, own.call));
        match call {
            Some(call) if program.is_case_helper(function) => observer.jump(visit, &call, to),
            None if program.is_case_helper(function) || program.follows_call(to) => {}
            _ if program.unwinds(visit.last.address) => {}
            _ => observer.forbidden(visit, to, call.map(|call| call.end())),
        }
        self.keep(self.returning_to(to, 0).unwrap_or(base), observer);
        self.recover(to, program, observer);
    }
}

/// Walks the trace, and tells `observer` of its calls.
pub(crate) fn walk(trace: &Trace, program: &Program, observer: &mut impl Observer) -> Result<()> {
    let mut stacks: Vec<Stack> = Vec::new();
    trace.walk(|visit| {
        let stack = grown(&mut stacks, visit.strand);
        if visit.join != Join::Continues || stack.frames.is_empty() {
            stack.join(visit, program, observer);
        }
        observer.run(visit)?;
        stack.now = visit.end();
        match visit.next {
            Next::At(to) => stack.branch(visit, to, program, observer),
            Next::Leaves => stack.keep(0, observer),
            Next::Unknown => {}
        }
        Ok(())
    })?;
    stacks.iter_mut().for_each(|stack| stack.keep(0, observer));
    Ok(())
}

/// Two observers share one walk.
impl<A: Observer, B: Observer> Observer for (A, B) {
    fn enter(&mut self, strand: usize, at: Moment, function: Address, is_virtual: bool) {
        self.0.enter(strand, at, function, is_virtual);
        self.1.enter(strand, at, function, is_virtual);
    }

    fn leave(&mut self, strand: usize, at: Moment) {
        self.0.leave(strand, at);
        self.1.leave(strand, at);
    }

    fn run(&mut self, visit: &Visit) -> Result<()> {
        self.0.run(visit).and_then(|()| self.1.run(visit))
    }

    fn jump(&mut self, visit: &Visit, from: &Instruction, to: Address) {
        self.0.jump(visit, from, to);
        self.1.jump(visit, from, to);
    }

    fn forbidden(&mut self, visit: &Visit, to: Address, expected: Option<Address>) {
        self.0.forbidden(visit, to, expected);
        self.1.forbidden(visit, to, expected);
    }
}
