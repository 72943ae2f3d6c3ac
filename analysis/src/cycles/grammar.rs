//! Sequitur, and ReSequitur, whose symbols have repeat counts.
//!
//! No pair of neighbours occurs twice, each rule is used at least twice, and with counts no symbol
//! follows itself. A change queues the pairs that it makes, so the work is linear in the input.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

/// A terminal, or with [`RULE`] the number of a rule.
pub(crate) type Symbol = u32;
type Link = u32;

const RULE: Symbol = 1 << 31;
/// With a rule's number: the node that closes the ring of its body.
const GUARD: Symbol = 1 << 30;
const FREE: Symbol = Symbol::MAX;

#[derive(Clone, Copy)]
struct Node {
    symbol: Symbol,
    count: u32,
    previous: Link,
    next: Link,
}

#[derive(Clone, Copy, PartialEq)]
enum Life {
    /// It still grows, so nothing may stand for it.
    Open,
    /// It stays, however seldom it is used.
    Kept,
    Useful,
    Gone,
}

struct Rule {
    guard: Link,
    uses: u64,
    life: Life,
}

#[derive(Default)]
pub(crate) struct Grammar {
    has_counts: bool,
    nodes: Vec<Node>,
    free_nodes: Vec<Link>,
    rules: Vec<Rule>,
    free_rules: Vec<u32>,
    pairs: FxHashMap<[u32; 4], Link>,
    /// Nodes that may start a new pair.
    unchecked: Vec<Link>,
}

impl Grammar {
    pub(crate) fn new(has_counts: bool) -> Self {
        Self { has_counts, ..Self::default() }
    }

    pub(crate) fn rule_count(&self) -> u64 {
        (self.rules.len() - self.free_rules.len()) as u64
    }

    /// Its symbols and its rules. Each rule has one guard.
    pub(crate) fn size(&self) -> u64 {
        (self.nodes.len() - self.free_nodes.len()) as u64
    }

    /// An empty rule to append to.
    pub(crate) fn open(&mut self) -> Symbol {
        let number = self.free_rules.pop().unwrap_or(self.rules.len() as u32);
        let guard = self.allocate(GUARD | number, 0);
        self.link(guard, guard);
        let rule = Rule { guard, uses: 0, life: Life::Open };
        match self.rules.get_mut(number as usize) {
            Some(place) => *place = rule,
            None => self.rules.push(rule),
        }
        RULE | number
    }

    /// Lets other rules use `rule`.
    pub(crate) fn close(&mut self, rule: Symbol) {
        self.rule(rule).life = Life::Kept;
    }

    pub(crate) fn append(&mut self, rule: Symbol, symbol: Symbol, count: u32) {
        let guard = self.rule(rule).guard;
        for _ in 0..if self.has_counts { 1 } else { count } {
            let last = self.node(guard).previous;
            self.insert_after(last, symbol, if self.has_counts { count } else { 1 });
            self.unchecked.push(last);
            while let Some(link) = self.unchecked.pop() {
                self.check(link);
            }
        }
    }

    pub(crate) fn extend(&mut self, rule: Symbol, symbols: &[Symbol]) {
        let runs = symbols.chunk_by(|a, b| a == b).flat_map(|run| run.chunks(u32::MAX as usize));
        runs.for_each(|run| self.append(rule, run[0], run.len() as u32));
    }

    fn node(&self, link: Link) -> Node {
        self.nodes[link as usize]
    }

    fn rule(&mut self, symbol: Symbol) -> &mut Rule {
        &mut self.rules[(symbol & !(RULE | GUARD)) as usize]
    }

    fn allocate(&mut self, symbol: Symbol, count: u32) -> Link {
        let node = Node { symbol, count, previous: 0, next: 0 };
        let link = self.free_nodes.pop().unwrap_or_else(|| {
            self.nodes.push(node);
            self.nodes.len() as Link - 1
        });
        self.nodes[link as usize] = node;
        link
    }

    fn free(&mut self, link: Link) {
        self.nodes[link as usize].symbol = FREE;
        self.free_nodes.push(link);
    }

    fn link(&mut self, first: Link, second: Link) {
        self.nodes[first as usize].next = second;
        self.nodes[second as usize].previous = first;
    }

    fn insert_after(&mut self, previous: Link, symbol: Symbol, count: u32) -> Link {
        let (link, next) = (self.allocate(symbol, count), self.node(previous).next);
        self.link(previous, link);
        self.link(link, next);
        if symbol & RULE != 0 {
            self.rule(symbol).uses += u64::from(count);
        }
        link
    }

    fn remove(&mut self, link: Link) {
        let node = self.node(link);
        self.link(node.previous, node.next);
        if node.symbol & RULE != 0 {
            self.rule(node.symbol).uses -= u64::from(node.count);
        }
        self.free(link);
    }

    fn pair(&self, link: Link) -> Option<[u32; 4]> {
        let first = Some(self.node(link)).filter(|node| node.symbol & GUARD == 0)?;
        let second = Some(self.node(first.next)).filter(|node| node.symbol & GUARD == 0)?;
        Some([first.symbol, first.count, second.symbol, second.count])
    }

    /// Takes the pair at `link` out of the index, before it changes.
    fn forget(&mut self, link: Link) {
        let Some(pair) = self.pair(link) else { return };
        if let Entry::Occupied(entry) = self.pairs.entry(pair)
            && *entry.get() == link
        {
            entry.remove();
            if pair[0] == pair[2] {
                // One that overlapped it was not in the index.
                self.unchecked.extend([self.node(link).previous, self.node(link).next]);
            }
        }
    }

