//! Exports and the report, read by the tools that they are for.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::Value;
use xtask::output;

use crate::support::*;

#[test]
fn coverage_agrees_with_gcov_and_genhtml_reads_it() {
    let (files, source) = (Files::new(), xtask::firmware::folder().join("covered.c"));
    let script = r#"gcc -O0 --coverage "$0" -o covered && ./covered && gcov -tj covered.gcda"#;
    let gcov = output(Command::new("sh").args(["-c", script]).arg(&source).current_dir(&files.0));
    let gcov: Value = serde_json::from_slice(&gcov.unwrap().stdout).unwrap();

    let text = std::fs::read_to_string(source).unwrap();
    for core in [M0, M3] {
        let elf = Firmware::new("covered", core).flag("-O0").flag("-DBARE").build().unwrap();
        let lcov = trace(&record(&elf, &[]).path, "export --format lcov").out;
        let mut records = lcov.split("end_of_record");
        let own = records.find(|record| record.contains("covered.c")).unwrap();
        for line in gcov["files"][0]["lines"].as_array().unwrap() {
            let (number, count) = (&line["line_number"], &line["count"]);
            // gcov counts labels too, which have no instruction.
            if text.lines().nth(number.as_u64().unwrap() as usize - 1).unwrap().ends_with(':') {
                continue;
            }
            assert_has(own, &[&format!("\nDA:{number},{count}\n")]);
        }
        for function in gcov["files"][0]["functions"].as_array().unwrap() {
            let (count, name) = (&function["execution_count"], function["name"].as_str().unwrap());
            assert_has(own, &[&format!("\nFNDA:{count},{name}\n")]);
        }
        // Its loop runs 30 times, and ends once.
        let of_loop = format!("BRDA:{},", line_of("covered.c", "while (number"));
        let sides = own.lines().filter(|line| line.starts_with(&of_loop));
        assert_eq!(
            sides.map(|line| line.rsplit(',').next().unwrap()).collect::<Vec<_>>(),
            ["30", "1"]
        );

        let mut genhtml = xtask::limited("genhtml");
        genhtml.args(["--branch-coverage", "--ignore-errors", "source", "-o", &files.path("html")]);
        output(genhtml.arg(files.write("run.info", lcov))).unwrap();
        let index = std::fs::read_to_string(files.path("html/index.html")).unwrap();
        assert_has(&index, &["firmware"]);
    }
}

/// Checks what LCOV 2 requires: a function has calls exactly if a line up to the next function has
/// run, and a line with branches has run exactly if one of them has.
fn assert_consistent(record: &str) {
    let fields =
        |tag| record.lines().filter_map(move |line| line.strip_prefix(tag)?.split_once(','));
    let number = |text: &str| text.parse::<u64>().unwrap();
    let lines: BTreeMap<_, _> =
        fields("DA:").map(|(line, count)| (number(line), number(count))).collect();
    let mut functions = BTreeMap::<u64, bool>::new();
    for (line, name) in fields("FN:") {
        *functions.entry(number(line)).or_default() |=
            fields("FNDA:").any(|(calls, own)| own == name && calls != "0");
    }
    for ((&start, &is_called), end) in
        functions.iter().zip(functions.keys().copied().skip(1).chain([u64::MAX]))
    {
        assert_eq!(
            is_called,
            lines.range(start..end).any(|(_, &count)| count > 0),
            "line {start} of {record}"
        );
    }
    for (line, _) in fields("BRDA:") {
        let is_reached = fields("BRDA:").any(|(own, rest)| own == line && !rest.ends_with('-'));
        assert_eq!(is_reached, lines[&number(line)] > 0, "line {line} of {record}");
    }
}

#[test]
fn optimised_code_keeps_to_the_rules_of_lcov_2() {
    for name in ["lua", "freertos"] {
        let lcov =
            trace(&record(&build(name, M3), &["--max-steps", "300k"]).path, "export --format lcov")
                .out;
        assert!(lcov.matches("\nFN:").count() > 100);
        lcov.split("end_of_record").for_each(assert_consistent);
    }
}

#[test]
fn inlined_calls_count_as_they_do_in_gcov() {
    let (files, source) = (Files::new(), xtask::firmware::folder().join("inlined.c"));
    let script = r#"gcc -O0 --coverage "$0" -o inlined && ./inlined && gcov -tj inlined.gcda"#;
    let gcov = output(Command::new("sh").args(["-c", script]).arg(&source).current_dir(&files.0));
    let gcov: Value = serde_json::from_slice(&gcov.unwrap().stdout).unwrap();
    let recorded = record(&bare("inlined", M3), &[]);
    assert_has(&recorded.run("calls twice").err, &["inlined"]);
    let lcov = trace(&recorded.path, "export --format lcov").out;
    let functions = gcov["files"][0]["functions"].as_array().unwrap();
    assert_eq!(functions.len(), 6);
    let count_of = |text| {
        let own = lcov.split("end_of_record").find(|record| record.contains("inlined.c")).unwrap();
        let start = format!("DA:{},", line_of("inlined.c", text));
        own.lines().find_map(|line| line.strip_prefix(&start))
    };
    assert_eq!(count_of("2 * level"), Some("6"));
    assert!(matches!(count_of("An IT block"), None | Some("0")), "{lcov}");
    for function in functions {
        let (count, name) = (&function["execution_count"], function["name"].as_str().unwrap());
        assert_has(
            &lcov,
            &[
                &format!("\nFNDA:{count},{name}\n"),
                &format!("\nFN:{},{name}\n", function["start_line"]),
            ],
        );
    }
}

