//! `thumbback mem`.

use anyhow::Result;
use thumbback_questions::ask_mem;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mem {
    /// The place
    #[arg(value_name = "WHERE")]
    #[serde(rename = "where", deserialize_with = "arguments::text_or_number")]
    place: String,
    /// The number of bytes, instead of the size of the place
    #[arg(long, value_name = "N", value_parser = arguments::size)]
    len: Option<u64>,
    /// The time [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
    /// The core whose system registers are meant [default: the one that takes that step]
    #[arg(long, value_name = "N")]
    core: Option<usize>,
}

impl Question for Mem {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let time = self.at.unwrap_or(When::END).step(cursor.run())?;
        cursor.core = self.core.map(|core| cursor.run().check_core(core)).transpose()?;
        sink.one(&ask_mem(cursor, &self.place, self.len, time)?)
    }
}
