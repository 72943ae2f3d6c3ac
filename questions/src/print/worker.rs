//! Running a print statement over one segment.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use thumbback_cpu::{Cpu, OnBreakpoint, condition_holds};
use thumbback_formats::{Address, SegmentNumber, Span, Step};
use thumbback_replayer::internal::{Cursor, Emit, Progress, Replay, Result, Run};
use thumbback_rtos::{Moment, Stack, StackLocals};
use thumbback_symbols::{
    FrameRegisters, FrameState, Locals, Missing, Symbols, Type, Value, Variable,
};

use super::probe::{Bound, PrintLine, Probe};
use crate::site::Sites;
use crate::variables::VariableLine;

const SP: usize = 13;

pub(super) struct Worker {
    run: Arc<Run>,
    probes: Arc<[Probe]>,
    steps: Range<Step>,
    sites: Sites,
    /// It goes back for values that are optimised out.
    cursor: Cursor,
    type_texts: FxHashMap<Type, Arc<str>>,
    /// The instructions before those at which an interrupt came, by PC and SP.
    interrupted: FxHashMap<(Address, Address), Option<Address>>,
}

/// The frame that the emulator stands in.
struct Present<'a> {
    symbols: &'a Symbols,
    probe: &'a Probe,
    cpu: &'a Cpu,
    registers: FrameRegisters,
    cfa: Option<Option<Address>>,
    /// Whether something was missing that a search in the recording may find.
    needs_search: bool,
}

impl Locals for Present<'_> {
    fn value(&mut self, variable: &Variable) -> Option<Value> {
        let (symbols, memory, statement) =
            (self.symbols, Moment::Live(self.cpu), &self.probe.statement);
        let cfa =
            *self.cfa.get_or_insert_with(|| memory.caller(symbols, &self.registers, true)?[SP]);
        let (registers, read) = (&self.registers, &mut |span| memory.read(span));
        let at_entry = statement.is_entry.then_some(registers);
        let mut state = FrameState { point: statement.point, registers, cfa, at_entry, read };
        let value = match symbols.local_value(variable, &mut state) {
            Err(Missing::Prologue | Missing::OptimisedOut)
                if statement.is_entry && variable.is_argument =>
            {
                symbols.argument_at_entry(variable, &mut state)
            }
            value => value.ok(),
        };
        self.needs_search |=
            value.is_none() && !statement.is_entry && variable.is_located_anywhere();
        value
    }

    fn register(&mut self, number: usize) -> Option<u32> {
        self.registers[number]
    }

    fn read(&mut self, span: Span) -> Vec<Option<u8>> {
        let bytes = Moment::Live(self.cpu).read(span);
        // The recording knows what was last seen in a device register.
        self.needs_search |= bytes.first() == Some(&None) && span.start >= 0x4000_0000;
        bytes
    }
}

impl Worker {
    pub(super) fn new(run: &Arc<Run>, probes: Arc<[Probe]>, steps: Range<Step>) -> Self {
        Self {
            run: run.clone(),
            probes,
            steps,
            sites: Sites::new(run),
            cursor: Cursor::new(run.clone()),
            type_texts: FxHashMap::default(),
            interrupted: FxHashMap::default(),
        }
    }

