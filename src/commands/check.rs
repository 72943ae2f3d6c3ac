//! `thumbback check`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use thumbback_diagnosis::Kind;
use thumbback_questions::{CheckAnswer, CheckQuestion, ask_check, sarif};
use thumbback_replayer::internal::Cursor;

use crate::arguments::Recording;
use crate::caveats::Marking;
use crate::checking::{OwnershipFlags, read_ignored};
use crate::output::{self, Format, Sink};

/// The exit status of a run that has findings.
const HAS_FINDINGS: u8 = 3;

#[derive(clap::Args, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    /// Report only these kinds, such as use-after-free,overrun
    #[arg(long, value_name = "KINDS", value_parser = kinds)]
    #[serde(default, deserialize_with = "text_or_list")]
    only: Vec<String>,
    /// Leave out the findings that this file accepts
    #[arg(long, value_name = "FILE")]
    ignore: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    ownership: OwnershipFlags,
}

fn kinds(text: &str) -> Result<String, String> {
    text.split(',').try_for_each(|name| Kind::named(name).map(drop)).map(|()| text.to_owned())
}

fn text_or_list<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<String>, D::Error> {
    match serde::Deserialize::deserialize(deserializer)? {
        serde_json::Value::String(text) => Ok(vec![text]),
        list => serde_json::from_value(list).map_err(serde::de::Error::custom),
    }
}

impl Request {
    fn ask(self, cursor: &mut Cursor) -> Result<CheckAnswer> {
        let only = self.only.iter().flat_map(|text| text.split(',')).map(Kind::named);
        let question = CheckQuestion {
            only: only.collect::<Result<_, _>>().map_err(anyhow::Error::msg)?,
            ignored: read_ignored(self.ignore.as_deref())?,
            ownership: self.ownership.ownership(),
        };
        let bar = output::progress("checking", cursor.run().last() - cursor.run().first());
        Ok(ask_check(cursor, &question, &|steps| bar.inc(steps))?)
    }
}

fn tell(answer: &CheckAnswer, sink: &mut impl Sink) -> Result<()> {
    answer.notes.iter().for_each(|note| sink.note(note));
    if answer.findings.is_empty() {
        sink.note("no findings");
    }
    sink.list(answer.findings.iter().map(Ok))
}

impl super::Question for Request {
    fn answer(self, cursor: &mut Cursor, sink: &mut impl Sink) -> Result<()> {
        tell(&self.ask(cursor)?, sink)
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Style {
    Text,
    Json,
    Sarif,
}

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    recording: Recording,
    #[command(flatten)]
    request: Request,
    /// Print text, a JSON object a line, or one SARIF 2.1 log [default: text]
    #[arg(long, ignore_case = true, conflicts_with = "json")]
    format: Option<Style>,
    #[command(flatten)]
    json: Format,
}

impl Check {
    pub fn run(self) -> Result<ExitCode> {
        self.recording.answer(|run| {
            let answer = self.request.ask(&mut Cursor::new(run.clone()))?;
            if self.format == Some(Style::Sarif) {
                answer.notes.iter().for_each(|note| Format::default().note(note));
                let mut out = output::stdout();
                output::write_json(
                    &mut out,
                    &sarif(&answer, &std::env::current_dir().unwrap_or_default()),
                )?;
                writeln!(out).and_then(|()| out.flush()).context(output::CANNOT_WRITE)?;
            } else {
                let format = Format { json: self.json.json || self.format == Some(Style::Json) };
                tell(&answer, &mut Marking::new(format, run))?;
            }
            Ok(if answer.findings.is_empty() { ExitCode::SUCCESS } else { HAS_FINDINGS.into() })
        })
    }
}
