//! Waking an idle core with the interrupt of a timer that nothing models.

use thumbback_chips::{Rule, Source};
use thumbback_formats::{Address, Entry, Guess, GuessBasis, Registers, Stacking, Step, exception};

use super::state::machine::Machine;
use crate::guessing::trial::{Answer, Trace, Trial};
use crate::world::World;

/// A timer's handler has read its flags within this many steps.
const HANDLER_STEPS: Step = 300;

/// Enters the handler on the copy. If it serves a timer that nothing models, gives the word that it
/// touches first, and the flag there that makes it do the most work.
fn timer_flag(trial: &mut Trial, world: &World, entry: Entry) -> Option<(Address, Option<u32>)> {
    trial.cpu.restore(0, &trial.registers, &trial.memory);
    trial.cpu.enter(entry);
    (trial.registers, trial.memory) =
        ((*trial.cpu.registers(), trial.cpu.fp_registers()), trial.cpu.memory().clone());
    let usual = trial.run(Answer::UNCHANGED, HANDLER_STEPS);
    let is_unmodelled =
        |word| world.devices.at(word).is_some_and(|(device, _)| device.is_unmodelled);
    let first = *usual.accesses.iter().find(|access| is_unmodelled(access.word()))?;
    // Only a name tells a timer from a button, whose interrupt would be invented input.
    let hints =
        Some(world.setup.board.register_map.hints(first.word())).filter(|hints| hints.is_timer)?;
    trial.word = first.word();
    let merit = |trace: Trace| if trace.has_failed { 0 } else { trace.blocks.len() };
    let flags =
        (0..32).map(|number| 1 << number).filter(|bit| !first.is_write && hints.input & bit == 0);
    let best = flags
        .rev()
        .map(|bit| (merit(trial.run(Answer::Bits(bit, bit), HANDLER_STEPS)), bit))
        .max_by_key(|&(merit, _)| merit);
    Some((first.word(), best.filter(|&(best, _)| best > merit(usual)).map(|(_, bit)| bit)))
}

impl Machine {
    /// Called when nothing else could wake the core. Gives `true` if it has guessed at an interrupt.
    pub(super) fn guess_timer_interrupt(&mut self, registers: &Registers) -> bool {
        let nvic = &self.world.system.nvic;
        let is_candidate = |&number: &u16| {
            let has_model = self
                .world
                .devices
                .all
                .iter()
                .any(|device| device.placed.exceptions.contains(&number));
            number >= exception::IRQ0
                && !has_model
                && !self.world.periodic.contains(&number)
                && nvic.would_preempt(
                    number,
                    nvic.execution_priority(&Registers { primask: 0, ..*registers }),
                )
        };
        let candidates: Vec<u16> = nvic.enabled.iter().filter(is_candidate).collect();
        for number in candidates.into_iter().filter(|_| self.options.guesses).collect::<Vec<_>>() {
            let vector = self.world.system.scb.vectors.wrapping_add(4 * u32::from(number));
            let Some(handler) = self.cpu.peek_word(vector) else { continue };
            let entry = Entry {
                number,
                handler,
                stacking: Stacking::Push,
                align_stack: true,
                stored_words: None,
            };
            let Some((word, flag)) =
                self.with_trial(0, |trial, world| timer_flag(trial, world, entry)).flatten()
            else {
                continue;
            };
            let (step, board) = (self.cpu.step(), &self.setup.board);
            let guess = |bits, text| Guess {
                address: word,
                bits,
                pc: handler & !1,
                basis: GuessBasis::Name,
                text,
            };
            let timer =
                board.register_map.in_word(word).next().map_or("", |register| register.names().0);
            self.world.announce(
                step,
                guess(
                    0,
                    format!(
                        "the timer {timer} raises {} in each millisecond",
                        exception::name(number)
                    ),
                ),
            );
            if let Some(rule) = flag.map(|bit| Rule::new(word, bit, Source::Constant(bit))) {
                self.world.announce(
                    step,
                    Guess {
                        basis: GuessBasis::Trial,
                        ..guess(rule.bits, board.describe_rule(&rule))
                    },
                );
                self.world.watch.adopt(rule);
            }
            self.world.make_periodic(step, number);
            return true;
        }
        false
    }
}
