//! Where the RTT control block lies, and when it is next polled.

use thumbback_formats::{Address, Span, Step};

use crate::Setup;

/// Less than it takes to fill a small buffer, which firmware may not wait to be emptied.
pub(crate) const RTT_POLL_STEPS: Step = 512;

pub(crate) struct Rtt {
    /// Where the control block lies, once that is known.
    pub(crate) block: Option<Address>,
    /// The write offset to store next, for input that has just been put into the buffer.
    pub(crate) unannounced: Option<(Address, u32)>,
    pub(crate) next_poll: Step,
}

impl Rtt {
    /// Looks out for a control block only in firmware that seems to have one.
    pub(crate) fn new(setup: &Setup, block: Option<Address>) -> Self {
        let holds_id =
            |bytes: &Vec<u8>| bytes.windows(6).any(|word| word == b"SEGGER" || word == b"REGGES");
        let pages = || setup.spans.iter().flat_map(|&span| setup.board.memory.home_spans(span));
        let bytes = |span: Span| {
            (span.start..span.start + span.len).map(|address| setup.loaded.byte(address)).collect()
        };
        let is_used = block.is_some()
            || setup.rtt_takes_input
            || !setup.firmware.files[0].is_elf()
                && pages().map(bytes).any(|bytes| holds_id(&bytes));
        Self {
            block,
            unannounced: None,
            next_poll: if is_used { RTT_POLL_STEPS } else { Step::MAX },
        }
    }

    pub(crate) fn is_used(&self) -> bool {
        self.next_poll != Step::MAX
    }
}
