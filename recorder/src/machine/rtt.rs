//! Polling SEGGER's Real-Time Transfer, as a probe does: every up channel, and down channel 0.

use thumbback_cpu::Access;
use thumbback_formats::{Actor, Address, Outside, Step};

use crate::channels;
use crate::machine::state::machine::Machine;
use crate::machine::state::rtt::{RTT_POLL_STEPS, ReadAhead};
use crate::rtt_block::{READ_OFFSET, Ring, WRITE_OFFSET};

impl Machine {
    /// Passes on the new bytes of every up channel. It takes no step, so it frees no room.
    /// `stores` to write offsets give their steps to the bytes that they announce.
    pub(crate) fn read_rtt(&mut self, stores: &[Access]) {
        let Some(block) = self.rtt.block else { return };
        self.rtt.was_set_up |= block.has_id(&self.cpu);
        let (cpu, ahead) = (&self.cpu, &mut self.rtt.ahead);
        for (number, ring) in block.up(cpu) {
            let is_unread = |offset| {
                offset < ring.size
                    && ring.distance(ring.read, offset) <= ring.distance(ring.read, ring.write)
            };
            let mut position = ahead
                .remove(&number)
                .filter(|own| own.read == ring.read && is_unread(own.position))
                .map_or(ring.read, |own| own.position);
            let word = self.setup.board.memory.home(ring.at + WRITE_OFFSET);
            let own_stores =
                stores.iter().filter(|store| store.write && Some(store.span.start) == word);
            let ends = own_stores.map(|store| (store.step, store.value));
            for (step, end) in ends.chain([(cpu.step(), ring.write)]) {
                if is_unread(end)
                    && ring.distance(ring.read, end) > ring.distance(ring.read, position)
                {
                    let bytes = ring.bytes(cpu, std::mem::replace(&mut position, end), end);
                    let (name, is_defmt) = (channels::rtt(number), ring.carries_defmt(cpu));
                    self.world.console.write_rtt(&name, number == 0, is_defmt, &bytes);
                    self.world.note_output(step);
                }
            }
            if position != ring.read {
                ahead.insert(number, ReadAhead { read: ring.read, position });
            }
        }
    }

    /// Gives `true` if it took a step, by writing to the firmware's memory.
    pub(crate) fn poll_rtt(&mut self) -> bool {
        let step = self.cpu.step();
        if self
            .rtt
            .search
            .as_ref()
            .is_some_and(|search| search.next.is_none_or(|next| step >= next))
        {
            self.search_for_rtt();
        }
        let Some(block) = self.rtt.block else {
            self.rtt.next_poll =
                self.rtt.search.as_ref().and_then(|search| search.next).unwrap_or(Step::MAX);
            return false;
        };
        self.read_rtt(&[]);
        let has_unread = |(_, ring): &(u32, Ring)| ring.read != ring.write;
        let offset = self.rtt.unannounced.take().or_else(|| {
            let (number, ring) = block.up(&self.cpu).find(has_unread)?;
            self.rtt.ahead.remove(&number);
            Some((ring.at + READ_OFFSET, ring.write))
        });
        let write = offset
            .map(|(address, offset)| (address, offset.to_le_bytes().to_vec()))
            .or_else(|| self.fill_rtt(block.down(&self.cpu)?));
        let has_more =
            self.rtt.unannounced.is_some() || write.is_some() && !self.rtt.ahead.is_empty();
        self.rtt.next_poll = step + if has_more { 1 } else { RTT_POLL_STEPS };
        write
            .map(|(to, bytes)| self.apply(Outside { by: Actor::Debugger, from: None, to, bytes }))
            .is_some()
    }

    /// The next bytes of input for the firmware, and where they go.
    fn fill_rtt(&mut self, ring: Ring) -> Option<(Address, Vec<u8>)> {
        if !self.setup.rtt_takes_input || ring.read != ring.write {
            return None;
        }
        let room = (ring.size - ring.write).min(ring.size - 1);
        let bytes: Vec<u8> = (0..room).map_while(|_| self.world.console.take_for_rtt()).collect();
        self.rtt.unannounced = (!bytes.is_empty())
            .then_some((ring.at + WRITE_OFFSET, (ring.write + bytes.len() as u32) % ring.size));
        self.rtt.unannounced.map(|_| (ring.data + ring.write, bytes))
    }

    /// The address of the control block and what is wrong with it, if it is corrupt.
    pub(crate) fn rtt_damage(&self) -> Option<(Address, String)> {
        let block = self.rtt.block.filter(|_| self.rtt.was_set_up)?;
        Some((block.0, block.damage(&self.cpu)?))
    }
}
