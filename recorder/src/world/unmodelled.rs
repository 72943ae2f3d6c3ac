//! Accesses to registers that nothing models: applying the guesses about them, and finding consoles.

use rustc_hash::FxHashMap;
use thumbback_chips::model::{Terminal, Write};
use thumbback_formats::{Address, EventKind, Guess, GuessBasis, Span, Step, is_core_register};

use super::state::World;

/// More than any firmware needs. Further guesses take effect, but are not listed.
const MAX_LISTED_GUESSES: usize = 4096;

impl World {
    /// Records a guess.
    pub(crate) fn announce(&mut self, step: Step, guess: Guess) {
        tracing::info!(step, pc = format_args!("{:#x}", guess.pc), "guess: {}", guess.text);
        if self.guesses.len() < MAX_LISTED_GUESSES {
            self.guesses.push((step, guess.clone()));
            self.journal.event(step, EventKind::Guess(Box::new(guess)));
        }
    }

    /// `value`, with the bits that guesses supply. `pc` is the instruction that reads `lanes` of it.
    pub(super) fn apply_guesses(
        &mut self,
        step: Step,
        pc: Address,
        word: Address,
        lanes: u32,
        mut value: u32,
    ) -> u32 {
        let (nanoseconds, ruled) = (self.nanoseconds(step), self.ruled_bits(word));
        let Some(state) = self.watch.word(word) else { return value };
        let mut new = Vec::new();
        for guess in state
            .guesses
            .iter_mut()
            .filter(|guess| guess.rule.bits & lanes != 0 && guess.rule.bits & ruled == 0)
        {
            let old = value;
            value = guess.rule.apply(
                old,
                || nanoseconds,
                |address| self.devices.peek_word(address).unwrap_or(0),
            );
            self.system.counter_was_read |= guess.rule.is_changing();
            if value != old && !std::mem::replace(&mut guess.is_announced, true) {
                new.push((guess.rule.clone(), guess.basis));
            }
        }
        for (rule, basis) in new {
            let text = self.setup.board.describe_rule(&rule);
            self.announce(step, Guess { address: word, bits: rule.bits, pc, basis, text });
        }
        value
    }

    pub(super) fn note_unmodelled_read(
        &mut self,
        step: Step,
        pc: Address,
        word: Address,
        value: u32,
    ) {
        self.needs_machine |= self.watch.note_read(step, pc, word, value);
        // The run must not end as idle before the loop has had its trials.
        self.system.counter_was_read |= self.watch.last_site.is_young();
    }

    pub(super) fn note_unmodelled_write(
        &mut self,
        step: Step,
        pc: Address,
        span: Span,
        write: Write,
    ) {
        let (word, address) = (span.start & !3, span.start);
        let reset_value = self.setup.board.register_map.reset_value(word);
        self.watch.note_write(step, self.nanoseconds(step), word, write, reset_value);
        let Some(state) = self.watch.words.get(&word) else { return };
        let (value, hints) = (write.value >> (address % 4 * 8), &state.hints);
        // A 16550 has its baud rate divisor at the same address.
        let is_latched =
            |(word, bits)| self.devices.peek_word(word).is_some_and(|value| value & bits != 0);
        if hints.divisor_latch.is_some_and(is_latched) {
            return;
        }
        let is_modified =
            state.writes_since_read == 1 && state.last_read_at.is_some_and(|read| step - read < 6);
        if self.consoles.contains(&address) {
            self.transmit(address, true, &[value as u8]);
        } else if !self.finds_consoles {
            if hints.transmit == Some(address) {
                self.transmit(address, false, &[value as u8]);
            }
        } else if hints.transmit == Some(address) {
            self.adopt_console(step, pc, address, GuessBasis::Name, &[value as u8]);
        } else if (!hints.is_named || hints.is_uart)
            && !is_modified
            && let Some(text) = self.console_finder.note(address, value, pc)
        {
            self.adopt_console(step, pc, address, GuessBasis::Use, &text);
        }
    }

    fn adopt_console(
        &mut self,
        step: Step,
        pc: Address,
        address: Address,
        basis: GuessBasis,
        text: &[u8],
    ) {
        let registers = self.setup.board.registers.iter().rev();
        let named = registers
            .filter(|(_, span)| span.start == address)
            .max_by_key(|(name, _)| name.contains(".T"));
        let name = named.map_or(format!("{address:#010x}"), |(name, _)| name.clone());
        let said = format!("{name} is a UART's data register, so its bytes go to the console");
        self.announce(step, Guess { address: address & !3, bits: 0, pc, basis, text: said });
        self.consoles.push(address);
        self.transmit(address, true, text);
    }

    /// Passes on the output of the unmodelled UART whose data register lies at `address`.
    fn transmit(&mut self, address: Address, is_console: bool, bytes: &[u8]) {
        let register = self.setup.board.register_map.in_word(address & !3).next();
        self.console.write(register.map_or("", |register| register.names().0), is_console, bytes);
    }

    /// Prints the last few bytes, which were too few to recognise a console by while the run went on.
    pub(crate) fn finish_consoles(&mut self, step: Step) {
        for (address, pc, text) in self.console_finder.take_rest() {
            let is_polled = |(&word, state): (&Address, &crate::guessing::watch::Word)| {
                word.abs_diff(address) < 0x100 && state.last_read_at.is_some()
            };
            if self.watch.words.iter().any(is_polled) {
                self.adopt_console(step, pc, address, GuessBasis::Use, &text);
            }
        }
        self.after_devices(step);
    }

    /// What a word would read as at `step`, after the writes of a trial. Nothing changes.
    pub(crate) fn preview(
        &self,
        word: Address,
        step: Step,
        written: &FxHashMap<Address, u32>,
    ) -> Option<u32> {
        if is_core_register(word) {
            return Some(written.get(&word).copied().unwrap_or_else(|| self.system.peek(word)));
        }
        let (device, offset) = self.devices.at(word)?;
        if !device.is_unmodelled {
            return Some(device.model.peek(offset));
        }
        let peek = |word| {
            written.get(&word).copied().or_else(|| self.devices.peek_word(word)).unwrap_or(0)
        };
        let untouched = (!self.watch.words.contains_key(&word)).then(|| self.watch.fresh(word));
        let guesses =
            untouched.iter().chain(self.watch.words.get(&word)).flat_map(|state| &state.guesses);
        let rules = guesses
            .map(|guess| &guess.rule)
            .chain(self.rules.iter().filter(|rule| rule.address == word));
        Some(rules.fold(peek(word), |value, rule| {
            rule.clone().apply(value, || self.nanoseconds(step), peek)
        }))
    }
}
