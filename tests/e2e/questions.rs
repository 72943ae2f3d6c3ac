//! `mem`, `regs`, `history`, `calls`, `events` and `query`.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

fn column(lines: &[Value], field: &str) -> Vec<Value> {
    lines.iter().map(|line| line[field].clone()).collect()
}

#[test]
fn a_stripped_image_answers_by_address() {
    let (firmware, stripped) = (bare("counter", M3), tempfile::NamedTempFile::new().unwrap());
    xtask::output(Command::new("arm-none-eabi-strip").arg(firmware).arg("-o").arg(stripped.path()))
        .unwrap();
    let recorded = record(stripped.path(), &[]);
    assert_eq!(recorded.json("mem 0x20000000")["value"], 1000);
    assert_eq!(recorded.json("history 0x20000000 --last 1")["function"], Value::Null);
    recorded.run("mem counter").assert_error(&["no symbols", "give an address"]);
}

#[test]
fn each_path_is_taken_and_agrees_with_gdb() {
    let recorded = record(&build("freertos", M3), &["--key-frame-every", "20k"]);
    let mut session = recorded.debug();
    for (place, time, source) in [
        ("*(int *)main", 2_000_001, "image"),
        ("*(int *)0x2000e000", 2_000_001, "snapshot"),
        ("xTickCount", 2_000_000, "index"),
        ("xTickCount", 2_019_999, "replay"),
        ("*(int *)0xE000E014", 2_000_001, "snapshot"),
    ] {
        let answer = recorded
            .json(&format!("mem {} --len 4 --at {time}", place.trim_start_matches("*(int *)")));
        session.run(&format!("goto {time}"));
        assert_eq!(
            (&answer["value"], &answer["source"]),
            (&session.number(place).into(), &source.into()),
            "{place}"
        );
    }
    let registers = recorded.json("regs --at 2000001");
    for name in ["r0", "r12", "sp", "lr", "pc", "xpsr", "msp", "psp", "control"] {
        assert_eq!(registers[name], session.number(&format!("${name}")), "{name}");
    }
    let reload = recorded.json("mem SysTick.LOAD --at 50%");
    assert!(reload["value"] == 24_999 && reload["seen_at"].is_u64(), "{reload}");

    let unknown = recorded.json("mem 0x70000000");
    assert_eq!(
        (&unknown["bytes"], &unknown["source"], unknown.get("value")),
        (&"????????".into(), &"unknown".into(), None)
    );
    assert!(recorded.json("mem 0x207ffffe")["bytes"].as_str().unwrap().ends_with("????"));
    session.expect("x 0x70000000", &["Cannot access memory"]);
}

