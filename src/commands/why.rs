//! `thumbback why`.

use anyhow::Result;
use thumbback_questions::{ask_why, ask_why_it_crashed, ask_why_it_failed};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Why {
    /// The place whose value is followed [default: the value that the run crashed on]
    #[arg(value_name = "WHERE")]
    #[serde(rename = "where", default, deserialize_with = "arguments::some_text_or_number")]
    place: Option<String>,
    /// The number of bytes, instead of the size of the place
    #[arg(long, value_name = "N", value_parser = arguments::size, requires = "place")]
    len: Option<u64>,
    /// The time. Without WHERE, the last fault up to it is explained [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
}

impl Question for Why {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let run = cursor.run().clone();
        let time = self.at.unwrap_or(When::END).step(&run)?;
        sink.one(&match (self.place, self.at) {
            (Some(place), _) => ask_why(cursor, &place, self.len, time)?,
            (None, Some(_)) => ask_why_it_failed(cursor, time)?,
            (None, None) => ask_why_it_crashed(cursor, run.crash())?,
        })
    }
}
