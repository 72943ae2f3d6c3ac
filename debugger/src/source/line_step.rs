//! Where a step by source line ends.
//!
//! A step puts a breakpoint on each statement of the functions on its thread's stack, and ends at
//! the first that is reached in one of those very calls. So a long call or loop costs only a
//! search, and a `longjmp` is followed.

use thumbback_cpu::Branch;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Cancel, Direction, Filter, Found, Result};
use thumbback_rtos::Moment;
use thumbback_symbols::{CodePoint, Source, SourceFrame, Statement, Symbols};

use super::code::{first_statement, functions_at, instructions};
use crate::finish::is_veneer;
use crate::{Debugger, Thread};

/// A step can end in this many of the innermost calls that have source lines.
const MAX_CALLS: usize = 8;
const SP: usize = 13;

/// A call on the stack when the step starts.
struct Call {
    entry: Address,
    code: Vec<Span>,
    /// SP at its entry, which tells it from other calls of its function.
    cfa: Option<Address>,
    /// Its next instruction.
    pc: Address,
    /// The line that it stands at, and then the line in each function that is inlined there.
    lines: Vec<Source>,
}

/// Says whether a step may enter the code of a source file.
pub type Enters = Box<dyn Fn(&str) -> bool>;

pub(super) struct LineStep {
    thread: Thread,
    calls: Vec<Call>,
    /// The instructions at which the step may end, or enter a function.
    pub(super) breakpoints: Vec<Address>,
    enters: Option<Enters>,
    /// The instructions that may call a function, for a step that enters one.
    call_sites: Vec<Address>,
    is_in_veneer: bool,
    /// The first statement of the function that has been entered.
    callee: Option<Statement>,
    /// For a step out: where the function returns to.
    return_address: Option<Address>,
}

/// The functions at `pc`, outermost first.
fn nesting(symbols: &Symbols, pc: Address) -> Vec<SourceFrame> {
    symbols.source_frames(pc).into_iter().rev().collect()
}

fn statement(pc: Address, frame: SourceFrame) -> Statement {
    Statement { point: CodePoint::at(pc), frame, is_entry: false }
}

impl Call {
    /// The number of `functions` that stand at the same lines as this call.
    fn shared(&self, functions: &[SourceFrame]) -> usize {
        self.lines.iter().zip(functions).take_while(|(line, own)| **line == own.source).count()
    }

    fn statements(&self, symbols: &Symbols, is_wanted: impl Fn(bool) -> bool) -> Vec<Address> {
        let current = self.lines.last().and_then(|own| own.file.as_deref().zip(own.line));
        let rows = self.code.iter().flat_map(|&span| symbols.statement_rows(span));
        let wanted = rows.filter(|&(_, file, line)| is_wanted(current == Some((file, line))));
        wanted.map(|(pc, ..)| pc).collect()
    }
}

impl LineStep {
    /// A step of `thread` to its next line, unless none of its calls has lines. With `leaves`, the
    /// step starts in the caller of the innermost function.
    pub(super) fn new(
        debugger: &mut Debugger,
        thread: Thread,
        shown: Option<&Statement>,
        leaves: bool,
    ) -> Result<Option<Self>> {
        let run = debugger.cursor.run().clone();
        let symbols = run.symbols()?;
        let frames = debugger.stack(thread)?.map(|stack| stack.frames).unwrap_or_default();
        let (mut calls, mut return_address) = (Vec::new(), None);
        let mut frames = frames.iter().filter(|frame| !frame.is_tail_call).enumerate().peekable();
        while calls.len() < MAX_CALLS
            && let Some((index, frame)) = frames.next()
        {
            let functions = functions_at(symbols, frame.point.pc, shown.filter(|_| index == 0));
            let mut lines: Vec<_> = functions.into_iter().rev().map(|own| own.source).collect();
            if leaves && index == 0 && lines.pop().is_some() && lines.is_empty() {
                return_address = frames.peek().map(|(_, caller)| caller.pc);
                continue;
            }
            let is_return = return_address == Some(frame.pc);
            if is_return || lines.iter().any(|own| own.line.is_some()) {
                let alone = (frame.pc, vec![Span::new(frame.pc, 2)]);
                let (entry, code) = symbols.code_of(frame.point.pc).unwrap_or(alone);
                calls.push(Call { entry, code, cfa: frame.cfa, pc: frame.pc, lines });
            }
        }
        let others = calls.iter().flat_map(|call| call.statements(symbols, |is_same| !is_same));
        Ok((!calls.is_empty()).then_some(Self {
            thread,
            breakpoints: others.chain(return_address).collect(),
            calls,
            enters: None,
            call_sites: Vec::new(),
            is_in_veneer: false,
            callee: None,
            return_address,
        }))
    }

