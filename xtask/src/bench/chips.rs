//! MicroPython beside QEMU's micro:bit, and what the checks for faults cost.

use std::path::Path;

use anyhow::{Result, ensure};
use xtask::firmware::{self, Core, Firmware};
use xtask::packages::MICROPYTHON;
use xtask::{output, qemu};

use super::Bench;
use super::measure::{Times, heading};

/// Where MicroPython looks for a script that was flashed with it.
const SCRIPT_ADDRESS: &str = "0x3E000";
const SCRIPT: &str = "\
import microbit
total = 0
for n in range(300000):
    total = (total + n * 7) % 65521
print(total, 'done')
microbit.sleep(10)
microbit.reset()
";

pub fn run(bench: &Bench) -> Result<()> {
    let length = (SCRIPT.len() as u16).to_le_bytes();
    std::fs::write(bench.path("script.bin"), [b"MP", &length, SCRIPT.as_bytes()].concat())?;
    let (mut ours, mut theirs) = (Times::default(), Times::default());
    for _ in 0..3 {
        let flags = format!("--base {SCRIPT_ADDRESS} --step-time {}", qemu::STEP_TIME);
        let words =
            format!("record {MICROPYTHON} script.bin -o run.tbk --until-output done {flags}");
        let printed = ours.add(|| output(&mut bench.thumbback(&words)))?.stdout;
        let mut command = bench.qemu("microbit", Path::new(MICROPYTHON), "record")?;
        let loader = format!("loader,file=script.bin,addr={SCRIPT_ADDRESS},force-raw=on");
        let expected =
            theirs.add(|| output(command.args(["-no-reboot", "-device", &loader])))?.stdout;
        ensure!(
            expected.trim_ascii() == printed && !printed.is_empty(),
            "QEMU's MicroPython differs"
        );
    }
    heading(&["Workload", "record", "QEMU's record", "Ratio"]);
    println!("| MicroPython | {ours} | {theirs} | {:.2} |\n", ours.median() / theirs.median());

    let lua = || Firmware::new("lua", Core::M3).flag("-DFIB=50");
    let with_mpu = || lua().flag(firmware::folder().join("bench/mpu.c").display().to_string());
    let mut cases = [
        ("As it is", lua()),
        ("With MPU regions of whole pages", with_mpu()),
        ("With a 32-byte region in the page of the stack", with_mpu().flag("-DIN_STACK")),
    ]
    .map(|(name, firmware)| (name, firmware, Times::default()));
    for _ in 0..5 {
        for (_, firmware, times) in &mut cases {
            let mut record = bench.thumbback("record -o run.tbk --max-steps 100M");
            record.arg(firmware.build()?);
            times.add(|| output(&mut record))?;
        }
    }
    heading(&["100M steps of Lua", "record", "Ratio"]);
    for (name, _, times) in &cases {
        println!("| {name} | {times} | {:.2} |", times.median() / cases[0].2.median());
    }
    Ok(())
}
