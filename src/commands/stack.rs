//! `thumbback stack`.

use anyhow::Result;
use thumbback_questions::ask_stack;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stack {
    /// The time [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
    /// The task, by number or name [default: what the core runs]
    #[arg(long, value_name = "ID|NAME")]
    #[serde(default, deserialize_with = "arguments::some_text_or_number")]
    task: Option<String>,
    /// The core [default: the one that takes that step]
    #[arg(long, value_name = "N", conflicts_with = "task")]
    core: Option<usize>,
}

impl Question for Stack {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let time = self.at.unwrap_or(When::END).step(cursor.run())?;
        cursor.core = self.core.map(|core| cursor.run().check_core(core)).transpose()?;
        sink.list(ask_stack(cursor, self.task.as_deref(), time)?.into_iter().map(Ok))
    }
}
