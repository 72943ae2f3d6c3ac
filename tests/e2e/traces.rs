//! `trace` on recordings: cycles, calls, signatures and packs.

use serde_json::Value;

use crate::support::*;

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value}"))
}

#[test]
fn the_one_odd_pass_in_ten_thousand_is_the_first_anomaly() {
    for core in [M0, M4F] {
        let recorded = record(&bare("main_loop", core), &[]);
        let odd_call = number(&recorded.json("calls recalibrate")["time"]);
        for header in ["", "--header sample"] {
            let found = trace_json(&recorded.path, &format!("cycles {header}"));
            assert_eq!(found["length"], recorded.last() - count_entries(&recorded));
            let anomaly = &found["anomalies"][0];
            assert_eq!(anomaly["line"], line_of("main_loop.c", "The odd one"), "{found}");
            assert!((odd_call - 4..odd_call).contains(&number(&anomaly["time"])), "{anomaly}");
            let at = recorded.json(&format!("regs --at {}", anomaly["time"]));
            assert_eq!((&at["pc"], &anomaly["count"]), (&anomaly["pc"], &1.into()));
            // Ticks fall all over the loop, and make no cycle of their own.
            assert!(found["cycles"].as_array().unwrap().len() < 8, "{found}");
        }
        let commonest = &trace_json(&recorded.path, "cycles --header sample")["cycles"][0];
        // Three passes in four, less the last.
        assert_eq!(commonest["count"], 7499);
        let later = trace_json(&recorded.path, &format!("cycles --from {}", odd_call + 100));
        assert!(!later["anomalies"].to_string().contains("sample"), "{later}");
    }
}

/// An exception entry is a step, but no instruction.
fn count_entries(recorded: &Recorded) -> u64 {
    recorded.list("events --kind exception").len() as u64
}

#[test]
fn calls_fold_and_agree_with_the_calls_command() {
    let recorded = record(&bare("main_loop", M3), &[]);
    let found = trace_json(&recorded.path, "calls");
    // The reset handler, main, sample, transmit, recalibrate, and the ticks.
    assert_eq!(found["calls"], 1 + 1 + 10_000 + 2_500 + 1 + count_entries(&recorded));
    assert_eq!((&found["nodes"], &found["error_ratio"]), (&7.into(), &0.0.into()), "{found}");
    assert!(number(&found["after_repeats"]) < 20, "{found}");
    let text = trace(&recorded.path, "calls").out;
    assert_has(&text, &["sample x4", "recalibrate", "SysTick_Handler x"]);

    let inside = recorded.list("calls sample --to 5000")[20]["time"].as_u64().unwrap() + 3;
    let part = trace_json(&recorded.path, &format!("calls --from {inside} --to {}", inside + 300));
    assert_eq!(part["virtual_calls"], 2, "sample and main began earlier: {part}");
}

#[test]
fn each_task_has_its_own_tree_and_cycles() {
    let recorded = record(&build("freertos", M3), &[]);
    let tasks = ["task first", "task second", "task collect", "PendSV", "SysTick"];
    assert_has(&trace(&recorded.path, "cycles").out, &tasks);
    let calls = trace(&recorded.path, "calls").out;
    assert_has(&calls, &tasks);
    assert_has(&calls, &["mix", "\n0 virtual calls"]);
}

#[test]
fn sound_programs_have_no_control_flow_error() {
    let programs = [("freertos", M0), ("freertos", M4F), ("lua", M0), ("lua", M3), ("zlib", M3)];
    for (name, core) in programs {
        let recorded = record(&build(name, core), &[]);
        let [dictionary, seis] = ["dictionary --from-run", "seis"]
            .map(|scheme| trace_json(&recorded.path, &format!("signatures --scheme {scheme}")));
        for found in [&dictionary, &seis] {
            assert_eq!(found["errors"], serde_json::json!([]), "{name} on {core:?}");
            assert!(number(&found["stored"]) < number(&found["signatures"]) * 2 / 3, "{name}");
        }
        assert_eq!(dictionary["last"], seis["last"]);
    }
}

#[test]
fn a_smashed_return_address_is_an_error_at_its_step() {
    let recorded = record_with_input(&bare("bugs/unchecked_length", M3), &[], &[0x71; 120]);
    let fault = number(&recorded.list("events --kind fault")[0]["time"]);
    let found = trace_json(&recorded.path, "signatures");
    let [error] = &found["errors"].as_array().unwrap()[..] else { panic!("{found}") };
    assert_eq!(
        (&error["function"], &error["target"]),
        (&"read_packet".into(), &0x7171_7170.into())
    );
    assert_eq!(error["time"], fault - 1);

    let last = found["last"].as_array().unwrap().iter();
    let mut functions: Vec<_> = last.filter_map(|site| site["function"].as_str()).collect();
    functions.dedup();
    assert!(functions.ends_with(&["checksum", "read_packet", "Default_Handler"]), "{functions:?}");
}

