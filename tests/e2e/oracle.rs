//! Firmware does under thumbback what it does under QEMU.

use std::path::Path;

use thumbback_replayer::Recording;
use xtask::qemu;

use crate::support::*;

/// Gives the output, which is the same under both.
#[track_caller]
pub fn compare(machine: &str, firmware: &Path, flags: &[&str]) -> String {
    let expected = feed(&mut qemu::command(machine, firmware, "sleep=off"), b"");
    let recorded = record(firmware, &[&["--step-time", qemu::STEP_TIME], flags].concat());
    assert!(!expected.out.is_empty(), "{expected:?}");
    for (ours, theirs) in recorded.said.out.lines().zip(expected.out.lines()) {
        assert_eq!(ours, theirs);
    }
    assert_eq!(
        (&recorded.said.out, recorded.said.status),
        (&expected.out, expected.status),
        "{}",
        recorded.said.err
    );
    recorded.verify();
    expected.out
}

#[track_caller]
fn prints_the_same(name: &str, core: Core) -> String {
    compare(qemu::machine(core), &build(name, core), &[])
}

#[test]
fn freertos_on_each_core() {
    for core in Core::ALL {
        assert_has(&prints_the_same("freertos", core), &["timer calls 5, preempted 1"]);
    }
}

#[test]
fn lua() {
    assert_has(&prints_the_same("lua", M3), &["caught", "2584"]);
}

#[test]
fn zlib() {
    assert_has(&prints_the_same("zlib", M3), &["crc"]);
}

#[test]
fn exceptions() {
    for core in [M3, M4F, M7, M33] {
        assert_has(&prints_the_same("exceptions", core), &["after a reset"]);
    }
}

#[test]
fn faults() {
    for core in [M3, M7, M33] {
        assert_has(&prints_the_same("faults", core), &["fault_in_handler"]);
    }
}

#[test]
fn floating_point_settings() {
    for core in [M4F, M33] {
        assert_has(&prints_the_same("fp_settings", core), &["manual: fpscr 400000, control 0"]);
    }
}

#[test]
fn what_qemu_lacks_follows_the_manual() {
    let on_stm32 = Firmware::new("by_the_manual", M4F).placed(0x0800_0000, 128 << 10);
    for firmware in [on_stm32, Firmware::new("by_the_manual", M33)] {
        let recorded =
            record(&firmware.flag("-DBARE").build().unwrap(), &["--key-frame-every", "7"]);
        let status = &recorded.json("info")["end"];
        assert!(
            recorded.said.out == "x" && recorded.said.status == 0,
            "{status} {:?}",
            recorded.said
        );
        recorded.verify();
    }
}

#[test]
fn timers() {
    assert_has(&prints_the_same("timers", M3), &["watchdog"]);
}

#[test]
fn sleep_and_the_cycle_counter_follow_the_manual() {
    let recorded = record(&bare("sleep", M3), &[]);
    assert_eq!(recorded.said.status, 0, "{:?}", recorded.said);
    recorded.verify();
}

/// R0 to R15 and xPSR before each instruction, from QEMU's log.
fn qemu_registers(core: Core, firmware: &Path) -> Vec<Vec<u32>> {
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut command = xtask::limited("qemu-system-arm");
    command.args([
        "-M",
        qemu::machine(core),
        "-display",
        "none",
        "-nic",
        "none",
        "-semihosting",
        "-singlestep",
        "-d",
        "cpu,nochain",
    ]);
    assert_eq!(feed(command.arg("-D").arg(log.path()).arg("-kernel").arg(firmware), b"").status, 0);
    let text = std::fs::read_to_string(log).unwrap();
    let values: Vec<_> = text
        .split_whitespace()
        .filter_map(|word| u32::from_str_radix(word.split_once('=')?.1, 16).ok())
        .collect();
    values.chunks(17).map(Vec::from).collect()
}

#[test]
fn each_step_has_the_registers_that_qemu_has() {
    for core in Core::ALL {
        let firmware = build("instructions", core);
        let expected = qemu_registers(core, &firmware);
        let recorded = record(&firmware, &["--key-frame-every", "1009"]);
        assert!(expected.len() > 10_000 && recorded.last() == expected.len() as u64, "{core:?}");
        let mut timeline = Recording::open(&recorded.path).unwrap().timeline();
        for expected in expected {
            let registers = timeline.registers().unwrap();
            let ours =
                [&registers.r[..], &[registers.sp, registers.lr, registers.pc, registers.xpsr]]
                    .concat();
            assert_eq!(ours, expected, "{core:?} at step {}", timeline.now());
            timeline.step();
        }
    }
}