    /// Lets the step end in a function that is called, if `enters` accepts its file.
    pub(super) fn enter_calls(&mut self, debugger: &mut Debugger, enters: Enters) -> Result<()> {
        for call in &self.calls {
            let leaves = |pc, branch| match branch {
                Branch::Call(_) | Branch::IndirectCall | Branch::IndirectJump => true,
                Branch::Jump(to) => to != pc && !call.code.iter().any(|span| span.contains(to)),
                _ => false,
            };
            let all = instructions(&mut debugger.cursor, &call.code)?.into_iter();
            self.call_sites
                .extend(all.filter(|&(pc, own)| leaves(pc, own.branch(pc))).map(|(pc, _)| pc));
        }
        self.breakpoints.extend(&self.call_sites);
        self.enters = Some(enters);
        Ok(())
    }

    /// The position of the call that runs the instruction at `time`, and that instruction's address.
    fn call_at(&self, debugger: &mut Debugger, time: Step) -> Result<Option<(usize, Address)>> {
        let (run, registers) = (debugger.cursor.run().clone(), debugger.cursor.registers_at(time)?);
        let pc = registers.0.pc;
        if debugger.thread_at(time)? != self.thread {
            return Ok(None);
        }
        let memory = Moment::Live(&debugger.cursor.replay_at(time)?.cpu);
        let caller = memory.caller(run.symbols()?, &Moment::frame_registers(&registers), true);
        let cfa = caller.and_then(|caller| caller[SP]);
        let runs = |call: &Call| {
            (call.pc == pc || call.code.iter().any(|span| span.contains(pc)))
                && call.cfa.zip(cfa).is_none_or(|(own, cfa)| own == cfa)
        };
        Ok(self.calls.iter().position(runs).map(|index| (index, pc)))
    }

    /// Whether the next instruction may enter a function that the step can end in.
    pub(super) fn is_at_call(&self, debugger: &mut Debugger) -> Result<bool> {
        if self.call_sites.is_empty() || self.callee.is_some() {
            return Ok(false);
        }
        let call = self.call_at(debugger, debugger.cursor.now())?;
        Ok(self.is_in_veneer || call.is_some_and(|(_, pc)| self.call_sites.contains(&pc)))
    }

    /// Takes note of where the instruction at a call has led.
    pub(super) fn follow_call(&mut self, debugger: &mut Debugger) -> Result<()> {
        let (run, now) = (debugger.cursor.run().clone(), debugger.cursor.now());
        let (symbols, pc) = (run.symbols()?, debugger.cursor.registers_at(now)?.0.pc);
        self.is_in_veneer = symbols.function_at(pc).is_some_and(|(name, _)| is_veneer(name));
        let function = nesting(symbols, pc).swap_remove(0);
        let is_wanted = function.source.file.as_deref().zip(self.enters.as_ref());
        if is_wanted.is_some_and(|(file, enters)| enters(file))
            && symbols.code_of(pc).is_some_and(|(entry, _)| entry == pc)
        {
            let first =
                first_statement(&mut debugger.cursor, pc)?.unwrap_or(statement(pc, function));
            self.breakpoints.push(first.point.pc);
            self.callee = Some(first);
        }
        Ok(())
    }

    /// The statement that a step forward ends at, if it ends now.
    pub(super) fn end(&self, debugger: &mut Debugger) -> Result<Option<Statement>> {
        let (run, now) = (debugger.cursor.run().clone(), debugger.cursor.now());
        let (symbols, pc) = (run.symbols()?, debugger.cursor.registers_at(now)?.0.pc);
        if let Some(callee) = self.callee.as_ref().filter(|own| own.point.pc == pc) {
            return Ok((debugger.thread_at(now)? == self.thread).then(|| callee.clone()));
        }
        let Some((index, _)) = self.call_at(debugger, now)? else { return Ok(None) };
        let (call, functions) = (&self.calls[index], nesting(symbols, pc));
        if self.return_address == Some(pc) {
            // The caller shows the line of the call, whose result may not have been stored yet.
            let caller = symbols.source_frames(pc.wrapping_sub(1)).swap_remove(0);
            let is_statement = symbols.statement_rows(Span::new(pc, 2)).next().is_some();
            let shown = functions.get(call.shared(&functions)).filter(|_| is_statement);
            return Ok(Some(statement(pc, shown.cloned().unwrap_or(caller))));
        }
        let shared = call.shared(&functions);
        let Some(new) = functions.get(shared) else { return Ok(None) };
        let is_inlined_call =
            call.lines.get(shared).is_none_or(|old| old.function != new.source.function);
        let is_entered = self.enters.as_ref().zip(new.source.file.as_deref());
        let ends = symbols.statement_rows(Span::new(pc, 2)).next().is_some()
            && (!is_inlined_call || is_entered.is_some_and(|(enters, file)| enters(file)));
        Ok(ends.then(|| statement(pc, new.clone())))
    }

