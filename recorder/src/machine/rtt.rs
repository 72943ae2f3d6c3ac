//! SEGGER's Real-Time Transfer: a console in the firmware's RAM, which a probe polls.

use thumbback_chips::model::Terminal;
use thumbback_formats::{Actor, Address, MemoryImage, Outside, Span, Step};

use crate::machine::state::machine::Machine;
use crate::machine::state::rtt::RTT_POLL_STEPS;

const ID: &[u8] = b"SEGGER RTT\0";
/// The search for a block without a symbol gets rarer, up to this.
const LONGEST_SEARCH_GAP: Step = 1 << 20;

const UP_BUFFER_COUNT: u32 = 16;
const BUFFERS: u32 = 24;
/// The size of a buffer's description, and the offsets in it.
const BUFFER_BYTES: u32 = 24;
const DATA: u32 = 4;
const SIZE: u32 = 8;
const WRITE_OFFSET: u32 = 12;
const READ_OFFSET: u32 = 16;

/// One direction of the console.
struct Ring {
    at: Address,
    data: Address,
    size: u32,
    write: u32,
    read: u32,
}

impl Machine {
    fn holds_rtt_id(&self, address: Address) -> bool {
        (address..=Address::MAX)
            .zip(ID)
            .all(|(address, &byte)| self.cpu.peek(address) == Some(byte))
    }

    fn rtt_ring(&self, up: bool) -> Option<Ring> {
        let block = self.rtt.block.filter(|&block| self.holds_rtt_id(block))?;
        let skipped = if up { 0 } else { self.cpu.peek_word(block + UP_BUFFER_COUNT)? };
        let at = block.checked_add(skipped.checked_mul(BUFFER_BYTES)?.checked_add(BUFFERS)?)?;
        let [data, size, write, read] = [DATA, SIZE, WRITE_OFFSET, READ_OFFSET]
            .map(|offset| self.cpu.peek_word(at.wrapping_add(offset)));
        let ring = Ring { at, data: data?, size: size?, write: write?, read: read? };
        (ring.write < ring.size
            && ring.read < ring.size
            && self.cpu.is_ram(Span::new(ring.data, ring.size)))
        .then_some(ring)
    }

    /// Prints what the firmware has written, and gives the new read offset with its address.
    pub(crate) fn print_rtt(&mut self) -> Option<(Address, u32)> {
        let ring = self.rtt_ring(true).filter(|ring| ring.read != ring.write)?;
        let offsets =
            (ring.read..ring.size).chain(0..ring.read).take_while(|&offset| offset != ring.write);
        let bytes: Vec<u8> =
            offsets.filter_map(|offset| self.cpu.peek(ring.data + offset)).collect();
        self.world.console.write(&bytes);
        self.world.after_devices(self.cpu.step());
        Some((ring.at + READ_OFFSET, ring.write))
    }

    /// Gives `true` if it took a step, by writing to the firmware's memory.
    pub(crate) fn poll_rtt(&mut self) -> bool {
        let step = self.cpu.step();
        if self.rtt.block.is_none() {
            let pages = self.cpu.memory().differences(&MemoryImage::default());
            let mut words = pages
                .into_iter()
                .flat_map(|page| Span::new(page, thumbback_formats::PAGE_SIZE).blocks(4));
            // The image holds the block's first contents, and may lie in RAM itself.
            let is_in_use = |block: Address| {
                (block..block.saturating_add(BUFFERS + BUFFER_BYTES))
                    .any(|address| self.cpu.peek(address) != Some(self.setup.loaded.byte(address)))
            };
            self.rtt.block = words.find(|&word| self.holds_rtt_id(word) && is_in_use(word));
        }
        let gap = if self.rtt.block.is_some() {
            RTT_POLL_STEPS
        } else {
            (step / 4).clamp(RTT_POLL_STEPS, LONGEST_SEARCH_GAP)
        };
        let offset = self.rtt.unannounced.take().or_else(|| self.print_rtt());
        let write = offset
            .map(|(address, offset)| (address, offset.to_le_bytes().to_vec()))
            .or_else(|| self.fill_rtt());
        self.rtt.next_poll = if self.rtt.unannounced.is_some() { step + 1 } else { step + gap };
        write
            .map(|(to, bytes)| self.apply(Outside { by: Actor::Debugger, from: None, to, bytes }))
            .is_some()
    }

    /// The next bytes of input for the firmware, and where they go.
    fn fill_rtt(&mut self) -> Option<(Address, Vec<u8>)> {
        let ring = self
            .rtt_ring(false)
            .filter(|ring| self.setup.rtt_takes_input && ring.read == ring.write)?;
        let room = (ring.size - ring.write).min(ring.size - 1);
        let bytes: Vec<u8> = (0..room).map_while(|_| self.world.console.take_for_rtt()).collect();
        self.rtt.unannounced = (!bytes.is_empty())
            .then_some((ring.at + WRITE_OFFSET, (ring.write + bytes.len() as u32) % ring.size));
        self.rtt.unannounced.map(|_| (ring.data + ring.write, bytes))
    }
}
