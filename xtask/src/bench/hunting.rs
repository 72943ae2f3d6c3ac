//! How fast `hunt` tries seeds and finds a narrow window, and what `debug` costs.

use std::process::Stdio;

use anyhow::{Context, Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::gdb::Server;
use xtask::output;

use super::measure::{Times, heading};
use super::{Bench, endless_lua};

const RUNS: usize = 2000;

pub fn run(bench: &Bench) -> Result<()> {
    let torn = || Firmware::new("bugs/torn_update", Core::M3).flag("-DBARE");
    heading(&["`hunt`", "Result"]);
    let cores = std::thread::available_parallelism()?.get();
    for (name, firmware) in [
        ("a bare program", torn().flag("-DFIXED")),
        ("FreeRTOS", Firmware::new("bench/switching", Core::M3)),
    ] {
        let (mut command, mut time) = (
            bench.thumbback(&format!("hunt -o run.tbk --runs {RUNS} --max-steps 100k")),
            Times::default(),
        );
        command.arg(firmware.build()?);
        let said = String::from_utf8(time.add(|| Ok(command.output()?))?.stderr)?;
        ensure!(said.contains("no failure in 2,000 runs"), "{said}");
        println!(
            "| Runs of 100,000 steps a second for each host core, {name} | {:.0} |",
            (RUNS / cores) as f64 / time.median()
        );
    }
    let mut needed = Vec::new();
    for start in (0..20).map(|part| part * 10_000) {
        let words = format!("hunt -o run.tbk --seeds {start}..{}", start + 10_000);
        let said = String::from_utf8(output(bench.thumbback(&words).arg(torn().build()?))?.stderr)?;
        let runs = said
            .split_once("after ")
            .and_then(|(_, rest)| rest.split(' ').next()?.replace(',', "").parse::<u64>().ok());
        needed.push(runs.context(said)?);
    }
    needed.sort_unstable();
    println!(
        "| Runs to hit a window of one instruction that comes once, from 20 starts | {} ({}–{}) |\n",
        needed[10], needed[0], needed[19]
    );

    let (lua, mut recorded, mut debugged) = (endless_lua()?, Times::default(), Times::default());
    for _ in 0..3 {
        recorded.add(|| output(bench.thumbback("record -o run.tbk --max-steps 500M").arg(&lua)))?;
        let mut command = bench.thumbback("debug -o run.tbk --max-steps 500M");
        let server = Server::start(command.arg(&lua).stdin(Stdio::null()).stderr(Stdio::null()))?;
        let mut gdb = server.connect()?;
        gdb.run("break exit")?;
        let said = debugged.add(|| gdb.run("continue"))?;
        ensure!(said.contains("No more reverse-execution history"), "{said}");
    }
    heading(&["500M steps of Lua", "`record`", "`continue` in `debug`", "Ratio"]);
    println!(
        "| With a breakpoint set | {recorded} | {debugged} | {:.2} |",
        debugged.median() / recorded.median()
    );
    Ok(())
}
