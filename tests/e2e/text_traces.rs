//! Text traces: QEMU's logs, a probe's tables, and lists of names.

use std::path::Path;

use xtask::{output, qemu};

use crate::support::*;

fn qemu_log(files: &Files, elf: &Path, core: Core, flags: &[&str]) -> String {
    let mut command = qemu::command(qemu::machine(core), elf, "sleep=off");
    output(command.args(["-d", "exec,nochain", "-D", &files.path("qemu.log")]).args(flags))
        .unwrap();
    files.path("qemu.log")
}

#[test]
fn a_recording_has_the_instructions_that_qemu_logs() {
    for core in [M0, M3] {
        let elf = Firmware::new("covered", core).flag("-DBARE").build().unwrap();
        let (files, ours) = (Files::new(), trace(&record(&elf, &[]).path, "export --format pcs"));
        assert!(ours.out.lines().count() > 500, "{ours:?}");
        let export = format!("export --format pcs --symbols {}", elf.display());
        assert_eq!(trace(qemu_log(&files, &elf, core, &[]), &export), ours);
        let singly = qemu_log(&files, &elf, core, &["-singlestep"]);
        assert_eq!(trace(singly, "export --format pcs"), ours);
    }
}

#[test]
fn interrupts_in_a_log_are_told_apart_with_the_image() {
    let (files, elf) = (Files::new(), bare("main_loop", M3));
    let (log, symbols) = (qemu_log(&files, &elf, M3, &[]), format!("--symbols {}", elf.display()));
    let found = trace_json(&log, &format!("cycles {symbols}"));
    assert_eq!(found["anomalies"][0]["line"], line_of("main_loop.c", "The odd one"), "{found}");
    assert_eq!(found["strands"][1]["name"], "SysTick_Handler");
    assert_eq!(trace_json(&log, &format!("signatures {symbols}"))["error_count"], 0);
    assert_eq!(trace_json(&log, &format!("calls {symbols}"))["error_ratio"], 0.0);
    assert_has(&trace(&log, &format!("report -o - {symbols}")).out, &["recalibrate"]);
}

#[test]
fn a_log_of_blocks_has_the_instructions_of_a_log_of_single_steps() {
    // It has SVCs, and interrupts that wait for a mask to go.
    let (files, elf) = (Files::new(), build("tasks", M3));
    let export = format!("export --format pcs --symbols {}", elf.display());
    let [blocks, steps] = [&[][..], &["-singlestep"]]
        .map(|flags| trace(qemu_log(&files, &elf, M3, flags), &export).out);
    assert!(steps.lines().count() > 10_000);
    assert_eq!(blocks.lines().zip(steps.lines()).position(|(one, other)| one != other), None);
    assert_eq!(blocks.len(), steps.len());
}

#[test]
fn a_gap_becomes_a_virtual_call() {
    let (files, elf) = (Files::new(), bare("main_loop", M3));
    let recorded = record(&elf, &["--max-steps", "300"]);
    let entry = recorded.list("calls sample")[2]["time"].as_u64().unwrap() as usize;
    let pcs = trace(&recorded.path, "export --format pcs").out;
    let mut lines: Vec<_> = pcs.lines().collect();
    lines.drain(entry - 1..entry + 2);
    let path = files.write("gap.txt", lines.join("\n"));
    let found = trace_json(path, &format!("calls --symbols {}", elf.display()));
    let warned = trace(files.path("gap.txt"), &format!("calls --symbols {}", elf.display()));
    assert_has(&warned.err, &["warning", "(gaps: 1)"]);
    let calls = trace_json(&recorded.path, "calls")["calls"].as_u64().unwrap();
    assert_eq!((&found["calls"], &found["virtual_calls"]), (&(calls - 1).into(), &1.into()));
    assert_eq!(found["error_ratio"], 1.0 / calls as f64);
}

#[test]
fn a_trace_of_another_build_ends_with_a_warning() {
    // Every halfword of the image, its literal pools too.
    let (files, elf) = (Files::new(), bare("main_loop", M3));
    let all: String = (0x1C0..0x400).step_by(2).map(|address| format!("{address:#x}\n")).collect();
    for method in ["signatures", "export --format lcov", "report -o -"] {
        let said =
            trace(files.write("stale.txt", &all), &format!("{method} --symbols {}", elf.display()));
        assert!(said.status == 0 && said.err.contains("check --symbols"), "{}", said.err);
    }
    let chained = qemu_log(&files, &elf, M3, &["-d", "exec"]);
    trace(chained, "cycles").assert_error(&["qemu.log", "nochain"]);
}

#[test]
fn the_papers_example_has_the_papers_sizes() {
    let files = Files::new();
    let path = files.write("paper.txt", "cabcabcabcabcad".replace("", "\n"));
    for (algorithm, size) in [("sequitur", 14), ("cyclitur", 11)] {
        let found = trace_json(&path, &format!("cycles --header a --algorithm {algorithm}"));
        assert_eq!((&found["length"], &found["grammar_size"]), (&15.into(), &size.into()));
        let cycles = found["cycles"].as_array().unwrap().iter();
        let cycles: Vec<_> =
            cycles.map(|own| [&own["count"], &own["length"], &own["first"]]).collect();
        assert_eq!(cycles, [[4, 3, 1], [1, 2, 13]]);
    }
}

