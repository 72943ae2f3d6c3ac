//! Ending a recording, and saying how the run went.

use std::io;

use thumbback_formats::{Address, DeviceNotes, End, EndReason, RegisterFields};

use super::state::machine::Machine;
use crate::outcome::Outcome;

impl Machine {
    /// Ends the recording.
    pub fn finish(&mut self, reason: EndReason) -> io::Result<Outcome> {
        self.cut_segment();
        let map = &self.setup.board.register_map;
        let touched = self.world.touched.spans().iter().flat_map(|&span| map.within(span));

        let devices = DeviceNotes {
            guesses: self.world.guesses.clone(),
            registers: touched.map(RegisterFields::from).collect(),
        };
        let panic = if let EndReason::Crash(crash) = &reason { self.panic_of(crash) } else { None };
        self.world.console.flush();
        let size = self.finish_writing(End {
            reason: reason.clone(),
            devices,
            panic: panic.clone(),
            watchdog_reset: self.resets.last_by_watchdog,
            allocators: self.setup.board.allocators.clone(),
        })?;
        let is_explained = size.is_some() && reason != EndReason::Exit(0);
        let mut words: Vec<(&Address, _)> = self.world.watch.words.iter().collect();
        words.sort_by_key(|(address, _)| **address);
        let guessed =
            words.iter().flat_map(|(_, word)| &word.guesses).filter(|guess| guess.is_announced);
        let guessed_rules = guessed.map(|guess| (guess.rule.clone(), guess.basis)).collect();
        let unmodelled = words
            .iter()
            .map(|(word, _)| **word)
            .filter(|&word| self.world.ruled_bits(word) == 0)
            .collect();
        Ok(Outcome {
            unmodelled,
            guessed_rules,
            guesses: self.world.guesses.iter().map(|(_, guess)| guess.clone()).collect(),
            consoles: self.world.consoles.clone(),
            stuck: if is_explained { self.unanswered_waits() } else { Vec::new() },
            periodic_exceptions: self.world.periodic.clone(),
            assumed_crystal: self.world.links.assumed_crystal,
            resets: self.resets,
            cores: self.whereabouts(),
            disturbed: self.chaos.take_disturbed(),
            failure: self.world.links.failure.take(),
            steps: self.cpu.step(),
            nanoseconds: self.world.nanoseconds(self.cpu.step()),
            size: size.unwrap_or(0),
            reason,
            refused_file: self.host.refused_file(),
            console_error: self.world.console.output_error.take(),
            channels: std::mem::take(&mut self.world.console.channels.report),
            defmt: self.world.console.defmt.report.clone(),
            rtt_damage: self.rtt_damage(),
            panic,
            lock_up: self.lock_up.take(),
        })
    }
}
