//! defmt over RTT and semihosting: lines, their steps, panics, and logs that cannot be decoded.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use serde_json::{Value, json};
use xtask::gdb::Server;

use crate::channels::stripped;
use crate::support::*;

const SOURCE: &str = "../defmt/src/main.rs";
/// The level, the message and a part of the statement, for each line of a run that does not fail.
const LINES: [(Option<&str>, &str, &str); 6] = [
    (Some("info"), "hello 0", "hello {}"),
    (Some("info"), "hello 1", "hello {}"),
    (Some("info"), "hello 2", "hello {}"),
    (Some("warn"), "[Missing, Volts { millis: 3300 }] [a, b] 1 3", "warn!"),
    (None, "red\x1b[31m\nforged", "println!"),
    (Some("error"), "goodbye", "goodbye"),
];

pub static LOGGERS: LazyLock<[PathBuf; 3]> =
    LazyLock::new(|| ["rtt", "semihosting", "raw"].map(|name| xtask::defmt::build(name).unwrap()));

fn run(elf: &PathBuf, ending: &str, flags: &[&str]) -> Recorded {
    record_with_input(elf, &[&["--board", "netduinoplus2"], flags].concat(), ending.as_bytes())
}

fn texts(lines: &[Value]) -> Vec<&str> {
    lines.iter().map(|line| line["text"].as_str().unwrap().trim_end()).collect()
}

#[test]
fn each_line_has_its_level_its_source_and_the_step_that_logged_it() {
    for elf in &*LOGGERS {
        let recorded = run(elf, "", &["--defmt", "--key-frame-every", "700"]);
        let lines = recorded.list("events --kind console");
        assert_eq!(texts(&lines), LINES.map(|(_, text, _)| text), "{:?}", recorded.said);
        assert_eq!(recorded.said.out.lines().count(), LINES.len());
        let printed = recorded.said.out.lines();
        for (index, ((line, shown), (level, _, statement))) in
            lines.iter().zip(printed).zip(LINES).enumerate()
        {
            let (number, greeted) = (line_of(SOURCE, statement), index.min(3));
            assert_eq!((&line["level"], &line["line"]), (&json!(level), &json!(number)));
            assert!(line["file"].as_str().unwrap().ends_with("tests/defmt/src/main.rs"));
            assert!(
                shown.trim_start().starts_with(&format!("{}  t{greeted} ", line["time"])),
                "{shown}"
            );
            assert!(shown.ends_with(&format!(" (main.rs:{number})")), "{shown}");
            // The firmware counts each greeting right after it has logged it.
            assert_eq!(
                recorded.json(&format!("mem GREETED --at {}", line["time"]))["value"],
                greeted
            );
        }
        for text in [&recorded.said.out, &recorded.run("events").out] {
            assert_has(text, &["t0 INFO  hello 0 (", r"t3 red\u{1b}[31m\nforged ("]);
        }
        let later = recorded.list(&format!("events --kind console --from {}", lines[2]["time"]));
        assert_eq!(later, lines[2..]);
        assert!(!recorded.said.err.contains("defmt,") && !recorded.said.err.contains("warning"));
        recorded.verify();
    }
}

#[test]
fn a_pipe_gets_the_raw_bytes_and_a_terminal_gets_text() {
    let files = Files::new();
    fs::copy(&LOGGERS[1], files.path("fw.elf")).unwrap();
    let command = "thumbback record fw.elf --board netduinoplus2";
    let qemu = "qemu-system-arm -M netduinoplus2 -display none -monitor none -serial null \
                -chardev stdio,id=host -semihosting-config enable=on,chardev=host -kernel fw.elf";
    let said = shell(
        &files,
        &format!(
            "echo x | {command} --channel semihosting=copy >piped && echo x | timeout 60 {qemu} >qemu"
        ),
    );
    let [piped, copy, oracle] =
        ["piped", "copy", "qemu"].map(|name| fs::read(files.path(name)).unwrap());
    assert!(!oracle.is_empty(), "{said:?}");
    assert_eq!([piped, copy], [oracle.clone(), oracle]);
    assert_eq!(said.err.matches("add --defmt").count(), 1, "{said:?}");

    files.write("run.sh", format!("{command} </dev/null"));
    let said = shell(&files, "python3 -c 'import pty; pty.spawn([\"sh\", \"run.sh\"])'");
    assert_has(&said.out, &["INFO  hello 2"]);
    assert!(!said.out.contains(['\0', '\x1b']) && !said.out.contains("--defmt"), "{said:?}");
}

#[test]
fn a_panic_is_a_crash_at_the_line_that_panicked() {
    for (ending, statement, message) in [
        ("p", "defmt::panic!", "sensor 42 failed"),
        ("a", "defmt::assert!", "assertion failed"),
        ("u", "defmt::unwrap!", "unwrap failed"),
        ("c", "plain {}", "plain 7"),
        ("o", ".unwrap()", "called `Option::unwrap()` on a `None` value"),
    ] {
        for (logger, elf) in LOGGERS.iter().enumerate() {
            let (recorded, line) = (run(elf, ending, &[]), line_of(SOURCE, statement));
            let crash = &recorded.json("info")["end"]["crash"];
            assert_eq!((recorded.said.status, &crash["line"]), (139, &json!(line)), "{crash}");
            assert!(
                crash["file"].as_str().unwrap().ends_with("tests/defmt/src/main.rs"),
                "{crash}"
            );
            assert_has(crash["function"].as_str().unwrap(), &["main"]);
            assert_has(&recorded.said.err, &[&format!("(main.rs:{line})"), &format!("{line} | ")]);
            // The third logger's panic handler logs nothing.
            if logger < 2 || statement.starts_with("defmt") {
                assert_has(crash["message"].as_str().unwrap(), &[message]);
            }
        }
    }
}

