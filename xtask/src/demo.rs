//! From a crash to its guilty line, with a real GDB.

use std::path::Path;

use anyhow::{Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::gdb::Server;
use xtask::{limited, output, target};

const GUILTY: &str = "sensor.burst[sensor.count++] = reading;";

pub fn run(thumbback: &Path) -> Result<()> {
    let folder = target().join("demo");
    std::fs::create_dir_all(&folder)?;
    std::fs::copy(Firmware::new("demo", Core::M3).build()?, folder.join("demo.elf"))?;

    println!("\n$ cd {}\n$ thumbback record demo.elf -o demo.tbk", folder.display());
    let status = limited(thumbback)
        .args(["record", "demo.elf", "-o", "demo.tbk"])
        .current_dir(&folder)
        .status()?;
    ensure!(status.code() == Some(139), "the demo should crash, but `record` ended with {status}");

    println!("\n$ thumbback serve demo.tbk");
    let server =
        Server::start(limited(thumbback).args(["serve", "demo.tbk"]).current_dir(&folder))?;
    println!("$ gdb-multiarch -ex 'target remote {}' -x {}", server.address, server.script);
    let mut gdb = server.connect()?;
    let mut said = String::new();
    for command in [
        "continue",
        "when",
        "print sensor.calibration",
        "watch sensor.calibration",
        "reverse-continue",
        "when",
        "backtrace 2",
    ] {
        let answer = gdb.run(command)?;
        println!("(gdb) {command}\n{answer}");
        said += &answer;
    }
    ensure!(said.contains(GUILTY), "GDB did not stop at the guilty line");
    println!("\n$ thumbback why demo.tbk");
    let why = output(limited(thumbback).args(["why", "demo.tbk"]).current_dir(&folder))?;
    let why = String::from_utf8_lossy(&why.stdout);
    let verdict = why.split("\n\n").next().unwrap_or_default();
    println!("{verdict}");
    ensure!(
        verdict.starts_with("verdict") && verdict.contains(GUILTY),
        "the verdict does not name the guilty line"
    );
    Ok(())
}
