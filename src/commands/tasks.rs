//! `thumbback tasks`.

use anyhow::Result;
use thumbback_questions::ask_tasks;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::When;
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tasks {
    /// The time [default: end]
    #[arg(long, value_name = "TIME")]
    at: Option<When>,
}

impl Question for Tasks {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let (tasks, note) = ask_tasks(cursor, self.at.unwrap_or(When::END).step(cursor.run())?)?;
        note.iter().for_each(|note| sink.note(note));
        sink.list(tasks.into_iter().map(Ok))
    }
}