#[test]
fn the_flags_that_watch_the_output_see_decoded_text() {
    for elf in &*LOGGERS {
        let stopped = run(elf, "l", &["--until-output", "line 500"]);
        assert_eq!(stopped.json("info")["end"]["reason"], "limit");
        let lines = stopped.list("events --kind console");
        let expected: Vec<_> = (0..=500).map(|count| format!("line {count}")).collect();
        assert_eq!(texts(&lines)[5..506], expected);
        assert!(lines.len() < 516, "{}", lines.len());
        for (pattern, status) in
            [("WARN", 139), ("31m\nforged", 139), ("goodbye", 139), ("main.rs", 0)]
        {
            assert_eq!(
                run(elf, "", &["--fail-on-output", pattern]).said.status,
                status,
                "{pattern}"
            );
        }
    }
}

#[test]
fn text_and_malformed_frames_leave_the_other_lines_whole() {
    for elf in &*LOGGERS {
        let mixed = run(elf, "t", &["--defmt"]);
        assert_eq!(texts(&mixed.list("events --kind console"))[5..], ["plain text", "goodbye"]);
        assert_has(&mixed.said.out, &["\nplain text\n"]);
        let damaged = run(elf, "m", &["--defmt"]);
        let lines = damaged.list("events --kind console");
        let malformed: Vec<_> = lines.iter().map(|line| line["malformed"] == true).collect();
        assert_eq!(malformed, [false, false, false, false, false, true, true, false]);
        assert_eq!((damaged.said.status, texts(&lines)[7]), (0, "goodbye"));
        assert_has(&damaged.said.err, &["2 malformed frames among 8"]);
    }
}

#[test]
fn a_log_without_a_usable_table_says_what_it_needs() {
    let (elf, files) = (&LOGGERS[0], Files::new());
    let [stripped, hex] = stripped(elf, &files);
    let mut bytes = fs::read(elf).unwrap();
    let symbol = b"_defmt_version_ = 4";
    while let Some(at) = bytes.windows(symbol.len()).position(|own| own == symbol) {
        bytes[at + symbol.len() - 1] = b'9';
    }
    let newer = files.write("newer.elf", bytes).into();
    let raw = run(elf, "", &[]).said.out;
    for (image, parts) in [
        (&stripped, ["stripped.elf", "--symbols"]),
        (&hex, ["image.hex", "--symbols"]),
        (&newer, ["newer.elf", "wire format 9"]),
    ] {
        for (flags, out) in [(&[][..], raw.as_str()), (&["--defmt"], "")] {
            let said = run(image, "", flags).said;
            let warnings: Vec<_> =
                said.err.lines().filter(|line| line.starts_with("warning")).collect();
            assert_eq!((said.status, said.out.as_str(), warnings.len()), (0, out, 1), "{said:?}");
            assert_has(warnings[0], &parts);
        }
    }
    for image in [stripped, hex] {
        let named = run(&image, "", &["--defmt", "--symbols", elf.to_str().unwrap()]);
        assert_has(&named.said.out, &["hello 0", "goodbye"]);
    }
}

#[test]
fn gdb_the_report_and_hunt_show_decoded_lines() {
    let (files, recorded) = (Files::new(), Recorded::of(b""));
    let mut debug = thumbback();
    debug
        .arg("debug")
        .arg(&LOGGERS[0])
        .args(["--board", "netduinoplus2", "-o"])
        .arg(&recorded.path);
    debug.args(["--channel", &format!("rtt0={}", files.path("raw"))]);
    let mut session =
        Session::new(Server::start(debug.stdin(std::process::Stdio::null())).unwrap());
    session.run("break count_greeting; continue");
    let listed = session.run("monitor events");
    assert!(listed.contains("INFO  hello 0 (main.rs:") && listed.lines().count() == 1, "{listed}");
    // A frame ends with a zero, and one more comes before the first.
    assert_eq!(fs::read(files.path("raw")).unwrap().iter().filter(|&&byte| byte == 0).count(), 2);

    fs::copy(&LOGGERS[0], files.path("fw.elf")).unwrap();
    let hunted =
        shell(&files, "echo p | thumbback hunt fw.elf --board netduinoplus2 --defmt -o run.tbk");
    assert_eq!(hunted.out.matches("INFO  hello 0").count(), 1, "{hunted:?}");
    let reported = shell(&files, "thumbback trace report run.tbk -o report.html");
    assert_eq!(reported.status, 0, "{reported:?}");
    assert_has(
        &fs::read_to_string(files.path("report.html")).unwrap(),
        &["INFO  hello 2 (main.rs:"],
    );
}
