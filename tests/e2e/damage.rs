//! Files that are cut off, damaged or forged give the right answer or an error.

use serde_json::json;

use crate::format::{Chunk, chunks, frame};
use crate::support::*;

fn sample(steps: &str) -> (Recorded, Vec<u8>) {
    let firmware = Firmware::new("stress", M3).flag("-DBARE").flag("-g0").build().unwrap();
    let recorded = record(&firmware, &["--key-frame-every", "100", "--max-steps", steps]);
    let bytes = std::fs::read(&recorded.path).unwrap();
    (recorded, bytes)
}

#[test]
fn a_file_that_is_cut_anywhere_verifies_up_to_its_end() {
    let ((_, bytes), mut random) = (sample("1500"), Random(1));
    let all = chunks(&bytes);
    let end_of = |chunk: &Chunk| chunk.offset + 20 + chunk.stored_len;
    let anywhere = (0..40).map(|_| 1 + random.below(bytes.len() as u64 - 1) as usize);
    for len in all.iter().map(|chunk| chunk.offset).chain(anywhere) {
        let whole = |kind: &str| {
            all.iter().filter(|chunk| chunk.kind == kind && end_of(chunk) <= len).count()
        };
        let part = Recorded::of(&bytes[..len]);
        if whole("SEGM") == 0 {
            part.run("verify").assert_error(&["before anything whole was written"]);
            continue;
        }
        assert_eq!(
            part.json("verify")["good"],
            json!([{ "first": 0, "last": (100 * whole("SEGM")).min(1500) }])
        );
        assert_eq!(
            part.json("info")["end"]["reason"],
            if whole("ENDR") == 1 { "limit" } else { "truncated" }
        );
    }
}

#[test]
fn a_flipped_bit_never_gives_a_wrong_answer() {
    let ((recorded, whole), mut random) = (sample("8000"), Random(2));
    let requests = [
        json!({ "op": "info" }),
        json!({ "op": "regs" }),
        json!({ "op": "regs", "at": 4321 }),
        json!({ "op": "mem", "where": "sum", "at": 7777 }),
        json!({ "op": "history", "where": "ticks" }),
        json!({ "op": "events" }),
    ];
    // With and without the table at its end.
    let without_table =
        &whole[..chunks(&whole).iter().find(|chunk| chunk.kind == "tabl").unwrap().offset];
    let essence = |mut answer: serde_json::Value| {
        answer.as_object_mut().unwrap().retain(|key, _| key != "source" && key != "size");
        answer
    };
    let expected: Vec<_> = recorded.query(requests.clone()).into_iter().map(essence).collect();
    let input: String = requests.iter().map(|request| format!("{request}\n")).collect();
    for round in 0..1000 {
        let mut bytes = if round % 2 == 0 { whole.clone() } else { without_table.to_vec() };
        let bit = random.below(8 * bytes.len() as u64) as usize;
        bytes[bit / 8] ^= 1 << (bit % 8);
        let damaged = Recorded::of(&bytes);
        let said = feed(thumbback().arg("query").arg(&damaged.path), input.as_bytes());
        assert!(
            said.status == 1 && said.out.is_empty()
                || said.status == 0 && said.out.lines().count() == 6,
            "bit {bit}: {said:?}"
        );
        for (answer, expected) in json_lines(&said.out).into_iter().zip(&expected) {
            let is_refused = answer["error"]
                .as_str()
                .is_some_and(|error| error.contains("damaged") || error.contains("outside"));
            assert!(is_refused || essence(answer.clone()) == *expected, "bit {bit}: {answer}");
        }
        assert!(round % 5 != 0 || damaged.run("verify").status == 1, "bit {bit}");
    }
}

