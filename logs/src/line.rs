//! A decoded frame, and its text.

use std::fmt::{self, Write};

/// What one log statement printed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Line {
    /// The statement, for [`crate::Table::place`]. A malformed frame has none.
    pub index: Option<u64>,
    /// `trace`, `debug`, `info`, `warn` or `error`. `println!` has none.
    pub level: Option<&'static str>,
    /// The firmware's own timestamp, if it defines one.
    pub timestamp: Option<String>,
    /// The formatted message, or a description of a malformed frame.
    pub message: String,
}

impl Line {
    /// The line that stands for a frame that cannot be decoded.
    pub fn malformed(frame: &[u8]) -> Self {
        Self {
            message: format!("(a malformed defmt frame of {} bytes)", frame.len()),
            ..Self::default()
        }
    }

    /// The text, followed by the file's name and the line if they are known.
    pub fn with_place(&self, place: Option<&(String, u32)>) -> String {
        let Some((path, line)) = place else { return self.to_string() };
        format!("{self} ({}:{line})", Escaped(path.rsplit(['/', '\\']).next().unwrap_or(path)))
    }
}

/// The timestamp, the level and the message, on one line.
impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.timestamp.iter().try_for_each(|timestamp| write!(f, "{} ", Escaped(timestamp)))?;
        self.level.iter().try_for_each(|level| write!(f, "{:5} ", level.to_uppercase()))?;
        Escaped(&self.message).fmt(f)
    }
}

/// Text that can neither command a terminal nor pass for a second line.
struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| {
            if c.is_control() { c.escape_default().fmt(f) } else { f.write_char(c) }
        })
    }
}
