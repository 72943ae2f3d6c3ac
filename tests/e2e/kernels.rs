//! The adapters of kernels that no registry has, on stand-ins; and Embassy and RTIC.

use serde_json::json;
use xtask::drivers;

use crate::support::*;

#[test]
fn each_adapter_reads_names_states_priorities_and_waits() {
    for kernel in ["ZEPHYR", "THREADX", "RTX", "CHIBIOS", "RIOT"] {
        let firmware =
            Firmware::new("kernel_shapes", M3).flag(format!("-D{kernel}")).build().unwrap();
        let tasks = record(&firmware, &[]).list("tasks");
        let found = tasks.iter().map(|task| {
            json!([
                task["name"],
                task["state"],
                task["priority"],
                task["waits_for"],
                task["stack"]["size"]
            ])
        });
        // RIOT's threads do not say which mutex they wait for, and its sleep has no end.
        let (sleep, mutex) = match kernel {
            "RIOT" => (("suspended", None), "mutex"),
            _ => (("blocked", Some("timeout")), "mutex lock, held by holder"),
        };
        let expected = [
            json!(["holder", sleep.0, 10, sleep.1, 1024]),
            json!(["locker", "blocked", 11, mutex, 1024]),
            json!(["lister", "running", 12, null, 1024]),
        ];
        assert_eq!(Vec::from_iter(found), expected, "{kernel}");
    }
}

#[test]
fn an_embassy_task_rests_at_its_await() {
    let flags = ["--chip", "nRF52840", "--max-time", "500ms"];
    let recorded = record_with_input(&drivers::build("nrf52840").unwrap(), &flags, b"hello\n");
    let task = recorded.json("tasks");
    assert_eq!(json!([task["name"], task["state"]]), json!(["main", "blocked"]));
    let lines: Vec<_> =
        task["awaits"].as_array().unwrap().iter().map(|own| own["line"].clone()).collect();
    let expected = [
        line_of("../drivers/src/bin/nrf.rs", "    .await;"),
        line_of("../drivers/src/lib.rs", "after_secs(1)"),
    ];
    assert_eq!(lines, expected);
    assert_has(task["waits_for"].as_str().unwrap(), &["Timer"]);

    let line = line_of("../drivers/src/bin/nrf.rs", "drivers::time_and_wait(");
    let time = &recorded.list(&format!("print nrf.rs:{line}"))[0]["time"];
    assert_eq!(recorded.json(&format!("tasks --at {time}"))["state"], "running");
}

#[test]
fn rtic_lists_its_tasks_and_which_one_runs() {
    let files = Files::new();
    let stimulus = files.write("inputs.csv", "150ms, USART2, a\n");
    let flags = [
        "--chip",
        "STM32F411RE",
        "--stimulus",
        &stimulus,
        "--max-time",
        "1s",
        "--crystal",
        "25MHz",
    ];
    let recorded = record(&drivers::build("rtic").unwrap(), &flags);
    let line = line_of("../drivers/src/bin/rtic.rs", "writeln!");
    let hit = recorded.json(&format!("print rtic.rs:{line} tenths"));
    assert_eq!(hit["values"][0]["value"], 1);
    let tasks = recorded.list(&format!("tasks --at {}", hit["time"]));
    let states: Vec<_> = tasks
        .iter()
        .map(|task| format!("{} {}", task["name"], task["state"]).replace('"', ""))
        .collect();
    assert_eq!(states, ["idle ready", "receive waiting", "report running", "tick waiting"]);
}
