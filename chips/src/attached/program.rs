//! A program that models a device, over the line protocol in `docs/devices.md`.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded};
use thumbback_formats::Clock;
use thumbback_symbols::parse_number;

use crate::Cycle;
use crate::entries::CommandLine;

const PATIENCE: Duration = Duration::from_secs(5);
const MAX_LINE_BYTES: u64 = 4096;

struct Running {
    child: Child,
    requests: Sender<String>,
    lines: Receiver<String>,
}

impl Drop for Running {
    /// It gets a moment to finish its own files after its input has ended.
    fn drop(&mut self) {
        self.requests = bounded(0).0;
        let _ = self.lines.recv_timeout(Duration::from_millis(500));
        let _ = (self.child.kill(), self.child.wait());
    }
}

pub(crate) struct Program {
    name: String,
    command: CommandLine,
    clock: Clock,
    /// It starts with its first request.
    running: Option<Running>,
    pub(crate) irq: bool,
    /// When it wants a `tick`.
    pub(crate) wake: Option<Cycle>,
}

impl Program {
    pub(crate) fn new(name: &str, command: CommandLine, clock: u32) -> Self {
        Self {
            name: name.to_owned(),
            command,
            clock: Clock::new(clock),
            running: None,
            irq: false,
            wake: Some(0),
        }
    }

    pub(crate) fn advance(&mut self, now: Cycle, failure: &mut Option<String>) {
        if self.wake.take_if(|wake| *wake <= now).is_some() {
            self.ask("tick", &[], now, failure);
        }
    }

    /// Gives the answer, which is 0 for `ok`, or `None` for `nack` and after a failure.
    pub(crate) fn ask(
        &mut self,
        verb: &str,
        numbers: &[u32],
        now: Cycle,
        failure: &mut Option<String>,
    ) -> Option<u32> {
        if failure.is_some() {
            return None;
        }
        let request = numbers
            .iter()
            .fold(format!("{verb} {}", self.clock.nanoseconds(now)), |line, number| {
                format!("{line} {number}")
            });
        self.exchange(&request, now).unwrap_or_else(|cause| {
            let command = self.command.words.join(" ");
            *failure = Some(format!("the program of {} (`{command}`) {cause}, at the request `{request}`; see docs/devices.md", self.name));
            None
        })
    }

    fn start(&self) -> Result<Running, String> {
        let (program, arguments) = self.command.words.split_first().ok_or("is empty")?;
        let folder = std::path::absolute(self.command.folder.join("."))
            .map_err(|error| error.to_string())?;
        let mut command =
            Command::new(if program.contains('/') { folder.join(program) } else { program.into() });
        // Ctrl-C is for the recorder, which ends the program itself.
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let child = command
            .args(arguments)
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn();
        let mut child = child.map_err(|error| format!("cannot be started ({error})"))?;
        let (mut input, output) =
            child.stdin.take().zip(child.stdout.take()).ok_or("has no pipes")?;
        let ((requests, unsent), (sender, lines)) = (bounded::<String>(1), bounded(1));
        std::thread::spawn(move || {
            unsent.iter().try_for_each(|request| input.write_all(request.as_bytes()))
        });
        std::thread::spawn(move || {
            let (mut output, mut line) = (BufReader::new(output), Vec::new());
            while matches!(
                output.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line),
                Ok(1..)
            ) {
                sender
                    .send(String::from_utf8_lossy(&std::mem::take(&mut line)).to_lowercase())
                    .ok()?;
            }
            Some(())
        });
        Ok(Running { child, requests, lines })
    }

    fn exchange(&mut self, request: &str, now: Cycle) -> Result<Option<u32>, String> {
        let running = match &mut self.running {
            Some(running) => running,
            None => self.running.insert(self.start()?),
        };
        let deadline = Instant::now() + PATIENCE;
        // If it has gone, the wait for its answer says so.
        let _ = running.requests.send_deadline(format!("{request}\n"), deadline);
        while Instant::now() < deadline {
            let line = match running.lines.recv_deadline(deadline) {
                Ok(line) => line,
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => return Err("has ended".into()),
            };
            let words: Vec<_> = line.trim_start_matches('\u{FEFF}').split_whitespace().collect();
            match (&words[..], words.last().and_then(|word| parse_number(word))) {
                ([], _) => {}
                (["ok"], _) => return Ok(Some(0)),
                (["nack"], _) => return Ok(None),
                ([_], Some(value @ ..=0xFFFF_FFFF)) => return Ok(Some(value as u32)),
                (["irq", _], Some(level)) => self.irq = level != 0,
                (["wake", _], Some(time)) => {
                    self.wake = Some(self.clock.cycles_in_nanoseconds(time).max(now + 1))
                }
                _ => {
                    return Err(format!("gave the answer `{}`, which makes no sense", line.trim()));
                }
            }
        }
        Err(format!("gave no answer in {} s (does it flush its output?)", PATIENCE.as_secs()))
    }
}
