//! Going backwards through a real GDB, at the end of a billion steps.

use std::net::TcpListener;
use std::process::Stdio;

use anyhow::{Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::gdb::{Gdb, Process, Server};
use xtask::output;

use super::Bench;
use super::measure::{Times, heading, scattered};

/// Runs `command`, which must print `expected`.
fn expect(gdb: &mut Gdb, command: &str, expected: &str) -> Result<()> {
    let said = gdb.run(command)?;
    ensure!(said.contains(expected), "`{command}` said: {said}");
    Ok(())
}

fn find_marker(gdb: &mut Gdb) -> Result<Times> {
    expect(gdb, "watch page.marker", "Hardware watchpoint")?;
    Times::of(1, |_| expect(gdb, "reverse-continue", "main ()"))
}

/// Gives the times of `reverse-stepi` and `reverse-continue`.
fn measure_qemu(bench: &Bench, elf: &std::path::Path) -> Result<(Times, Times)> {
    output(&mut bench.qemu("mps2-an385", elf, "record")?)?;
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let mut command = bench.qemu("mps2-an385", elf, "replay")?;
    let _qemu = Process(
        command
            .args(["-S", "-gdb", &format!("tcp:{address}")])
            .stdin(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?,
    );
    let mut gdb = Gdb::start(Some(elf))?;
    gdb.run(&format!("target remote {address}"))?;
    gdb.run("tbreak finish")?;
    expect(&mut gdb, "continue", "finish ()")?;
    gdb.run("stepi 6")?;
    Ok((Times::of(3, |_| expect(&mut gdb, "reverse-stepi", "nop"))?, find_marker(&mut gdb)?))
}

pub fn run(bench: &Bench) -> Result<()> {
    let elf = Firmware::new("bench/hot_page", Core::M3).flag("-DBARE").build()?;
    let (their_step, their_search) = measure_qemu(bench, &elf)?;
    output(bench.thumbback("record -o hot.tbk").arg(&elf))?;
    let connect = |recording: &str| -> Result<(Gdb, Server)> {
        let server = Server::start(bench.thumbback("serve --at end").arg(recording))?;
        Ok((server.connect()?, server))
    };
    let row = |name: &str, ours: &Times, theirs: &Times| {
        println!("| {name} | {ours} | {theirs} | {:.1} |", theirs.median() / ours.median());
    };
    heading(&["At the end of a billion steps", "thumbback", "QEMU", "Times faster"]);
    let (mut gdb, server) = connect("hot.tbk")?;
    row("`reverse-stepi`", &Times::of(1000, |_| gdb.run("reverse-stepi"))?, &their_step);
    row("`reverse-continue`, 250M steps on a hot page", &find_marker(&mut gdb)?, &their_search);
    drop((gdb, server));
    output(&mut bench.thumbback("index hot.tbk"))?;
    row("the same, indexed", &find_marker(&mut connect("hot.tbk")?.0)?, &their_search);

    bench.record_lua()?;
    println!();
    heading(&["In a billion steps of Lua", "Time"]);
    let (mut gdb, _server) = connect("lua.tbk")?;
    for command in ["reverse-stepi", "stepi"] {
        println!("| `{command}` | {} |", Times::of(1000, |_| gdb.run(command))?);
    }
    let (mut seeks, mut lines, mut finishes) =
        (Times::default(), Times::default(), Times::default());
    for round in 0..100 {
        seeks.add(|| {
            expect(&mut gdb, &format!("monitor goto {}", scattered(round, 1_000_000_000)), "step")
        })?;
        gdb.run("goto now")?;
        gdb.run("tbreak luaD_precall")?;
        expect(&mut gdb, "continue", "luaD_precall (")?;
        finishes.add(|| expect(&mut gdb, "reverse-finish", "luaD_precall("))?;
        lines.add(|| gdb.run("reverse-next"))?;
    }
    println!(
        "| A seek to a random step | {seeks} |\n| `reverse-next` | {lines} |\n| `reverse-finish` | {finishes} |"
    );
    Ok(())
}
