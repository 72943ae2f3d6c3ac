//! Recognising a UART's data register by the text that is written to it.

use rustc_hash::FxHashMap;
use thumbback_formats::Address;

/// So many bytes of text make a console, unless a line ends sooner.
const CONVINCING_BYTES: usize = 12;
/// A register is no console once it has been given this many bytes that are no text.
const MAX_STRAY_BYTES: u32 = 16;
const MAX_HELD_BYTES: usize = 256;

#[derive(Default)]
struct Candidate {
    /// The text since the last stray byte.
    text: Vec<u8>,
    stray_bytes: u32,
    /// The instruction that wrote last.
    pc: Address,
}

/// The registers that may yet turn out to be consoles.
#[derive(Default)]
pub(crate) struct ConsoleFinder(FxHashMap<Address, Candidate>);

/// Whether the bytes look like words, and not like a counter or a pattern for LEDs.
fn reads_as_text(text: &[u8]) -> bool {
    let shown: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_control()).collect();
    let in_words = shown.iter().filter(|byte| byte.is_ascii_alphanumeric()).count();
    let steps = || shown.windows(2).map(|pair| pair[1].wrapping_sub(pair[0]));
    let counts = shown.len() > 2 && steps().all(|step| Some(step) == steps().next());
    let alternates = shown.len() > 3 && shown.windows(3).all(|three| three[0] == three[2]);
    in_words >= 2
        && (text.ends_with(b"\n") || !counts && !alternates && 3 * in_words >= shown.len())
}

impl ConsoleFinder {
    /// Notes a write. Gives all the text so far if the register now looks like a console.
    pub(crate) fn note(&mut self, address: Address, value: u32, pc: Address) -> Option<Vec<u8>> {
        let candidate = self.0.entry(address).or_default();
        match u8::try_from(value) {
            _ if candidate.stray_bytes > MAX_STRAY_BYTES => return None,
            Ok(byte @ (b' '..=b'~' | b'\n' | b'\r' | b'\t' | 0x1B))
                if candidate.text.len() < MAX_HELD_BYTES =>
            {
                candidate.text.push(byte);
            }
            _ => {
                *candidate =
                    Candidate { stray_bytes: candidate.stray_bytes + 1, ..Candidate::default() }
            }
        }
        candidate.pc = pc;
        let is_due = candidate.text.len() >= CONVINCING_BYTES || candidate.text.ends_with(b"\n");
        (is_due && reads_as_text(&candidate.text)).then(|| std::mem::take(&mut candidate.text))
    }

    /// At the end of a run: the short texts that are still held, each with its register and instruction.
    pub(crate) fn take_rest(&mut self) -> Vec<(Address, Address, Vec<u8>)> {
        let is_text = |own: &Candidate| own.stray_bytes == 0 && reads_as_text(&own.text);
        let mut rest: Vec<_> = self
            .0
            .drain()
            .filter(|(_, own)| is_text(own))
            .map(|(address, own)| (address, own.pc, own.text))
            .collect();
        rest.sort();
        rest
    }
}
