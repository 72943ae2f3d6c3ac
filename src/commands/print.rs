//! `thumbback print`.

use anyhow::Result;
use thumbback_questions::{PrintQuestion, ask_print};
use thumbback_replayer::internal::Cursor;

use super::Question;
use crate::arguments::{self, When};
use crate::output::Sink;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Print {
    /// A line, such as main.c:42, or a function
    #[serde(deserialize_with = "arguments::text_or_number")]
    place: String,
    /// What to print there, as in C: count, 'packet->length * 2'
    #[arg(value_name = "EXPRESSION")]
    #[serde(default, alias = "expression", deserialize_with = "arguments::one_or_more")]
    expressions: Vec<String>,
    /// Print only where this holds
    #[arg(long = "if", value_name = "CONDITION", allow_hyphen_values = true)]
    #[serde(rename = "if", alias = "condition")]
    condition: Option<String>,
    /// The first time [default: start]
    #[arg(long, value_name = "TIME")]
    from: Option<When>,
    /// The last time [default: end]
    #[arg(long, value_name = "TIME")]
    to: Option<When>,
}

impl Question for Print {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        let (from, to) = arguments::range(self.from, self.to, cursor.run())?;
        cursor.run().note_on_start(from).iter().for_each(|note| sink.note(note));
        let (place, expressions, condition) =
            (&self.place, &self.expressions, self.condition.as_deref());
        sink.list(ask_print(
            cursor.run(),
            &PrintQuestion { place, expressions, condition, from, to },
        )?)
    }
}