#[test]
fn a_handler_that_spins_has_been_called() {
    let recorded = record_with_input(&bare("bugs/unchecked_length", M3), &[], &[0x71; 120]);
    assert_has(&trace(&recorded.path, "export --format lcov").out, &["FNDA:1,Default_Handler"]);
}

#[test]
fn the_timeline_keeps_to_the_trace_event_format() {
    let recorded = record(&build("tasks", M4F), &[]);
    let text = trace(&recorded.path, "export --format perfetto").out;
    let timeline: Value = serde_json::from_str(&text).unwrap();
    // For each thread: its open slices, and its time.
    let mut threads: BTreeMap<u64, (u32, f64)> = BTreeMap::new();
    let (mut names, mut naps, mut printed) = (Vec::new(), Vec::new(), String::new());
    for event in timeline["traceEvents"].as_array().unwrap() {
        let phase = event["ph"].as_str().unwrap();
        if phase == "M" {
            names.push(event["args"]["name"].as_str().unwrap());
            continue;
        }
        let (depth, time) = threads.entry(event["tid"].as_u64().unwrap()).or_default();
        let now = event["ts"].as_f64().unwrap();
        assert!(std::mem::replace(time, now) <= now && event["pid"].is_u64(), "{event}");
        match phase {
            "B" => *depth += 1,
            "E" => *depth = depth.checked_sub(1).unwrap(),
            "i" => printed += &format!("{}\n", event["name"].as_str().unwrap()),
            other => panic!("{other}"),
        }
        naps.extend((event["name"] == "nap").then(|| event["args"]["step"].clone()));
    }
    assert!(threads.values().all(|&(depth, _)| depth == 0));
    assert_has(&names.join("\n"), &["task sleeper", "task worker", "PendSV"]);
    assert!(recorded.list("calls nap").iter().map(|call| &call["time"]).eq(&naps), "{naps:?}");
    assert_eq!(printed, recorded.said.out);
}

#[test]
fn folded_stacks_add_up_to_the_run() {
    let recorded = record(&bare("main_loop", M3), &[]);
    let folded = trace(&recorded.path, "export --format folded").out;
    let counts: BTreeMap<&str, u64> = folded
        .lines()
        .map(|line| {
            line.rsplit_once(' ').map(|(stack, count)| (stack, count.parse().unwrap())).unwrap()
        })
        .collect();
    let entries = recorded.list("events --kind exception").len() as u64;
    assert_eq!(counts.values().sum::<u64>(), recorded.last() - entries);
    let call = recorded.json("calls recalibrate");
    let length = call["return_time"].as_u64().unwrap() - call["time"].as_u64().unwrap();
    assert_eq!(counts["main;Reset_Handler;main;sample;recalibrate"], length, "{call}");
}

/// The page once Chromium has drawn it and run `script`.
fn in_browser(files: &Files, page: &str, script: &str) -> String {
    let when_drawn = format!("<script>drawn.then(() => {{ {script} }})</script></body>");
    let (start, end) = page.rsplit_once("</body>").unwrap();
    let path = files.write("report.html", format!("{start}{when_drawn}{end}"));
    let mut chromium = xtask::limited("chromium");
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --enable-logging=stderr \
        --virtual-time-budget=20000 --dump-dom";
    chromium.args(flags.split(' ')).arg(format!("--user-data-dir={}", files.path("profile")));
    let said = feed(chromium.arg(format!("file://{path}")), b"");
    assert!(said.status == 0 && !said.err.contains(":CONSOLE"), "{}", said.err);
    let shown = said.out.split_once("<body").unwrap().1;
    shown.split_once(r#"<script id="data""#).unwrap().0.to_owned()
}

#[test]
fn the_report_draws_a_crash_and_a_click_opens_gdb_there() {
    let (recorded, files) = (record(&build("demo", M3), &[]), Files::new());
    let page = trace(&recorded.path, "report -o -").out;
    let click = "document.querySelector('#title button').click();
        document.body.dataset.command = encodeURIComponent(element('command').value)";
    let shown = in_browser(&files, &page, click);
    assert_has(&shown, &["keep_for_later", "task filter", "ms: ", "demo.c", "pielayer", "icicle"]);

    let command = shown.split_once("data-command=\"").unwrap().1.split('"').next().unwrap();
    let decode = "import sys, urllib.parse; print(urllib.parse.unquote(sys.argv[1]), end='')";
    let command = feed(Command::new("python3").args(["-c", decode, command]), b"").out;
    let said = shell(&files, &format!("{command} -batch -ex 'monitor when'"));
    let step = &recorded.json("info")["end"]["crash"]["time"];
    assert_has(&(said.out + &said.err).replace(',', ""), &[&format!("step {step}")]);
}

#[test]
fn markup_from_the_firmware_stays_text() {
    let (files, markup) = (Files::new(), "</script><b>x</b><!--<script>");
    let renamed = files.path("renamed.elf");
    let mut objcopy = Command::new("arm-none-eabi-objcopy");
    objcopy.args(["--strip-debug", "--redefine-sym", &format!("main={markup}")]);
    output(objcopy.arg(build("echo", M3)).arg(&renamed)).unwrap();
    let recorded = record_with_input(&renamed, &[], format!("{markup}\n").as_bytes());
    let shown = in_browser(&files, &trace(&recorded.path, "report -o -").out, "");
    let escaped = markup.replace('<', "&lt;").replace('>', "&gt;");
    assert_has(&shown, &["data-state=\"drawn\"", &format!("leaf\">{escaped}")]);
    assert_has(&shown.to_lowercase(), &[&format!("<td>{escaped}</td>")]);
    assert!(!shown.to_lowercase().contains("<b>x"));
}
