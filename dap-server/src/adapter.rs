//! The adapter's loop: answering requests, and moving the run between them.

use std::io::{BufReader, Read};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::client::Client;
use crate::jobs::Jobs;
use crate::launcher::Launcher;
use crate::requests::{self, Answer};
use crate::session::Session;
use crate::wire::{Incoming, Request, read_message};

/// Once the editor has gone, work that cannot be cancelled may hold up the exit for this long.
const EXIT_PATIENCE: Duration = Duration::from_secs(3);
/// So many requests are read ahead, which bounds their memory.
const MAX_WAITING: usize = 64;

struct Adapter<'a> {
    client: Client,
    launcher: Launcher<'a>,
    origin: (u32, u32),
    session: Option<Session>,
    jobs: Jobs,
}

/// Serves one editor until it disconnects. `is_stopped` says when a signal asks for the end.
pub fn serve(
    input: impl Read + Send + 'static,
    client: Client,
    launcher: Launcher,
    is_stopped: &dyn Fn() -> bool,
) -> Result<()> {
    const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);
    let ((sender, messages), waiting) =
        (mpsc::sync_channel(MAX_WAITING), Arc::new(AtomicUsize::new(0)));
    let counter = waiting.clone();
    std::thread::spawn(move || {
        let mut input = BufReader::new(input);
        loop {
            let message = read_message(&mut input);
            let is_end = matches!(message, Incoming::End(_));
            counter.fetch_add(1, Ordering::Relaxed);
            if sender.send(message).is_err() || is_end {
                std::thread::sleep(EXIT_PATIENCE);
                std::process::exit(1);
            }
        }
    });
    let mut adapter =
        Adapter { client, launcher, origin: (1, 1), session: None, jobs: Jobs::default() };
    let is_interrupted = || waiting.load(Ordering::Relaxed) > 0 || is_stopped();
    while !is_stopped() {
        if let Some(session) = adapter.session.as_mut().filter(|own| own.travel.is_some())
            && !is_interrupted()
        {
            session.advance(&mut || is_interrupted());
            continue;
        }
        let Ok(message) = messages.recv_timeout(SIGNAL_INTERVAL) else { continue };
        waiting.fetch_sub(1, Ordering::Relaxed);
        match message {
            Incoming::Request(request) if request.command == "disconnect" => {
                let closed = adapter.close();
                adapter.client.respond(&request, closed.map(|()| Value::Null));
                return Ok(());
            }
            Incoming::Request(request) => adapter.handle(request),
            Incoming::Malformed(cause) => {
                adapter.client.print("stderr", &format!("error: {cause}\n"))
            }
            Incoming::End(None) => break,
            Incoming::End(Some(cause)) => {
                adapter.client.print("stderr", &format!("error: {cause}\n"));
                adapter.client.event("terminated", Value::Null);
                adapter.close()?;
                return Err(anyhow!(
                    "{cause}; `thumbback dap` is meant to be started by an editor"
                ));
            }
        }
    }
    adapter.close()
}

impl Adapter<'_> {
    /// Ends the recording of a live run.
    fn close(&mut self) -> Result<()> {
        self.session.take().and_then(|session| session.live).map_or(Ok(()), |live| (live.finish)())
    }

    fn handle(&mut self, request: Request) {
        match self.answer(&request) {
            Ok(Answer::Job(job)) => self.jobs.start(&self.client, request, job),
            Ok(Answer::Body(body)) => self.client.respond(&request, Ok(body)),
            Ok(Answer::Then(body, event, details)) => {
                self.client.respond(&request, Ok(body));
                self.client.event(event, details);
            }
            Err(error) => self.client.respond(&request, Err(error)),
        }
    }

    fn answer(&mut self, request: &Request) -> Result<Answer> {
        match request.command.as_str() {
            "initialize" => self.initialize(request).map(Answer::Body),
            "launch" | "attach" => {
                ensure!(
                    self.session.is_none(),
                    "a run is open already; start another adapter for the next"
                );
                self.session =
                    Some(requests::launch(&self.client, self.launcher, self.origin, request)?);
                // Breakpoints need the symbols, so they are asked for only now.
                Ok(Answer::Then(Value::Null, "initialized", Value::Null))
            }
            "terminate" => {
                self.close().map(|()| Answer::Then(Value::Null, "terminated", Value::Null))
            }
            "cancel" => self.cancel(request),
            command => {
                let handler = requests::handler(command)
                    .with_context(|| format!("thumbback has no request `{command}`"))?;
                let session = self
                    .session
                    .as_mut()
                    .with_context(|| format!("`{command}` needs a run; send `launch` first"))?;
                handler(session, request)
            }
        }
    }

    fn initialize(&mut self, request: &Request) -> Result<Value> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Arguments {
            lines_start_at1: Option<bool>,
            columns_start_at1: Option<bool>,
            path_format: Option<String>,
            supports_progress_reporting: Option<bool>,
        }
        let arguments: Arguments = request.parse()?;
        ensure!(
            arguments.path_format.as_deref() != Some("uri"),
            "thumbback takes paths, not URIs; set `pathFormat` to `path`"
        );
        let first = |starts_at_1: Option<bool>| u32::from(starts_at_1 != Some(false));
        self.origin = (first(arguments.lines_start_at1), first(arguments.columns_start_at1));
        self.client.allow_progress(arguments.supports_progress_reporting == Some(true));
        Ok(json!({
            "supportsConfigurationDoneRequest": true,
            "supportsStepBack": true,
            "supportsSteppingGranularity": true,
            "supportsFunctionBreakpoints": true,
            "supportsInstructionBreakpoints": true,
            "supportsDataBreakpoints": true,
            "supportsDataBreakpointBytes": true,
            "supportsConditionalBreakpoints": true,
            "supportsHitConditionalBreakpoints": true,
            "supportsLogPoints": true,
            "supportsEvaluateForHovers": true,
            "supportsValueFormattingOptions": true,
            "supportsExceptionInfoRequest": true,
            "supportsDelayedStackTraceLoading": true,
            "supportsReadMemoryRequest": true,
            "supportsDisassembleRequest": true,
            "supportsCancelRequest": true,
            "supportsTerminateRequest": true,
            "exceptionBreakpointFilters": [
                { "filter": "fault", "label": "Faults", "default": true },
                { "filter": "reset", "label": "Resets", "default": false },
            ],
        }))
    }

    fn cancel(&mut self, request: &Request) -> Result<Answer> {
        let named = request.arguments["progressId"].as_str().and_then(|id| id.parse().ok());
        let id =
            named.or(request.arguments["requestId"].as_u64()).and_then(|id| id.try_into().ok());
        id.iter().for_each(|&id| self.jobs.cancel(&self.client, id));
        match &mut self.session {
            Some(session)
                if session
                    .travel
                    .as_ref()
                    .is_some_and(|(.., progress)| Some(progress.id) == id) =>
            {
                session.pause()
            }
            _ => Ok(Answer::Body(Value::Null)),
        }
    }
}
