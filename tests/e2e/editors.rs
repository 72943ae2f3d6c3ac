//! What editors send, through GDB's machine interface, and LLDB.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{ChildStdout, Stdio};

use xtask::gdb::Process;

use crate::changes::live;
use crate::support::*;

struct MachineInterface(Process, BufReader<ChildStdout>);

impl MachineInterface {
    fn start(firmware: &std::path::Path) -> Self {
        let mut gdb = xtask::limited(xtask::gdb::program());
        let mut child = gdb
            .args(["-nx", "-q", "--interpreter=mi2"])
            .arg(firmware)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(Process(child), output)
    }

    /// Gives all that it says up to the command's result, or to the stop that follows that.
    fn run(&mut self, command: &str) -> String {
        writeln!(self.0.0.stdin.as_ref().unwrap(), "{command}").unwrap();
        let mut said = String::new();
        for line in self.1.by_ref().lines().map(Result::unwrap) {
            said += &line;
            assert!(!line.starts_with("^error"), "{command}: {said}");
            if line.starts_with("^done")
                || line.starts_with("^connected")
                || line.starts_with("*stopped") && said.contains("^running")
            {
                return said;
            }
        }
        panic!("{command}: {said}")
    }

    fn expect(&mut self, script: &[(&str, &str)]) {
        script.iter().for_each(|(command, expected)| assert_has(&self.run(command), &[expected]));
    }
}

const RESET: (&str, &str) = (r#"-interpreter-exec console "monitor reset halt""#, "");

#[test]
fn cortex_debug_launches_goes_backwards_and_watches_from_a_second_connection() {
    let firmware = bare("adjustable", M3);
    let (server, _recorded) = live(&firmware);
    let connect = format!("-target-select extended-remote {}", server.address);
    let mut editor = MachineInterface::start(&firmware);
    editor.expect(&[
        ("-gdb-set mi-async on", ""),
        (&connect, ""),
        RESET,
        ("-target-download", ""),
        RESET,
    ]);
    editor.expect(&[
        ("-break-insert -t --function main", ""),
        ("-exec-continue", r#"func="main""#),
        ("-break-insert -c value==5 scale", ""),
        ("-exec-continue", r#"func="scale""#),
        ("-thread-info", "core 0"),
        ("-stack-list-frames", r#"func="main""#),
        ("-data-list-register-values x", r#"number="15""#),
    ]);
    let mut watcher = MachineInterface::start(&firmware);
    watcher.expect(&[(&connect, ""), ("-var-create total @ total", r#"value="10""#)]);
    editor.expect(&[("-exec-finish", "return-value"), ("-exec-next", "end-stepping-range")]);
    watcher.expect(&[("-var-update --all-values *", r#"value="15""#)]);
    editor.expect(&[(r#"-interpreter-exec console "reverse-continue""#, r#"func="scale""#)]);
    watcher.expect(&[("-var-update --all-values *", r#"value="10""#)]);
    editor.expect(&[("-target-disconnect", "")]);
}

#[test]
fn editors_attach_to_a_recording_and_step_back() {
    let firmware = bare("adjustable", M3);
    let recorded = record(&firmware, &[]);
    let server = recorded.serve();
    // cortex-debug's attach, then Native Debug's and CLion's.
    for (kind, first) in [
        ("extended-remote", r#"-interpreter-exec console "monitor halt""#),
        ("remote", "-thread-info"),
    ] {
        MachineInterface::start(&firmware).expect(&[
            ("-gdb-set target-async on", ""),
            (&format!("-target-select {kind} {}", server.address), ""),
            (first, ""),
            ("-break-insert -f -c value==3 scale", ""),
            ("-exec-continue", r#"func="scale""#),
            ("-exec-finish --reverse", r#"func="main""#),
            ("-exec-next --reverse", "end-stepping-range"),
            ("-exec-step --reverse", "end-stepping-range"),
            ("-exec-continue --reverse", "No more reverse-execution history"),
        ]);
    }
}

#[test]
fn lldb_debugs_both_ways() {
    let firmware = bare("adjustable", M4F);
    let recorded = record(&firmware, &[]);
    let server = recorded.serve();
    let has_numbered = std::process::Command::new("lldb-22").arg("--version").output().is_ok();
    let mut lldb = xtask::limited(if has_numbered { "lldb-22" } else { "lldb" });
    lldb.args(["--no-lldbinit", "--batch"]).arg(&firmware);
    let connect = format!("gdb-remote {}", server.address);
    for command in [
        &connect,
        "b scale",
        "continue",
        "continue",
        "continue",
        "bt",
        "target variable total",
        "finish",
        "register read sp",
        "process plugin packet monitor when",
        "breakpoint delete --force",
        "watchpoint set variable total",
        "process continue",
        "process continue --reverse",
        "process continue --reverse",
    ] {
        lldb.args(["-o", command]);
    }
    let said = feed(&mut lldb, b"").out;
    let values: Vec<_> = said.lines().filter_map(|line| line.strip_prefix("new value: ")).collect();
    assert_eq!(values[values.len().saturating_sub(3)..], ["10", "6", "3"], "{said}");
    assert_has(
        &said,
        &["scale(value=3)", "`main at adjustable.c", "total = 3", "sp = 0x203f", "step "],
    );
}
