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
        !trace.blocks.is_subset(&self.usual.blocks)
    }

    fn has_left(&self, trace: &Trace) -> bool {
        let (reads, usual_reads) = (self.reads(trace), self.reads(&self.usual));
        let is_new_write = |access: &DeviceAccess| {
            access.is_write && self.usual_writes().all(|own| own.pc != access.pc)
        };
        // A loop that sleeps until a tick never comes round in a trial.
        let ends_elsewhere = !self.usual.blocks.contains(&trace.last_block);
        self.reaches_new_code(trace)
            && (2 * reads < usual_reads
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
        if let Some(ticks) = (input == 0).then(|| self.as_counter(usage, &singles)).flatten() {
            return Awaited::Counter(ticks);
        }
        if is_busy || writes_near {
            return Awaited::Nothing;
        }
        let flips = if singles.is_empty() {
            self.wider_flip(&compared_values(&instructions)).into_iter().collect()
        } else {
            singles
        };
        let (status, inputs): (Vec<u32>, Vec<u32>) =
            flips.iter().partition(|&&flip| flip & input == 0);
        match (self.best_of(&status), inputs.first()) {
            (Some((flip, ahead)), _) => {
                let bits = self.bits_that_matter(flip);
                let kind = if self.waits_for_input(flip, &ahead) {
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
        if !matches!(usage, Usage::Arithmetic | Usage::Kept | Usage::Compared)
            && !(usage == Usage::ComparedWithConstant && is_threshold)
        {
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
            let merit = |trace: &Trace| {
                let mut words: Vec<_> = trace.accesses.iter().map(DeviceAccess::word).collect();
                words.sort_unstable();
                words.dedup();
                trace.blocks.len() + 4 * words.len()
            };
            if !ahead.has_failed
                && best.as_ref().is_none_or(|(_, best)| merit(&ahead) > merit(best))
            {
                best = Some((flip, ahead));
            }
        }
        // Start-up code may well reset on purpose, once it has programmed a setting.
        let only = || {
            flips.first().filter(|_| {
                self.site.streak > 0
                    && self.watch.words.get(&self.site.word).is_some_and(|word| word.hints.is_named)
            })
        };
        best.or_else(|| Some((*only()?, Trace::default())))
    }

    /// The flipped bits, and those next to them that the loop tests too.
    fn bits_that_matter(&mut self, flip: u32) -> u32 {
        let others = single_bits(self.lanes & !flip);
        let all = others
            .fold(flip, |bits, bit| if self.leaves_with(flip | bit) { bits } else { bits | bit });
        // Where the whole word is compared, the bits that were right already need no rule.
        if all == self.lanes { flip } else { all }
    }

    /// Whether the code after the wait shows that it waits for a byte or for a button.
    fn waits_for_input(&mut self, flip: u32, ahead: &Trace) -> bool {
        let Some(word) = self.watch.words.get(&self.site.word) else { return false };
        let writes_near =
            ahead.accesses.iter().any(|access| access.is_write && self.is_near(access));
        // Nothing asks the peripheral for anything, and yet the firmware keeps coming back to it.
        if self.reads(ahead) > 3 && !writes_near {
            return true;
        }
        if word.hints.is_named && !word.hints.is_uart {
            return false;
        }
        let is_set_up = !self.watch.controls(&self.site).is_empty();
        if !word.hints.is_named
            && !is_set_up
            && !writes_near
            && self.bits_that_matter(flip).is_power_of_two()
            && flip != self.lanes & self.lanes.wrapping_neg()
        {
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