#[test]
fn freertos_histories_give_its_ticks_and_task_switches() {
    let recorded = record(&build("freertos", M3), &[]);
    let ticks = recorded.list("history xTickCount --from 100k");
    assert!(ticks.len() > 50);
    for tick in &ticks {
        assert_eq!(
            (&tick["function"], tick["value"].as_u64()),
            (&"xTaskIncrementTick".into(), tick["old"].as_u64().map(|old| old + 1))
        );
    }
    let switches = recorded.list("history pxCurrentTCB --from 100k");
    assert_eq!(switches.len(), recorded.list("calls vTaskSwitchContext --from 100k").len());
    let requests = switches.iter().map(|switch| json!({ "op": "mem", "where": "pxCurrentTCB->pcTaskName", "at": switch["time"].as_u64().unwrap() + 1 }));
    let names = column(&recorded.query(requests), "text");
    assert!(
        names.windows(2).any(|pair| pair == [r#""first""#, r#""second""#])
            && names.contains(&r#""IDLE""#.into())
    );

    // Each blocks, and returns after other tasks have run.
    let receives = recorded.list("calls xQueueReceive");
    let collected: Vec<_> = receives.iter().filter(|call| call["caller"] == "collect").collect();
    assert!(
        collected.len() == 24
            && collected.iter().all(|call| call["result"] == 1 && call["arguments"][2] == u32::MAX)
    );
}

#[test]
fn calls_hold_through_every_kind_of_call() {
    for core in [M3, M7] {
        let recorded = record(&build("calls", core), &["--key-frame-every", "101"]);
        let calls = |function| recorded.list(&format!("calls {function}"));
        let (fib, ticks) = (calls("fib"), calls("SysTick_Handler"));
        assert!(
            ticks.len() > 10
                && ticks
                    .iter()
                    .all(|call| call["caller"] == "SysTick" && call["return_time"].is_u64())
        );
        assert_eq!(fib.len(), 177 + ticks.len());
        assert_eq!(
            fib.iter().filter(|call| call["caller"] == "SysTick_Handler").count(),
            ticks.len()
        );
        for call in &fib {
            assert_eq!(
                call["result"],
                [0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55]
                    [call["arguments"][0].as_u64().unwrap() as usize]
            );
        }

        let even = calls("is_even");
        assert_eq!(column(&even, "caller"), ["main", "is_odd", "is_odd"]);
        assert_eq!(
            column(&even, "text"),
            ["is_even(n=4) = 1", "is_even(n=2) = 1", "is_even(n=0) = 1"]
        );
        assert_eq!(
            calls("mixed")[0]["text"],
            "mixed(c=120 'x', wide=-5000000000, f=2.5, d=8.25, last=9) = -4999999861"
        );
        assert_eq!(calls("spread")[0]["text"], "spread(from=40) = {a = 40, b = 41, c = 42}");
        assert_eq!(column(&calls("may_escape"), "result"), [json!(5), Value::Null, json!(5)]);
        assert_eq!(
            (calls("count_down").len(), &calls("main")[0]["return_time"]),
            (1, &Value::Null)
        );
        recorded.run("calls inlined").assert_error(&["was inlined into main"]);
    }
}

#[test]
fn semihosting_is_in_the_history() {
    let recorded = record_with_input(&build("endings", M3), &[], b"g\n");
    let read = recorded
        .list("events --kind semihosting")
        .into_iter()
        .rfind(|event| event["operation"] == 6)
        .unwrap();
    let block = recorded.json(&format!("regs --at {}", read["time"]))["r1"].as_u64().unwrap();
    let buffer =
        recorded.json(&format!("mem {} --at {}", block + 4, read["time"]))["value"].clone();
    let write = recorded.json(&format!("history {buffer} --last 1 --to {}", read["time"]));
    assert_eq!(
        json!([write["time"], write["by"], write["size"], write["value"]]),
        json!([read["time"], "host", 2, 0x0A67])
    );
}

#[test]
fn events_lead_to_their_steps_and_firmware_time_spans_sleep() {
    let recorded = record_with_input(&bare("echo", M3), &[], b"ab\n\x1b[2Jc.");
    let lines = recorded.list("events --kind console");
    assert_eq!(column(&lines, "text"), ["AB\n", "\x1b[2JC."]);
    let store = recorded.json(&format!("history UART0.DATA --from {0} --to {0}", lines[0]["time"]));
    assert_eq!(
        (&store["value"], &store["line"]),
        (&b'A'.into(), &line_of("echo.c", "UART_DATA = ").into())
    );
    assert_has(&recorded.run("events").out, &["IRQ0", "sleep", r"\u{1b}[2JC."]);

    // The core sleeps from its first WFI until the first character, 2,170 cycles after it listens.
    let sleep = &recorded.list("events --kind sleep")[0];
    let awake = (sleep["time"].as_u64().unwrap() + sleep["cycles"].as_u64().unwrap() + 1) * 40;
    assert_eq!(recorded.json("regs --at 50us")["time"], sleep["time"]);
    assert_eq!(recorded.json(&format!("regs --at {}ns", awake - 1))["time"], sleep["time"]);
    assert_eq!(
        recorded.json(&format!("regs --at {awake}ns"))["time"],
        sleep["time"].as_u64().unwrap() + 1
    );
}

#[test]
fn a_bad_request_gets_an_error_and_the_next_an_answer() {
    let recorded = record(&bare("counter", M3), &[]);
    let bad = [
        "nonsense",
        "[]",
        r#"{"op":"dance"}"#,
        r#"{"op":"mem"}"#,
        r#"{"op":"mem","where":"counter","when":3}"#,
        r#"{"op":"regs","at":-1}"#,
        &"[".repeat(2 << 20),
    ];
    let input = format!(
        "\u{FEFF}{}\r\n\r\n{}",
        bad.join("\r\n"),
        json!({ "op": "mem", "where": "counter", "at": "end-1" })
    );
    let answers =
        json_lines(&feed(thumbback().arg("query").arg(&recorded.path), input.as_bytes()).out);
    assert!(answers[..bad.len()].iter().all(|answer| answer["error"].is_string()), "{answers:?}");
    assert_eq!(column(&answers[bad.len()..], "value"), [1000]);
}

#[test]
fn the_python_example_plots_a_variable() {
    let recorded = record(&bare("counter", M3), &[]);
    let path = format!(
        "{}:{}",
        Path::new(env!("CARGO_BIN_EXE_thumbback")).parent().unwrap().display(),
        env!("PATH")
    );
    let mut python = xtask::limited("python3");
    let said = feed(
        python
            .arg(xtask::root().join("examples/plot.py"))
            .arg(&recorded.path)
            .args(["counter", "3"])
            .env("PYTHONPATH", xtask::root().join("python"))
            .env("PATH", path),
        b"",
    );
    assert_eq!(
        said.out.lines().map(|line| line.matches('#').count()).collect::<Vec<_>>(),
        [0, 30, 60],
        "{said:?}"
    );
}
