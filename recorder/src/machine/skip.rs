//! Returning at once from functions: those that the user names, and those in a missing boot ROM.

use thumbback_formats::{EventKind, FaultCause, Guess, GuessBasis};

use super::state::machine::Machine;

impl Machine {
    /// Takes the step that returns from a skipped function, if the core stands at one.
    pub(super) fn skip_function(&mut self) -> bool {
        let pc = self.cpu.registers().pc;
        let skip = self.options.skips.iter().find(|(address, _)| *address == pc);
        skip.copied().map(|(_, result)| self.return_at_once(result)).is_some()
    }

    /// Does the same, with a result of 0, if `fault` comes from a call into the boot ROM.
    pub(super) fn skip_boot_rom(&mut self, fault: FaultCause) -> bool {
        let pc = self.cpu.registers().pc;
        if fault != FaultCause::Fetch(pc) || !self.setup.board.is_boot_rom(pc) {
            return false;
        }
        let caller = self.cpu.last_instruction().unwrap_or(pc);
        if self.world.guesses.iter().all(|(_, guess)| (guess.address, guess.pc) != (pc, caller)) {
            let text = format!(
                "the call from {caller:#010x} into the boot ROM does nothing, and returns 0"
            );
            self.world.announce(
                self.cpu.step(),
                Guess { address: pc, bits: 0, pc: caller, basis: GuessBasis::Use, text },
            );
        }
        self.return_at_once(Some(0));
        true
    }

    fn return_at_once(&mut self, result: Option<u32>) {
        if self.cpu.meets_breakpoint() {
            return self.live.note_breakpoint(self.cpu.registers().pc);
        }
        self.world.journal.event(self.cpu.step(), EventKind::Skip(result));
        if let Some(exc_return) = self.cpu.skip_function(result) {
            self.return_from_exception(exc_return);
        }
        self.idle.note_steps(self.cpu.running(), 1);
    }
}
