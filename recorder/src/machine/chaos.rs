//! Disturbing the timing of a run, and nothing else.
//!
//! A window between two accesses is hit by disturbing just before the second. So each instruction
//! that accesses more than the stack gets a breakpoint for its first runs, and keeps it for longer
//! if another handler, task or core touches the same word. Now and then all are looked at afresh.

use thumbback_chips::Cycle;
use thumbback_cpu::BreakOn;
use thumbback_formats::{Disturbance, EventKind, Step};

use crate::Disturbed;
use crate::machine::state::chaos::Word;
use crate::machine::state::machine::Machine;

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

impl Machine {
    /// Call this just before the core runs. Gives the step at which to call it again, or `None`
    /// if it has disturbed the run.
    #[inline]
    pub(crate) fn disturb_at_step(&mut self, step: Step) -> Option<Step> {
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
    pub(crate) fn disturb_at_site(&mut self) {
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
        let watchdogs = self.world.devices.all.iter().filter(|device| device.will_reset());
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
    pub(crate) fn end_delay(&mut self, step: Step) -> Step {
        if self.chaos.delay_end.is_some_and(|end| step >= end) {
            self.stop_delaying();
        }
        self.chaos.delay_end.unwrap_or(Step::MAX)
    }

    /// Gives `true` if there was a delay.
    pub(crate) fn stop_delaying(&mut self) -> bool {
        self.chaos
            .delay_end
            .take()
            .inspect(|_| self.world.delay_devices(self.cpu.step(), false))
            .is_some()
    }
}
