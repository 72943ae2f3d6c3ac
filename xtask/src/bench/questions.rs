//! Questions about a billion steps of Lua, and how replay scales with the host's cores.

use std::fs::{self, File};
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use xtask::output;

use super::Bench;
use super::measure::{Times, heading, scattered};

const STEPS: u64 = 1_000_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    bench.record_lua()?;
    let ask = |words: &str| output(&mut bench.thumbback(words));
    // The stack is written all the time, so its words need a replay.
    let stack = serde_json::from_slice::<Value>(&ask("regs lua.tbk --json")?.stdout)?["sp"]
        .as_u64()
        .unwrap_or(0);
    let hot_word = |round| stack + 4 * scattered(round, 8);
    heading(&["In a billion steps of Lua", "Time"]);
    println!("| Opening: `info` | {} |", Times::of(21, |_| ask("info lua.tbk"))?);
    let cold = Times::of(51, |round| {
        ask(&format!("mem lua.tbk {} --at {}", hot_word(round), scattered(round, STEPS)))
    })?;
    println!("| A cold `mem` that needs a replay | {cold} |");

    let request = |round| {
        format!(
            "{}\n",
            json!({ "op": "mem", "where": hot_word(round), "at": scattered(round, STEPS) })
        )
    };
    fs::write(bench.path("requests"), (0..1000).map(request).collect::<String>())?;
    let mut queries = Times::default();
    let answers = queries
        .add(|| {
            output(bench.thumbback("query lua.tbk").stdin(File::open(bench.path("requests"))?))
        })?
        .stdout;
    ensure!(
        String::from_utf8(answers)?.matches(r#""source":"replay""#).count() == 1000,
        "some requests were not replayed"
    );
    println!("| 1,000 such requests through `query` | {queries} |");

    let cores = std::thread::available_parallelism()?;
    for (command, rounds) in [("verify", 3), ("index", 1)] {
        let mut on_one = Command::new("taskset");
        on_one
            .args(["--cpu-list", "0"])
            .arg(bench.thumbback)
            .args([command, "lua.tbk"])
            .current_dir(&bench.folder);
        let one = Times::of(rounds, |_| output(&mut on_one))?;
        let _ = fs::remove_file(bench.path("lua.tbk.index"));
        let all = Times::of(rounds, |_| ask(&format!("{command} lua.tbk")))?;
        println!("| `{command}` on one core | {one} |");
        println!(
            "| `{command}` on {cores} cores, {:.2} times faster | {all} |",
            one.median() / all.median()
        );
    }
    // Above the interpreter's frame, in the same page, lie words that were written at the start.
    let last_write =
        Times::of(11, |_| ask(&format!("history lua.tbk {} --last 1", stack | 0x3FC)))?;
    println!("| The last write to a word of a hot page, indexed | {last_write} |");
    let why = Times::of(5, |_| ask(&format!("why lua.tbk {}", stack | 0x3FC)))?;
    println!("| `why` for that word, across all the steps | {why} |");
    Ok(())
}
