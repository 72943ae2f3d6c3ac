//! No command destroys a file, and no truncated recording passes for a whole one.

use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;

use serde_json::json;
use xtask::gdb::Process;

use crate::support::*;

/// Each command that writes, and its file.
const WRITERS: [(&str, &str); 8] = [
    ("record fw.elf -o out.tbk", "out.tbk"),
    ("record fw.elf --ring 64K -o ring.tbk", "ring.tbk"),
    ("hunt fw.elf -o found.tbk", "found.tbk"),
    ("cut run.tbk -o part.tbk", "part.tbk"),
    ("extract run.tbk -o back.elf", "back.elf"),
    ("trace pack run.tbk --to 100k -o run.pack", "run.pack"),
    ("trace export run.tbk --to 100k --format pcs -o run.txt", "run.txt"),
    ("trace report run.tbk --to 100k -o run.html", "run.html"),
];

fn with_recording(firmware: std::path::PathBuf, flags: &str) -> Files {
    let files = Files::new();
    files.write("fw.elf", std::fs::read(firmware).unwrap());
    shell(&files, &format!("thumbback record fw.elf -o run.tbk {flags}"));
    files
}

fn names(files: &Files) -> Vec<std::ffi::OsString> {
    let mut names: Vec<_> =
        files.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.retain(|name| !name.to_string_lossy().ends_with(".index"));
    names.sort();
    names
}

#[test]
fn a_full_disk_leaves_the_old_file_and_a_new_file_keeps_its_mode() {
    let files = with_recording(build("demo", M3), "");
    let mode =
        |name: &str| std::fs::metadata(files.path(name)).unwrap().permissions().mode() & 0o777;
    for (command, name) in WRITERS {
        // A limit on the size of files stands in for a full disk.
        let (without_room, before) = (format!("ulimit -f 0; thumbback {command}"), names(&files));
        let said = shell(&files, &without_room);
        assert!(
            said.status == 1 && said.err.contains(name) && !said.err.contains("still opens"),
            "{said:?}"
        );
        assert_eq!(names(&files), before, "{command}");

        shell(&files, &format!("umask 027; thumbback {command}"));
        assert_eq!(mode(name), 0o640, "{command}");
        let old = std::fs::read(files.path(name)).unwrap();
        assert_eq!(shell(&files, &without_room).status, 1);
        assert!(std::fs::read(files.path(name)).unwrap() == old, "{command}");

        shell(&files, &format!("chmod 604 {name}; ln {name} old; thumbback {command}"));
        assert_eq!(
            (mode(name), shell(&files, &format!("test {name} -ef old; echo $?; rm old")).out),
            (0o604, "1\n".into()),
            "{command}"
        );
    }
    shell(
        &files,
        "touch run.tbk.index; chmod 604 run.tbk.index; thumbback index run.tbk; ln -s out.tbk link.tbk; thumbback cut run.tbk --to 9 -o link.tbk",
    );
    assert_eq!(mode("run.tbk.index"), 0o604);
    assert_has(&shell(&files, "thumbback info out.tbk").out, &["0 to 9,"]);
}

fn start(files: &Files, words: &str) -> Process {
    let mut command = thumbback();
    command.args(words.split(' ')).current_dir(&files.0).stdin(Stdio::null()).stdout(Stdio::null());
    Process(command.stderr(Stdio::piped()).spawn().unwrap())
}

fn interrupt(mut process: Process) -> Said {
    process.signal("INT").unwrap();
    let err = std::io::read_to_string(process.0.stderr.take().unwrap()).unwrap();
    Said { status: process.0.wait().unwrap().code().unwrap_or(-1), err, ..Said::default() }
}

fn wait_until_written(files: &Files, name: &str) {
    let is_written = |_: &u32| {
        std::thread::sleep(Duration::from_millis(10));
        thumbback_formats::is_being_written(files.path(name).as_ref())
    };
    assert!((0..3000).any(|round| is_written(&round)), "nothing writes {name}");
}

fn endless() -> std::path::PathBuf {
    Firmware::new("adjustable", M3)
        .flag("-DBARE")
        .flag("-Wl,--wrap=main,--defsym=__wrap_main=hang")
        .build()
        .unwrap()
}

#[test]
fn ctrl_c_leaves_no_temporary_file() {
    let files = with_recording(endless(), "--max-steps 200M");
    let old = files.write("out.txt", "0x00000100\n");
    let before = names(&files);
    let export = start(&files, "trace export run.tbk --format pcs -o out.txt");
    wait_until_written(&files, "out.txt");
    interrupt(export);
    assert_eq!(
        (names(&files), std::fs::read_to_string(old).unwrap().as_str()),
        (before, "0x00000100\n")
    );
}

#[test]
fn a_second_writer_refuses_and_a_deleted_recording_is_reported() {
    let files = with_recording(endless(), "--max-steps 1000");
    for first in [
        "record fw.elf -o out.tbk",
        "record fw.elf --ring 16K -o out.tbk",
        "hunt fw.elf --runs 1G -o out.tbk",
    ] {
        let writer = start(&files, first);
        wait_until_written(&files, "out.tbk");
        for second in ["record fw.elf --max-steps 9 -o out.tbk", "cut run.tbk -o out.tbk"] {
            shell(&files, &format!("thumbback {second}"))
                .assert_error(&["out.tbk", "another thumbback"]);
        }
        interrupt(writer);
        assert_eq!(shell(&files, "thumbback verify out.tbk").status, 0, "{first}");
    }
    let writer = start(&files, "record fw.elf -o lost.tbk");
    wait_until_written(&files, "lost.tbk");
    std::fs::remove_file(files.path("lost.tbk")).unwrap();
    interrupt(writer).assert_error(&["lost.tbk", "deleted or replaced", "record it again"]);
}

#[test]
fn every_answer_says_that_its_recording_is_truncated() {
    let whole = record(&build("demo", M3), &["--key-frame-every", "100k"]);
    let bytes = std::fs::read(&whole.path).unwrap();
    let size = &whole.json("info")["size"];
    let kept = (size["image"].as_u64().unwrap() + size["total"].as_u64().unwrap()) / 2;
    let part = Recorded::of(&bytes[..kept as usize]);
    let warning = format!("truncated at step {}", part.last());
    for question in [
        "info",
        "mem sensor",
        "regs",
        "history sensor.count --last 2",
        "calls main",
        "events",
        "why sensor.count",
        "verify",
        "index",
    ] {
        assert_has(&part.run(question).err, &["warning", &warning]);
        let lines = part.list(question);
        assert!(
            !lines.is_empty() && lines.iter().all(|line| line["truncated"] == true),
            "{question}"
        );
        assert!(
            whole.list(question).iter().all(|line| line.get("truncated").is_none()),
            "{question}"
        );
    }
    assert_has(&part.run("events --kind fault").err, &[&warning]);
    for question in ["why", "regs --at 1G"] {
        part.run(question).assert_error(&[&warning]);
    }
    assert_eq!(trace_json(&part.path, "calls")["truncated"], true);
    assert_has(&trace(&part.path, "export --format folded").err, &[&warning]);
    let requests =
        [json!({"op": "regs"}), json!({"op": "events", "kind": "fault"}), json!({"op": "why"})];
    assert!(part.query(requests).iter().all(|answer| answer["truncated"] == true));
    let mut session = part.debug();
    session.expect("continue", &[&warning]);
    session.expect("monitor events", &[&warning]);
}
