//! Trying the loops that reread a register which nothing models, and answering them.

use thumbback_chips::{Decorated, Rule, Source};
use thumbback_cpu::Cpu;
use thumbback_formats::{Address, Guess, GuessBasis, Step};

use super::state::machine::Machine;
use crate::guessing::answer::{self, History, Observation};
use crate::guessing::trial::{Answer, Trial};
use crate::guessing::usage::{Usage, usage};
use crate::guessing::wait::{Awaited, Wait};
use crate::guessing::watch::Site;
use crate::outcome::{Observer, Stuck};
use crate::world::World;

/// The most loops that one run tries, so that guessing never keeps it for long.
const MAX_TRIALS: u32 = 2000;
const MAX_REMEMBERED_WAITS: usize = 16;
/// A wait counts as still going on if its last read was this recent.
const RECENT_STEPS: Step = 10_000;
/// A loop that sleeps between its reads has read within this many steps of the sleep.
const STEPS_BEFORE_SLEEP: Step = 32;

/// A byte that is thrown away has been overwritten within this many steps.
const DRAIN_STEPS: Step = 64;

impl Machine {
    /// Puts a breakpoint on a read that is due for a trial, and tells the user of a very long wait.
    pub(super) fn prepare_trial(&mut self, observer: &mut dyn Observer) {
        if let Some(site) = self.world.watch.due.take().filter(|_| self.trials.count < MAX_TRIALS) {
            self.trials.site = Some(site);
            self.place_breakpoints();
        }
        if let Some(site) = self.world.watch.long_poll.take() {
            let stuck = self
                .trials
                .unanswered
                .iter()
                .find(|stuck| (stuck.address, stuck.pc) == (site.word, site.pc));
            stuck.into_iter().for_each(|stuck| observer.seems_stuck(stuck));
        }
    }

    /// The core stands at a breakpoint, which may be that of a trial.
    pub(super) fn run_trial(&mut self) {
        let pc = self.cpu.registers().pc;
        let Some(site) = self.trials.site.filter(|site| site.pc == pc) else { return };
        let board = &self.setup.board;
        let read = self.cpu.next_address().map(|(address, _)| {
            let decorated = Decorated::at(address).filter(|_| board.has_bit_manipulation_engine);
            decorated
                .map(|own| own.target())
                .or(board.memory.bit_band(address).map(|(byte, _)| byte))
                .unwrap_or(address)
        });
        // An accessor function reads other registers too, but the wait may also have ended.
        if read.is_none_or(|address| address & !3 != site.word)
            && self.cpu.step() < site.last_step + RECENT_STEPS
        {
            return;
        }
        (self.trials.site, self.trials.count) = (None, self.trials.count + 1);
        self.place_breakpoints();
        if read.is_some_and(|address| address & !3 == site.word) {
            let site = Site { period: self.cpu.step() - site.last_step, ..site };
            let started = std::time::Instant::now();
            let awaited = self.examine(site).unwrap_or(Awaited::Nothing);
            tracing::debug!(
                step = self.cpu.step(), time = ?started.elapsed(), "{pc:#x} rereads {:#x}: {awaited:x?}",
                site.word
            );
            self.answer(site, awaited);
        }
    }

    /// Does `work` on a copy of this moment, in which `word` can be given other answers.
    pub(super) fn with_trial<T>(
        &mut self,
        word: Address,
        work: impl FnOnce(&mut Trial, &World) -> T,
    ) -> Option<T> {
        if self.trials.cpu.is_none() {
            let copy = self
                .trials
                .cpu
                .insert(Cpu::new(self.setup.board.core, &self.setup.board.memory).ok()?);
            copy.leave_trail(true);
        }
        let (world, now) = (&self.world, self.cpu.step());
        let preview = |word, step, written: &_| world.preview(word, now + step, written);
        let mut trial = Trial {
            cpu: self.trials.cpu.as_mut()?,
            registers: (*self.cpu.registers(), self.cpu.fp_registers()),
            memory: self.cpu.memory().clone(),
            preview: &preview,
            word,
            decorates: self.setup.board.has_bit_manipulation_engine,
        };
        Some(work(&mut trial, world))
    }

    fn examine(&mut self, site: Site) -> Option<Awaited> {
        let value = self.world.preview(site.word, self.cpu.step(), &Default::default())?;
        self.with_trial(site.word, |trial, world| {
            Wait::examine(trial, &world.watch, site, &world.consoles, value)
        })
    }