#[test]
fn a_table_reads_the_same_however_it_is_saved() {
    let files = Files::new();
    let addresses = [0x800_01A0, 0x800_01A2, 0x800_0210, 0x800_01A6].repeat(30);
    let expected: String = addresses.iter().map(|address| format!("{address:#010x}\n")).collect();
    type Row = fn(usize, u32) -> String;
    let tables: [(&str, Row); 14] = [
        ("Address,Code\n", |_, at| format!("\"X : {at:#010X}\",nop")),
        ("", |_, at| format!("{at:x}")),
        ("Address\n", |_, at| format!("0X{at:08X}")),
        ("Trace of board 7\n", |_, at| format!("  {at:#x} ")),
        ("Index,PC,Cycles\n", |row, at| format!("{row},{at:#x},{}", 3 * row)),
        ("My trace\n\"Time\";\"pc\";\"Text\"\n", |row, at| {
            format!("\"0,{row}\";\"{at:08X}\";\"a; b\"")
        }),
        ("", |row, at| format!("{row}\t{at:#010x}\tmovs r0, r1")),
        ("time, address\n", |row, at| format!("{row}.5, {at:08x}")),
        ("", |row, at| format!("{row:6}  {at:#010x}  nop")),
        ("", |row, at| format!("{row} {at:08x}: movs r0, 5")),
        ("Trace of board 7\nTime (us)  PC  Code\n", |row, at| {
            format!("{row}.25  {at:#x}  ldr r0, [r1, #4]")
        }),
        ("Index PC Opcode\n", |row, at| format!("{row} {at:08x} bf00")),
        ("", |row, at| format!("2024-01-01 12:00:{row:02},{at:#x}")),
        ("", |row, at| format!("{row} | {at:#x} | adds r0, 1")),
    ];
    for (heading, row) in tables {
        let rows = addresses.iter().enumerate().map(|(number, &at)| row(number, at) + "\n");
        let text = heading.to_owned() + &rows.collect::<String>();
        for bytes in saved_forms(&text) {
            let said = trace(files.write("probe.csv", bytes), "export --format pcs");
            assert_eq!((said.err.as_str(), &said.out), ("", &expected), "{text}");
        }
    }
    let (plain, pack) = (files.write("plain.txt", &expected), files.path("plain.pack"));
    trace_json(plain, &format!("pack -o {pack}"));
    assert_eq!(trace(&pack, "unpack").out, expected);
}

#[test]
fn a_count_beside_names_is_not_taken_for_addresses() {
    let files = Files::new();
    for separator in [" ", ",", "\t"] {
        let names = ["poll", "read", "send"].repeat(10).into_iter().enumerate();
        let text: String = names.map(|(row, name)| format!("{row}{separator}{name}\n")).collect();
        let found = trace_json(files.write("names.txt", text), "cycles --header poll");
        assert_eq!(
            (&found["cycles"][0]["count"], &found["cycles"][0]["length"]),
            (&10.into(), &3.into())
        );
    }
    trace(files.write("codes.txt", "0x100 bf00\n0x102 46c0\n"), "cycles")
        .assert_error(&["--column"]);
}

#[test]
fn a_bad_trace_is_named_with_its_cause() {
    let files = Files::new();
    let two_columns = "0x100,0x200\n0x102,0x202\n";
    let cases: [(&str, &str, &[&str]); 11] = [
        ("", "cycles", &["empty"]),
        ("\u{FEFF}\r\n\r\n", "cycles", &["empty"]),
        ("pc\n", "cycles", &["only a heading"]),
        ("0x10O\n0x102\n0x104\n", "cycles", &["bad.txt:1", "0x10O"]),
        ("0x00000100\n0x00000102\n0x000001", "cycles", &["bad.txt:3", "cut short"]),
        (two_columns, "cycles", &["column 1 or 2", "--column"]),
        (two_columns, "cycles --column 3", &["no such column"]),
        ("0x100\n0x102\n\n0x1o4\n0x106\n", "cycles", &["bad.txt:4", "0x1o4"]),
        ("0x100\n0x102\n", "cycles --header 0x300", &["0x300", "never occurs"]),
        ("0x100\n0x102\n", "calls", &["--symbols"]),
        ("0x100\n0x102\n", "cycles --to 50%", &["as numbers"]),
    ];
    for (text, words, parts) in cases {
        let said = trace(files.write("bad.txt", text), words);
        said.assert_error(&[&["bad.txt"], parts].concat());
    }
    let chosen = trace(files.write("two.csv", two_columns), "export --format pcs --column 2");
    assert_eq!(chosen.out, "0x00000200\n0x00000202\n");
    trace(files.path("missing.csv"), "cycles").assert_error(&["missing.csv", "cannot read"]);
    trace(bare("main_loop", M3), "cycles").assert_error(&["main_loop.elf", "neither"]);
}
