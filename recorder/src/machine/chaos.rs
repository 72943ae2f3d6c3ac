//! Disturbing the timing of a run, and nothing else.
//!
//! A window between two accesses is hit by disturbing just before the second. So each instruction
//! that accesses more than the stack gets a breakpoint for its first runs, and keeps it for longer
//! if another handler, task or core touches the same word. Now and then all are looked at afresh.

use std::collections::{HashMap, VecDeque};

use thumbback_cpu::BreakOn;
use thumbback_formats::{Address, CoreNumber, Disturbance, EventKind, Step, exception};

use super::Machine;
use crate::Cycle;
use crate::peripherals::scramble;

/// The runs of an instruction that are looked at in each round: at first, and if it shares a word.
const FIRST_RUNS: u32 = 2;
const SHARED_RUNS: u32 = 24;
/// The steps in a round grow with the run, within these bounds.
const SHORTEST_ROUND: Step = 50_000;
const LONGEST_ROUND: Step = 4_000_000;
const LONGEST_DELAY: u32 = 256;
/// A stall passes this many events of devices at most, on its way to an interrupt.
const MAX_STALL_EVENTS: usize = 16;
const MAX_KEPT: usize = 1 << 16;

/// How the timing of a run is disturbed.
#[derive(Clone, Default)]
pub enum Chaos {
    /// Not at all.
    #[default]
    Off,
    /// As this seed has it.
    Seed(u64),
    /// Just these, each at its step. The outcome gives the `run` of each.
    AtSteps(Vec<Disturbed>),
    /// Just these, each at its `run`, which stays the same when others are left out.
    AtRuns(Vec<Disturbed>),
}

/// A disturbance, and where it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Disturbed {
    /// What was done.
    pub kind: Disturbance,
    /// The step that it came before.
    pub step: Step,
    /// The core that it came to.
    pub core: CoreNumber,
    /// The instruction that it came before.
    pub pc: Address,
    /// The instruction that it came after, if that is known.
    pub after: Option<Address>,
    /// How often the core had run that instruction, if that was counted.
    pub run: u64,
    /// The exception that it let in.
    pub exception: Option<u16>,
}

/// A core, its exception, and a count that changes when it may have switched tasks.
type Context = (CoreNumber, u16, u32);

struct Word {
    context: Context,
    /// The instructions that have touched it, or none once it is known to be shared.
    sites: Option<Vec<Address>>,
}

/// The choices of a seed.
#[derive(Default)]
struct Dice {
    state: u64,
    /// One in this many first runs is disturbed: of an instruction that shares no word, and of one that does.
    odds: [u32; 2],
    runs: HashMap<Address, u32>,
    words: HashMap<Address, Word>,
    next_round: Step,
    next_step: Step,
}

impl Dice {
    fn below(&mut self, limit: u64) -> u64 {
        (u64::from(scramble(&mut self.state)) * limit.min(1 << 32)) >> 32
    }
}

#[derive(Default)]
pub(super) struct State {
    dice: Option<Dice>,
    script: VecDeque<Disturbed>,
    is_by_step: bool,
    runs: HashMap<(CoreNumber, Address), u64>,
    /// An instruction of the script that runs at this step, unless something comes between.
    attempt: Option<(Step, CoreNumber, Address)>,
    switches: u32,
    delay_end: Option<Step>,
    /// The most time that a watchdog has been seen to leave.
    watchdog_period: Cycle,
    disturbed: Vec<Disturbed>,
}

