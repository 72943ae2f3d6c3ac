//! The packets that gdbstub does not know, or does not tell its target enough about.

use gdbstub::common::Tid;
use thumbback_debugger::Thread;
use thumbback_formats::{Address, Span};

use super::Replayed;

/// The CRC that GDB's manual gives for `qCRC`.
const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2);
const CRC_PIECE_BYTES: u32 = 1 << 16;

/// The debugger at the other end, as far as its packets show.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Client {
    #[default]
    Other,
    Gdb,
    Lldb,
}

fn hex(digits: &str) -> Option<u32> {
    u32::from_str_radix(digits, 16).ok()
}

impl Replayed {
    /// Takes note of a packet, and gives its answer if gdbstub must not get it.
    pub(crate) fn intercept(&mut self, packet: &[u8]) -> Option<String> {
        let text = str::from_utf8(packet).ok()?;
        self.threads.is_listing = text == "qfThreadInfo";
        if let Some(thread) = text.strip_prefix("Hc") {
            // gdbstub forgets this thread at each stop, and GDB does not send it again.
            let number = thread.rsplit('.').next().and_then(hex);
            self.threads.resumed = number.and_then(|number| Tid::new(number as usize));
        } else if text.starts_with("qSupported:") && text.contains("vContSupported+") {
            self.client = Client::Gdb;
        } else if text == "qHostInfo" {
            // LLDB passes a watched access by stepping forward, even on its way back. So the
            // server takes that step.
            self.client = Client::Lldb;
            return Some("watchpoint_exceptions_received:after;".into());
        } else if let Some(range) = text.strip_prefix("qCRC:") {
            return Some(self.crc(range).map_or("E0e".into(), |crc| format!("C{crc:08x}")));
        }
        None
    }

    /// The CRC of the memory at `ADDRESS,LENGTH`, if all of it is known.
    fn crc(&mut self, range: &str) -> Option<u32> {
        let (start, len) = range.split_once(',')?;
        let (start, len): (Address, u32) = (hex(start)?, hex(len)?);
        self.follow_leader().ok()?;
        let mut digest = CRC.digest();
        for offset in (0..len).step_by(CRC_PIECE_BYTES as usize) {
            let piece = Span::new(start.checked_add(offset)?, CRC_PIECE_BYTES.min(len - offset));
            let bytes = self.debugger.read(Thread(1), piece).ok()?;
            digest.update(&bytes.into_iter().collect::<Option<Vec<_>>>()?);
        }
        Some(digest.finalize())
    }
}
