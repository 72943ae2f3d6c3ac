//! The debug adapter and the Python package, at the end of a billion steps.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use xtask::firmware::{Core, Firmware};
use xtask::{limited, output, root};

use super::Bench;
use super::measure::{Times, heading};

struct Editor {
    adapter: Child,
    messages: BufReader<ChildStdout>,
    thread: Value,
}

impl Editor {
    fn open(bench: &Bench, recording: &str) -> Result<Self> {
        let mut adapter =
            bench.thumbback("dap").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let messages = BufReader::new(adapter.stdout.take().context("no output")?);
        let mut editor = Self { adapter, messages, thread: Value::Null };
        editor.ask("initialize", json!({ "adapterID": "thumbback" }))?;
        editor.ask("launch", json!({ "recording": recording, "at": "end" }))?;
        editor.travel("configurationDone")?;
        Ok(editor)
    }

    /// The body of the next message whose `key` is `value`.
    fn wait_for(&mut self, key: &str, value: &str) -> Result<Value> {
        loop {
            let mut header = String::new();
            self.messages.read_line(&mut header)?;
            let length: usize =
                header.split_once(':').context("the adapter has ended")?.1.trim().parse()?;
            let mut bytes = vec![0; "\r\n".len() + length];
            self.messages.read_exact(&mut bytes)?;
            let mut message: Value = serde_json::from_slice(&bytes)?;
            ensure!(message["success"] != false, "{message}");
            if message[key] == value {
                return Ok(message["body"].take());
            }
        }
    }

    fn ask(&mut self, command: &str, arguments: Value) -> Result<Value> {
        let text =
            json!({ "seq": 1, "type": "request", "command": command, "arguments": arguments })
                .to_string();
        let framed = format!("Content-Length: {}\r\n\r\n{text}", text.len());
        self.adapter.stdin.as_ref().context("no input")?.write_all(framed.as_bytes())?;
        self.wait_for("command", command)
    }

    /// Moves, and asks for what an editor then shows.
    fn travel(&mut self, command: &str) -> Result<Value> {
        self.ask(command, json!({ "threadId": self.thread }))?;
        self.thread = self.wait_for("event", "stopped")?["threadId"].take();
        self.ask("threads", json!({}))?;
        let stack = self.ask("stackTrace", json!({ "threadId": self.thread }))?;
        let scopes = self.ask("scopes", json!({ "frameId": stack["stackFrames"][0]["id"] }))?;
        self.ask("variables", scopes["scopes"][0].clone())
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    bench.record_lua()?;
    let firmware = Firmware::new("bench/workers", Core::M3).build()?;
    output(bench.thumbback("record -o workers.tbk --max-steps 1G").arg(firmware))?;
    heading(&["A billion steps", "Opening", "The timeline", "A step back, with frames and locals"]);
    for (name, recording) in [("Lua", "lua.tbk"), ("FreeRTOS", "workers.tbk")] {
        let mut opening = Times::default();
        let mut editor = opening.add(|| Editor::open(bench, recording))?;
        let timeline = Times::of(1, |_| editor.ask("thumbback/timeline", json!({})))?;
        println!(
            "| {name} | {opening} | {timeline} | {} |",
            Times::of(51, |_| editor.travel("stepBack"))?
        );
        editor.adapter.wait()?;
    }
    let mut python = limited("python3");
    python.arg(root().join("python/tests/speed.py")).arg(bench.path("lua.tbk"));
    xtask::run(python.env("THUMBBACK", bench.thumbback).env("PYTHONPATH", root().join("python")))
}
