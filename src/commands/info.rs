//! `thumbback info`.

use anyhow::Result;
use thumbback_questions::ask_info;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Info {}

impl Question for Info {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        sink.one(&ask_info(cursor.run())?)
    }
}
