//! The value that a crash is about.

use thumbback_cpu::{COMPARISON, Flow};
use thumbback_formats::{CoreNumber, Crash, CrashKind, FaultCause, Span, Step};
use thumbback_replayer::internal::Result;

use crate::why::explanation::SP;
use crate::why::follow::Value;
use crate::why::writers::{Writer, last_writer, replay_for, value_of};
use crate::{Explanation, Link};

const PC: u8 = 15;
const OVERFLOW_HOOKS: [&str; 2] = ["vApplicationStackOverflowHook", "__stack_chk_fail"];

impl Explanation<'_> {
    /// The chain behind a crash, newest first.
    pub fn of_crash(mut self, crash: &Crash) -> Result<Vec<Link>> {
        let (core, step) = (crash.core.into(), self.cursor.run().check_time(crash.step)?);
        self.tell(step, "crash", crash.kind.to_string())?;
        let values = match &crash.kind {
            CrashKind::Fault(fault) => self.culprits(core, step, fault.cause)?,
            CrashKind::Symbol(_) | CrashKind::Breakpoint(_) => {
                self.compared(core, step, &crash.kind)?
            }
            _ => self
                .give_up(step, "no value is at fault; name a variable to follow")
                .map(|_| Vec::new())?,
        };
        self.follow(values)?;
        Ok(self.finish())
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

    /// For a failed assertion: what was last compared.
    fn compared(&mut self, core: CoreNumber, step: Step, kind: &CrashKind) -> Result<Vec<Value>> {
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
        let Some((at, Writer::Instruction(Flow::Computed(inputs)))) =
            last_writer(self.cursor, core, COMPARISON, step)?
        else {
            return self.give_up(step, "nothing was compared before it").map(|_| Vec::new());
        };
        let mut values = Vec::new();
        for &input in &inputs {
            values.push(format!("{:#x}", value_of(self.cursor, core, input, at)?));
        }
        self.tell(
            at,
            "compare",
            format!("the last comparison before it, of {}", values.join(" and ")),
        )?;
        Ok(inputs.into_iter().map(|input| Value::Register(core, input, at)).collect())
    }
}
