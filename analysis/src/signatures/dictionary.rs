//! The dictionary scheme: a tree of words for each signature, with words embedded in words.

use super::buffer::{Buffer, Compressor};
use crate::graph::Signature;

/// The position of a node. That of a root is its signature.
type Character = u32;

const MAX_SUCCESSORS: usize = 3;
const MAX_EMBEDDING: usize = 8;

#[derive(Default)]
struct Node {
    /// Its parent, and the signature or embedded character that follows it.
    origin: Option<(Character, Character)>,
    successors: Vec<(Character, Character)>,
    /// An embedded word must stay a leaf.
    is_embedded: bool,
}

pub(super) struct Dictionary {
    nodes: Vec<Node>,
    roots: Character,
    current: Option<Character>,
    /// The words that wait for an embedded one to end.
    stack: Vec<Character>,
}

impl Dictionary {
    pub(super) fn new(signatures: usize, words: &[Vec<Signature>]) -> Self {
        let nodes = std::iter::repeat_with(Node::default).take(signatures).collect();
        let roots = signatures as Character;
        let mut dictionary = Self { nodes, roots, current: None, stack: Vec::new() };
        words.iter().for_each(|word| dictionary.insert(word));
        dictionary
    }

    fn node(&self, character: Character) -> &Node {
        &self.nodes[character as usize]
    }

    fn successor(&self, node: Character, label: Character) -> Option<Character> {
        self.node(node).successors.iter().find(|(own, _)| *own == label).map(|&(_, next)| next)
    }

    /// The node that a word starts with, and its length.
    fn longest(&self, word: &[Signature]) -> (Character, usize) {
        let (mut node, mut length) = (word[0], 1);
        while let Some(&next) = word.get(length) {
            let plain = self.successor(node, next).map(|successor| (successor, 1));
            let embedded = || {
                let (inner, length) = self.longest(&word[length..]);
                Some((self.successor(node, inner)?, length))
            };
            let Some(step) = plain.or_else(|| self.embeds(node).then(embedded)?) else { break };
            (node, length) = (step.0, length + step.1);
        }
        (node, length)
    }

    fn embeds(&self, node: Character) -> bool {
        self.node(node).successors.iter().any(|&(label, _)| label >= self.roots)
    }

    /// Adds as much of the word as the limits allow.
    fn insert(&mut self, word: &[Signature]) {
        let (mut node, mut length) = self.longest(word);
        while length < word.len() {
            let own = self.node(node);
            // A signature would hide an embedded word that starts with it.
            let hides = |&(label, _): &(Character, _)| self.expand(label)[0] == word[length];
            if own.is_embedded
                || own.successors.len() == MAX_SUCCESSORS
                || own.successors.iter().any(hides)
            {
                return;
            }
            let (inner, inner_length) = self.longest(&word[length..]);
            let can_embed =
                inner_length > 1 && inner != node && self.node(inner).successors.is_empty();
            let (label, more) = if can_embed { (inner, inner_length) } else { (word[length], 1) };
            self.nodes[label as usize].is_embedded |= can_embed;
            let next = self.nodes.len() as Character;
            self.nodes[node as usize].successors.push((label, next));
            self.nodes.push(Node { origin: Some((node, label)), ..Node::default() });
            (node, length) = (next, length + more);
        }
    }

    /// Goes on with the outer word, if `node` is the one that it waits for.
    fn resume(&mut self, node: Character) -> Option<Character> {
        let outer = self.successor(*self.stack.last()?, node)?;
        self.stack.pop();
        Some(outer)
    }

    fn store(&mut self, node: Character, buffer: &mut Buffer<Character>) {
        self.stack.drain(..).chain([node]).for_each(|character| buffer.store(character));
    }
}

impl Compressor for Dictionary {
    type Entry = Character;

    fn take(&mut self, signature: Signature, buffer: &mut Buffer<Character>) {
        while let Some(node) = self.current {
            if let Some(next) = self.successor(node, signature) {
                self.current = Some(next);
                return;
            }
            if self.embeds(node) && self.stack.len() < MAX_EMBEDDING {
                self.stack.push(node);
                break;
            }
            self.current = self.resume(node);
            if self.current.is_none() {
                self.store(node, buffer);
            }
        }
        self.current = Some(signature);
    }

    fn flush(&mut self, buffer: &mut Buffer<Character>) {
        let Some(mut node) = self.current.take() else { return };
        while let Some(outer) = self.resume(node) {
            node = outer;
        }
        self.store(node, buffer);
    }

    fn expand(&self, character: Character) -> Vec<Signature> {
        match self.node(character).origin {
            Some((parent, label)) => [self.expand(parent), self.expand(label)].concat(),
            None => vec![character],
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_embedded_word_takes_one_node_and_its_host_one_entry() {
        let (body, host) = (vec![3, 4, 5, 7], vec![1, 2, 3, 4, 5, 7, 8]);
        let mut dictionary = Dictionary::new(9, &[body.clone(), host.clone()]);
        // Three for the body, and for its host: 2, the body, and 8.
        assert_eq!(dictionary.nodes.len(), 9 + 3 + 3);
        assert_eq!(dictionary.compress(&host).stored, 1);
        assert_eq!(dictionary.compress(&body.repeat(5)).entries, [(11, 5)]);
        // When the embedded word breaks off, both parts are stored.
        assert_eq!(dictionary.compress(&[1, 2, 3, 4, 6]).stored, 3);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_buffer_decodes_to_its_input(
            input in crate::repetitive(4),
            words in vec(vec(0..4u32, 1..7), 0..12),
        ) {
            let mut dictionary = Dictionary::new(4, &words);
            let input = [input, words.concat()].concat();
            let buffer = dictionary.compress(&input);
            prop_assert_eq!(dictionary.decode(&buffer), input);
        }
    }
}
