//! Rings, cuts, streams and killed recorders: what is kept is what the whole run had.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use xtask::gdb::{Process, Server};

use crate::support::*;

fn endless() -> PathBuf {
    Firmware::new("bench/fast_timer", M3).build().unwrap()
}

fn range(recorded: &Recorded) -> (u64, u64) {
    let info = recorded.json("info");
    (info["first"].as_u64().unwrap(), info["last"].as_u64().unwrap())
}

/// Compares answers at random steps of `part`.
fn assert_same(part: &Recorded, whole: &Recorded, places: &[&str]) {
    part.verify();
    let ((first, last), mut random) = (range(part), Random(7));
    let times = (0..30).map(|_| first + random.below(last - first + 1)).chain([first, last]);
    let mut requests = vec![
        json!({ "op": "events", "from": first + 1, "to": last - 1, "kind": "exception,sleep" }),
    ];
    for at in times {
        requests.push(json!({ "op": "regs", "at": at }));
        requests.extend(
            places.iter().map(|place| json!({ "op": "mem", "where": place, "len": 256, "at": at })),
        );
    }
    let [ours, theirs] = [part, whole].map(|recorded| recorded.query(requests.clone()));
    for ((ours, theirs), request) in ours.iter().zip(&theirs).zip(&requests) {
        let essence = |answer: &Value| answer.get("bytes").unwrap_or(answer).clone();
        assert!(
            ours["error"].is_null() && essence(ours) == essence(theirs),
            "{request}: {ours} is not {theirs}"
        );
    }
}

fn cut(whole: &Recorded, words: &str) -> Recorded {
    let part = Recorded::of(b"");
    assert_eq!(whole.run(&format!("cut {words} -o {}", part.path.display())).status, 0);
    part
}

#[test]
fn a_ring_keeps_the_newest_part_within_its_size() {
    let (firmware, flags) = (bare("stress", M4F), ["--key-frame-every", "211"]);
    let [whole, ring] = [&flags[..], &[&flags[..], &["--ring", "16K"]].concat()]
        .map(|flags| record(&firmware, flags));
    let ((first, last), size) = (range(&ring), &ring.json("info")["size"]);
    assert!(first > 0 && last == whole.last());
    assert!(
        (4096..=16_384)
            .contains(&(size["total"].as_u64().unwrap() - size["image"].as_u64().unwrap())),
        "{size}"
    );
    assert_same(&ring, &whole, &["0x20000000", "0x203fff00"]);
    ring.run("regs --at 5").assert_error(&["before its start", &first.to_string()]);
    assert_has(&ring.run("history sum").err, &["starts at step"]);
    let mut session = ring.debug();
    session.expect("goto end; reverse-continue", &["No more reverse-execution history"]);
    assert_eq!(
        (
            session.now(),
            ring.folder
                .path()
                .read_dir()
                .unwrap()
                .filter(|file| file.as_ref().unwrap().file_name() != "run.tbk.index")
                .count()
        ),
        (first, 1)
    );

    try_to_record(&firmware, &["--ring", "100"]).assert_error(&["too small", "8192"]);
    let outgrown = record(&build("zlib", M3), &["--ring", "8K", "--key-frame-every", "1M"]);
    assert_eq!(outgrown.said.status, 1);
    assert_has(&outgrown.said.err, &["too small", "now need"]);
    outgrown.verify();
}

#[test]
fn a_cut_is_the_same_as_its_range() {
    let mut random = Random(3);
    for (whole, places) in [
        (
            record(&bare("stress", M4F), &["--key-frame-every", "1000"]),
            ["0x20000000", "0x40000000"],
        ),
        (
            record(&build("two_cores", M33), &["--turn", "3", "--key-frame-every", "700"]),
            ["0x38000000", "0xe000e000"],
        ),
        (record(&bare("sleep", M3), &["--key-frame-every", "9"]), ["0x20000000", "0xe000e000"]),
    ] {
        for _ in 0..4 {
            let from = random.below(whole.last() - 10);
            let to = from + 2 + random.below(whole.last() - from - 1);
            let part = cut(&whole, &format!("--from {from} --to {to}"));
            assert_eq!(range(&part), (from, to));
            assert_same(&part, &whole, &places);
            let [ours, theirs] =
                [&part, &whole].map(|recorded| recorded.debug().run(&format!("monitor goto {to}")));
            assert_eq!(ours.split(", at ").last(), theirs.split(", at ").last());
        }
    }
    let whole = record(&build("demo", M3), &[]);
    assert_eq!(cut(&whole, "--from 99%").json("info")["end"], whole.json("info")["end"]);
    assert_eq!(range(&cut(&whole, "--from 77 --to 77")), (77, 77));
    whole.run(&format!("cut --to 5 -o {}", whole.path.display())).assert_error(&["not replaced"]);
}

