//! Folding repeats out of a call tree, and sharing its equal subtrees.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Step};

/// The longest sequence of siblings whose repeats are found.
const WINDOW: usize = 32;
/// An open call is folded whenever it has gained so many children, or doubled them.
const BATCH: usize = if cfg!(test) { 16 } else { 4096 };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Call(Address),
    /// A call whose start the trace does not show.
    Virtual(Address),
    /// Siblings that repeat together.
    Sequence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Repeat {
    pub(super) node: usize,
    pub(super) count: u64,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) children: Box<[Repeat]>,
    /// The node stands for so many calls, each in the place of the child `inner` of the last.
    pub(super) levels: u64,
    inner: usize,
}

/// Every distinct subtree, each after its children.
#[derive(Default)]
pub(super) struct Forest {
    /// Each with the step of its first occurrence.
    pub(super) nodes: Vec<(Rc<Node>, Step)>,
    numbers: FxHashMap<Rc<Node>, usize>,
}

/// A call that has not returned yet.
pub(super) struct Open {
    kind: Kind,
    pub(super) start: Step,
    children: Vec<Repeat>,
    folded: usize,
}

impl Open {
    pub(super) fn new(kind: Kind, start: Step) -> Self {
        Self { kind, start, children: Vec::new(), folded: 0 }
    }
}

fn append(list: &mut Vec<Repeat>, repeat: Repeat) {
    match list.last_mut() {
        Some(last) if last.node == repeat.node => last.count += repeat.count,
        _ => list.push(repeat),
    }
}

impl Forest {
    fn share(&mut self, node: Node, start: Step) -> usize {
        self.numbers.get(&node).copied().unwrap_or_else(|| {
            let node = Rc::new(node);
            self.numbers.insert(node.clone(), self.nodes.len());
            self.nodes.push((node, start));
            self.nodes.len() - 1
        })
    }

    pub(super) fn adopt(&mut self, parent: &mut Open, node: usize) {
        append(&mut parent.children, Repeat { node, count: 1 });
        if parent.children.len() >= 2 * parent.folded + BATCH {
            // The count of the last child may still grow.
            let last = parent.children.pop();
            parent.children = self.fold(std::mem::take(&mut parent.children));
            parent.children.extend(last);
            parent.folded = parent.children.len();
        }
    }

    pub(super) fn close(&mut self, call: Open) -> usize {
        let (kind, children) = (call.kind, self.fold(call.children));
        let recursion = children.iter().enumerate().find_map(|(at, child)| {
            let own = &self.nodes[child.node].0;
            let is_alike = child.count == 1
                && own.kind == kind
                && own.children.len() == children.len()
                && (own.levels == 1 || own.inner == at)
                && own.children[at].count == 1
                && own.children[..at] == children[..at]
                && own.children[at + 1..] == children[at + 1..];
            let levels = own.levels + 1;
            is_alike.then(|| Node { kind, children: own.children.clone(), levels, inner: at })
        });
        let plain = || Node { kind, children: children.into(), levels: 1, inner: 0 };
        self.share(recursion.unwrap_or_else(plain), call.start)
    }

    /// Folds until nothing repeats, which finds sequences inside sequences.
    fn fold(&mut self, mut list: Vec<Repeat>) -> Vec<Repeat> {
        while list.len() >= 3 {
            let shorter = self.fold_once(&list);
            if shorter.len() == list.len() {
                break;
            }
            list = shorter;
        }
        list
    }

