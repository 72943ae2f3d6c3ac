//! `thumbback events`.

use anyhow::Result;
use thumbback_questions::{EVENT_KINDS, EventsQuestion, ask_events};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Events {
    /// Only these kinds [default: all but semihosting, transfer, turn, sync, pin and channel]
    #[arg(long, value_delimiter = ',', value_parser = EVENT_KINDS, ignore_case = true)]
    #[serde(default, deserialize_with = "arguments::list")]
    kind: Vec<String>,
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
}

impl Question for Events {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let (from, to) = arguments::range(self.from, self.to, cursor.run())?;
        cursor.run().note_on_start(from).iter().for_each(|note| sink.note(note));
        sink.list(ask_events(cursor.run(), &EventsQuestion { kinds: self.kind, from, to })?)
    }
}
