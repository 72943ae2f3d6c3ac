//! An explanation that is being built: the chain of steps that a value came through.

use thumbback_cpu::Register;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Cursor, Result};

pub(crate) const SP: Register = 13;

/// A step that a value came through.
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
}

/// Follows values backwards, and collects a [`Link`] for each step that they came through.
pub struct Explanation<'a> {
    pub(crate) cursor: &'a mut Cursor,
    pub(crate) links: Vec<Link>,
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
            links: Vec::new(),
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
        match self
            .links
            .iter_mut()
            .find(|link| (link.pc, link.kind, link.branch) == (pc, kind, branch))
        {
            Some(link) if link.time != time => link.count += 1,
            Some(link) if link.text == text => {}
            _ => self.links.push(Link { time, kind, text, pc, branch, count: 1 }),
        }
        Ok(())
    }

    pub(crate) fn name(&self, span: Span) -> Result<String> {
        let name = self.cursor.run().symbols()?.name_of(span);
        Ok(name.map_or(format!("{:#010x}", span.start), |name| format!("`{name}`")))
    }
}
