//! Finding what a loop waits for in a register that nothing models, by trying values on a copy.

use thumbback_cpu::{Bus, Cpu, Requester, Stop};
use thumbback_formats::{Address, Span, Step};

use crate::world::World;
use crate::world::unmodelled::Poll;
use crate::{Machine, Stuck};

const TRIAL_STEPS: Step = 4000;
/// A poll counts as still going on if a trial makes this many reads, and its last was this recent.
const FEWEST_READS: usize = 4;
const RECENT_STEPS: Step = 10_000;

/// The devices as they are, but for some bits of one word. Nothing has any effect on them.
struct Trial<'a> {
    world: &'a World,
    address: Address,
    value: u32,
    reads: Vec<Step>,
}

impl Bus for Trial<'_> {
    fn access(&mut self, step: Step, span: Span, stored: Option<u32>, _: Requester) -> Option<u32> {
        let word = span.start & !3;
        self.reads.extend((word == self.address && stored.is_none()).then_some(step));
        let other =
            || self.world.devices.at(word).map_or(0, |(device, offset)| device.model.peek(offset));
        let value = if word == self.address { self.value } else { other() };
        stored.or(Some(value >> (span.start % 4 * 8) & u32::MAX >> (32 - 8 * span.len)))
    }
}

impl Machine {
    /// What the firmware is waiting for, if it is polling a register that nothing models.
    pub(crate) fn diagnose(&mut self) -> Option<Stuck> {
        let step = self.cpu.step();
        let is_current = |poll: &Poll| step - poll.last_step < RECENT_STEPS;
        let address = self.world.unmodelled.poll.filter(is_current)?.address;
        let (value, written) = self.world.unmodelled.touched.get(&address).copied()?;
        let (registers, memory) =
            ((*self.cpu.registers(), self.cpu.fp_registers()), self.cpu.memory().clone());
        let mut copy = Cpu::new(self.setup.board.core, &self.setup.board.memory).ok()?;
        // Gives the steps at which the word is read, and the PC at the end.
        let mut run = |value: u32, steps: Step| {
            let mut trial = Trial { world: &self.world, address, value, reads: Vec::new() };
            copy.restore(0, &registers, &memory);
            while copy.step() < steps {
                match copy.run(&mut trial, steps) {
                    Ok(Stop::Return(exc_return)) => copy.leave(exc_return),
                    Ok(Stop::Fault(_) | Stop::Bkpt(_)) | Err(_) => break,
                    Ok(_) => {}
                }
            }
            (trial.reads, copy.registers().pc)
        };
        let (usual, _) = run(value, TRIAL_STEPS);
        let pc = run(value, *usual.last().filter(|_| usual.len() >= FEWEST_READS)?).1;
        // A bit, then a field of up to four, then all at once.
        let fields = (1..=4).flat_map(|width| {
            (0..=32 - width).map(move |low| (((1u32 << width) - 1) << low, low, width))
        });
        let changes = fields
            .flat_map(|(bits, low, width)| (1..1u32 << width).map(move |flip| (bits, flip << low)));
        let mut changes = changes.filter(|&(bits, flip)| {
            flip.leading_zeros() == bits.leading_zeros()
                && flip.trailing_zeros() == bits.trailing_zeros()
        });
        // Another loop on the same word may follow, which reads it from somewhere else.
        let mut escapes = |flip: u32| {
            let (reads, _) = run(value ^ flip, TRIAL_STEPS);
            reads.last().is_none_or(|&last| {
                reads.len() * 2 < usual.len() || reads != usual && run(value ^ flip, last).1 != pc
            })
        };
        let found = changes.find(|&(_, flip)| escapes(flip)).or_else(|| {
            [!value, value]
                .into_iter()
                .find(|&flip| flip != 0 && escapes(flip))
                .map(|flip| (u32::MAX, flip))
        });
        let wanted = found.map(|(bits, flip)| (bits, (value ^ flip) & bits));
        let shape = |bits: u32| bits.checked_shr(bits.trailing_zeros());
        let mirrors = |&(bits, wanted): &(u32, u32)| {
            written & bits == 0
                && shape(written) == shape(bits)
                && (value & written).count_ones() == wanted.count_ones()
        };
        Some(Stuck { address, pc, wanted, follows: wanted.filter(mirrors).map(|_| written) })
    }
}
