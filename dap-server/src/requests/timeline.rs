//! What a timeline draws for a range of steps: tasks, interrupts and console lines.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_formats::{EventKind, Step, exception};
use thumbback_questions::{EventsQuestion, ask_events, printable};
use thumbback_rtos::Tasks;

use super::answer::Answer;
use crate::session::Session;
use crate::wire::Request;

/// A lane has at most this many marks.
const COLUMNS: Step = 1500;

/// The first moment in a column, and how many there are.
#[derive(serde::Serialize)]
struct Mark {
    time: Step,
    count: u64,
    text: Option<String>,
}

pub(super) fn timeline(session: &mut Session, request: &Request) -> Result<Answer> {
    #[derive(Deserialize)]
    struct Arguments {
        from: Option<Step>,
        to: Option<Step>,
    }
    let Arguments { from, to } = request.parse()?;
    session.job("Drawing the timeline", move |cursor, progress| {
        let run = cursor.run().clone();
        let from = from.unwrap_or(0).clamp(run.first(), run.last());
        let to = to.unwrap_or(Step::MAX).clamp(from, run.last());
        let width = (to - from).div_ceil(COLUMNS).max(1);
        let add = |marks: &mut Vec<Mark>, time: Step, text: Option<String>| match marks.last_mut() {
            Some(last) if last.time / width == time / width => last.count += 1,
            _ => {
                progress(0);
                marks.push(Mark { time, count: 1, text });
            }
        };

        let (mut tasks, mut lanes) = (Tasks::new(&run), Vec::new());
        let activity = tasks.activity(from..to, width)?;
        for (id, stretches) in (1..).zip(activity.stretches) {
            let spans = Value::from_iter(stretches.iter().map(|own| json!([own.start, own.end])));
            lanes.push(
                json!({ "kind": "task", "name": printable(&tasks.name_of(id)?), "spans": spans }),
            );
        }
        let mut exceptions = BTreeMap::<u16, Vec<Mark>>::new();
        for event in run.events(from, to) {
            let event = event?;
            let number = match event.kind {
                EventKind::Exception(entry) => entry.number,
                EventKind::Reset { .. } => 1,
                _ => continue,
            };
            // The step after it is the handler's first instruction.
            add(exceptions.entry(number).or_default(), (event.step + 1).min(run.last()), None);
        }
        for (number, marks) in exceptions {
            lanes.push(
                json!({ "kind": "interrupt", "name": exception::name(number), "marks": marks }),
            );
        }
        let mut console = Vec::new();
        for event in ask_events(&run, &EventsQuestion { kinds: vec!["console".into()], from, to })?
        {
            if let Some((time, text)) = event?.into_console() {
                add(&mut console, time, Some(printable(&text).into_owned()));
            }
        }
        lanes.push(json!({ "kind": "console", "name": "console", "marks": console }));
        Ok(json!({
            "first": run.first(),
            "last": run.last(),
            "from": from,
            "to": to,
            "isCoarse": activity.is_coarse && tasks.exist(),
            "lanes": lanes,
        }))
    })
}
