//! Finding what a loop waits for, by trying other answers on a copy of the core.

use thumbback_formats::{Address, Step};

use super::trial::{Answer, DeviceAccess, Trace, Trial};
use super::usage::{Usage, compared_values, usage};
use super::watch::{BLOCK_BYTES, Site, Watch};

/// A trial covers four passes of the loop, within these bounds.
const SHORTEST_TRIAL: Step = 96;
const LONGEST_TRIAL: Step = 3000;
/// How far the answers that leave a loop are run, to choose among them.
const LOOK_AHEAD: Step = 3000;
const MAX_RIVALS: usize = 6;
/// How many instructions after a load are read for what they do with its value.
const USAGE_STEPS: Step = 40;
/// A read of a data register comes within this many steps of the end of a wait for input.
const CONSUMING_STEPS: Step = 40;
/// Steps for a counter: for one of 16 bits, for a wider one, and the same downwards.
const RAMPS: [u32; 4] = [0x7001, 0x40_0001, 0x7001u32.wrapping_neg(), 0x40_0001u32.wrapping_neg()];
/// A guessed counter is made fast enough to end a delay within this many microseconds.
const LONGEST_DELAY: u32 = 1 << 20;

/// What a loop waits for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Awaited {
    /// Nothing: the loop has work of its own, or does not depend on the register.
    Nothing,
    /// Something that no answer was found for.
    Unknown,
    /// These bits with this value.
    Status(u32, u32),
    /// The same, where only input from outside the chip would bring that about.
    Input(u32, u32),
    /// A counter, for which this many ticks a microsecond would do.
    Counter(i32),
}

/// One loop under trial.
pub(crate) struct Wait<'a, 'b> {
    trial: &'a mut Trial<'b>,
    watch: &'a Watch,
    site: Site,
    /// The bytes that are consoles.
    consoles: &'a [Address],
    steps: Step,
    /// What the loop does if nothing changes.
    usual: Trace,
    /// The value that it has been reading, and the bits that it reads.
    value: u32,
    lanes: u32,
}

fn single_bits(bits: u32) -> impl Iterator<Item = u32> + Clone {
    (0..32).map(|number| 1 << number).filter(move |bit| bits & bit != 0)
}

impl<'a, 'b> Wait<'a, 'b> {
    /// Finds what the loop at `site` waits for. The register now reads as `value`.
    pub(crate) fn examine(
        trial: &'a mut Trial<'b>,
        watch: &'a Watch,
        site: Site,
        consoles: &'a [Address],
        value: u32,
    ) -> Awaited {
        let steps = site.period.saturating_mul(4).clamp(SHORTEST_TRIAL, LONGEST_TRIAL);
        let usual = trial.run(Answer::UNCHANGED, steps);
        let Some(span) = usual.accesses.first().map(|access| access.span) else {
            return Awaited::Nothing;
        };
        let lanes = u32::MAX >> (32 - 8 * span.len) << (span.start % 4 * 8);
        Self { trial, watch, site, consoles, steps, usual, value, lanes }.awaited()
    }

    fn is_site(&self, access: &DeviceAccess) -> bool {
        (access.pc, access.word(), access.is_write) == (self.site.pc, self.site.word, false)
    }

    fn is_near(&self, access: &DeviceAccess) -> bool {
        access.span.start / BLOCK_BYTES == self.site.word / BLOCK_BYTES
    }

    fn reads(&self, trace: &Trace) -> usize {
        trace.accesses.iter().filter(|access| self.is_site(access)).count()
    }

    fn usual_writes(&self) -> impl Iterator<Item = &DeviceAccess> {
        self.usual.accesses.iter().filter(|access| access.is_write)
    }

    fn reaches_new_code(&self, trace: &Trace) -> bool {
        trace.blocks.keys().any(|block| !self.usual.blocks.contains_key(block))
    }

    fn has_left(&self, trace: &Trace) -> bool {
        let (reads, usual_reads) = (self.reads(trace), self.reads(&self.usual));
        let is_new_write = |access: &DeviceAccess| {
            access.is_write && self.usual_writes().all(|own| own.pc != access.pc)
        };
        // A loop that sleeps until a tick never comes round in a trial.
        let ends_elsewhere = !self.usual.blocks.contains_key(&trace.last_block);
        self.reaches_new_code(trace)
            && (2 * reads < usual_reads
                || usual_reads > 1 && trace.returns > self.usual.returns
                || reads == 1 && ends_elsewhere
                || usual_reads > 1 && trace.accesses.iter().any(is_new_write))
    }

    /// Whether the loop ends once the bits of `flip` have changed.
    fn leaves_with(&mut self, flip: u32) -> bool {
        let trace = self.trial.run(Answer::Bits(self.lanes, self.value ^ flip), self.steps);
        self.has_left(&trace)
    }

