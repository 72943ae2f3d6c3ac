//! `thumbback calls`.

use anyhow::Result;
use thumbback_questions::{CallsQuestion, ask_calls};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calls {
    /// The function's name or address
    #[serde(deserialize_with = "arguments::text_or_number")]
    function: String,
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
}

impl Question for Calls {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let (from, to) = arguments::range(self.from, self.to, cursor.run())?;
        cursor.run().note_on_start(from).iter().for_each(|note| sink.note(note));
        let (calls, note) =
            ask_calls(cursor.run(), &CallsQuestion { function: &self.function, from, to })?;
        note.iter().for_each(|note| sink.note(note));
        sink.list(calls)
    }
}