    /// Puts one symbol in the place of the pair at `link`.
    fn replace(&mut self, link: Link, symbol: Symbol, count: u32) {
        let Node { previous, next, .. } = self.node(link);
        [previous, link, next].into_iter().for_each(|link| self.forget(link));
        self.remove(link);
        self.remove(next);
        let new = self.insert_after(previous, symbol, count);
        self.unchecked.extend([new, previous]);
    }

    /// The finished rule whose whole body is the pair at `link`.
    fn rule_of(&mut self, link: Link) -> Option<Symbol> {
        let Node { previous, next, .. } = self.node(link);
        let guard = self.node(previous).symbol;
        let is_whole = guard & GUARD != 0 && self.node(next).next == previous;
        (is_whole && self.rule(guard).life != Life::Open).then_some(guard & !GUARD | RULE)
    }

    fn check(&mut self, link: Link) {
        let Some(pair @ [first, first_count, second, second_count]) = self.pair(link) else {
            return;
        };
        if self.has_counts
            && first == second
            && let Some(count) = first_count.checked_add(second_count)
        {
            return self.replace(link, first, count);
        }
        let other = *self.pairs.entry(pair).or_insert(link);
        if other == link || self.node(other).next == link || self.node(link).next == other {
            return;
        }
        let rule = if let Some(rule) = self.rule_of(other) {
            self.replace(link, rule, 1);
            rule
        } else if let Some(rule) = self.rule_of(link) {
            self.replace(other, rule, 1);
            rule
        } else {
            let rule = self.open();
            self.rule(rule).life = Life::Useful;
            let guard = self.rule(rule).guard;
            self.insert_after(guard, second, second_count);
            self.insert_after(guard, first, first_count);
            self.replace(other, rule, 1);
            self.replace(link, rule, 1);
            rule
        };
        let guard = self.rule(rule).guard;
        let Node { next: start, previous: end, .. } = self.node(guard);
        self.pairs.insert(pair, start);
        self.inline_if_useless(start);
        self.inline_if_useless(end);
    }

    fn inline_if_useless(&mut self, link: Link) {
        let Node { symbol, previous, next, .. } = self.node(link);
        if symbol & RULE == 0
            || self.rule(symbol).uses > 1
            || self.rule(symbol).life != Life::Useful
        {
            return;
        }
        self.forget(previous);
        self.forget(link);
        let guard = self.rule(symbol).guard;
        let Node { next: start, previous: end, .. } = self.node(guard);
        self.link(previous, start);
        self.link(end, next);
        self.free(link);
        self.free(guard);
        self.rule(symbol).life = Life::Gone;
        self.free_rules.push(symbol & !RULE);
        self.unchecked.extend([end, previous]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    impl Grammar {
        fn body(&self, rule: Symbol) -> Vec<(Symbol, u32)> {
            let guard = self.rules[(rule & !RULE) as usize].guard;
            let links = std::iter::successors(Some(guard), |&link| Some(self.node(link).next));
            let nodes = links.skip(1).take_while(|&link| link != guard).map(|link| self.node(link));
            nodes.map(|node| (node.symbol, node.count)).collect()
        }

        fn expand(&self, symbol: Symbol) -> Vec<Symbol> {
            if symbol & RULE == 0 {
                return vec![symbol];
            }
            let parts = self.body(symbol).into_iter();
            parts.flat_map(|(part, count)| self.expand(part).repeat(count as usize)).collect()
        }

        fn assert_properties(&self) {
            let living = (RULE..).zip(&self.rules).filter(|(_, rule)| rule.life != Life::Gone);
            let bodies: Vec<_> = living.clone().map(|(rule, _)| self.body(rule)).collect();
            let mut seen = FxHashMap::default();
            for (rule, body) in bodies.iter().enumerate() {
                for (at, pair) in body.windows(2).enumerate() {
                    assert!(!self.has_counts || pair[0].0 != pair[1].0, "a repeat: {bodies:?}");
                    let (other, other_at) = *seen.entry(pair).or_insert((rule, at));
                    assert!(other == rule && at - other_at < 2, "a pair twice: {bodies:?}");
                }
            }
            for (symbol, _) in living.filter(|(_, rule)| rule.life == Life::Useful) {
                let uses = bodies.iter().flatten().filter(|(own, _)| *own == symbol);
                assert!(uses.map(|(_, count)| count).sum::<u32>() > 1, "useless: {bodies:?}");
            }
            assert_eq!(self.size() as usize, bodies.len() + bodies.concat().len());
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_grammar_keeps_its_input_and_its_properties(input in crate::repetitive(3), counts: bool) {
            let mut grammar = Grammar::new(counts);
            let top = grammar.open();
            input.iter().for_each(|&symbol| grammar.append(top, symbol, 1));
            grammar.assert_properties();
            prop_assert_eq!(grammar.expand(top), input);
        }

        #[test]
        fn so_does_one_with_a_rule_for_each_cycle(input in crate::repetitive(4)) {
            let (mut grammar, mut rules) = (Grammar::new(true), FxHashMap::default());
            let top = grammar.open();
            for cycle in input.chunk_by(|_, &next| next != 0) {
                let rule = *rules.entry(cycle).or_insert_with(|| {
                    let rule = grammar.open();
                    grammar.extend(rule, cycle);
                    grammar.close(rule);
                    rule
                });
                grammar.append(top, rule, 1);
            }
            grammar.assert_properties();
            prop_assert_eq!(grammar.expand(top), input);
        }
    }
}
