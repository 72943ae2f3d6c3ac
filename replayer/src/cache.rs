//! A cache of bounded weight.

use std::collections::{BTreeMap, VecDeque};

/// Drops its oldest entries when they weigh too much in all.
pub(crate) struct Cache<K, V> {
    entries: BTreeMap<K, V>,
    order: VecDeque<(K, usize)>,
    weight: usize,
    capacity: usize,
}

impl<K: Ord + Copy, V> Cache<K, V> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self { entries: BTreeMap::new(), order: VecDeque::new(), weight: 0, capacity }
    }

    pub(crate) fn insert(&mut self, key: K, value: V, weight: usize) {
        while self.weight + weight > self.capacity
            && let Some((oldest, weight)) = self.order.pop_front()
        {
            self.entries.remove(&oldest);
            self.weight -= weight;
        }
        if self.entries.insert(key, value).is_none() {
            self.order.push_back((key, weight));
            self.weight += weight;
        }
    }

    pub(crate) fn get(&self, key: K) -> Option<&V> {
        self.entries.get(&key)
    }

    /// The entry with the greatest key up to `key`.
    pub(crate) fn up_to(&self, key: K) -> Option<(K, &V)> {
        self.entries.range(..=key).next_back().map(|(&key, value)| (key, value))
    }
}
