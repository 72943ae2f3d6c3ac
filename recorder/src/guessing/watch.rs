//! What the firmware does with registers that nothing models, and the guesses about them so far.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use thumbback_chips::model::Write;
use thumbback_chips::{Hints, RegisterMap, Rule, Source};
use thumbback_formats::{Address, GuessBasis, Step};

use super::answer::{Control, Observation};

/// More than any start-up code touches, while a stray pointer stays cheap.
const MAX_WORDS: usize = 1 << 14;
const MAX_SITES: usize = 64;
/// A loop is tried at these lengths of its streak, so many times for each site. The second is for
/// an accessor function that has used up its first trials.
const STREAK_TRIALS: [(u32, u32); 2] = [(2, 6), (64, 32)];
/// A loop that also writes to devices has no streak. It is tried after this many reads, and then
/// ever more rarely.
const FIRST_SLOW_TRIAL: u64 = 8;
/// Reads further apart than this are no wait.
const LONGEST_PERIOD: Step = 1 << 20;
/// So many equal reads in a row are worth a word to the user, though the run goes on.
const LONG_POLL: u32 = 1 << 18;
/// A write this many steps before a wait counts as its cause.
const RECENT_STEPS: Step = 400;
/// Registers within one such block are taken to belong to one peripheral.
pub(crate) const BLOCK_BYTES: u32 = 0x400;

/// An instruction that reads a word.
#[derive(Clone, Copy, Default)]
pub(crate) struct Site {
    pub(crate) word: Address,
    pub(crate) pc: Address,
    /// The reads since the word last changed, and when the next trial is due.
    pub(crate) reads: u64,
    pub(crate) next_slow_trial: u64,
    /// The reads in a row with no write to any device between them, and the step of the first.
    pub(crate) streak: u32,
    pub(crate) streak_start: Step,
    pub(crate) streak_trials: u32,
    pub(crate) last_step: Step,
    /// The steps between its last two reads.
    pub(crate) period: Step,
    /// The number of device writes at its last read.
    pub(crate) writes_then: u64,
}

/// A rule that is a guess.
#[derive(Clone)]
pub(crate) struct Guessed {
    pub(crate) rule: Rule,
    pub(crate) basis: GuessBasis,
    /// Whether it has made a difference yet, and so has been recorded.
    pub(crate) is_announced: bool,
}

#[derive(Default)]
pub(crate) struct Word {
    pub(crate) hints: Hints,
    /// In order of rising priority.
    pub(crate) guesses: Vec<Guessed>,
    pub(crate) waits: Vec<Observation>,
    sites: Vec<Site>,
    last_read: u32,
    pub(crate) first_read_at: Option<Step>,
    pub(crate) last_read_at: Option<Step>,
    /// What was last written, the bits that this changed, and when.
    pub(crate) written: Option<(u32, u32, Step)>,
    pub(crate) writes_since_read: u32,
}

impl Word {
    /// Whether `rule` would change nothing. A delay that a guessed counter serves still looks like a wait.
    pub(crate) fn has_guess_as_good_as(&self, rule: &Rule) -> bool {
        self.guesses.iter().any(|own| match (&own.rule.source, &rule.source) {
            (Source::Timer { step: old, .. }, Source::Timer { step: new, .. }) => {
                own.basis == GuessBasis::Trial
                    && old.signum() == new.signum()
                    && old.abs() >= new.abs()
            }
            _ => false,
        })
    }
}

pub(crate) struct Watch {
    register_map: Arc<RegisterMap>,
    /// Whether names are turned into rules.
    guesses_by_name: bool,
    pub(crate) words: FxHashMap<Address, Word>,
    /// The number of writes to any device.
    pub(crate) writes: u64,
    /// The site that was read last.
    pub(crate) last_site: Site,
    /// The site that is to be tried before it next runs.
    pub(crate) due: Option<Site>,
    /// A site that has been polled for very long.
    pub(crate) long_poll: Option<Site>,
}

impl Site {
    /// Whether more reads in a row would still lead to a trial.
    pub(crate) fn is_young(&self) -> bool {
        self.streak <= STREAK_TRIALS[1].0 + 2
    }
}

impl Watch {
    pub(crate) fn new(register_map: Arc<RegisterMap>, guesses_by_name: bool) -> Self {
        Self {
            register_map,
            guesses_by_name,
            words: FxHashMap::default(),
            writes: 0,
            last_site: Site::default(),
            due: None,
            long_poll: None,
        }
    }

