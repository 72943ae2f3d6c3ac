//! `thumbback why`.

use anyhow::Result;
use thumbback_questions::{ask_why, ask_why_it_failed, failure_of, last_fault_up_to};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::checking::OwnershipFlags;
use crate::output::{self, Sink};

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Why {
    /// The place whose value is followed [default: what the run failed on]
    #[arg(value_name = "WHERE")]
    #[serde(rename = "where", default, deserialize_with = "arguments::some_text_or_number")]
    place: Option<String>,
    /// The number of bytes, instead of the size of the place
    #[arg(long, value_name = "N", value_parser = arguments::size, requires = "place")]
    len: Option<u64>,
    /// The time. Without WHERE, the last fault up to it is explained [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
    #[command(flatten)]
    #[serde(flatten)]
    ownership: OwnershipFlags,
}

impl Question for Why {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let run = cursor.run().clone();
        let time = self.at.unwrap_or(When::END).step(&run)?;
        let failure = match (self.place, self.at) {
            (Some(place), _) => return sink.one(&ask_why(cursor, &place, self.len, time)?),
            (None, Some(_)) => last_fault_up_to(cursor, time)?,
            (None, None) => failure_of(cursor, None)?,
        };
        let bar = output::progress("checking", failure.time().saturating_sub(run.first()));
        let answer = ask_why_it_failed(cursor, &failure, &self.ownership.ownership(), &|steps| {
            bar.inc(steps)
        })?;
        drop(bar);
        sink.one(&answer)
    }
}
