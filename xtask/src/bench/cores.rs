//! Two cores. QEMU cannot record them, so its plain run is the peer.

use anyhow::{Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::{output, qemu};

use super::Bench;
use super::measure::{Times, heading};
use super::memory::peak_of;

pub fn run(bench: &Bench) -> Result<()> {
    let elf = Firmware::new("bench/two_busy", Core::M33).build()?;
    let (mut ours, mut theirs) = (Times::default(), Times::default());
    for _ in 0..3 {
        let printed = ours.add(|| output(bench.thumbback("record -o run.tbk").arg(&elf)))?.stdout;
        let expected =
            theirs.add(|| output(&mut qemu::command("mps2-an521", &elf, "sleep=off")))?.stdout;
        ensure!(printed == expected, "QEMU's sum differs");
    }
    heading(&["Workload", "record", "QEMU, not recording", "Ratio"]);
    println!("| Two busy cores | {ours} | {theirs} | {:.2} |\n", ours.median() / theirs.median());
    let mut races = Times::default();
    let peak = races.add(|| peak_of(&mut bench.thumbback("races run.tbk --to 100M")))?;
    heading(&["Command", "Time", "Peak memory"]);
    println!("| `races` on 100M steps | {races} | {peak} MB |");
    Ok(())
}
