//! Each way in which a run ends.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use xtask::gdb::Process;

use crate::support::*;

#[track_caller]
fn ends(way: &str, flags: &[&str], reason: &str, status: i32) -> Recorded {
    let recorded = record_with_input(&build("endings", M3), flags, way.as_bytes());
    let end = &recorded.json("info")["end"];
    assert_eq!(
        (recorded.said.status, &end["reason"], &end["code"]),
        (status, &reason.into(), &status.into()),
        "{:?}",
        recorded.said
    );
    recorded.verify();
    recorded
}

#[test]
fn an_exit_passes_its_status_on() {
    ends("x", &[], "exit", 42);
    assert_eq!(ends("g", &[], "exit", 0).said.out, "ready\ndone\n");
}

#[test]
fn a_fault_names_its_instruction_and_line() {
    let place = format!("endings.c:{}", line_of("endings.c", "REG(NOWHERE) = 1"));
    for way in ["f", "h"] {
        let recorded = ends(way, &[], "crash", 139);
        assert_has(
            &recorded.said.err,
            &["HardFault: a store to 0x70000000", ": str r", &place, "REG(NOWHERE) = 1", "--at"],
        );
    }
    assert_has(
        &ends("l", &[], "crash", 139).said.err,
        &[
            "HardFault: a store to 0x70000000",
            &place,
            "lock-up: a load from 0x70000004",
            "HardFault_Handler",
        ],
    );
    assert_has(&ends("b", &[], "crash", 139).said.err, &["BKPT 0x3"]);
}

#[test]
fn a_loop_that_masks_interrupts_for_a_part_of_each_lap_is_not_idle() {
    assert_eq!(ends("m", &[], "exit", 0).said.out, "ready\ndone\n");
}

#[test]
fn a_watchdog_gets_to_reset_the_chip_first() {
    assert_eq!(ends("d", &[], "exit", 9).list("events --kind reset").len(), 1);
}

#[test]
fn an_assert_prints_its_message_and_is_a_crash() {
    let said = ends("a", &[], "crash", 139).said;
    assert_has(
        &(said.out + &said.err),
        &["assertion \"way != 'a'\" failed", "reached __assert_func", "from 0x"],
    );
    ends("a", &["--no-default-failures"], "exit", 1);
}

#[test]
fn the_user_chooses_what_else_is_a_crash() {
    assert_has(&ends("g", &["--fail-at", "give_up"], "crash", 139).said.err, &["reached give_up"]);
    assert_eq!(ends("g", &["--fail-on-output", "ead"], "crash", 139).said.out, "ready\n");
    ends("s", &["--fail-on", "idle,limit"], "crash", 139);
    ends("c", &["--fail-on", "idle,limit", "--max-steps", "20k"], "crash", 139);
}

#[test]
fn limits_stop_exactly() {
    assert_eq!(ends("c", &["--max-steps", "1_234_567"], "limit", 0).last(), 1_234_567);
    assert_eq!(ends("c", &["--max-time", "2ms"], "limit", 0).last(), 50_000);
    assert_eq!(ends("c", &["--until-output", "ready"], "limit", 0).said.out, "ready\n");
}

#[test]
fn spinning_or_sleeping_for_ever_is_idle() {
    for way in ["s", "w", "t"] {
        ends(way, &[], "idle", 0);
    }
    assert_eq!(
        record_with_input(&bare("echo", M3), &[], b"no stop").json("info")["end"]["reason"],
        "idle"
    );
}

#[test]
fn open_input_keeps_a_run_alive_and_ctrl_c_leaves_a_whole_recording() {
    for (firmware, input, first_line) in
        [(bare("echo", M3), "late\n", "LATE\n"), (build("endings", M3), "c\n", "ready\n")]
    {
        let recorded = record(&firmware, &["--max-steps", "1"]);
        let mut command = thumbback();
        command.arg("record").arg(&firmware).arg("-o").arg(&recorded.path);
        let mut process = Process(
            command
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        std::thread::sleep(std::time::Duration::from_millis(400));
        process.0.stdin.as_ref().unwrap().write_all(input.as_bytes()).unwrap();
        let mut line = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert_eq!(line, first_line);
        let _open_input = process.0.stdin.take();
        process.signal("INT").unwrap();
        assert_eq!(process.0.wait().unwrap().code(), Some(0));
        assert_eq!(recorded.json("info")["end"]["reason"], "interrupted");
        recorded.verify();
    }
}

fn fatal(hook: &str, way: &str, flags: &[&str]) -> Recorded {
    let firmware = xtask::firmware::Firmware::new("fatal", M3).flag(format!("-DHOOK={hook}"));
    record_with_input(&firmware.build().unwrap(), flags, way.as_bytes())
}

#[test]
fn a_kernels_fatal_hook_is_a_crash_unless_it_returns() {
    for hook in [
        "z_fatal_error",
        "_tx_thread_stack_error_handler",
        "osRtxErrorNotify",
        "chSysHalt",
        "core_panic",
        "mbed_error",
    ] {
        let said = fatal(hook, "h", &[]).said;
        assert_eq!((said.status, fatal(hook, "r", &[]).said.status), (139, 0), "{hook}");
        assert_has(&said.err, &[hook, "/* Decides. */"]);
    }
}

#[test]
fn a_spinning_assertion_or_default_handler_is_a_crash() {
    for (way, parts) in [
        ("a", ["configASSERT", "/* Asserts. */"]),
        ("d", ["IRQ5 has no handler", "/* Enables. */"]),
    ] {
        let said = fatal("hook", way, &[]).said;
        assert_eq!(
            (said.status, fatal("hook", way, &["--no-default-failures"]).said.status),
            (139, 0),
            "{way}"
        );
        assert_has(&said.err, &parts);
    }
    // Firmware without a kernel halts this way on purpose.
    assert_eq!(fatal("hook", "p", &[]).said.status, 0);
}

#[test]
fn a_fault_whose_handler_exits_is_named() {
    let said = fatal("hook", "x", &[]).said;
    assert_eq!(said.status, 1);
    assert_has(&said.err, &["a load from 0x70000000", "/* Faults. */"]);
}
