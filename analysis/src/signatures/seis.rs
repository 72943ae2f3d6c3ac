//! The SEIS scheme: sublabels rise by one along a path, so its two ends stand for all of it.

use super::buffer::{Buffer, Compressor};
use crate::graph::Signature;

type Sublabel = u32;

const MAX_SUBLABELS: usize = 3;

pub(super) struct Seis {
    /// The signature of each sublabel. A gap lies between trails.
    owners: Vec<Option<Signature>>,
    sublabels: Vec<Vec<Sublabel>>,
    /// The start and the actual sublabel. Duplicated edges leave several open.
    candidates: Vec<(Sublabel, Sublabel)>,
}

impl Seis {
    /// Gives the `preferred` paths trails of their own, and then the other edges.
    pub(super) fn new(successors: &[Vec<Signature>], preferred: &[Vec<Signature>]) -> Self {
        let sublabels = vec![Vec::new(); successors.len()];
        let mut seis = Self { owners: vec![None], sublabels, candidates: Vec::new() };
        for path in preferred {
            if path.iter().take(2).all(|&own| seis.has_room(own)) && !seis.is_trail(path) {
                seis.lay_trail(path[0], |_, at| path.get(at).copied());
            }
        }
        for start in 0..successors.len() as Signature {
            let new_edge = |seis: &Self, from: Signature| {
                let mut all = successors[from as usize].iter().copied();
                all.find(|&to| seis.has_room(to) && !seis.is_trail(&[from, to]))
            };
            while seis.has_room(start)
                && (new_edge(&seis, start).is_some() || seis.sublabels[start as usize].is_empty())
            {
                seis.lay_trail(start, |seis, _| new_edge(seis, (*seis.owners.last()?)?));
            }
        }
        seis
    }

    fn has_room(&self, signature: Signature) -> bool {
        self.sublabels[signature as usize].len() < MAX_SUBLABELS
    }

    fn is_trail(&self, path: &[Signature]) -> bool {
        self.sublabels[path[0] as usize].iter().any(|&start| {
            let owners = self.owners[start as usize..].iter().copied();
            owners.take(path.len()).eq(path.iter().copied().map(Some))
        })
    }

    /// Numbers `start` and what `next` gives for each later position, while they have room.
    fn lay_trail(&mut self, start: Signature, next: impl Fn(&Self, usize) -> Option<Signature>) {
        let (mut signature, first) = (Some(start), self.owners.len());
        while let Some(own) = signature.filter(|&own| self.has_room(own)) {
            self.sublabels[own as usize].push(self.owners.len() as Sublabel);
            self.owners.push(signature);
            signature = next(self, self.owners.len() - first);
        }
        self.owners.push(None);
    }
}

impl Compressor for Seis {
    type Entry = (Sublabel, Sublabel);

    fn take(&mut self, signature: Signature, buffer: &mut Buffer<Self::Entry>) {
        let so_far = self.candidates.first().copied();
        self.candidates.retain_mut(|(_, actual)| {
            *actual += 1;
            self.owners[*actual as usize] == Some(signature)
        });
        if self.candidates.is_empty() {
            so_far.into_iter().for_each(|pair| buffer.store(pair));
            self.candidates
                .extend(self.sublabels[signature as usize].iter().map(|&own| (own, own)));
        }
    }

    fn flush(&mut self, buffer: &mut Buffer<Self::Entry>) {
        self.candidates.drain(..).take(1).for_each(|pair| buffer.store(pair));
    }

    fn expand(&self, (first, last): Self::Entry) -> Vec<Signature> {
        self.owners[first as usize..=last as usize].iter().flatten().copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_papers_figure_4() {
        let paths = [vec![1, 2, 8], vec![1, 2, 3, 4, 5, 7, 8], vec![1, 2, 3, 6, 7, 8]];
        let mut seis = Seis::new(&vec![Vec::new(); 9], &paths);
        let sequences = paths.into_iter().chain([vec![3, 4, 5, 7], vec![3, 6, 7]]);
        for (sequence, pair) in sequences.zip([(1, 3), (5, 11), (13, 18), (7, 10), (15, 17)]) {
            assert_eq!(seis.compress(&sequence).entries, [(pair, 1)]);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_buffer_decodes_to_its_input(
            input in crate::repetitive(6),
            successors in vec(vec(0..6u32, 0..4), 6),
            preferred in vec(vec(0..6u32, 1..7), 0..4),
        ) {
            let mut seis = Seis::new(&successors, &preferred);
            prop_assert!(seis.sublabels.iter().all(|own| (1..=3).contains(&own.len())));
            let input = [input, preferred.concat()].concat();
            let buffer = seis.compress(&input);
            prop_assert_eq!(seis.decode(&buffer), input);
        }
    }
}