    fn awaited(&mut self) -> Awaited {
        let instructions = self.trial.instructions(Answer::UNCHANGED, 0..USAGE_STEPS);
        let usage = usage(&instructions);
        // A wait may feed a watchdog, and a timer may have to be told to capture its count.
        let mut others: Vec<_> = self
            .usual_writes()
            .filter(|write| !self.is_near(write))
            .map(DeviceAccess::word)
            .collect();
        others.sort_unstable();
        others.dedup();
        let (is_busy, writes_near) =
            (others.len() > 1, self.usual_writes().any(|write| self.is_near(write)));
        if usage == Usage::Unused
            || self.usual.has_failed
            || (is_busy || writes_near && usage == Usage::Bits) && usage != Usage::Arithmetic
        {
            return Awaited::Nothing;
        }
        let singles: Vec<u32> =
            single_bits(self.lanes).filter(|&bit| self.leaves_with(bit)).collect();
        let input = self.watch.words.get(&self.site.word).map_or(0, |word| word.hints.input);
        let is_wait = !is_busy && !writes_near;
        // A loop that waits for one value is no timer's, however it compares.
        let wider = (singles.is_empty() && is_wait && usage != Usage::Arithmetic)
            .then(|| self.wider_flip(&compared_values(&instructions)))
            .flatten();
        if let Some(ticks) =
            (input == 0 && wider.is_none()).then(|| self.as_counter(usage, &singles)).flatten()
        {
            return Awaited::Counter(ticks);
        }
        if !is_wait {
            return Awaited::Nothing;
        }
        let wider = wider.or_else(|| {
            (singles.is_empty() && usage == Usage::Arithmetic)
                .then(|| self.wider_flip(&compared_values(&instructions)))?
        });
        let flips: Vec<u32> = singles.into_iter().chain(wider).collect();
        let (status, inputs): (Vec<u32>, Vec<u32>) =
            flips.iter().partition(|&&flip| flip & input == 0);
        match (self.best_of(&status), inputs.first()) {
            (Some((flip, ahead)), _) => {
                let bits = self.bits_that_matter(flip);
                let kind = if self.waits_for_input(flip, &ahead, usage == Usage::Bits) {
                    Awaited::Input
                } else {
                    Awaited::Status
                };
                kind(bits, (self.value ^ flip) & bits)
            }
            (None, Some(&flip)) => Awaited::Input(flip, !self.value & flip),
            (None, None) if flips.is_empty() && self.reads(&self.usual) > 2 => Awaited::Unknown,
            (None, None) => Awaited::Nothing,
        }
    }

    /// The rate of a counter that would end the loop, if the register is used as one.
    fn as_counter(&mut self, usage: Usage, singles: &[u32]) -> Option<i32> {
        let lowest = singles.first().copied();
        // Against a threshold, all high bits leave the loop and the low ones do not.
        let is_threshold = singles.len() >= 3 && lowest > Some(4 << self.lanes.trailing_zeros());
        // A timer that has just started is far from its goal, so that no single bit may leave the loop.
        let is_plausible = match usage {
            Usage::Arithmetic => true,
            Usage::Kept | Usage::Compared => {
                is_threshold || singles.is_empty() || singles.len() >= 8
            }
            Usage::ComparedWithConstant => is_threshold,
            Usage::Bits | Usage::Unused => false,
        };
        if !is_plausible {
            return None;
        }
        let unit = 1 << self.lanes.trailing_zeros();
        let steps = 4 * self.steps;
        self.usual = self.trial.run(Answer::UNCHANGED, steps);
        let mut run = |ramp: u32| self.trial.run(Answer::Ramp(ramp.wrapping_mul(unit)), steps);
        let ([up, down], fast) = ([1, u32::MAX].map(&mut run), RAMPS.map(run));
        let counts = fast.iter().any(|trace| self.reaches_new_code(trace) && !trace.has_failed);
        // One tick the wrong way looks like a whole turn of the counter, and ends a delay at once.
        let is_down = self.has_left(&up) && !self.has_left(&down);
        self.usual = self.trial.run(Answer::UNCHANGED, self.steps);
        let ticks = lowest
            .filter(|_| is_threshold)
            .map_or(1, |lowest| (lowest / unit / LONGEST_DELAY).clamp(1, 256))
            as i32;
        counts.then_some(if is_down { -ticks } else { ticks })
    }

    /// A change of several bits that ends the loop: to a value that it compares with, to all ones or
    /// zeros, or of a small field.
    fn wider_flip(&mut self, compared: &[u32]) -> Option<u32> {
        let (value, lanes) = (self.value, self.lanes);
        let placed = |shift: u32| {
            let fits = move |own: &&u32| own.leading_zeros() >= shift;
            compared.iter().take(4).filter(fits).map(move |&own| (value ^ own << shift) & lanes)
        };
        let fields = (2..=3)
            .flat_map(|width| (0..=32 - width).map(move |low| (1u32 << (width - 1) | 1) << low));
        let candidates = placed(lanes.trailing_zeros()).chain([!value & lanes, value & lanes]);
        let candidates = candidates
            .chain((1..32).flat_map(placed))
            .chain(fields.filter(|flip| flip & !lanes == 0));
        let mut candidates = candidates.filter(|flip| flip.count_ones() > 1);
        let flip = candidates.find(|&flip| self.leaves_with(flip))?;
        Some(single_bits(flip).fold(flip, |flip, bit| {
            if flip != bit && self.leaves_with(flip ^ bit) { flip ^ bit } else { flip }
        }))
    }

