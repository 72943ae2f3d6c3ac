//! The call tree of each task and handler, with its repeats folded.

mod fold;

use std::fmt;

use anyhow::Result;
use fold::{Forest, Kind, Open, Repeat};
use rustc_hash::FxHashSet;
use serde::Serialize;
use thumbback_formats::{Address, Step};

use crate::program::Program;
use crate::stacks::{self, Observer};
use crate::trace::{Moment, grown};
use crate::{Trace, ratio};

/// The most children of a call, and lines of a strand, that the outline has.
const SHOWN_CHILDREN: usize = 16;
const SHOWN_LINES: usize = 400;

/// The answer of `trace calls`.
#[derive(Serialize)]
pub struct Calls {
    calls: u64,
    after_repeats: u64,
    nodes: u64,
    virtual_calls: u64,
    error_ratio: f64,
    outline: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    depth: usize,
    text: String,
    /// When the subtree first occurs.
    first: Step,
}

#[derive(Default)]
pub(crate) struct Folder {
    forest: Forest,
    /// For each strand: its root, and its open calls.
    stacks: Vec<Vec<Open>>,
    calls: u64,
    virtual_calls: u64,
}

impl Observer for Folder {
    fn enter(&mut self, strand: usize, at: Moment, function: Address, is_virtual: bool) {
        let stack = grown(&mut self.stacks, strand);
        if stack.is_empty() {
            stack.push(Open::new(Kind::Sequence, at.step));
        }
        let kind = if is_virtual { Kind::Virtual(function) } else { Kind::Call(function) };
        stack.push(Open::new(kind, at.step));
        *(if is_virtual { &mut self.virtual_calls } else { &mut self.calls }) += 1;
    }

    fn leave(&mut self, strand: usize, _: Moment) {
        let stack = &mut self.stacks[strand];
        if let Some((call, parent)) = stack.pop().zip(stack.last_mut()) {
            let node = self.forest.close(call);
            self.forest.adopt(parent, node);
        }
    }
}

struct Outline<'a> {
    forest: &'a Forest,
    program: &'a Program<'a>,
    max_depth: usize,
    shown: FxHashSet<usize>,
    lines: Vec<Line>,
}

impl Outline<'_> {
    fn add_children(&mut self, parent: usize, depth: usize) {
        let (node, first) = &self.forest.nodes[parent];
        for (at, &child) in node.children.iter().enumerate() {
            if at == SHOWN_CHILDREN || self.lines.len() >= SHOWN_LINES {
                let text = format!("and {} more", node.children.len() - at);
                return self.lines.push(Line { depth, text, first: *first });
            }
            self.add(child, depth);
        }
    }

    fn add(&mut self, Repeat { node: number, count }: Repeat, depth: usize) {
        let (node, first) = &self.forest.nodes[number];
        let mut text = match node.kind {
            Kind::Call(function) => self.program.name(function),
            Kind::Virtual(function) => format!("{} (virtual)", self.program.name(function)),
            Kind::Sequence => "sequence".into(),
        };
        if count > 1 {
            text += &format!(" x{count}");
        }
        if node.levels > 1 {
            text += &format!(", {} levels deep", node.levels);
        }
        let is_too_deep = depth >= self.max_depth;
        let is_opened = !is_too_deep && self.shown.insert(number);
        if !is_opened && !node.children.is_empty() {
            text += if self.shown.contains(&number) { ", as above" } else { " ..." };
        }
        self.lines.push(Line { depth, text, first: *first });
        if is_opened {
            self.add_children(number, depth + 1);
        }
    }
}

impl Folder {
    pub(crate) fn finish(mut self, trace: &Trace, program: &Program, max_depth: usize) -> Calls {
        let (mut roots, mut outline) = (Vec::new(), Vec::new());
        for (strand, mut stack) in self.stacks.into_iter().enumerate() {
            let Some(root) = stack.pop() else { continue };
            let (first, root) = (root.start, self.forest.close(root));
            let lines = vec![Line { depth: 0, text: trace.strand(strand).name, first }];
            let (forest, shown) = (&self.forest, FxHashSet::default());
            let mut own = Outline { forest, program, max_depth, shown, lines };
            own.add_children(root, 1);
            outline.extend(own.lines);
            roots.push(root);
        }
        let (after_repeats, nodes) = self.forest.sizes(&roots);
        let Self { calls, virtual_calls, .. } = self;
        let error_ratio = ratio(virtual_calls, virtual_calls + calls);
        Calls { calls, after_repeats, nodes, virtual_calls, error_ratio, outline }
    }
}

/// Folds the calls of `trace`, and outlines them down to `depth`.
pub fn find(trace: &Trace, depth: usize) -> Result<Calls> {
    let (program, mut folder) = (trace.program()?, Folder::default());
    stacks::walk(trace, &program, &mut folder)?;
    Ok(folder.finish(trace, &program, depth))
}

impl fmt::Display for Calls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { calls, after_repeats, nodes, virtual_calls, error_ratio, .. } = self;
        let [folded, shared] = [after_repeats, nodes].map(|&part| 100.0 * ratio(part, *calls));
        writeln!(
            f,
            "{calls} calls; {after_repeats} ({folded:.2}%) with repeats folded; {nodes} ({shared:.2}%) with subtrees shared"
        )?;
        writeln!(
            f,
            "{virtual_calls} virtual calls, an error ratio of {:.2}%",
            100.0 * error_ratio
        )?;
        write!(f, "\n      first")?;
        self.outline.iter().try_for_each(|Line { depth, text, first }| {
            write!(f, "\n{first:11}  {:indent$}{text}", "", indent = 2 * depth)
        })
    }
}
