//! `thumbback history`.

use anyhow::Result;
use thumbback_questions::{HistoryQuestion, ask_history};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct History {
    /// The place
    #[arg(value_name = "WHERE")]
    #[serde(rename = "where", deserialize_with = "arguments::text_or_number")]
    place: String,
    /// The number of bytes, instead of the size of the place
    #[arg(long, value_name = "N", value_parser = arguments::size)]
    len: Option<u64>,
    /// List reads too
    #[arg(long)]
    #[serde(default)]
    reads: bool,
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
    /// Only the last N, searching from the end
    #[arg(long, value_name = "N", value_parser = arguments::steps)]
    last: Option<u64>,
}

impl Question for History {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let (from, to) = arguments::range(self.from, self.to, cursor.run())?;
        cursor.run().note_on_start(from).iter().for_each(|note| sink.note(note));
        let last = self.last.map(|count| count.try_into().unwrap_or(usize::MAX));
        sink.list(ask_history(
            cursor,
            &HistoryQuestion {
                place: &self.place,
                len: self.len,
                reads: self.reads,
                from,
                to,
                last,
            },
        )?)
    }
}