#[test]
fn extract_gives_the_image_back_and_replaces_nothing() {
    let (firmware, files) = (bare("counter", M3), Files::new());
    let recorded = record(&firmware, &[]);
    assert_eq!(recorded.run(&format!("extract --elf {}", files.path("back.elf"))).status, 0);
    assert_eq!(std::fs::read(files.path("back.elf")).unwrap(), std::fs::read(firmware).unwrap());
    recorded
        .run(&format!("extract --elf {}", files.write("notes", "mine")))
        .assert_error(&["notes", "not replaced"]);
}

#[test]
fn the_same_run_gives_the_same_bytes_from_anywhere() {
    let (firmware, files) = (bare("echo", M3), Files::new());
    let copy = files.write("echo.elf", std::fs::read(&firmware).unwrap());
    let [one, other] = [firmware.as_path(), Path::new(&copy)]
        .map(|path| std::fs::read(record_with_input(path, &[], b"same.").path).unwrap());
    assert!(one == other);
}

/// A recorder that signals reach directly. Its limit ends it, should the test not.
fn start(firmware: &Path, flags: &[&str]) -> (Process, Recorded) {
    let recorded = Recorded::of(b"");
    let mut command = Command::new(env!("CARGO_BIN_EXE_thumbback"));
    command
        .arg("record")
        .arg(firmware)
        .args(["--max-steps", "300M", "-o"])
        .arg(&recorded.path)
        .args(flags);
    (
        Process(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        ),
        recorded,
    )
}

fn wait_until(mut is_so: impl FnMut() -> bool) {
    assert!((0..3000).any(|_| is_so() || {
        std::thread::sleep(Duration::from_millis(20));
        false
    }));
}

#[test]
fn a_recorder_that_is_killed_at_any_moment_leaves_a_recording() {
    let (firmware, mut random) = (endless(), Random(11));
    for round in 0..10 {
        let ring: &[&str] = if round % 2 == 0 { &["--ring", "12K"] } else { &[] };
        let (mut process, recorded) =
            start(&firmware, &[&["--key-frame-every", "20k"], ring].concat());
        wait_until(|| round < 2 || recorded.run("info").status == 0);
        std::thread::sleep(Duration::from_millis(random.below(200)));
        process.0.kill().and_then(|()| process.0.wait()).unwrap();
        let said = recorded.run("info");
        if round >= 2 || !said.err.contains("before anything whole was written") {
            assert_has(&said.out, &["truncated"]);
            recorded.verify();
        }
    }
}

#[test]
fn a_recorder_that_waits_for_input_has_written_all_before_it() {
    let (mut process, recorded) = start(&bare("echo", M3), &[]);
    process.0.stdin.as_ref().unwrap().write_all(b"ab").unwrap();
    process.0.stdout.as_mut().unwrap().read_exact(&mut [0; 2]).unwrap();
    wait_until(|| recorded.run("events --kind console").out.contains("AB"));

    // A server and a query process follow the file from here.
    let mut session = Session::new(
        Server::start(thumbback().args(["serve", "--follow"]).arg(&recorded.path)).unwrap(),
    );
    session.run("goto end; awatch *(int *)0x40004000");
    session.gdb.send("continue").unwrap();
    process.0.stdin.as_ref().unwrap().write_all(b"c.").unwrap();
    assert_has(&session.gdb.receive().unwrap(), &["New value = 99"]);
    session.expect("delete; continue", &["No more reverse-execution history"]);
    assert_eq!(session.now(), recorded.last());
}

#[test]
fn signals_save_a_ring_and_end_a_run() {
    for signal in ["TERM", "HUP"] {
        let (mut process, recorded) =
            start(&endless(), &["--ring", "64K", "--key-frame-every", "100k"]);
        wait_until(|| recorded.run("info").status == 0);
        process.signal("USR1").unwrap();
        let saved = || {
            Recorded::of(
                &std::fs::read(recorded.folder.path().join("run-saved.tbk")).unwrap_or_default(),
            )
        };
        wait_until(|| saved().run("info").out.contains("interrupted"));
        saved().verify();
        wait_until(|| recorded.last() > saved().last());
        process.signal(signal).unwrap();
        assert!(process.0.wait().unwrap().success());
        assert_eq!(recorded.json("info")["end"]["reason"], "interrupted");
    }
}

#[test]
fn a_full_disk_or_a_closed_pipe_stops_the_run_and_keeps_what_was_written() {
    for script in [r#"ulimit -f 400; "$@" -o "$0""#, r#""$@" -o - | head -c 200000 > "$0""#] {
        let recorded = Recorded::of(b"");
        let mut command = xtask::limited("sh");
        command.args(["-c", script]).arg(&recorded.path).args([
            env!("CARGO_BIN_EXE_thumbback"),
            "record",
            "--key-frame-every",
            "500",
        ]);
        let firmware = Firmware::new("bench/hot_page", M3).flag("-DBARE").build().unwrap();
        assert_has(
            &feed(command.arg(firmware), b"").err,
            &["error: ", "the recording stops short"],
        );
        assert_eq!(recorded.json("info")["end"]["reason"], "truncated");
        recorded.verify();
    }
}
