//! Peak memory, which must not grow with the run.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::gdb::{Process, Server};
use xtask::output;

use super::measure::{heading, scattered};
use super::{Bench, endless_lua};

/// The peak so far, in megabytes, of the program that `process` runs under its time limit.
fn peak(process: &Process) -> Option<u64> {
    let children =
        std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", process.0.id())).ok()?;
    let status = std::fs::read_to_string(format!("/proc/{}/status", children.trim())).ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024 / 1_000_000)
}

pub fn peak_of(command: &mut Command) -> Result<u64> {
    let mut process =
        Process(command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
    let mut highest = None;
    loop {
        highest = highest.max(peak(&process));
        if let Some(status) = process.0.try_wait()? {
            ensure!(status.success(), "{command:?} failed");
            return highest.context("cannot read /proc");
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    heading(&["Peak memory", "A billion steps", "Ten billion steps"]);
    let zlib = Firmware::new("zlib", Core::M3).flag("-DROUNDS=1000").build()?;
    for (name, elf) in [("Lua", endless_lua()?), ("zlib", zlib)] {
        let (mut recording, mut serving) = (Vec::new(), Vec::new());
        for steps in [1_000_000_000, 10_000_000_000] {
            recording.push(peak_of(
                bench.thumbback(&format!("record -o long.tbk --max-steps {steps}")).arg(&elf),
            )?);
            let server = Server::start(&mut bench.thumbback("serve long.tbk"))?;
            let mut gdb = server.connect()?;
            gdb.run("break main")?;
            for round in 0..200 {
                gdb.run(&format!("goto {}", scattered(round, steps)))?;
                gdb.run(if round % 50 == 0 { "reverse-continue" } else { "reverse-stepi 20" })?;
            }
            serving.push(peak(&server.process).context("cannot read /proc")?);
        }
        println!("| `record`, {name} | {} MB | {} MB |", recording[0], recording[1]);
        println!("| `serve`, {name} | {} MB | {} MB |", serving[0], serving[1]);
    }

    println!();
    heading(&["Peak memory", "A million lines", "Ten million lines"]);
    let elf = Firmware::new("bench/hot_page", Core::M3).flag("-DBARE").build()?;
    output(bench.thumbback("record -o long.tbk --max-steps 100M").arg(elf))?;
    let [short, long] = ["10M", "100M"].map(|to| {
        peak_of(&mut bench.thumbback(&format!("history long.tbk page.table --json --to {to}")))
    });
    println!("| `history` | {} MB | {} MB |", short?, long?);
    Ok(())
}
