//! When a function was called, with what, and what came of it.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;
use thumbback_formats::{Address, Step, exception};
use thumbback_replayer::ErrorKind;
use thumbback_replayer::internal::{Result, Run, error, fail};

use crate::call_tracker::{Call, Calls};
use crate::site::{Sites, Who};

/// What `calls` is asked.
pub struct CallsQuestion<'a> {
    /// The function's name or address.
    pub function: &'a str,
    /// The first step at which a call may start.
    pub from: Step,
    /// The last such step.
    pub to: Step,
}

/// A line of the answer to `calls`.
#[derive(Serialize)]
pub struct CallLine {
    time: Step,
    return_time: Option<Step>,
    caller: Option<String>,
    arguments: Vec<Option<u64>>,
    result: Option<u64>,
    caller_pc: Option<Address>,
    file: Option<String>,
    line: Option<u32>,
    #[serde(flatten)]
    who: Who,
    text: String,
    #[serde(skip)]
    origin: String,
}

/// The most functions that a message lists.
const MAX_LISTED: usize = 6;

/// The calls of a function in order of entry, and a note if there are others that were inlined.
pub fn ask_calls(
    run: &Arc<Run>,
    question: &CallsQuestion,
) -> Result<(impl Iterator<Item = Result<CallLine>> + use<>, Option<String>)> {
    let function = run
        .symbols()?
        .function(question.function)
        .map_err(|cause| error(ErrorKind::UnknownName, cause))?;
    let (name, hosts) = (function.name.clone(), &function.inlined_into);
    let mut list = hosts.iter().take(MAX_LISTED).cloned().collect::<Vec<_>>().join(", ");
    if hosts.len() > MAX_LISTED {
        list += &format!(" and {} more", hosts.len() - MAX_LISTED);
    }
    if function.entries.is_empty() {
        return fail(
            ErrorKind::NoAnswer,
            format!(
                "`{name}` was inlined into {list}, so it is never called; ask for the calls of those, or build it with noinline"
            ),
        );
    }
    let note = (!hosts.is_empty()).then(|| {
        format!(
            "`{name}` was also inlined into {list}; those uses are not calls, and are not listed"
        )
    });
    let calls = Calls::new(run.clone(), function.clone(), question.from..question.to + 1)?;
    let mut sites = Sites::new(run);
    let line = move |call: Result<Call>| {
        let call = call?;
        let slots = &function.entries[call.entry].1.arguments;
        let arguments = slots.iter().zip(&call.arguments).map(|(slot, value)| match &slot.name {
            Some(name) => format!("{name}={}", value.text),
            None => value.text.to_string(),
        });
        let mut text = format!("{name}({})", arguments.collect::<Vec<_>>().join(", "));
        text.extend(call.result.as_ref().map(|result| format!(" = {}", result.text)));
        let site = call.caller.ok().map(|pc| sites.get(pc)).transpose()?;
        let handled = call
            .caller
            .err()
            .map(|number| if number == 0 { "reset".into() } else { exception::name(number) });
        Ok(CallLine {
            time: call.time,
            return_time: call.return_time,
            origin: site.as_ref().map(ToString::to_string).or(handled.clone()).unwrap_or_default(),
            caller: handled.or_else(|| site.as_ref()?.function.clone()),
            arguments: call.arguments.iter().map(|value| value.number).collect(),
            result: call.result.and_then(|result| result.number),
            caller_pc: call.caller.ok(),
            file: site.as_ref().and_then(|site| site.file.clone()),
            line: site.and_then(|site| site.line),
            who: sites.who_on(call.core, call.time)?,
            text,
        })
    };
    Ok((calls.map(line), note))
}

impl fmt::Display for CallLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>11}  {}  from {}{}, ", self.time, self.text, self.origin, self.who)?;
        match self.return_time {
            Some(time) => write!(f, "returned at {time}"),
            None => f.write_str("never returned"),
        }
    }
}
