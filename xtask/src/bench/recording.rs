//! Recording and replay, beside QEMU's.

use std::fs::{self, File};
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::Value;
use xtask::firmware::Core::{M3, M4F};
use xtask::firmware::Firmware;
use xtask::{output, qemu};

use super::Bench;
use super::measure::{Times, heading, scattered};

const ROUNDS: usize = 3;
/// QEMU is timed only once where it takes longer than this.
const LONG_SECONDS: f64 = 15.0;

pub struct Workload {
    pub name: &'static str,
    group: &'static str,
    firmware: Firmware,
}

pub fn workloads() -> Vec<Workload> {
    let poll = || Firmware::new("poll", M3).flag("-DREADS=20000000");
    let all = [
        ("lua", "compute", Firmware::new("lua", M3).flag("-DFIB=31")),
        ("zlib", "compute", Firmware::new("zlib", M3).flag("-DROUNDS=25")),
        ("sqlite", "compute", Firmware::new("bench/sqlite", M3)),
        ("floats", "compute", Firmware::new("bench/floats", M4F)),
        ("switching", "interrupts", Firmware::new("bench/switching", M3)),
        ("guards", "interrupts", Firmware::new("bench/switching", M3).flag("-DGUARDS")),
        ("fast-timer", "interrupts", Firmware::new("bench/fast_timer", M3)),
        ("status", "devices", poll().flag("-DPOLLED=UART_STATE")),
        ("counter", "devices", poll().flag("-DPOLLED=TIMER_VALUE").flag("-DCOUNTING")),
        ("input", "input", Firmware::new("bench/input", M3)),
        ("asleep", "sleep", Firmware::new("bench/asleep", M3)),
    ];
    all.into_iter().map(|(name, group, firmware)| Workload { name, group, firmware }).collect()
}

pub fn run(bench: &Bench) -> Result<()> {
    heading(&[
        "Workload",
        "Steps",
        "record",
        "QEMU's record",
        "Ratio",
        "Plain QEMU",
        "Ratio",
        "verify",
        "QEMU's replay",
        "Bits a step",
    ]);
    let mut ratios = Vec::new();
    for workload in workloads() {
        if bench.workloads.is_empty() || bench.workloads.contains(&workload.name) {
            ratios.push(measure(bench, &workload)?);
        }
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nGeometric mean of the ratios: {mean:.2}");
    Ok(())
}

/// Prints a row, and gives its ratio.
fn measure(bench: &Bench, workload: &Workload) -> Result<f64> {
    let (elf, machine) = (workload.firmware.build()?, qemu::machine(workload.firmware.core));
    let input_len = if workload.group == "input" { 1 << 20 } else { 0 };
    let letters = (0..input_len).map(|index| b'a' + scattered(index, 26) as u8);
    fs::write(
        bench.path("input"),
        letters.chain(std::iter::repeat_n(b'.', input_len / 4096)).collect::<Vec<_>>(),
    )?;

    let [mut ours, mut theirs, mut plain, mut verify, mut replay] =
        [(); 5].map(|()| Times::default());
    for round in 0..ROUNDS {
        let timed = |times: &mut Times, command: &mut Command| -> Result<Vec<u8>> {
            command.stdin(File::open(bench.path("input"))?);
            Ok(times.add(|| output(command))?.stdout)
        };
        let printed = timed(
            &mut ours,
            bench.thumbback("record -o run.tbk --step-time").arg(qemu::STEP_TIME).arg(&elf),
        )?;
        timed(&mut verify, &mut bench.thumbback("verify run.tbk"))?;
        if round == 0 || theirs.median() < LONG_SECONDS {
            let recorded = timed(&mut theirs, &mut bench.qemu(machine, &elf, "record")?)?;
            ensure!(recorded == printed, "QEMU's {} differs", workload.name);
        }
        if round == 0 {
            let replayed = replay.add(|| output(&mut bench.qemu(machine, &elf, "replay")?))?.stdout;
            ensure!(replayed == printed, "QEMU's replay of {} differs", workload.name);
        }
        if workload.group == "compute" {
            let mut command = qemu::plain(machine, &elf);
            ensure!(
                timed(&mut plain, &mut command)? == printed,
                "plain QEMU's {} differs",
                workload.name
            );
        }
    }
    let info: Value =
        serde_json::from_slice(&output(&mut bench.thumbback("info run.tbk --json"))?.stdout)?;
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let (steps, ratio) = (number(&info["last"]), ours.median() / theirs.median());
    let bits = (number(&info["size"]["total"]) - number(&info["size"]["image"])) * 8.0 / steps;
    let plain_ratio = if workload.group == "compute" {
        format!("{:.2}", ours.median() / plain.median())
    } else {
        "-".into()
    };
    let name = format!("{}: {}", workload.group, workload.name);
    println!(
        "| {name} | {:.0}M | {ours} | {theirs} | {ratio:.2} | {plain} | {plain_ratio} | {verify} | {replay} | {bits:.4} |",
        steps / 1e6
    );
    Ok(ratio)
}
