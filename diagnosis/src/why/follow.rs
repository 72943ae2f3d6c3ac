//! Following a value backwards to where it came from.
//!
//! A hop goes from a register to the step that wrote it, or from memory to the store that did.
//! Each hop is read from the replay. `decisions` follows the choices of branches.

use thumbback_cpu::{Access, FLAGS, Flow, Inputs, Ordering, Register, S0};
use thumbback_formats::{Actor, CoreNumber, EventKind, PAGE_SIZE, Span, Step};
use thumbback_replayer::internal::{Cursor, Result};

use crate::why::explanation::SP;
use crate::why::writers::{
    Writer, frame_registers, last_telling_write, last_writer, replay_for, value_of,
};
use crate::{Explanation, Link};

/// The most hops in an explanation, which take about a second, and in a test of whether an input is constant.
pub(crate) const MAX_HOPS: usize = 20_000;
const PROBE_HOPS: usize = 24;
const MAX_BRANCHES: usize = 6;
const MAX_LINKS: usize = 80;

/// A value to follow.
#[derive(Clone)]
pub(crate) enum Value {
    Register(CoreNumber, Register, Step),
    /// With the load that wanted it, if one did.
    Memory(Span, Step, Option<Load>),
}

#[derive(Clone)]
pub(crate) struct Load {
    register: Register,
    /// Whether it puts back several registers that were saved.
    restores: bool,
    address: Inputs,
}

/// The result of following a value back through one instruction.
pub(crate) enum Hop {
    /// The value is made from these.
    From(Vec<Value>),
    /// The value has no earlier source.
    End { is_constant: bool },
}

const CONSTANT: Hop = Hop::End { is_constant: true };
const VARIABLE: Hop = Hop::End { is_constant: false };

fn register_name(register: Register) -> String {
    match register {
        SP => "sp".into(),
        14 => "lr".into(),
        15 => "pc".into(),
        S0.. => format!("s{}", register - S0),
        _ => format!("r{register}"),
    }
}

