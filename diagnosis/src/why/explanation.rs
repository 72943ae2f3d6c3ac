//! An explanation that is being built: the chain of steps that a value came through.

use thumbback_cpu::{Instruction, Operation, Operator, Register, Source};
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Cursor, Result};

use crate::Ownership;

pub(crate) const SP: Register = 13;

/// A step that a value came through.
#[derive(Clone)]
pub struct Link {
    /// The step.
    pub time: Step,
    /// The kind of link, by its name in JSON.
    pub kind: &'static str,
    /// What happened to the value, in words.
    pub text: String,
    /// The instruction.
    pub pc: Address,
    /// The input that it belongs to, where several meet.
    pub branch: usize,
    /// How often the value went through the same instruction.
    pub count: u64,
    /// Whether the instruction changes the value, and does not just copy it.
    pub(crate) is_arithmetic: bool,
    /// Whether start-up code takes the step.
    pub(crate) is_before_main: bool,
    /// Whether it only explains why some step was taken, and is no source of the bad value.
    pub(crate) is_aside: bool,
}

/// A comparison that has decided something on the way to a failure.
pub(crate) struct Comparison {
    pub(crate) time: Step,
    /// The conditional step that went by it.
    pub(crate) decided: Step,
    /// Whether the failure follows from it through nothing but status codes.
    pub(crate) is_cause: bool,
    /// What it compared, in words.
    pub(crate) values: String,
}

/// Follows values backwards, and collects a [`Link`] for each step that they came through.
pub struct Explanation<'a> {
    pub(crate) cursor: &'a mut Cursor,
    pub(crate) ownership: Ownership,
    pub(crate) links: Vec<Link>,
    pub(crate) comparisons: Vec<Comparison>,
    /// What [`Link::is_aside`] is for new links.
    pub(crate) is_aside: bool,
    pub(crate) hops: usize,
    pub(crate) branch: usize,
    pub(crate) branches: usize,
    /// Set while a value is only tested for being constant, which adds no link.
    pub(crate) is_probing: bool,
    /// The first step of `main`, once it has been looked for.
    pub(crate) main_start: Option<Step>,
}

impl<'a> Explanation<'a> {
    /// An explanation with no links yet.
    pub fn new(cursor: &'a mut Cursor) -> Self {
        Self {
            cursor,
            ownership: Ownership::default(),
            links: Vec::new(),
            comparisons: Vec::new(),
            is_aside: false,
            hops: 0,
            branch: 0,
            branches: 1,
            is_probing: false,
            main_start: None,
        }
    }

    pub(crate) fn finish(mut self) -> Vec<Link> {
        self.links.sort_by_key(|link| std::cmp::Reverse(link.time));
        self.links
    }

    pub(crate) fn tell(&mut self, time: Step, kind: &'static str, text: String) -> Result<()> {
        if self.is_probing {
            return Ok(());
        }
        let (pc, branch) = (self.cursor.registers_at(time)?.0.pc, self.branch);
        let instruction = self.cursor.replay_at(time)?.cpu.instruction_at(pc);
        let is_before_main = self.main_start.is_some_and(|start| time < start);
        let copies = |own: Operation| {
            own.operator == Operator::Move
                || matches!(own.sources[1], Source::Immediate(0xFF | 0xFFFF))
        };
        let is_arithmetic =
            kind == "compute" && !instruction.and_then(Instruction::operation).is_some_and(copies);
        match self
            .links
            .iter_mut()
            .find(|link| (link.pc, link.kind, link.branch) == (pc, kind, branch))
        {
            Some(link) if link.time != time => link.count += 1,
            Some(link) if link.text == text => {}
            _ => self.links.push(Link {
                time,
                kind,
                text,
                pc,
                branch,
                count: 1,
                is_arithmetic,
                is_before_main,
                is_aside: self.is_aside,
            }),
        }
        Ok(())
    }

    pub(crate) fn name(&self, span: Span) -> Result<String> {
        let name = self.cursor.run().symbols()?.name_of(span);
        Ok(name.map_or(format!("{:#010x}", span.start), |name| format!("`{name}`")))
    }
}
