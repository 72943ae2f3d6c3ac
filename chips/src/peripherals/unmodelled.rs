//! Addresses that answer, but that nothing models. A word keeps what is written to it, within the
//! reset value and access rules that an SVD file or the catalogue gives it.

use std::collections::HashMap;
use std::sync::Arc;

use thumbback_formats::Address;

use crate::model::{Io, Kind, Peripheral, Write, roles};
use crate::register_map::{Behaviour, RegisterMap};

pub(super) const KIND: Kind = Kind {
    name: "unmodelled",
    size: 0x1000,
    registers: &[],
    build: |placed, board| {
        Box::new(Unmodelled {
            start: placed.span.start,
            register_map: board.register_map.clone(),
            written: HashMap::new(),
        })
    },
};

/// More words than any chip has. Writes to others are dropped.
const MAX_WORDS: usize = 1 << 18;

struct Unmodelled {
    start: Address,
    register_map: Arc<RegisterMap>,
    written: HashMap<u32, u32>,
}

impl Unmodelled {
    fn word(&self, offset: u32) -> (u32, Behaviour) {
        let behaviour = self.register_map.behaviour(self.start + offset);
        (self.written.get(&offset).copied().unwrap_or(behaviour.reset), behaviour)
    }

    fn set(&mut self, offset: u32, value: u32) {
        if self.written.len() < MAX_WORDS || self.written.contains_key(&offset) {
            self.written.insert(offset, value);
        }
    }
}

impl Peripheral for Unmodelled {
    fn peek(&self, offset: u32) -> u32 {
        let (value, behaviour) = self.word(offset);
        value & !behaviour.write_only
    }

    fn read(&mut self, offset: u32, _io: &mut Io) -> u32 {
        let (value, behaviour) = self.word(offset);
        if value & behaviour.read_clears != 0 {
            self.set(offset, value & !behaviour.read_clears);
        }
        value & !behaviour.write_only
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let (old, Behaviour { read_only, one_clears, zero_clears, one_sets, one_toggles, .. }) =
            self.word(offset);
        let plain = !(read_only | one_clears | zero_clears | one_sets | one_toggles);
        let special = old & (read_only | one_clears & !write.value)
            | write.clear_zeros(old) & zero_clears
            | (old | write.value) & one_sets
            | (old ^ write.value) & one_toggles;
        self.set(offset, write.over(old) & plain | special);
    }

    /// Below the RAM, chips have flash-like memory such as Nordic's UICR.
    fn survives_reset(&self) -> bool {
        self.start < 0x2000_0000
    }
}

roles!(Unmodelled);