impl Explanation<'_> {
    /// The chain behind what `span` held at `time`, newest first.
    pub fn of_memory(mut self, span: Span, time: Step) -> Result<Vec<Link>> {
        self.follow(vec![Value::Memory(span, time, None)])?;
        Ok(self.finish())
    }

    pub(crate) fn give_up(&mut self, time: Step, why: &str) -> Result<Hop> {
        self.tell(time, "gave-up", format!("gave up here: {why}")).map(|()| VARIABLE)
    }

    /// Follows those of `values` that are not constant, or else the first.
    pub(crate) fn follow(&mut self, mut values: Vec<Value>) -> Result<()> {
        let branch = self.branch;
        while let Some(first) = values.first().cloned() {
            let (Value::Register(_, _, time) | Value::Memory(_, time, _)) = first;
            if self.hops >= MAX_HOPS || self.links.len() >= MAX_LINKS {
                return self
                    .give_up(
                        time,
                        "the chain is too long; ask about that variable with --at this step",
                    )
                    .map(drop);
            }
            let mut variable = if values.len() > 1 { self.variable_among(values)? } else { values };
            let main = variable.pop().unwrap_or(first);
            for other in variable {
                // In a loop, the other input has been told already.
                if self
                    .links
                    .iter()
                    .any(|link| link.time > time && link.count > 1 && link.branch == branch)
                {
                    continue;
                }
                if self.branches == MAX_BRANCHES {
                    self.give_up(time, "too many inputs meet, so one is not followed")?;
                    continue;
                }
                (self.branch, self.branches) = (self.branches, self.branches + 1);
                self.follow(vec![other])?;
                self.branch = branch;
            }
            values = match self.hop(main)? {
                Hop::From(values) => values,
                Hop::End { .. } => Vec::new(),
            };
        }
        Ok(())
    }

    fn variable_among(&mut self, values: Vec<Value>) -> Result<Vec<Value>> {
        let was_probing = std::mem::replace(&mut self.is_probing, true);
        let mut variable = Vec::new();
        for value in values {
            let (mut open, mut hops) = (vec![value.clone()], 0..PROBE_HOPS);
            while let Some(next) = open.pop() {
                match hops.next().map(|_| self.hop(next)).transpose()? {
                    Some(Hop::From(values)) => open.extend(values),
                    Some(Hop::End { is_constant: true }) => {}
                    _ => {
                        variable.push(value);
                        break;
                    }
                }
            }
        }
        self.is_probing = was_probing;
        Ok(variable)
    }

    fn hop(&mut self, value: Value) -> Result<Hop> {
        self.hops += 1;
        match value {
            Value::Register(_, SP, time) => self
                .tell(time, "constant", "it is an address on the stack".into())
                .map(|()| CONSTANT),
            Value::Register(core, register, time) => self.hop_from_register(core, register, time),
            Value::Memory(span, time, load) => match last_telling_write(self.cursor, span, time)? {
                Some(write) => {
                    let next = self.hop_to_write(write, span, load.clone())?;
                    if self.is_probing || self.has_reached_main(write.step)? {
                        Ok(next)
                    } else {
                        self.or_index(next, time, load)
                    }
                }
                None => self.never_written(span, time, load),
            },
        }
    }

    fn hop_from_register(
        &mut self,
        core: CoreNumber,
        register: Register,
        time: Step,
    ) -> Result<Hop> {
        let name = register_name(register);
        let Some((step, writer)) = last_writer(self.cursor, core, register, time)? else {
            return match self.cursor.run().first() {
                0 => self
                    .tell(0, "unwritten", format!("{name} has not been written since reset"))
                    .map(|()| VARIABLE),
                first => {
                    self.give_up(first, &format!("{name} was written before the recording starts"))
                }
            };
        };
        let value = value_of(self.cursor, core, register, time)?;
        let inputs = |inputs: Inputs| {
            inputs.into_iter().map(|input| Value::Register(core, input, step)).collect()
        };
        let (kind, text, next) = match writer {
            Writer::Return(word) => {
                let load = Load { register, restores: true, address: Inputs::new() };
                return Ok(Hop::From(vec![Value::Memory(Span::new(word, 4), step, Some(load))]));
            }
            Writer::Instruction(Flow::Loaded(span, address)) => {
                let cpu = &mut replay_for(self.cursor, core, step)?.cpu;
                let (is_memory, moves, is_ram) =
                    (cpu.is_memory(span), cpu.next_moves().len(), cpu.is_ram(span));
                let is_stack = address.contains(&SP);
                if !is_memory {
                    let read =
                        format!("read {value:#x} from the device register {}", self.name(span)?);
                    let run = self.cursor.run();
                    match run.guess_for(run.header().memory.without_bit_band(span), step)? {
                        Some(guess) => (
                            "guess",
                            format!(
                                "{read}; nothing models it, so that is a guess: {}",
                                guess.text
                            ),
                            VARIABLE,
                        ),
                        None => ("device", read, VARIABLE),
                    }
                } else if address.is_empty() {
                    ("constant", format!("{name} = {value:#x}, a constant in the code"), CONSTANT)
                } else if self.is_probing && is_ram && !is_stack && !self.is_in_image(span) {
                    return Ok(VARIABLE);
                } else {
                    let restores = moves > 2 || is_stack && moves > 1 || register == 15 && is_stack;
                    let next = Hop::From(vec![Value::Memory(
                        span,
                        step,
                        Some(Load { register, restores, address }),
                    )]);
                    if restores && register != 15 {
                        return Ok(next);
                    }
                    ("load", format!("loaded {value:#x} from {}", self.name(span)?), next)
                }
            }
            Writer::Instruction(Flow::Computed(from)) if from.is_empty() => {
                ("constant", format!("{name} = {value:#x}, a constant"), CONSTANT)
            }
            Writer::Instruction(Flow::Computed(from)) => {
                let names: Vec<_> = from.iter().map(|&input| register_name(input)).collect();
                (
                    "compute",
                    format!("{name} = {value:#x}, from {}", names.join(" and ")),
                    Hop::From(inputs(from)),
                )
            }
            Writer::Instruction(_) => {
                return self.give_up(
                    step,
                    &format!("what this instruction puts into {name} is not followed"),
                );
            }
            Writer::Entry => {
                ("constant", format!("{name} = {value:#x}, set by an exception entry"), CONSTANT)
            }
            Writer::Semihosting => {
                ("host", format!("{name} = {value:#x}, the result of a semihosting call"), VARIABLE)
            }
            Writer::Skip => (
                "skip",
                format!("{name} = {value:#x}, the result of a function that was skipped"),
                VARIABLE,
            ),
            Writer::Reset => {
                ("unwritten", format!("{name} has not been written since this reset"), VARIABLE)
            }
            Writer::Debugger => {
                ("debugger", format!("a debugger set {name} to {value:#x}"), VARIABLE)
            }
        };
        self.tell(step, kind, text).map(|()| next)
    }

    fn is_in_image(&self, span: Span) -> bool {
        let run = &self.cursor.run();
        run.header()
            .memory
            .home(span.start)
            .is_some_and(|home| run.reader().loaded().page(home) != &[0; PAGE_SIZE as usize])
    }

    fn never_written(&mut self, span: Span, time: Step, load: Option<Load>) -> Result<Hop> {
        let (name, first) = (self.name(span)?, self.cursor.run().first());
        let cpu = &self.cursor.replay_at(time)?.cpu;
        if !cpu.is_memory(span) {
            return self
                .tell(
                    time,
                    "device",
                    format!("{name} is a device's, and the firmware has not written it"),
                )
                .map(|()| VARIABLE);
        }
        let is_same = |cursor: &mut Cursor| {
            let image = span
                .blocks(1)
                .map(|at| {
                    Some(
                        cursor.run().reader().loaded().byte(cursor.run().header().memory.home(at)?),
                    )
                })
                .collect::<Vec<_>>();
            cursor.bytes_at(span, time).map(|bytes| bytes == image)
        };
        let is_image = self.is_in_image(span) && is_same(self.cursor)?;
        if first > 0 && !is_image {
            return self
                .give_up(first, &format!("{name} was last written before the recording starts"));
        }
        match is_image {
            true => self.tell(time, "image", format!("{name} holds what the image put there"))?,
            false => self.tell(time, "unwritten", format!("{name} had never been written"))?,
        }
        self.or_index(Hop::End { is_constant: is_image }, time, load)
    }

    /// Where the program never set a value, as in a table or out of bounds, the index chose it.
    fn or_index(&mut self, next: Hop, time: Step, load: Option<Load>) -> Result<Hop> {
        let core = self.cursor.run().core_at(time)?;
        let address = load
            .into_iter()
            .flat_map(|load| load.address)
            .map(|input| Value::Register(core, input, time))
            .collect();
        let variable = if self.is_probing { address } else { self.variable_among(address)? };
        Ok(if variable.is_empty() { next } else { Hop::From(variable) })
    }

    fn hop_to_write(&mut self, write: Access, wanted: Span, load: Option<Load>) -> Result<Hop> {
        let (run, Access { step, value, .. }) = (self.cursor.run().clone(), write);
        let (core, memory) = (run.core_at(step)?, &run.header().memory);
        // The access is logged by its home, and names go by the alias that was used.
        let offset = wanted.start.wrapping_sub(memory.home(wanted.start).unwrap_or(wanted.start));
        let span = Span::new(write.span.start.wrapping_add(offset), write.span.len);
        let (name, part) = (
            self.name(span)?,
            if span.intersection(wanted) == Some(wanted) { "" } else { ", a part of it" },
        );
        let (kind, text, next) = match write.by {
            Actor::Cpu | Actor::Exception => {
                let (register, is_stack, count) = self.stored_register(core, write)?;
                let is_restored = load.as_ref().is_some_and(|load| load.restores);
                let is_save = (is_stack || count > 2) && is_restored;
                if !self.is_probing {
                    self.check_store(core, step, span, (is_stack || is_save, is_restored))?;
                }
                let next = match register {
                    Some(15 | FLAGS) | None if write.by == Actor::Exception => CONSTANT,
                    Some(register) => Hop::From(vec![Value::Register(core, register, step)]),
                    None => {
                        return self.give_up(
                            step,
                            &format!("a store through a bit-band alias changed {name}"),
                        );
                    }
                };
                if is_save
                    && register == load.map(|load| load.register)
                    && matches!(next, Hop::From(_))
                {
                    return Ok(next);
                }
                let who =
                    if write.by == Actor::Cpu { "stored" } else { "an exception entry pushed" };
                ("store", format!("{who} {value:#x} to {name}{part}"), next)
            }
            Actor::Dma => {
                let from = run.events(step, step).flatten().find_map(|event| match event.kind {
                    EventKind::Outside(outside) => outside.from,
                    _ => None,
                });
                let from = from.unwrap_or(span);
                let (next, what) = match memory.home(from.start) {
                    Some(_) => (Hop::From(vec![Value::Memory(from, step, None)]), ""),
                    None => (VARIABLE, "the device register "),
                };
                (
                    "dma",
                    format!(
                        "DMA moved {value:#x} to {name}{part}, from {what}{}",
                        self.name(from)?
                    ),
                    next,
                )
            }
            Actor::Host => {
                ("host", format!("a semihosting call wrote {value:#x} to {name}{part}"), VARIABLE)
            }
            Actor::Flash => (
                "flash",
                format!("the flash controller wrote {value:#x} to {name}{part}"),
                VARIABLE,
            ),
            Actor::Debugger => {
                ("debugger", format!("a debugger wrote {value:#x} to {name}{part}"), VARIABLE)
            }
        };
        self.tell(step, kind, text).map(|()| next)
    }

    /// The register that a write stores, whether it addresses the stack, and how many go with it.
    pub(crate) fn stored_register(
        &mut self,
        core: CoreNumber,
        write: Access,
    ) -> Result<(Option<Register>, bool, usize)> {
        let run = self.cursor.run().clone();
        let home = |address| run.header().memory.home(address).unwrap_or(address);
        if write.by == Actor::Exception {
            let after = self.cursor.registers_of(core, write.step + 1)?.0;
            let before = self.cursor.registers_of(core, write.step)?.0;
            // Lazy stacking fills the end of a frame later, and ends with that.
            let frame = if before.configuration
                & !after.configuration
                & thumbback_formats::configuration::LAZY_ACTIVE
                != 0
            {
                before.fp_context.wrapping_sub(32)
            } else {
                thumbback_cpu::Cpu::return_address_slot(&after, after.lr).wrapping_sub(24)
            };
            return Ok((
                frame_registers()
                    .nth(write.span.start.wrapping_sub(home(frame)) as usize / 4)
                    .flatten(),
                true,
                8,
            ));
        }
        let cpu = &mut replay_for(self.cursor, core, write.step)?.cpu;
        let moves = cpu.next_moves();
        let stored = moves
            .iter()
            .find(|(_, span)| Span::new(home(span.start), span.len).overlaps(write.span));
        Ok((
            stored.map(|&(register, _)| register),
            cpu.ordering_at(write.pc) == Ordering::Stack,
            moves.len(),
        ))
    }
}
