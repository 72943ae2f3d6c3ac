//! `tasks`, `stack` and `print` in a billion steps.

use std::process::Stdio;

use anyhow::Result;
use xtask::firmware::{Core, Firmware};
use xtask::output;

use super::Bench;
use super::measure::{Times, heading, scattered};

const STEPS: u64 = 1_000_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    let firmware = Firmware::new("bench/workers", Core::M3).build()?;
    output(bench.thumbback("record -o tasks.tbk --max-steps 1G").arg(firmware))?;
    let ask = |words: &str| output(&mut bench.thumbback(words));
    heading(&["In a billion steps of FreeRTOS", "Time"]);
    println!("| `verify` | {} |", Times::of(3, |_| ask("verify tasks.tbk"))?);
    println!("| The first `tasks` | {} |", Times::of(1, |_| ask("tasks tasks.tbk"))?);
    for question in ["tasks tasks.tbk", "stack tasks.tbk", "stack tasks.tbk --task 2"] {
        let times =
            Times::of(21, |round| ask(&format!("{question} --at {}", scattered(round, STEPS))))?;
        println!("| `{}` at a random step | {times} |", question.replace(" tasks.tbk", ""));
    }
    for place in ["finish_round sum", "mix value"] {
        let words = format!("print tasks.tbk {place}");
        let hits = ask(&words)?.stdout.iter().filter(|&&byte| byte == b'\n').count();
        let times = Times::of(3, |_| output(bench.thumbback(&words).stdout(Stdio::null())))?;
        println!("| `print` with {hits} hits | {times} |");
    }
    Ok(())
}
