//! Cutting a byte stream into frames.

use crate::measure::Flaw;
use crate::table::Table;

/// A frame is cut at this length, so that a stream without frames takes no more memory.
const MAX_FRAME_BYTES: usize = 1 << 20;

/// Holds the start of a frame until the rest has come.
#[derive(Default)]
pub struct Framer(Vec<u8>);

impl Framer {
    /// The frames that `bytes` completes, still encoded and without their separators.
    pub fn push(&mut self, table: &Table, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        if table.is_raw() {
            self.0.extend(bytes);
            while !self.0.is_empty() {
                let len = match table.formats.measure(&self.0) {
                    Ok(len) => len,
                    Err(Flaw::Incomplete) => break,
                    // Nothing marks a raw frame's start, but the next write may be one.
                    Err(Flaw::Malformed) => self.0.len(),
                };
                frames.push(self.0.drain(..len).collect());
            }
        } else {
            for piece in bytes.split_inclusive(|&byte| byte == 0) {
                self.0.extend(piece);
                if self.0.pop_if(|byte| *byte == 0).is_some() {
                    frames.extend(self.take_rest());
                }
            }
        }
        if self.0.len() > MAX_FRAME_BYTES {
            frames.extend(self.take_rest());
        }
        frames
    }

    /// The start of a frame whose end has not come, if there is one.
    pub fn take_rest(&mut self) -> Option<Vec<u8>> {
        Some(std::mem::take(&mut self.0)).filter(|rest| !rest.is_empty())
    }
}
