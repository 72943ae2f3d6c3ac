//! The control block of SEGGER's Real-Time Transfer, as it lies in the firmware's RAM.

use thumbback_cpu::Cpu;
use thumbback_formats::{Address, Span};

use crate::channels::MAX_RTT_CHANNELS;

pub(crate) const ID: &[u8] = b"SEGGER RTT\0";
/// The name by which probes know the channel that carries defmt.
const DEFMT_NAME: &[u8] = b"defmt\0";

const UP_BUFFER_COUNT: u32 = 16;
const BUFFERS: u32 = 24;
/// The size of a buffer's description, and the offsets in it.
const BUFFER_BYTES: u32 = 24;
const NAME: u32 = 0;
const DATA: u32 = 4;
const SIZE: u32 = 8;
pub(crate) const WRITE_OFFSET: u32 = 12;
pub(crate) const READ_OFFSET: u32 = 16;

fn holds(cpu: &Cpu, address: Address, text: &[u8]) -> bool {
    (address..=Address::MAX).zip(text).all(|(address, &byte)| cpu.peek(address) == Some(byte))
}

/// The buffer of one channel.
pub(crate) struct Ring {
    /// Where its description lies.
    pub(crate) at: Address,
    name: Address,
    pub(crate) data: Address,
    pub(crate) size: u32,
    pub(crate) write: u32,
    pub(crate) read: u32,
}

impl Ring {
    fn is_sound(&self, cpu: &Cpu) -> bool {
        self.write < self.size
            && self.read < self.size
            && cpu.is_ram(Span::new(self.data, self.size))
    }

    pub(crate) fn carries_defmt(&self, cpu: &Cpu) -> bool {
        holds(cpu, self.name, DEFMT_NAME)
    }

    /// The number of bytes from one offset on, round the ring, up to another.
    pub(crate) fn distance(&self, from: u32, to: u32) -> u32 {
        if from <= to { to - from } else { self.size - from + to }
    }

    /// Those bytes.
    pub(crate) fn bytes(&self, cpu: &Cpu, from: u32, to: u32) -> Vec<u8> {
        let offsets = (from..self.size).chain(0..from).take(self.distance(from, to) as usize);
        offsets.filter_map(|offset| cpu.peek(self.data + offset)).collect()
    }
}

/// The address of a control block, which the firmware may not have set up yet.
#[derive(Clone, Copy)]
pub(crate) struct ControlBlock(pub(crate) Address);

impl ControlBlock {
    pub(crate) fn has_id(self, cpu: &Cpu) -> bool {
        holds(cpu, self.0, ID)
    }

    /// Where the description of a buffer lies. The down buffers follow the up buffers.
    pub(crate) fn description(self, index: u32) -> Address {
        self.0.wrapping_add(BUFFERS + index * BUFFER_BYTES)
    }

    fn up_count(self, cpu: &Cpu) -> Option<u32> {
        let count = cpu.peek_word(self.0.wrapping_add(UP_BUFFER_COUNT));
        count.filter(|&count| count <= MAX_RTT_CHANNELS)
    }

    fn ring(self, cpu: &Cpu, index: u32) -> Option<Ring> {
        let at = self.description(index);
        cpu.is_ram(Span::new(at, BUFFER_BYTES)).then_some(())?;
        let [name, data, size, write, read] =
            [NAME, DATA, SIZE, WRITE_OFFSET, READ_OFFSET].map(|offset| cpu.peek_word(at + offset));
        Some(Ring { at, name: name?, data: data?, size: size?, write: write?, read: read? })
    }

    /// Each up channel with its number, sound or not. Channel 0 can be found without the count.
    fn all_up(self, cpu: &Cpu) -> impl Iterator<Item = (u32, Ring)> {
        let count = if self.has_id(cpu) { self.up_count(cpu).unwrap_or(1) } else { 0 };
        (0..count).filter_map(move |number| Some((number, self.ring(cpu, number)?)))
    }

    /// The up channels that can be read, each with its number.
    pub(crate) fn up(self, cpu: &Cpu) -> impl Iterator<Item = (u32, Ring)> {
        self.all_up(cpu).filter(|(_, ring)| ring.is_sound(cpu))
    }

    /// Down channel 0, if it can be written.
    pub(crate) fn down(self, cpu: &Cpu) -> Option<Ring> {
        self.ring(cpu, self.up_count(cpu)?).filter(|ring| self.has_id(cpu) && ring.is_sound(cpu))
    }

    /// The bytes of the header and of the up channels' descriptions, if their count is plausible.
    pub(crate) fn span(self, cpu: &Cpu) -> Option<Span> {
        let count = self.up_count(cpu).filter(|&count| count > 0)?;
        Some(Span::new(self.0, BUFFERS + count * BUFFER_BYTES))
    }

    /// What is corrupt in a block that has been in use. Start-up code may have cleared it since.
    pub(crate) fn damage(self, cpu: &Cpu) -> Option<String> {
        if !self.has_id(cpu) {
            return (!holds(cpu, self.0, &[0; ID.len()]))
                .then(|| "its ID has been overwritten".into());
        }
        if self.up_count(cpu).is_none() {
            let count = cpu.peek_word(self.0.wrapping_add(UP_BUFFER_COUNT))?;
            return Some(format!("it counts {count} up channels"));
        }
        // A channel that the firmware has not configured has no size.
        let is_corrupt = |ring: &Ring| (ring.size, ring.write) != (0, 0) && !ring.is_sound(cpu);
        let (number, Ring { data, size, write, read, .. }) =
            self.all_up(cpu).find(|(_, ring)| is_corrupt(ring))?;
        Some(if write.max(read) >= size {
            format!(
                "up channel {number} has {size} bytes, but writes at {write} and reads at {read}"
            )
        } else {
            format!("the {size} bytes of up channel {number} at {data:#010x} are not in RAM")
        })
    }
}