    fn fold_once(&mut self, mut rest: &[Repeat]) -> Vec<Repeat> {
        let mut list: Vec<Repeat> = Vec::with_capacity(rest.len());
        while let Some(&first) = rest.first() {
            if let Some(last) = list.last_mut()
                && let (node, _) = &self.nodes[last.node]
                && node.kind == Kind::Sequence
                && let Some(later) = rest.strip_prefix(&*node.children)
            {
                (last.count, rest) = (last.count + 1, later);
                continue;
            }
            let repeats = |&length: &usize| {
                rest[length] == first && rest[..length] == rest[length..2 * length]
            };
            let Some(length) = (2..=WINDOW.min(rest.len() / 2)).find(repeats) else {
                append(&mut list, first);
                rest = &rest[1..];
                continue;
            };
            let body = &rest[..length];
            let count = rest.chunks(length).take_while(|&chunk| chunk == body).count();
            let node = self.close(Open {
                children: body.into(),
                ..Open::new(Kind::Sequence, self.nodes[first.node].1)
            });
            append(&mut list, Repeat { node, count: count as u64 });
            rest = &rest[count * length..];
        }
        list
    }

    /// The calls under `roots` once repeats are folded, and how many of those are distinct.
    pub(super) fn sizes(&self, roots: &[usize]) -> (u64, u64) {
        let mut uses = vec![0u64; self.nodes.len()];
        roots.iter().for_each(|&root| uses[root] += 1);
        let (mut calls, mut distinct) = (0, 0);
        for (number, (node, _)) in self.nodes.iter().enumerate().rev() {
            let own = uses[number];
            node.children.iter().for_each(|child| uses[child.node] += own);
            if own > 0 && matches!(node.kind, Kind::Call(_)) {
                (calls, distinct) = (calls + own, distinct + 1);
            }
        }
        (calls, distinct)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// A capital is a call, and a point a return.
    fn fold(text: &str) -> (Forest, usize) {
        let (mut forest, mut stack) = (Forest::default(), vec![Open::new(Kind::Sequence, 0)]);
        for letter in text.chars() {
            if letter == '.' {
                let node = forest.close(stack.pop().unwrap());
                forest.adopt(stack.last_mut().unwrap(), node);
            } else {
                stack.push(Open::new(Kind::Call(letter.into()), 0));
            }
        }
        let root = forest.close(stack.pop().unwrap());
        (forest, root)
    }

    fn unfold(forest: &Forest, number: usize, levels: Option<u64>) -> String {
        let node = &forest.nodes[number].0;
        let levels = levels.unwrap_or(node.levels);
        let child = |(at, child): (usize, &Repeat)| match at == node.inner && levels > 1 {
            true => unfold(forest, number, Some(levels - 1)),
            false => unfold(forest, child.node, None).repeat(child.count as usize),
        };
        let inside: String = node.children.iter().enumerate().map(child).collect();
        match node.kind {
            Kind::Call(letter) => format!("{}{inside}.", char::from(letter as u8)),
            _ => inside,
        }
    }

    fn sizes(text: &str) -> (u64, u64) {
        let (forest, root) = fold(text);
        forest.sizes(&[root])
    }

    #[test]
    fn loops_recursion_and_nested_sequences_leave_one_copy() {
        assert_eq!(sizes(&format!("A{}.", "B.".repeat(1000))), (2, 2));
        assert_eq!(sizes(&format!("{}{}", "RB.".repeat(500), ".".repeat(500))), (4, 3));
        // The paper's nested sequence: B, C, D, and E and F twice, all twice.
        assert_eq!(sizes(&format!("A{}.", "B.C.D.E.F.E.F.".repeat(2))), (6, 6));
        assert_eq!(sizes(&format!("A{}.", "B.C.D.".repeat(1000))), (4, 4));
    }

    #[test]
    fn equal_subtrees_are_shared_wherever_they_lie() {
        assert_eq!(sizes("ABC.D..E.BC.D..."), (8, 5));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_forest_unfolds_to_its_calls(events in crate::repetitive(5)) {
            let (mut text, mut depth) = (String::new(), 0);
            for event in events {
                let returns = event > 1 && depth > 0;
                text.push(if returns { '.' } else { char::from(b'A' + event as u8) });
                depth = if returns { depth - 1 } else { depth + 1 };
            }
            text += &".".repeat(depth);
            let (forest, root) = fold(&text);
            prop_assert_eq!(unfold(&forest, root, None), text);
        }
    }
}
