//! The source line of a Rust panic, which the compiler hands to the panic handler.

use thumbback_formats::{Address, Crash, CrashKind, Panic};

use crate::machine::state::machine::Machine;

/// Rust does not fix the order of the fields of `PanicInfo` and `Location`, but both are small.
const INFO_WORDS: u32 = 6;
const MAX_PATH_BYTES: u32 = 4096;

impl Machine {
    /// The file and line in the `PanicInfo` that the core is passing to the panic handler.
    pub(crate) fn read_panic_place(&mut self) -> Option<(String, u32)> {
        let info = self.cpu.registers().r[0];
        let word = |at: Address, index: u32| self.cpu.peek_word(at.checked_add(4 * index)?);
        let place = |location: Address| {
            let (name, len, line) = (word(location, 0)?, word(location, 1)?, word(location, 2)?);
            let bytes = (name..=Address::MAX).take(len.min(MAX_PATH_BYTES) as usize);
            let file = String::from_utf8(bytes.map(|at| self.cpu.peek(at)).collect::<Option<_>>()?)
                .ok()?;
            let file = file.trim_end_matches('\0');
            file.ends_with(".rs").then(|| (file.to_owned(), line))
        };
        (0..INFO_WORDS).find_map(|index| place(word(info, index)?))
    }

    /// The panic that `crash` is, if it is one. The log has the line of a `defmt::panic!`.
    pub(crate) fn panic_of(&self, crash: &Crash) -> Option<Panic> {
        if matches!(crash.kind, CrashKind::Idle | CrashKind::Limit) {
            return None;
        }
        let handled = self.failure.as_ref().filter(|failure| failure.crash == *crash);
        let place = handled.and_then(|failure| failure.panic_place.clone());
        let logged = self.world.console.defmt.panic_near(crash.step);
        logged.or(place.map(|place| Panic { message: None, place: Some(place) }))
    }
}
