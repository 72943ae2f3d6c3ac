//! What a ring costs, and opening a file that was cut off.

use anyhow::{Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::output;

use super::Bench;
use super::measure::{Times, heading};
use super::memory::peak_of;

pub fn run(bench: &Bench) -> Result<()> {
    let zlib = Firmware::new("zlib", Core::M3).flag("-DROUNDS=1000").build()?;
    let record = |flags: &str| {
        let mut command = bench.thumbback(&format!("record -o run.tbk {flags}"));
        command.arg(&zlib);
        command
    };
    let (mut plain, mut ring) = (Times::default(), Times::default());
    for _ in 0..5 {
        plain.add(|| output(&mut record("--max-steps 500M")))?;
        ring.add(|| output(&mut record("--max-steps 500M --ring 2M")))?;
    }
    heading(&["500M steps of zlib", "Whole", "`--ring 2M`", "Ratio"]);
    println!("| `record` | {plain} | {ring} | {:.2} |\n", ring.median() / plain.median());
    heading(&["zlib with `--ring 2M`", "Peak memory", "File, with its image"]);
    for steps in ["1G", "10G"] {
        let peak = peak_of(&mut record(&format!("--max-steps {steps} --ring 2M")))?;
        println!(
            "| {steps} steps | {peak} MB | {:.1} MB |",
            bench.path("run.tbk").metadata()?.len() as f64 / 1e6
        );
    }

    let noise = Firmware::new("bench/noise", Core::M3).flag("-DBARE").build()?;
    output(
        bench.thumbback("record -o run.tbk --max-steps 1600M --key-frame-every 25k").arg(noise),
    )?;
    let file = std::fs::File::options().write(true).open(bench.path("run.tbk"))?;
    ensure!(file.metadata()?.len() > 1_000_000_000, "the recording is under 1 GB");
    file.set_len(1_000_000_000)?;
    println!();
    heading(&["A truncated recording of 1 GB, with a key frame every 25,000 steps", "Time"]);
    println!(
        "| Opening: `info` | {} |",
        Times::of(3, |_| output(&mut bench.thumbback("info run.tbk")))?
    );
    Ok(std::fs::remove_file(bench.path("run.tbk"))?)
}