    /// A word as it is before the firmware has touched it.
    pub(crate) fn fresh(&self, address: Address) -> Word {
        let mut hints = self.register_map.hints(address);
        let rules = std::mem::take(&mut hints.rules).into_iter().filter(|_| self.guesses_by_name);
        let guesses = rules
            .map(|rule| Guessed { rule, basis: GuessBasis::Name, is_announced: false })
            .collect();
        Word { hints, guesses, ..Word::default() }
    }

    /// The state of a word, unless too many have been touched.
    pub(crate) fn word(&mut self, address: Address) -> Option<&mut Word> {
        if !self.words.contains_key(&address) && self.words.len() < MAX_WORDS {
            self.words.insert(address, self.fresh(address));
        }
        self.words.get_mut(&address)
    }

    /// Notes a write to a word that held `old`.
    pub(crate) fn note_write(
        &mut self,
        step: Step,
        nanoseconds: u64,
        address: Address,
        write: Write,
        old: u32,
    ) {
        let Some(word) = self.word(address) else { return };
        let old = word.written.map_or(old, |(value, ..)| value);
        word.written = Some((write.over(old), write.over(old) ^ old, step));
        word.writes_since_read += 1;
        word.sites.iter_mut().for_each(|site| site.reads = 0);
        word.guesses.iter_mut().for_each(|guess| guess.rule.note_write(nanoseconds));
    }

    /// Notes a read by the instruction at `pc`. Gives `true` if the machine should have a look.
    pub(crate) fn note_read(
        &mut self,
        step: Step,
        pc: Address,
        address: Address,
        value: u32,
    ) -> bool {
        let Some(word) = self.words.get_mut(&address) else { return false };
        let has_changed = std::mem::replace(&mut word.last_read, value) != value;
        (word.first_read_at, word.last_read_at) = (word.first_read_at.or(Some(step)), Some(step));
        word.writes_since_read = 0;
        if word.sites.len() < MAX_SITES && word.sites.iter().all(|site| site.pc != pc) {
            word.sites.push(Site {
                word: address,
                pc,
                next_slow_trial: FIRST_SLOW_TRIAL,
                ..Site::default()
            });
        }
        let Some(site) = word.sites.iter_mut().find(|site| site.pc == pc) else { return false };
        site.period = step - std::mem::replace(&mut site.last_step, step);
        let is_quiet = std::mem::replace(&mut site.writes_then, self.writes) == self.writes;
        site.reads = if has_changed { 1 } else { site.reads + 1 };
        if has_changed || !is_quiet || site.period > LONGEST_PERIOD || site.streak == 0 {
            (site.streak, site.streak_start) = (0, step);
        }
        site.streak = site.streak.saturating_add(1);
        let is_streak_due = STREAK_TRIALS
            .iter()
            .any(|&(length, trials)| site.streak == length && site.streak_trials < trials);
        let is_slow_due = site.reads == site.next_slow_trial;
        site.streak_trials += u32::from(is_streak_due);
        site.next_slow_trial *= if is_slow_due { 8 } else { 1 };
        self.last_site = *site;
        if is_streak_due || is_slow_due {
            self.due = Some(*site);
        }
        if site.streak == LONG_POLL {
            self.long_poll = Some(*site);
        }
        is_streak_due || is_slow_due || site.streak == LONG_POLL
    }

    /// The present state of a site.
    pub(crate) fn site(&self, word: Address, pc: Address) -> Option<&Site> {
        self.words.get(&word)?.sites.iter().find(|site| site.pc == pc)
    }

    /// Adds a rule that a trial has found, and gives the word's sites their trials again.
    pub(crate) fn adopt(&mut self, rule: Rule) {
        let Some(word) = self.word(rule.address) else { return };
        word.guesses.retain(|old| old.rule.bits & !rule.bits != 0);
        word.guesses.push(Guessed { rule, basis: GuessBasis::Trial, is_announced: true });
        for site in &mut word.sites {
            (site.reads, site.next_slow_trial, site.streak, site.streak_trials) =
                (0, FIRST_SLOW_TRIAL, 0, 0);
        }
    }

    /// The written registers in the block of a site, the last written first.
    pub(crate) fn controls(&self, site: &Site) -> Vec<Control> {
        let near =
            self.words.iter().filter(|(word, _)| **word / BLOCK_BYTES == site.word / BLOCK_BYTES);
        let mut written: Vec<_> =
            near.filter_map(|(&word, own)| Some((word, own.written?))).collect();
        written.sort_by_key(|&(word, (.., step))| (std::cmp::Reverse(step), word));
        let control = |(word, (value, changed, step)): (Address, (u32, u32, Step))| Control {
            word,
            value,
            just_changed: if step + RECENT_STEPS >= site.streak_start { changed } else { 0 },
        };
        written.into_iter().map(control).collect()
    }
}