    /// Of the changes that end the loop, the one that goes on to the most new code without failing.
    fn best_of(&mut self, flips: &[u32]) -> Option<(u32, Trace)> {
        let mut best: Option<(u32, Trace)> = None;
        for &flip in flips.iter().take(MAX_RIVALS) {
            let ahead = self.trial.run(Answer::Bits(flip, !self.value), LOOK_AHEAD);
            // An error path ends in a spin, while start-up code goes on to other registers.
            let merit = |trace: &Trace| trace.blocks.len() + 4 * trace.words().len();
            if !ahead.has_failed
                && best.as_ref().is_none_or(|(_, best)| merit(&ahead) > merit(best))
            {
                best = Some((flip, ahead));
            }
        }
        // The only way on may well lead to a reset, as after a setting has been programmed.
        let only = |wait: &mut Self| {
            let mut run =
                |&flip| (flip, wait.trial.run(Answer::Bits(flip, !wait.value), wait.steps));
            let first = run(flips.first()?);
            let mut others = flips.iter().take(MAX_RIVALS).skip(1);
            others.all(|flip| run(flip).1.last_block == first.1.last_block).then_some(first)
        };
        best.or_else(|| only(self))
    }

    /// The flipped bits, and those next to them that the loop tests too.
    fn bits_that_matter(&mut self, flip: u32) -> u32 {
        let others = single_bits(self.lanes & !flip);
        let all = others
            .fold(flip, |bits, bit| if self.leaves_with(flip | bit) { bits } else { bits | bit });
        // Where the whole word is compared, the bits that were right already need no rule.
        if all == self.lanes { flip } else { all }
    }

    /// Whether the bit is awaited the other way next, or nothing was set up that could change it.
    fn looks_like_button(&mut self, flip: u32, ahead: &Trace) -> bool {
        let later = || ahead.accesses.iter().skip(1);
        let until_write = later().take_while(|access| !(access.is_write && self.is_near(access)));
        let waits_again = until_write
            .filter(|access| access.word() == self.site.word && access.pc != self.site.pc)
            .count()
            > 8;
        let is_released = |pulse: Trace| {
            pulse.blocks.keys().any(|block| {
                !ahead.blocks.contains_key(block) && !self.usual.blocks.contains_key(block)
            })
        };
        if waits_again && is_released(self.trial.run(Answer::Pulse(flip, !self.value), LOOK_AHEAD))
        {
            return true;
        }
        let was_awaited =
            self.watch.words.get(&self.site.word).is_some_and(|word| !word.waits.is_empty());
        let is_set_up = was_awaited
            || !self.watch.controls(&self.site).is_empty()
            || later().any(|access| access.is_write && self.is_near(access));
        // Start-up code goes on to other registers after its waits.
        let goes_on = waits_again || ahead.words().len() > 3;
        !is_set_up && !goes_on && flip.is_power_of_two() && self.bits_that_matter(flip) == flip
    }

    /// Whether the code after the wait shows that it waits for a byte or for a button.
    fn waits_for_input(&mut self, flip: u32, ahead: &Trace, is_bit_test: bool) -> bool {
        let Some(word) = self.watch.words.get(&self.site.word) else { return false };
        let writes_near =
            ahead.accesses.iter().any(|access| access.is_write && self.is_near(access));
        let keeps_returning = ahead
            .blocks
            .iter()
            .any(|(block, &step)| step > LOOK_AHEAD / 2 && !self.usual.blocks.contains_key(block));
        // Nothing asks the peripheral for anything, and yet the firmware keeps coming back to it.
        if self.reads(ahead) > 3 && keeps_returning && !writes_near {
            return true;
        }
        if word.hints.is_named && !word.hints.is_uart {
            return false;
        }
        if !word.hints.is_named && is_bit_test && self.looks_like_button(flip, ahead) {
            return true;
        }
        let is_data = |access: &&DeviceAccess| {
            let own = self.watch.words.get(&access.word());
            // A setting has been written once, and so has the data of an exchange on SPI.
            let is_exchange =
                own.is_some_and(|own| own.written.is_some() && own.writes_since_read <= 1);
            let is_console = self.consoles.iter().any(|&console| access.span.contains(console));
            !access.is_write
                && self.is_near(access)
                && access.span != self.usual.accesses[0].span
                && (is_console || !is_exchange)
        };
        let soon = ahead.accesses.iter().take_while(|access| access.step < CONSUMING_STEPS);
        let Some(read) =
            soon.take_while(|access| !(access.is_write && self.is_near(access))).find(is_data)
        else {
            return false;
        };
        let is_polled = ahead.accesses.iter().filter(|access| access.pc == read.pc).count()
            > self.reads(ahead) + 2;
        let instructions = self
            .trial
            .instructions(Answer::Bits(flip, !self.value), read.step..read.step + USAGE_STEPS);
        !is_polled && !matches!(usage(&instructions), Usage::Bits | Usage::Unused)
    }
}
