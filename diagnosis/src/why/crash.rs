//! The value or the decision that a crash or an exit is about.

use thumbback_cpu::{Branch, Flow};
use thumbback_formats::{CoreNumber, Crash, CrashKind, FaultCause, Span, Step};
use thumbback_replayer::internal::Result;

use crate::Explanation;
use crate::why::decisions::Purpose;
use crate::why::explanation::SP;
use crate::why::follow::Value;
use crate::why::writers::{Writer, last_writer, replay_for, value_of};

const PC: u8 = 15;
const OVERFLOW_HOOKS: [&str; 2] = ["vApplicationStackOverflowHook", "__stack_chk_fail"];

impl Explanation<'_> {
    /// Follows the value or the decision that a crash is about.
    pub(crate) fn follow_crash(&mut self, crash: &Crash) -> Result<()> {
        let (core, step) = (crash.core.into(), self.cursor.run().check_time(crash.step)?);
        self.tell(step, "crash", crash.kind.to_string())?;
        let choices = match &crash.kind {
            CrashKind::Fault(fault) => {
                let values = self.culprits(core, step, fault.cause)?;
                // A trap is no mistake in itself: the code has chosen it.
                let cpu = &self.cursor.replay_at(step)?.cpu;
                let is_trap = cpu
                    .instruction_at(crash.at.address)
                    .is_some_and(|own| own.branch(0) == Branch::Trap)
                    && self.cursor.run().symbols()?.function_at(crash.at.address).is_some();
                let choices = if is_trap { Vec::new() } else { self.follow_to_choices(values)? };
                // An address that is a constant right there is no status.
                let has_come_far = self.links.len() > 3;
                let choices =
                    choices.into_iter().map(|(time, is_status)| (time, is_status && has_come_far));
                [(step, is_trap)].into_iter().chain(choices).collect()
            }
            CrashKind::NoHandler(_) | CrashKind::Idle | CrashKind::Limit => Vec::new(),
            kind => {
                self.tell_of_call(core, step, kind)?;
                let decider = self.decider_of(
                    step,
                    if matches!(kind, CrashKind::Output(_)) {
                        Purpose::Output
                    } else {
                        Purpose::Failure
                    },
                )?;
                match decider {
                    Some(decider) => {
                        // The comparison that let the code get there may have been the wrong one.
                        let choices = self.follow_decision(decider, true)?;
                        let compared = self
                            .comparisons
                            .first()
                            .map(|own| own.time)
                            .filter(|&time| time < decider);
                        let guard = compared
                            .unwrap_or(decider.saturating_sub(1).max(self.cursor.run().first()));
                        [vec![(guard, false)], choices].concat()
                    }
                    None => self.give_up(step, "no comparison leads to it").map(|_| Vec::new())?,
                }
            }
        };
        self.follow_choices(choices)
    }

    /// Follows the status of the exit that the run ends with at `end`.
    pub(crate) fn follow_exit(&mut self, status: i32, end: Step) -> Result<()> {
        const EXIT_EXTENDED: u32 = 0x20;
        let run = self.cursor.run().clone();
        let (symbols, last) = (run.symbols()?, end.saturating_sub(1).max(run.first()));
        let mut call = None;
        for name in ["_exit", "_Exit", "exit"] {
            let found = self.last_run(symbols.entries_of(name).collect(), call.unwrap_or(end))?;
            call = found.map(|(step, _)| step).or(call);
        }
        let (time, core) = (call.unwrap_or(last), run.core_at(last)?);
        self.tell(time, "exit", format!("the firmware exits with status {status}"))?;
        let registers = self.cursor.registers_of(core, time)?.0;
        let choices = match call {
            Some(_) => self.follow_to_choices(vec![Value::Register(core, 0, time)])?,
            None if registers.r[0] == EXIT_EXTENDED => {
                self.follow_to_choices(vec![Value::Memory(
                    Span::new(registers.r[1].wrapping_add(4), 4),
                    time,
                    None,
                )])?
            }
            None => self.follow_to_choices(vec![Value::Register(core, 1, time)])?,
        };
        self.follow_choices([vec![(time, false)], choices].concat())
    }

    fn culprits(&mut self, core: CoreNumber, step: Step, cause: FaultCause) -> Result<Vec<Value>> {
        use FaultCause::*;
        let run = self.cursor.run().clone();
        let cpu = &mut replay_for(self.cursor, core, step)?.cpu;
        let (registers, divisor, address) =
            (*cpu.registers(), cpu.next_divisor(), cpu.next_address());
        let inputs = address.map(|(_, inputs)| inputs).unwrap_or_default();
        let symbols = run.symbols()?;
        let is_astray =
            |pc| symbols.function_at(pc).is_none() && symbols.firmware().elf().is_some();
        let register = |register| Value::Register(core, register, step);
        if matches!(cause, Fetch(_) | ExecuteNever(_) | InvalidState | InvalidReturn(_))
            || is_astray(registers.pc)
        {
            // The core may have run on through data after the jump.
            if let Some((jump, _)) = last_writer(self.cursor, core, PC, step)? {
                let target = value_of(self.cursor, core, PC, jump + 1)?;
                if target == registers.pc || is_astray(target) {
                    return Ok(vec![Value::Register(core, PC, jump + 1)]);
                }
            }
        }
        let overflows =
            matches!(cause, Stacking(_) | DeniedStacking(_) | StackLimit | StackingLimit)
                || matches!(cause, Store(_) | DeniedStore(_)) && inputs[..] == [SP];
        match cause {
            _ if overflows => self.tell(
                step,
                "stack-overflow",
                format!("a stack overflow: sp has come down to {:#010x}", registers.sp()),
            )?,
            Load(_) | Store(_) | DeniedLoad(_) | DeniedStore(_) | Unaligned(_) => {
                return Ok(inputs.into_iter().map(register).collect());
            }
            DivideByZero => return Ok(divisor.into_iter().map(register).collect()),
            Undefined => return Ok(vec![Value::Memory(Span::new(registers.pc, 2), step, None)]),
            _ => drop(self.give_up(step, "no value is at fault; name a variable to follow")?),
        }
        Ok(Vec::new())
    }

    fn tell_of_call(&mut self, core: CoreNumber, step: Step, kind: &CrashKind) -> Result<()> {
        if let CrashKind::Symbol(name) = kind {
            if OVERFLOW_HOOKS.contains(&name.as_str()) {
                self.tell(
                    step,
                    "stack-overflow",
                    "the firmware found that a stack had been overrun".into(),
                )?;
            }
            if let Some((call, Writer::Instruction(Flow::Computed(_)))) =
                last_writer(self.cursor, core, 14, step)?
            {
                self.tell(call, "call", "the last call before it".into())?;
            }
        }
        Ok(())
    }
}
