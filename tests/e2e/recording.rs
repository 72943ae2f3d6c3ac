//! What a recording holds, and that it holds the same run however it is cut.

use std::fs;

use thumbback_replayer::{Place, Recording, Registers, Timeline};

use crate::support::*;

/// The registers, the variables, and the top of the stack.
pub fn state(timeline: &mut Timeline) -> (Registers, [Vec<Option<u8>>; 2]) {
    let memory = [0x2000_0000, 0x203F_FE00]
        .map(|address| timeline.memory(Place { address, len: 0x200 }).unwrap().bytes);
    (timeline.registers().unwrap(), memory)
}

#[test]
fn the_distance_between_key_frames_changes_nothing() {
    for core in [M0, M3, M4F] {
        let firmware =
            Firmware::new("stress", core).flag("-DBARE").flag("-DROUNDS=60").build().unwrap();
        let outcome = |flags: &[&str]| {
            let recorded = record(&firmware, flags);
            recorded.verify();
            let recording = Recording::open(&recorded.path).unwrap();
            let mut timeline = recording.timeline();
            timeline.seek(*recording.times().end()).unwrap();
            (
                recorded.said.status,
                recorded.said.out.clone(),
                state(&mut timeline),
                recorded.list("events"),
            )
        };
        let expected = outcome(&[]);
        assert_eq!(expected.0, 0, "{core:?}");
        for distance in ["1", "2", "3", "7", "61", "997"] {
            assert!(
                outcome(&["--key-frame-every", distance]) == expected,
                "{core:?}, every {distance} steps"
            );
        }
    }
}

#[test]
fn key_frames_fall_among_faults_and_resets_too() {
    for name in ["faults", "exceptions"] {
        let firmware = build(name, M4F);
        let (sparse, dense) =
            (record(&firmware, &[]), record(&firmware, &["--key-frame-every", "5"]));
        dense.verify();
        assert_eq!((&dense.said.out, dense.json("regs")), (&sparse.said.out, sparse.json("regs")));
    }
}

#[test]
fn a_seek_equals_a_run() {
    let recorded = record(&bare("stress", M4F), &["--key-frame-every", "4001"]);
    let recording = Recording::open(&recorded.path).unwrap();
    let mut runner = recording.timeline();
    let mut states = vec![state(&mut runner)];
    while runner.step() {
        states.push(state(&mut runner));
    }
    let (mut seeker, mut random) = (recording.timeline(), Random(1));
    for _ in 0..500 {
        let time = random.below(states.len() as u64);
        seeker.seek(time).unwrap();
        assert!(state(&mut seeker) == states[time as usize], "at step {time}");
    }
}

#[test]
fn a_run_replays_without_its_input_and_its_firmware() {
    let folder = tempfile::tempdir().unwrap();
    let firmware = folder.path().join("echo.elf");
    fs::copy(bare("echo", M3), &firmware).unwrap();
    let input = "the quick brown fox\n".repeat(500) + ".";
    let recorded = record_with_input(&firmware, &[], input.as_bytes());
    drop(folder);
    assert_eq!(recorded.said.out, input.to_uppercase());
    recorded.verify();
    let checksum =
        input.bytes().fold(0u32, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    let mut session = recorded.debug();
    session.expect("continue", &["No more reverse-execution history"]);
    assert_eq!(session.number("checksum"), u64::from(checksum));
}

#[test]
fn a_million_equal_reads_store_one_value() {
    let info = record(&bare("poll", M3), &[]).json("info");
    assert_eq!(info["reads"], serde_json::json!({ "predicted": 999_999, "stored": 1 }));
}

#[test]
fn the_board_follows_from_the_firmware() {
    for (core, board) in Core::ALL.into_iter().zip([
        "mps2-an382",
        "mps2-an385",
        "mps2-an386",
        "mps2-an500",
        "mps2-an505",
    ]) {
        let recorded = record(&bare("counter", core), &[]);
        assert_has(&recorded.said.err, &[board, "next: thumbback serve"]);
        assert_has(&feed(thumbback().arg("boards"), b"").out, &[board]);
    }
}

#[test]
fn a_recording_gets_a_free_name_or_streams() {
    let (folder, firmware) = (tempfile::tempdir().unwrap(), bare("stress", M3));
    let record = || thumbback().arg("record").arg(&firmware).current_dir(&folder).output().unwrap();
    let (first, _) = (record(), record());
    let streamed = thumbback().arg("record").arg(&firmware).args(["-o", "-"]).output().unwrap();
    for name in ["stress.tbk", "stress-2.tbk"] {
        assert!(fs::read(folder.path().join(name)).unwrap() == streamed.stdout, "{name}");
    }
    assert!(!first.stdout.is_empty() && streamed.stderr.starts_with(&first.stdout));
}

#[test]
fn semihosting_reaches_only_the_named_folder() {
    let outside = tempfile::tempdir().unwrap();
    let folder = outside.path().join("files");
    fs::create_dir(&folder).unwrap();
    for (name, text) in
        [("input.txt", "hello world\n"), ("old.txt", ""), ("../secret.txt", "secret")]
    {
        fs::write(folder.join(name), text).unwrap();
    }
    std::os::unix::fs::symlink("../secret.txt", folder.join("link.txt")).unwrap();
    let firmware = build("files", M3);

    let refused = record(&firmware, &[]);
    assert_eq!(refused.said.status, 1);
    assert_has(&refused.said.err, &["input.txt", "--files"]);

    // The delay loop takes about 600,000 cycles of 25 MHz: 2 hundredths of a second.
    let allowed = record(&firmware, &["--files", folder.to_str().unwrap()]);
    assert_eq!((allowed.said.status, allowed.said.out.as_str()), (0, "world\n2\n"));
    assert_eq!(fs::read_to_string(folder.join("output.txt")).unwrap(), "got world\n");
    assert!(!folder.join("old.txt").exists());
    drop(outside);
    allowed.verify();
}