#[test]
fn branches_that_never_went_one_way_are_listed() {
    let elf = Firmware::new("covered", M3).flag("-O0").build().unwrap();
    let found = trace_json(&record(&elf, &[]).path, "signatures");
    let own = found["never_taken"].as_array().unwrap().iter();
    let mut lines: Vec<_> =
        own.filter(|site| site["function"] == "main").map(|site| &site["line"]).collect();
    lines.dedup();
    assert_eq!(lines, [line_of("covered.c", "total > 100000")]);
}

#[test]
fn a_pack_gives_every_instruction_back_without_the_image() {
    // The second changes its own code.
    for (name, steps) in [("lua", 5_000_000), ("stress", 200_000)] {
        let recorded = record(&build(name, M4F), &["--max-steps", &steps.to_string()]);
        let (files, pcs) = (Files::new(), trace(&recorded.path, "export --format pcs").out);
        let (pack, pcs) = (files.path("run.pack"), pcs.lines().collect::<Vec<_>>());
        for flags in ["--no-zstd --mode normal --entries 3", "--mode special", ""] {
            let sizes = trace_json(&recorded.path, &format!("pack -o {pack} {flags}"));
            assert_eq!(sizes["size"], std::fs::metadata(&pack).unwrap().len());
            assert_eq!(sizes["instructions"], pcs.len());
            let middle = pcs.len() * 7 / 8;
            let words = format!("unpack --from {middle} --to {}", middle + 5000);
            let part = trace(&pack, &words).out;
            assert!(part.lines().map(|line| &line[..10]).eq(pcs[middle..][..5000].iter().copied()));
        }
        let whole = trace(&pack, "unpack").out;
        assert!(whole.lines().map(|line| &line[..10]).eq(pcs.iter().copied()), "{name}");
    }
}

#[test]
fn unpacked_instructions_are_those_that_gdb_shows() {
    let (recorded, files) = (record(&bare("main_loop", M3), &[]), Files::new());
    let pack = files.path("run.pack");
    trace_json(&recorded.path, &format!("pack -o {pack} --from 10 --to 110"));
    let mut session = recorded.debug();
    session.run("goto 10");
    let mnemonic = |text: &str| text.split(['\t', ' ', '.']).next().unwrap().to_owned();
    let lines = json_lines(&trace(&pack, "unpack --json").out);
    assert_eq!(lines.len(), 100);
    for line in lines {
        assert_eq!(line["pc"], session.number("$pc"));
        let shown = session.run("x/i $pc");
        let ours = mnemonic(line["instruction"].as_str().unwrap());
        assert_eq!(ours.replace("blo", "bcc"), mnemonic(shown.split_once(":\t").unwrap().1));
        session.run("stepi");
    }
}

#[test]
fn a_damaged_pack_is_an_error_or_whole() {
    let (recorded, files) = (record(&bare("main_loop", M3), &[]), Files::new());
    let pack = files.path("run.pack");
    trace_json(&recorded.path, &format!("pack -o {pack} --to 2000"));
    let (bytes, whole) = (std::fs::read(&pack).unwrap(), trace(&pack, "unpack").out);
    for at in (0..bytes.len()).step_by(7) {
        let mut flipped = bytes.clone();
        flipped[at] ^= 4;
        for damaged in [&flipped, &bytes[..at]] {
            let said = trace(files.write("bad.pack", damaged), "unpack");
            said.assert_error(&["bad.pack"]);
            assert!(whole.starts_with(&said.out));
        }
    }
    trace(&pack, "unpack --from 1M").assert_error(&["run.pack", "within 0 to"]);
    trace(&pack, "cycles").assert_error(&["run.pack", "trace unpack"]);
    trace(&recorded.path, "unpack").assert_error(&["run.tbk", "not a pack"]);
}

#[test]
fn an_output_replaces_only_its_own_kind() {
    let (recorded, files) = (record(&bare("main_loop", M3), &[]), Files::new());
    let exports = ["pcs", "perfetto", "lcov", "folded"].map(|own| format!("export --format {own}"));
    let notes = files.write("notes", "mine\n");
    for (number, kind) in exports.iter().map(String::as_str).chain(["pack", "report"]).enumerate() {
        let write = |path: &str| trace(&recorded.path, &format!("{kind} --to 3000 -o {path}"));
        let own = files.path(&number.to_string());
        assert_eq!([write(&own).status, write(&own).status], [0, 0], "{kind}");
        write(&notes).assert_error(&["notes", "not replaced"]);
        write(&recorded.path.to_string_lossy()).assert_error(&["run.tbk", "not replaced"]);
        write("/dev/full").assert_error(&["/dev/full", "cannot write"]);
    }
    let pcs = files.path("0");
    trace(&pcs, &format!("export --format pcs -o {pcs}")).assert_error(&["not replaced"]);
    assert_eq!(std::fs::read_to_string(notes).unwrap(), "mine\n");
}
