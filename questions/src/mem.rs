//! What a place held.

use std::fmt::{self, Write};

use serde::Serialize;
use thumbback_formats::{Address, Span, Step};
use thumbback_replayer::internal::{Cursor, Result};

use crate::AccessLine;
use crate::races::racing_writes;
use crate::site::Sites;

/// Longer runs of bytes without a type print as a table.
const ROW_BYTES: usize = 16;
/// Candidates take a search for each word.
const MAX_CANDIDATE_BYTES: u32 = 64;

/// The answer to `mem`.
#[derive(Serialize)]
pub struct MemAnswer {
    address: Address,
    time: Step,
    bytes: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<u64>,
    source: &'static str,
    text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    seen_at: Option<Step>,
    /// With several cores: writes that could as well have been the last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    candidates: Vec<AccessLine>,
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    is_table: bool,
}

/// What the place that `text` names held at `time`.
pub fn ask_mem(cursor: &mut Cursor, text: &str, len: Option<u64>, time: Step) -> Result<MemAnswer> {
    let (run, place) = (cursor.run().clone(), cursor.place(text, len, time)?);
    let memory = cursor.memory_at(place.span, time)?;
    let mut bytes = String::with_capacity(2 * memory.bytes.len());
    for byte in &memory.bytes {
        let _ = match byte {
            Some(byte) => write!(bytes, "{byte:02x}"),
            None => write!(bytes, "??"),
        };
    }
    let (mut candidates, mut sites) = (Vec::new(), Sites::new(&run));
    if run.header().cores.len() > 1 && place.span.len <= MAX_CANDIDATE_BYTES {
        for word in
            place.span.blocks(4).filter_map(|word| place.span.intersection(Span::new(word, 4)))
        {
            for write in racing_writes(&run, word, time)? {
                candidates.push(AccessLine::new(write, &mut sites)?);
            }
        }
    }
    Ok(MemAnswer {
        candidates,
        address: place.span.start,
        time,
        bytes,
        value: place.value(&memory.bytes),
        source: memory.source.name(),
        text: run.symbols()?.show(place, &memory.bytes, &mut |span| {
            cursor.bytes_at(span, time).unwrap_or_default()
        }),
        seen_at: memory.seen_at,
        name: text.trim().to_owned(),
        is_table: place.of.is_none() && memory.bytes.len() > ROW_BYTES,
    })
}

impl fmt::Display for MemAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.is_table {
            write!(f, "{} = {}  ", self.name, self.text)?;
        }
        write!(f, "({:#010x} at step {}, source: {}", self.address, self.time, self.source)?;
        self.seen_at.iter().try_for_each(|step| write!(f, ", last seen at step {step}"))?;
        f.write_str(")")?;
        for (index, pair) in self.bytes.as_bytes().chunks(2).enumerate().filter(|_| self.is_table) {
            if index % ROW_BYTES == 0 {
                write!(f, "\n{:#010x} ", self.address + index as u32)?;
            }
            write!(f, " {}", pair.escape_ascii())?;
        }
        self.candidates.iter().try_for_each(|write| {
            write!(f, "\n  nothing orders its last write after the {}", write.brief())
        })
    }
}