    /// Gives the first byte of input back if the last instruction has read it only to throw it away,
    /// as a driver does that drains its UART before it listens.
    pub(super) fn return_drained_byte(&mut self) {
        let Some(byte) = self.world.console.first_read.take() else { return };
        let Some(load) = self.cpu.last_instruction().and_then(|pc| self.cpu.instruction_at(pc))
        else {
            return;
        };
        let registers = *self.cpu.registers();
        let is_drained = self.with_trial(0, |trial, _| {
            let later = trial.instructions(Answer::UNCHANGED, 0..DRAIN_STEPS);
            usage(&[vec![(load, registers)], later].concat()) == Usage::Unused
        });
        if is_drained == Some(true) {
            self.world.console.put_back(byte);
        }
    }

    fn answer(&mut self, site: Site, awaited: Awaited) {
        let (ruled, controls) =
            (self.world.ruled_bits(site.word), self.world.watch.controls(&site));
        let Some(word) = self.world.watch.words.get_mut(&site.word) else { return };
        let (wanted, rule) = match awaited {
            Awaited::Nothing => return,
            Awaited::Unknown => (None, Some(Rule::new(site.word, u32::MAX, Source::Counter(1)))),
            Awaited::Counter(ticks) => {
                (None, Some(Rule::new(site.word, u32::MAX, Source::microseconds(ticks))))
            }
            Awaited::Input(bits, value) => {
                (Some((bits, value)), Some(Rule::new(site.word, bits, Source::Constant(value))))
            }
            Awaited::Status(bits, value) => {
                let history = History {
                    was_read_before: word.first_read_at < Some(site.streak_start),
                    has_failed_rule: ruled & bits != 0,
                };
                // Without guesses, the same wait is tried again and again, and tells nothing new.
                if !self.options.guesses {
                    word.waits.clear();
                }
                word.waits.drain(..word.waits.len().saturating_sub(MAX_REMEMBERED_WAITS));
                word.waits.push(Observation { bits, value, controls });
                (Some((bits, value)), answer::choose(site.word, &word.waits, history))
            }
        };
        let Some(rule) = rule.filter(|rule| !word.has_guess_as_good_as(rule)) else { return };
        let is_answerable =
            matches!(awaited, Awaited::Status(..) | Awaited::Counter(_)) && ruled & rule.bits == 0;
        if is_answerable && self.options.guesses {
            let text = self.setup.board.describe_rule(&rule);
            let guess = Guess {
                address: site.word,
                bits: rule.bits,
                pc: site.pc,
                basis: GuessBasis::Trial,
                text,
            };
            self.world.announce(self.cpu.step(), guess);
            self.world.watch.adopt(rule);
            self.trials
                .unanswered
                .retain(|stuck| (stuck.address, stuck.pc) != (site.word, site.pc));
            self.idle.disturb();
        } else if self
            .trials
            .unanswered
            .iter()
            .all(|stuck| (stuck.address, stuck.pc) != (site.word, site.pc))
        {
            let is_input = matches!(awaited, Awaited::Input(..));
            let is_certain = is_answerable || matches!(awaited, Awaited::Status(..));
            self.trials.unanswered.push(Stuck {
                address: site.word,
                pc: site.pc,
                wanted,
                rule,
                is_input,
                is_certain,
            });
        }
    }

    /// The waits to tell the user of: those that go on, and those that a timeout may have ended.
    pub(super) fn unanswered_waits(&self) -> Vec<Stuck> {
        let goes_on = |stuck: &Stuck| {
            let site = self.world.watch.site(stuck.address, stuck.pc);
            site.is_some_and(|site| {
                self.cpu.step() - site.last_step < RECENT_STEPS && site.streak > 2
            })
        };
        self.trials
            .unanswered
            .iter()
            .filter(|stuck| stuck.is_certain || goes_on(stuck))
            .cloned()
            .collect()
    }

    /// Whether the core has gone to sleep in a loop that has not had its trial. The architecture lets
    /// it wake without a cause.
    pub(super) fn sleeps_in_untried_loop(&self) -> bool {
        let site = self.world.watch.last_site;
        (1..4).contains(&site.streak)
            && self.cpu.step() - site.last_step < STEPS_BEFORE_SLEEP
            && self.trials.woken_at != Some(site.last_step)
    }
}
