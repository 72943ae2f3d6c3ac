//! `thumbback races`.

use anyhow::Result;
use thumbback_questions::ask_races;
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::{self, Sink};

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Races {
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
}

impl Question for Races {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let run = cursor.run();
        let (from, to) = arguments::range(self.from, self.to, run)?;
        if run.header().cores.len() == 1 {
            sink.note("the board has one core, so there is nothing to compare; for a race with an interrupt, try `thumbback hunt`");
            return sink.list(std::iter::empty::<Result<String, _>>());
        }
        let bar = output::progress("looking for races", to - from);
        let races = ask_races(run, (from, to), &|steps| bar.inc(steps))?;
        drop(bar);
        run.note_on_start(from).iter().for_each(|note| sink.note(note));
        if races.is_empty() {
            sink.note("no races");
        }
        sink.list(races.into_iter().map(Ok))
    }
}