    /// The nearest of `breakpoints` among `steps` that `accepts` takes: its time, its call and its address.
    fn search(
        &self,
        debugger: &mut Debugger,
        (direction, mut steps): (Direction, (Step, Step)),
        breakpoints: Vec<Address>,
        accepts: impl Fn(usize, Address) -> bool,
        cancel: Cancel,
    ) -> Result<Search> {
        let filter = Filter { breakpoints, ..Filter::default() };
        loop {
            let time = match debugger.cursor.search(direction, steps, &filter, cancel)? {
                Found::Hit(hit) => hit.step,
                Found::Nothing => return Ok(Search::Nothing),
                Found::Cancelled(_) => return Ok(Search::Cancelled),
            };
            match self.call_at(debugger, time)? {
                Some((index, pc)) if accepts(index, pc) => return Ok(Search::Hit(time, index, pc)),
                _ if cancel() => return Ok(Search::Cancelled),
                _ if direction == Direction::Forward => steps.0 = time + 1,
                _ => steps.1 = time,
            }
        }
    }

    /// The time at which the line before started, or the current line if some of it has run. Gives
    /// `None` if it is cancelled.
    pub(super) fn previous_line(
        &self,
        debugger: &mut Debugger,
        cancel: Cancel,
    ) -> Result<Option<(Step, Option<Statement>)>> {
        let (run, now) = (debugger.cursor.run().clone(), debugger.cursor.now());
        let symbols = run.symbols()?;
        let before = |time| (Direction::Backward, (run.first(), time));
        let all = self.calls.iter().flat_map(|call| call.statements(symbols, |_| true)).collect();
        let (last, index, last_pc) =
            match self.search(debugger, before(now), all, |_, _| true, cancel)? {
                Search::Hit(time, index, pc) => (time, index, pc),
                Search::Nothing => return Ok(Some((run.first(), None))),
                Search::Cancelled => return Ok(None),
            };
        // Functions that are inlined into the line count as part of it.
        let (call, functions) = (&self.calls[index], nesting(symbols, last_pc));
        let shared = call.shared(&functions);
        let is_sibling = functions.get(shared).zip(call.lines.get(shared));
        let is_sibling = is_sibling.is_some_and(|(new, old)| new.source.function == old.function);
        let lines = functions.into_iter().take((shared + usize::from(is_sibling)).max(1));
        let line =
            Call { lines: lines.map(|own| own.source).collect(), code: call.code.clone(), ..*call };
        let is_on_line =
            |own, pc| own == index && line.shared(&nesting(symbols, pc)) == line.lines.len();

        // The line has started after the last statement of another line, or at the entry.
        let mut others = line.statements(symbols, |is_same| !is_same);
        others.push(line.entry);
        let is_before = |own, pc| own == index && (pc == line.entry || !is_on_line(own, pc));
        let from = match self.search(debugger, before(last + 1), others, is_before, cancel)? {
            Search::Hit(time, ..) => time,
            Search::Nothing => run.first(),
            Search::Cancelled => return Ok(None),
        };
        let (range, own) = ((Direction::Forward, (from, last)), line.statements(symbols, |_| true));
        let (time, pc) = match self.search(debugger, range, own, is_on_line, cancel)? {
            Search::Hit(time, _, pc) => (time, pc),
            Search::Nothing => (last, last_pc),
            Search::Cancelled => return Ok(None),
        };
        let frame = nesting(symbols, pc).swap_remove(line.lines.len() - 1);
        Ok(Some((time, Some(statement(pc, frame)))))
    }
}

enum Search {
    Hit(Step, usize, Address),
    Nothing,
    Cancelled,
}

/// The inlined function that starts at the `shown` statement, which a step enters without moving.
pub(super) fn inlined_at(symbols: &Symbols, shown: &Statement) -> Option<Statement> {
    let mut functions = nesting(symbols, shown.point.pc).into_iter();
    functions.find(|own| own.source == shown.frame.source)?;
    functions.next().map(|frame| statement(shown.point.pc, frame))
}
