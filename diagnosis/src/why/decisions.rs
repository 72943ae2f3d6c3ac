//! Following decisions: the comparison that made a step happen, and what that compared.

use thumbback_cpu::{Branch, COMPARISON, FLAGS, Flow, Inputs};
use thumbback_formats::{Address, CoreNumber, EventKind, Span, Step, exception, xpsr};
use thumbback_replayer::internal::{Direction, Filter, Found, Result};

use crate::Explanation;
use crate::why::control::FlowGraph;
use crate::why::explanation::Comparison;
use crate::why::follow::Value;
use crate::why::writers::{Writer, last_write, last_writer, replay_for, value_of};

const MAX_CALLERS: usize = 16;
const MAX_DECISIONS: usize = 6;
/// A status passes through few instructions between the constant that sets it and its test.
const MAX_STATUS_LINKS: usize = 12;

/// What a step does whose decider is looked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// It fails, or sets a status that does.
    Failure,
    /// It prints the failure, somewhere inside a library.
    Output,
    /// It only makes a value.
    Value,
}

impl Explanation<'_> {
    /// The last step before `time` that ran one of `instructions`.
    pub(crate) fn last_run(
        &mut self,
        instructions: Vec<Address>,
        time: Step,
    ) -> Result<Option<(Step, Address)>> {
        let (filter, first) =
            (Filter { breakpoints: instructions, ..Filter::default() }, self.cursor.run().first());
        Ok(
            match self.cursor.search(Direction::Backward, (first, time), &filter, &mut || false)? {
                Found::Hit(hit) => hit.breakpoint.map(|pc| (hit.step, pc)),
                _ => None,
            },
        )
    }

    /// The step that led to the function whose first instruction runs at `time`, unless an interrupt did.
    fn caller_of(&mut self, time: Step) -> Result<Option<Step>> {
        let run = self.cursor.run().clone();
        let Some(before) = time.checked_sub(1).filter(|&before| before >= run.first()) else {
            return Ok(None);
        };
        for event in run.events(before, before) {
            match event?.kind {
                EventKind::Exception(entry) if entry.number == exception::SVCALL => {
                    return Ok(before.checked_sub(1));
                }
                EventKind::Exception(entry) => {
                    return Ok(exception::is_fault(entry.number).then_some(before));
                }
                EventKind::Reset { .. } | EventKind::Start { .. } => return Ok(None),
                _ => {}
            }
        }
        let [now, earlier] =
            [self.cursor.registers_at(time)?.0, self.cursor.registers_at(before)?.0];
        if earlier.exception() == now.exception() && run.core_at(before)? == run.core_at(time)? {
            return Ok(Some(before));
        }
        let calls = [2, 4].map(|size| (now.lr & !1).wrapping_sub(size));
        Ok(self.last_run(calls.into(), time)?.map(|(step, _)| step))
    }

    /// The conditional step that made the one at `time` happen, in its own function or in a caller.
    pub(crate) fn decider_of(&mut self, mut time: Step, purpose: Purpose) -> Result<Option<Step>> {
        let run = self.cursor.run().clone();
        let (symbols, only_own, is_failure) =
            (run.symbols()?, purpose == Purpose::Output, purpose != Purpose::Value);
        for _ in 0..MAX_CALLERS {
            let registers = self.cursor.registers_at(time)?.0;
            let is_wanted = !only_own || self.ownership.own_source(symbols, registers.pc).is_some();
            let cpu = &self.cursor.replay_at(time)?.cpu;
            let is_conditional =
                cpu.instruction_at(registers.pc).is_some_and(|own| own.is_conditional_branch());
            if is_wanted && (registers.xpsr & xpsr::IT != 0 || is_conditional) {
                return Ok(Some(time));
            }
            let Some((entry, _)) = symbols.code_of(registers.pc) else {
                return self.last_comparison(time);
            };
            if registers.pc != entry {
                let graph = is_wanted.then(|| FlowGraph::new(cpu, symbols, registers.pc)).flatten();
                let deciders = graph
                    .map(|graph| graph.deciders_of(registers.pc, is_failure))
                    .unwrap_or_default();
                let Some((step, pc)) = self.last_run([&deciders[..], &[entry]].concat(), time)?
                else {
                    return Ok(None);
                };
                if deciders.contains(&pc) {
                    return Ok(Some(step));
                }
                time = step;
            }
            let Some(call) = self.caller_of(time)? else { return Ok(None) };
            time = call;
        }
        Ok(None)
    }

    /// Without symbols no function has known bounds, and the last comparison is the best guess.
    fn last_comparison(&mut self, time: Step) -> Result<Option<Step>> {
        let core = self.cursor.run().core_at(time)?;
        Ok(last_writer(self.cursor, core, COMPARISON, time)?.map(|(step, _)| step))
    }

    /// The step that computed what the conditional step at `time` goes by, and its inputs.
    fn comparison_for(
        &mut self,
        core: CoreNumber,
        mut time: Step,
    ) -> Result<Option<(Step, Inputs)>> {
        let cpu = &mut replay_for(self.cursor, core, time)?.cpu;
        let (pc, is_in_it_block) = (cpu.registers().pc, cpu.registers().xpsr & xpsr::IT != 0);
        if let Flow::Computed(inputs) = cpu.flow(COMPARISON).clone()
            && !is_in_it_block
        {
            return Ok(Some((time, inputs)));
        }
        if cpu.instruction_at(pc).is_some_and(|own| matches!(own.branch(pc), Branch::Table(_))) {
            return Ok(cpu.next_address().map(|(_, inputs)| (time, inputs)));
        }
        loop {
            match last_writer(self.cursor, core, FLAGS, time)? {
                Some((step, Writer::Instruction(Flow::Computed(inputs)))) => {
                    return Ok(Some((step, inputs)));
                }
                Some((step, Writer::Return(word))) => {
                    match last_write(self.cursor, Span::new(word, 4), step)? {
                        Some(stacked) => time = stacked.step,
                        None => return Ok(None),
                    }
                }
                _ => return Ok(None),
            }
        }
    }

    /// Follows `values`, and gives the steps whose own deciders matter to them: where a constant was
    /// chosen, and where a variable was last stored. The flag says that the value is that very constant.
    pub(crate) fn follow_to_choices(&mut self, values: Vec<Value>) -> Result<Vec<(Step, bool)>> {
        let known = self.links.len();
        self.follow(values)?;
        let links = &self.links[known..];
        let is_status = links.len() <= MAX_STATUS_LINKS
            && links
                .iter()
                .all(|link| link.count == 1 && link.branch == self.branch && !link.is_arithmetic);
        let links: Vec<_> = links.iter().filter(|link| !link.is_before_main).collect();
        let constant =
            links.iter().rfind(|link| link.kind == "constant" && link.branch == self.branch);
        let change = links.iter().find(|link| link.kind == "store" || link.is_arithmetic);
        let change = change.filter(|_| !is_status || constant.is_none());
        Ok(change
            .map(|link| (link.time, false))
            .into_iter()
            .chain(constant.map(|link| (link.time, is_status)))
            .collect())
    }

    /// Tells of the comparisons behind `choices`, follows what they compared, and so on.
    pub(crate) fn follow_choices(&mut self, mut choices: Vec<(Step, bool)>) -> Result<()> {
        while let Some((time, is_status)) =
            choices.pop().filter(|_| self.comparisons.len() < MAX_DECISIONS)
        {
            if let Some(decider) =
                self.decider_of(time, if is_status { Purpose::Failure } else { Purpose::Value })?
            {
                self.is_aside = !is_status;
                let more = self.follow_decision(decider, is_status)?;
                choices.extend(
                    more.into_iter().map(|(time, is_constant)| (time, is_constant && is_status)),
                );
            }
        }
        Ok(())
    }

    /// Tells of the comparison that the conditional step at `time` goes by, and follows its inputs.
    pub(crate) fn follow_decision(
        &mut self,
        time: Step,
        is_cause: bool,
    ) -> Result<Vec<(Step, bool)>> {
        let core = self.cursor.run().core_at(time)?;
        let Some((step, inputs)) = self.comparison_for(core, time)? else { return Ok(Vec::new()) };
        let pc = self.cursor.registers_of(core, step)?.0.pc;
        if self.links.iter().any(|link| link.kind == "compare" && link.pc == pc) {
            return Ok(Vec::new());
        }
        let mut values = Vec::new();
        for &input in &inputs {
            values.push(format!("{:#x}", value_of(self.cursor, core, input, step)?));
        }
        let role = if self.comparisons.is_empty() {
            "the comparison that led to it"
        } else {
            "a comparison that led to that"
        };
        self.comparisons.push(Comparison {
            time: step,
            decided: time,
            is_cause,
            values: values.join(" and "),
        });
        self.tell(step, "compare", format!("{role}, of {}", values.join(" and ")))?;
        self.follow_to_choices(
            inputs.into_iter().map(|input| Value::Register(core, input, step)).collect(),
        )
    }
}
