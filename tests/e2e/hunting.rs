//! Planted bugs, which `hunt` provokes and `why` explains.

use serde_json::Value;

use crate::support::*;

const PACKET: &[u8] = b"0pppppppppppppppppppppppppppppppppppppppppppppppp";

fn bug(name: &str, flag: &str) -> std::path::PathBuf {
    let firmware = Firmware::new(format!("bugs/{name}"), M3).flag(flag);
    if matches!(name, "overrun" | "stack_overflow") { firmware } else { firmware.flag("-DBARE") }
        .build()
        .unwrap()
}

fn hunt(firmware: &std::path::Path, flags: &[&str]) -> Recorded {
    let mut recorded = Recorded::of(b"");
    let mut command = thumbback();
    recorded.said = feed(
        command
            .args(["hunt", "--fail-on", "idle", "-o"])
            .args([&recorded.path, firmware])
            .args(flags),
        PACKET,
    );
    recorded
}

fn chain(recorded: &Recorded, words: &str) -> Vec<Value> {
    let chain = recorded.json(&format!("why {words}"))["chain"].as_array().unwrap().clone();
    assert!(chain.is_sorted_by_key(|link| std::cmp::Reverse(link["time"].as_u64())));
    chain
}

#[test]
fn each_planted_bug_is_found_and_named_and_none_once_it_is_corrected() {
    for (name, needs_chaos, kind, words) in [
        ("torn_update", true, "store", "SysTick between lines 27 and 28"),
        ("lost_wake_up", true, "crash", "IRQ8 "),
        ("use_after_free", true, "store", "SysTick "),
        ("overrun", false, "overrun", "past the end of `command.name`"),
        ("stack_overflow", false, "stack-overflow", "below the stack of task parser"),
        ("unchecked_length", false, "overrun", "from the device register `UART0.DATA"),
    ] {
        let found = hunt(&bug(name, "-DBUGGY"), &[]);
        assert_eq!(
            (found.said.status, found.said.err.contains("needs no chaos")),
            (0, !needs_chaos),
            "{name}: {:?}",
            found.said
        );
        assert_has(&found.said.out, &[words, if needs_chaos { "it needs 1 of" } else { "" }]);
        found.verify();
        let guilty = line_of(&format!("bugs/{name}.c"), "Guilty");
        assert!(
            chain(&found, "").iter().any(|link| link["line"] == guilty && link["kind"] == kind),
            "{name}:\n{}",
            found.said.out
        );

        let corrected = hunt(&bug(name, "-DFIXED"), &["--runs", "200"]);
        assert_eq!(
            (corrected.said.status, corrected.path.metadata().unwrap().len()),
            (1, 0),
            "{name}: {:?}",
            corrected.said
        );
        assert_has(&corrected.said.err, &["no failure in 200 runs"]);
    }
}

#[test]
fn a_seed_repeats_exactly_and_ranges_split_the_work() {
    let firmware = bug("torn_update", "-DBUGGY");
    let found = hunt(&firmware, &["--seeds", "500..1500"]);
    let seed: u64 =
        found.said.err.split("seed ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert_eq!(
        hunt(&firmware, &["--seeds", &format!("500..{seed}")]).said.status,
        if seed == 500 { 2 } else { 1 }
    );
    let [again, other] = [&[][..], &["--key-frame-every", "997"]]
        .map(|flags| record(&firmware, &[&["--chaos", &seed.to_string()], flags].concat()));
    assert!(std::fs::read(&found.path).unwrap() == std::fs::read(&again.path).unwrap());
    assert_eq!(again.list("events"), other.list("events"));
    assert!(again.list("events --kind chaos").iter().any(|event| event["action"] == "stall"));
}

#[test]
fn chaos_changes_no_result_of_a_correct_program() {
    for (firmware, input) in
        [(build("two_cores", M33), &b""[..]), (bare("echo", M3), b"only the timing.")]
    {
        let calm = record_with_input(&firmware, &[], input).said.out;
        for seed in 0..8 {
            let recorded = record_with_input(&firmware, &["--chaos", &seed.to_string()], input);
            assert_eq!(recorded.said.out, calm);
            recorded.verify();
        }
    }
}

#[test]
fn why_leads_from_the_demos_crash_through_a_queue_to_a_device() {
    let recorded = record(&build("demo", M3), &[]);
    let story = recorded.run("why").out;
    assert_has(
        &story,
        &["HardFault", "from `sensor.calibration`", "past the end of `sensor.burst`", "in task"],
    );
    assert!(
        chain(&recorded, "")
            .iter()
            .any(|link| link["line"] == line_of("demo.c", "sensor.burst[sensor.count++]"))
    );
    assert_eq!(recorded.debug().run("monitor why"), story.trim());
}

#[test]
fn why_follows_a_loop_to_its_start_and_says_where_it_must_stop() {
    let recorded = record(&bare("counter", M3), &[]);
    recorded.run("why").assert_error(&["did not crash", "WHERE"]);
    let links = chain(&recorded, "counter");
    assert_eq!((&links[0]["kind"], &links[0]["count"]), (&"store".into(), &1000.into()));
    assert_eq!(
        (&links[links.len() - 1]["kind"], &links[links.len() - 1]["function"]),
        (&"constant".into(), &"Reset_Handler".into())
    );
    assert_eq!(chain(&recorded, "0x20001000")[0]["kind"], "unwritten");
    assert_eq!(chain(&recorded, "4")[0]["kind"], "image");
    let part = Recorded::of(b"");
    recorded.run(&format!("cut --from 90% -o {}", part.path.display()));
    assert_has(&part.run("why counter").out, &["gave up", "before the recording starts"]);
}

#[test]
fn runs_that_hang_are_counted_though_they_are_no_failure() {
    let (mut command, folder) = (thumbback(), Files::new());
    command
        .args(["hunt", "--runs", "200"])
        .arg(bug("lost_wake_up", "-DBUGGY"))
        .current_dir(&folder.0);
    assert_has(&feed(&mut command, PACKET).err, &["no failure", "hung", "--fail-on idle"]);
}

#[test]
fn why_passes_a_part_that_changed_nothing_and_explains_a_fault_at_its_time() {
    let source = "
        volatile unsigned word;
        int main(void) {
            ((volatile char *)&word)[0] = 7;
            ((volatile char *)&word)[2] = 0;
            return *(volatile int *)0x70000000;
        }";
    let files = Files::new();
    let firmware = Firmware::new(files.write("parts.c", source), M3).flag("-DBARE");
    let recorded = record(&firmware.build().unwrap(), &[]);
    assert_eq!(chain(&recorded, "word")[0]["line"], 4);
    let fault = recorded.json("events --kind fault")["time"].as_u64().unwrap();
    assert_eq!(chain(&recorded, &format!("--at {fault}"))[0]["line"], 6);
    recorded.run(&format!("why --at {}", fault - 1)).assert_error(&["nothing fails up to"]);
}