impl State {
    pub(super) fn new(chaos: &Chaos) -> Self {
        match chaos {
            Chaos::Off => Self::default(),
            Chaos::Seed(seed) => {
                // Neighbouring seeds must not start alike.
                let mixed = (seed ^ seed >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
                let mut dice = Dice { state: mixed ^ mixed >> 29, ..Dice::default() };
                dice.odds = [4 << dice.below(5), 1 << dice.below(4)];
                Self { dice: Some(dice), ..Self::default() }
            }
            Chaos::AtSteps(script) | Chaos::AtRuns(script) => Self {
                script: script.clone().into(),
                is_by_step: matches!(chaos, Chaos::AtSteps(_)),
                ..Self::default()
            },
        }
    }

    /// The instructions whose runs are counted.
    pub(super) fn sites(&self) -> impl Iterator<Item = Address> {
        self.script.iter().map(|planned| planned.pc)
    }

    pub(super) fn take_disturbed(&mut self) -> Vec<Disturbed> {
        std::mem::take(&mut self.disturbed)
    }

    pub(super) fn note_entry(&mut self, step: Step, number: u16) {
        if let Some(last) = self.disturbed.last_mut().filter(|last| last.step == step) {
            last.exception = Some(number);
        }
    }

    pub(super) fn note_return(&mut self, number: u16) {
        self.switches = self.switches.wrapping_add((number == exception::PENDSV).into());
    }
}

impl Machine {
    /// Call this just before the core runs. Gives the step at which to call it again, or `None`
    /// if it has disturbed the run.
    #[inline]
    pub(super) fn disturb_at_step(&mut self, step: Step) -> Option<Step> {
        let chaos = &mut self.chaos;
        if let Some((_, core, pc)) =
            chaos.attempt.take().filter(|&(at, core, _)| (at, core) == (step, self.cpu.running()))
        {
            *chaos.runs.entry((core, pc)).or_default() += 1;
        }
        if let Some(planned) = chaos.script.front().copied().filter(|_| chaos.is_by_step) {
            if step < planned.step {
                return Some(planned.step);
            }
            chaos.script.pop_front();
            self.disturb(planned.kind);
            return None;
        }
        let Some(dice) = &mut chaos.dice else { return Some(Step::MAX) };
        if step >= dice.next_round {
            dice.next_round =
                step + SHORTEST_ROUND + dice.below((step + SHORTEST_ROUND).min(LONGEST_ROUND));
            dice.runs.clear();
            dice.words.retain(|_, word| word.sites.is_none());
            self.cpu.find(BreakOn::Sensitive);
        }
        if step < dice.next_step {
            return Some(dice.next_step.min(dice.next_round));
        }
        dice.next_step = step + 1 + dice.below((SHORTEST_ROUND + step / 8).min(LONGEST_ROUND));
        if step > 0 {
            self.disturb_by_dice();
        }
        None
    }

    /// The core stands at a breakpoint.
    pub(super) fn disturb_at_site(&mut self) {
        let (core, step, registers) = (self.cpu.running(), self.cpu.step(), *self.cpu.registers());
        let (chaos, pc) = (&mut self.chaos, registers.pc);
        let Some(dice) = &mut chaos.dice else {
            chaos.attempt = Some((step, core, pc));
            let run = chaos.runs.get(&(core, pc)).copied().unwrap_or(0);
            let is_due = |planned: &Disturbed| {
                !chaos.is_by_step && (planned.core, planned.pc, planned.run) == (core, pc, run)
            };
            if let Some(planned) =
                chaos.script.iter().position(is_due).and_then(|index| chaos.script.remove(index))
            {
                self.disturb(planned.kind);
            }
            return;
        };
        // A debugger's breakpoints must make no difference.
        if !self.cpu.has_found(pc) {
            return;
        }
        let context =
            (core, registers.exception(), if registers.uses_psp() { chaos.switches } else { 0 });
        // A sleep or a change of masks is there because something is shared.
        let is_shared = self.cpu.next_address().is_none_or(|(address, _)| {
            let word =
                dice.words.entry(address & !3).or_insert(Word { context, sites: Some(Vec::new()) });
            for site in word.sites.take_if(|_| word.context != context).into_iter().flatten() {
                self.cpu.mute(site, false);
            }
            word.sites.as_mut().map(|sites| sites.push(pc)).is_none()
        });
        let runs = *dice.runs.entry(pc).and_modify(|runs| *runs += 1).or_insert(1);
        if runs >= if is_shared { SHARED_RUNS } else { FIRST_RUNS } {
            self.cpu.mute(pc, true);
        }
        if dice.below(u64::from(dice.odds[usize::from(is_shared)] * (1 + runs.ilog2()) + 1)) == 0 {
            self.disturb_by_dice();
        }
    }

