//! `thumbback regs`.

use anyhow::Result;
use thumbback_questions::ask_regs;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::When;
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Regs {
    /// The time [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
    /// The core [default: the one that takes that step]
    #[arg(long, value_name = "N")]
    core: Option<usize>,
}

impl Question for Regs {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let time = self.at.unwrap_or(When::END).step(cursor.run())?;
        cursor.core = self.core.map(|core| cursor.run().check_core(core)).transpose()?;
        sink.one(&ask_regs(cursor, time)?)
    }
}
