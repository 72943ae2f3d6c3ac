//! Files of format version 1 open, whole, for ever. The answers follow from their firmware's source.

use std::path::PathBuf;

use serde_json::json;

use crate::format::chunks;
use crate::support::*;

fn path(name: &str) -> PathBuf {
    xtask::root().join("tests/recordings").join(name)
}

/// A copy, as a question may write an index beside it.
pub fn stored(name: &str) -> Recorded {
    Recorded::of(&std::fs::read(path(name)).unwrap())
}

#[test]
fn every_recording_replays_and_between_them_they_have_every_kind_of_event() {
    let mut kinds = Vec::new();
    let all = "exception,fault,reset,sleep,console,chaos,debugger,semihosting,transfer,turn,sync";
    for file in xtask::files(&path(""), "tbk").unwrap() {
        let recorded = stored(file.to_str().unwrap());
        recorded.verify();
        let events = recorded.list(&format!("events --kind {all}"));
        kinds.extend(events.into_iter().map(|event| event["kind"].to_string()));
    }
    assert_has(&kinds.concat(), &all.split(',').collect::<Vec<_>>());
}

#[test]
fn a_whole_run_a_truncated_one_and_a_ring() {
    let whole = stored("counter.tbk");
    let values: Vec<_> =
        whole.list("history counter").iter().map(|own| own["value"].clone()).collect();
    assert_eq!(values, (0..=1000).collect::<Vec<_>>());
    assert_eq!(whole.json("info")["end"], json!({"reason": "exit", "code": 0}));

    let truncated = stored("truncated.tbk");
    assert_eq!(truncated.json("info")["end"]["reason"], "truncated");
    let at_its_end = whole.json(&format!("mem counter --at {}", truncated.last()));
    assert_eq!(truncated.json("mem counter")["value"], at_its_end["value"]);

    let ring = stored("ring.tbk");
    assert!(ring.json("info")["first"].as_u64() > Some(0));
    assert_eq!(ring.json("history counter --last 1")["value"], 1000);
    ring.run("mem counter --at 0").assert_error(&["start"]);
}

#[test]
fn two_cores_with_a_race_and_a_crash() {
    let recorded = stored("two-cores.tbk");
    assert_eq!(recorded.json("races")["symbol"], "shared");
    assert_eq!(recorded.json("events --kind console")["text"], "three ticks\n");
    let calls = recorded.list("calls twice");
    assert_has(&json!(calls).to_string(), &[r#""result":42"#, r#""result":4,"#]);
    assert_eq!(recorded.json("mem SCB.CPUID")["value"], 0x410F_D213);
    assert_has(&recorded.run("why").out, &["SVC_Handler"]);
}

#[test]
fn dma_and_a_reset() {
    let recorded = stored("dma.tbk");
    let by_dma = recorded.list("history TIM3.CCR1").into_iter().filter(|own| own["by"] == "dma");
    assert_eq!(by_dma.map(|write| write["value"].clone()).collect::<Vec<_>>(), [1, 2, 3, 4]);
    assert_eq!(recorded.json("mem RCC.BDCR")["value"], 0x8103);
}

#[test]
fn a_live_run_with_a_debuggers_changes() {
    // Before the first call, GDB set `gain` to 3, and that call's argument to 11 in place of 1.
    let recorded = stored("live.tbk");
    assert_eq!(recorded.json("history gain --last 1")["by"], "debugger");
    assert_eq!(recorded.json("info")["end"]["code"], 3 * (55 + 10));
}

/// The values are those that the release which made the files printed.
#[test]
fn instructions_that_are_now_corrected_keep_their_results() {
    for (name, results) in [
        ("corrected-m0.tbk", "{1, 0, 0, 0, 0, 0, 0, 0}"),
        ("corrected-m33.tbk", "{3, 1, 1317011455, 2282824243, 1065353216, 1, 0, 0}"),
    ] {
        let recorded = stored(name);
        assert_eq!(recorded.json("mem results")["text"], results);
        let cut = Files::new();
        let cut_path = cut.path("cut.tbk");
        assert_eq!(recorded.run(&format!("cut --from 5 -o {cut_path}")).status, 0);
        Recorded::of(&std::fs::read(cut_path).unwrap()).verify();
    }
}

#[test]
fn an_index_is_used_as_it_is() {
    let (recorded, index) = (stored("counter.tbk"), std::fs::read(path("counter.index")).unwrap());
    std::fs::write(recorded.path.with_extension("tbk.index"), index).unwrap();
    assert_has(&recorded.run("index").out, &["6 segments, of which 0 were new"]);
    assert_eq!(recorded.list("history counter").len(), 1001);
}

#[test]
fn packs() {
    let pcs = trace(&stored("counter.tbk").path, "export --format pcs").out;
    for name in ["counter.pack", "counter-plain.pack"] {
        let text = trace(path(name), "unpack").out;
        assert!(text.lines().map(|line| &line[..10]).eq(pcs.lines()), "{name}");
        assert_eq!(text.lines().filter(|line| line.contains(" add.w r3, r3, #1")).count(), 1000);
    }
}

/// The firmware checks register sequences of the vendor's drivers.
#[test]
fn a_board_file_and_a_stimulus_file() {
    let firmware = Firmware::new("stm32_sequences", M4F).flag("-DBARE").placed(0x0800_0000, 4096);
    let [board, inputs] = ["board.toml", "inputs.csv"].map(|name| path(name).display().to_string());
    let recorded = record(&firmware.build().unwrap(), &["--board", &board, "--stimulus", &inputs]);
    assert_has(&recorded.said.err, &["exit with status 0"]);
    recorded.verify();
}

#[test]
fn a_newer_version_says_to_upgrade() {
    let newer = |name: &str| {
        let mut bytes = std::fs::read(path(name)).unwrap();
        bytes[8] = 99;
        Recorded::of(&bytes)
    };
    newer("counter.tbk").run("info").assert_error(&["version 99", "upgrade thumbback"]);
    trace(&newer("counter.pack").path, "unpack").assert_error(&["version 99", "upgrade thumbback"]);
    let kinds: String = chunks(&std::fs::read(path("counter.tbk")).unwrap())
        .into_iter()
        .map(|own| own.kind)
        .collect();
    assert!(kinds.starts_with("HEADIMAGLOADKEYFSTRMSUMMSEGM") && kinds.ends_with("ENDRtabltail"));
}