    fn disturb_by_dice(&mut self) {
        let Some(dice) = &mut self.chaos.dice else { return };
        let kind = match dice.below(8) {
            0 => Disturbance::Delay(1 + dice.below(LONGEST_DELAY.into()) as u16),
            1..5 if self.setup.board.cores > 1 => Disturbance::Turn,
            _ => Disturbance::Stall,
        };
        self.disturb(kind);
    }

    /// Does nothing where the disturbance could have no effect.
    fn disturb(&mut self, kind: Disturbance) {
        let (core, step, registers) = (self.cpu.running(), self.cpu.step(), *self.cpu.registers());
        let has_effect = match kind {
            Disturbance::Stall => self.stall_end().is_some(),
            Disturbance::Delay(_) => {
                self.chaos.delay_end.is_none()
                    && (self.world.devices.next_event().is_some()
                        || self.world.console.is_listened_to)
            }
            Disturbance::Turn => {
                self.other_cores().any(|other| self.view(other, &registers).can_run())
            }
        };
        if !has_effect {
            return;
        }
        self.world.journal.event(step, EventKind::Chaos(kind));
        let (pc, after, chaos) = (registers.pc, self.cpu.last_instruction(), &mut self.chaos);
        let run = chaos.runs.get(&(core, pc)).copied().unwrap_or(0);
        if chaos.disturbed.len() < MAX_KEPT {
            chaos.disturbed.push(Disturbed { kind, step, core, pc, after, run, exception: None });
        }
        match kind {
            Disturbance::Stall => {
                for _ in 0..MAX_STALL_EVENTS {
                    let Some(time) = self.stall_end() else { break };
                    self.world.sleep_until(step, time);
                }
            }
            Disturbance::Delay(steps) => {
                chaos.delay_end = Some(step + Step::from(steps));
                self.world.delay_devices(step, true);
            }
            Disturbance::Turn => self.turns.is_cut_short = true,
        }
    }

    /// The next event, if a stall up to it may bring an interrupt and cannot starve a watchdog.
    fn stall_end(&mut self) -> Option<Cycle> {
        let (registers, now) = (*self.cpu.registers(), self.world.now(self.cpu.step()));
        let time = self
            .world
            .next_event()
            .filter(|&time| time < self.time_limit && self.chaos.delay_end.is_none())?;
        let watchdogs = self.world.devices.all.iter().filter(|device| device.model.will_reset());
        if let Some(bite) = watchdogs.filter_map(|device| device.model.next_event()).min() {
            self.chaos.watchdog_period = self.chaos.watchdog_period.max(bite.saturating_sub(now));
            if bite.saturating_sub(time) < self.chaos.watchdog_period / 4 * 3 {
                return None;
            }
        }
        let view = self.view(self.cpu.running(), &registers);
        (!view.is_interrupted() && self.timer_is_armed_for(&view)).then_some(time)
    }

    /// Ends a delay that is over, and gives the step at which the present one ends.
    #[inline]
    pub(super) fn end_delay(&mut self, step: Step) -> Step {
        if self.chaos.delay_end.is_some_and(|end| step >= end) {
            self.stop_delaying();
        }
        self.chaos.delay_end.unwrap_or(Step::MAX)
    }

    /// Gives `true` if there was a delay.
    pub(super) fn stop_delaying(&mut self) -> bool {
        self.chaos
            .delay_end
            .take()
            .inspect(|_| self.world.delay_devices(self.cpu.step(), false))
            .is_some()
    }
}