    pub(super) fn print_segment(
        &mut self,
        replay: &mut Replay,
        number: SegmentNumber,
        emit: Emit<PrintLine>,
    ) -> Result<()> {
        let (run, probes) = (self.run.clone(), self.probes.clone());
        let (end, has_entries) = (
            self.steps.end.min(run.facts(number).last),
            probes.iter().any(|own| own.statement.is_entry),
        );
        replay.load(&run, number)?;
        replay.run_to(&run, self.steps.start)?;
        replay.cpu.set_breakpoints(probes.iter().map(Probe::pc), OnBreakpoint::Stop);
        self.interrupted.clear();
        while replay.cpu.step() < end {
            if has_entries && replay.is_interrupted(&run)? {
                let (last, registers) = (replay.cpu.last_instruction(), replay.cpu.registers());
                if probes.iter().any(|probe| probe.pc() == registers.pc) {
                    self.interrupted.entry((registers.pc, registers.sp())).or_insert(last);
                }
            }
            if replay.advance(&run, end)? != Progress::Breakpoint {
                continue;
            }
            let registers = *replay.cpu.registers();
            let first = probes.partition_point(|probe| probe.pc() < registers.pc);
            for probe in probes[first..].iter().take_while(|probe| probe.pc() == registers.pc) {
                let is_reached = condition_holds(registers.xpsr)
                    && !(probe.statement.is_entry && self.has_looped(&mut replay.cpu)?);
                if is_reached
                    && let Some(line) = self.line(probe, &mut replay.cpu)?
                    && !emit(line)
                {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Whether a loop in a function, and not a call, has led to its first instruction.
    fn has_looped(&mut self, cpu: &mut Cpu) -> Result<bool> {
        let (time, registers) = (cpu.step(), *cpu.registers());
        let mut from = self
            .interrupted
            .remove(&(registers.pc, registers.sp()))
            .unwrap_or(cpu.last_instruction());
        if from.is_none()
            && time > self.run.first()
            && time == self.run.facts(self.run.reader().segment_at(time)).first
        {
            from = Some(self.cursor.registers_of(cpu.running(), time - 1)?.0.pc);
        }
        let code = self.run.symbols()?.function_at(registers.pc).map(|(_, code)| code);
        Ok(from
            .zip(code)
            .is_some_and(|(from, code)| code.contains(from) && cpu.is_plain_branch(from)))
    }

    fn line(&mut self, probe: &Probe, cpu: &mut Cpu) -> Result<Option<PrintLine>> {
        let run = self.run.clone();
        let (symbols, time, core) = (run.symbols()?, cpu.step(), cpu.running());
        let registers = Moment::frame_registers(&cpu.all_registers()[core]);
        let mut present =
            Present { symbols, probe, cpu, registers, cfa: None, needs_search: false };
        let (cursor, type_texts) = (&mut self.cursor, &mut self.type_texts);
        let mut evaluate = |(text, expression): &Bound,
                            is_condition: bool|
         -> Result<(Option<bool>, VariableLine)> {
            let Some(expression) = expression else {
                return Ok((None, VariableLine::missing(text.clone(), "optimised out")));
            };
            let mut attempt = |frame: &mut dyn Locals| {
                let outcome = match is_condition {
                    true => symbols
                        .holds(expression, frame)
                        .map(|holds| (Some(holds), VariableLine::missing(text.clone(), ""))),
                    false => symbols.evaluate_expression(expression, frame).map(|value| {
                        let type_text = value.place.of.map(|of| {
                            type_texts
                                .entry(of)
                                .or_insert_with(|| symbols.type_text(of).into())
                                .clone()
                        });
                        (
                            None,
                            VariableLine {
                                type_text,
                                ..VariableLine::new(text.clone(), &value, symbols, &mut |span| {
                                    frame.read(span)
                                })
                            },
                        )
                    }),
                };
                outcome.unwrap_or_else(|cause| {
                    (None, VariableLine::missing(text.clone(), &cause.to_string()))
                })
            };
            let outcome = attempt(&mut present);
            if !std::mem::take(&mut present.needs_search) {
                return Ok(outcome);
            }
            let stack = &mut Stack::innermost(cursor, core, time, probe.statement.point)?;
            let mut past = StackLocals::new(stack, &probe.variables);
            let (holds, line) = attempt(&mut past);
            past.failure
                .map_or(Ok((holds, VariableLine { recovered_at: past.recovered_at, ..line })), Err)
        };
        let condition_error =
            match probe.condition.as_ref().map(|own| evaluate(own, true)).transpose()? {
                Some((Some(false), _)) => return Ok(None),
                Some((None, line)) => Some(line.text.trim_matches(['<', '>']).into()),
                _ => None,
            };
        let values = probe
            .expressions
            .iter()
            .map(|own| Ok(evaluate(own, false)?.1))
            .collect::<Result<_>>()?;
        let who = self.sites.who_on(core, time)?;
        Ok(Some(PrintLine { time, site: probe.site.clone(), who, values, condition_error }))
    }
}