#[test]
fn verify_lists_the_good_ranges_and_cut_saves_them() {
    let (_, whole) = sample("8000");
    let all = chunks(&whole);
    let key_frame = all.iter().filter(|chunk| chunk.kind == "KEYF").nth(10).unwrap();
    for len in [whole.len(), all[all.len() - 3].offset] {
        let mut bytes = whole[..len].to_vec();
        bytes[key_frame.offset..][..700].fill(0);
        let damaged = Recorded::of(&bytes);
        let said = damaged.run("verify --json");
        // The next snapshot is the 64th key frame.
        assert_eq!(
            json_lines(&said.out)[0]["good"],
            json!([{ "first": 0, "last": 1000 }, { "first": 6400, "last": 8000 }])
        );
        damaged.run("regs --at 3000").assert_error(&["steps 1000 to 6400 are lost"]);
        for range in ["--to 1000", "--from 6400 --to 8000"] {
            let part = Recorded::of(b"");
            assert_eq!(damaged.run(&format!("cut {range} -o {}", part.path.display())).status, 0);
            part.verify();
        }
    }
}

#[test]
fn input_past_a_limit_is_refused_in_little_memory() {
    let (_, bytes) = sample("8000");
    let all = chunks(&bytes);
    let huge = [253, 0, 0, 0, 0, 1, 0, 0, 0];
    let many = [252, 0, 0, 0, 1];
    let steps = [&[0, 253, 0, 0, 0, 0, 0, 1, 0, 0][..], &[0, 1, 0, 0, 0, 0, 0, 0]].concat();
    let outside = [&[1, 252, 0, 0, 0, 0x70, 32][..], &[0; 33]].concat();
    for (kind, raw, claimed, cause) in [
        ("HEAD", &[0][..], Some(u32::MAX), "over the limit"),
        ("IMAG", &[0], Some(301 << 20), "over the limit"),
        ("STRM", &[0], Some(65 << 20), "over the limit"),
        ("IMAG", &huge, None, "cannot be decoded"),
        ("SUMM", &many, None, "cannot be decoded"),
        ("SEGM", &steps, None, "limit of steps"),
        ("LOAD", &outside, None, "pages are missing"),
    ] {
        let kept = all.iter().take(7).map(|chunk| {
            if chunk.kind == kind {
                frame(kind, raw, claimed)
            } else {
                frame(&chunk.kind, &chunk.raw, None)
            }
        });
        let forged = Recorded::of(
            &[bytes[..12].to_vec()].into_iter().chain(kept).collect::<Vec<_>>().concat(),
        );
        let mut command = xtask::limited("sh");
        command.args([
            "-c",
            r#"ulimit -v 524288; exec "$0" verify "$1""#,
            env!("CARGO_BIN_EXE_thumbback"),
        ]);
        feed(command.arg(&forged.path), b"").assert_error(&["damaged", cause]);
    }
}

#[test]
fn a_strangers_text_sends_no_control_code_to_the_terminal() {
    let files = Files::new();
    let firmware = files.write("\x1b[2J\u{9b}.elf", std::fs::read(bare("echo", M3)).unwrap());
    let recorded = record_with_input(&firmware, &[], "\x1b]0;\x07\u{9b}\x7f.".as_bytes());
    let mut session = recorded.debug();
    let printed = ["info", "info --json", "events", "events --json"]
        .map(|words| recorded.run(words).out)
        .concat()
        + &session.run("monitor events; info inferiors");
    assert!(
        printed.contains("[2J") && !printed.contains(|c: char| c.is_control() && c != '\n'),
        "{printed:?}"
    );
    session.expect(&format!("remote get /etc/passwd {}", files.path("stolen")), &["No such file"]);
}

#[test]
fn gdb_is_told_of_a_damaged_segment_and_can_go_round_it() {
    let (_, mut bytes) = sample("8000");
    let all = chunks(&bytes);
    let stream = all.iter().filter(|chunk| chunk.kind == "STRM").nth(10).unwrap();
    bytes[stream.offset + 25] ^= 1;
    let damaged = Recorded::of(&bytes);
    let mut session = damaged.debug();
    session.expect("goto 1000; stepi; info threads; goto 900; awatch sum; delete", &["Thread"]);
    session.expect("break *0; monitor step-interrupts on; stepi 300", &["damaged", "SIGSTOP"]);
    assert!((900..=1001).contains(&session.now()));
    session.run("goto 7500; stepi");
    assert_eq!(session.now(), 7501);
}
