//! What each trace method makes of real programs, and what it costs.

use anyhow::Result;
use serde_json::Value;
use xtask::firmware::{Core, Firmware};
use xtask::output;

use super::measure::{Times, heading};
use super::memory::peak_of;
use super::{Bench, endless_lua};

/// `zstd -19` gets so many instructions, as it takes a second for a few megabytes.
const ZSTD_INSTRUCTIONS: usize = 2_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    let zlib = Firmware::new("zlib", Core::M3).flag("-DROUNDS=1000").build()?;
    let programs = [
        ("Lua", Firmware::new("lua", Core::M3).flag("-DFIB=22").build()?),
        ("zlib", zlib.clone()),
        ("FreeRTOS", Firmware::new("freertos", Core::M3).build()?),
        ("MicroPython", "/usr/share/firmware-microbit-micropython/firmware.hex".into()),
        ("libm", Firmware::new("bench/floats", Core::M4F).build()?),
    ];
    heading(&[
        "Program",
        "Instructions",
        "Cyclitur smaller than Sequitur",
        "Calls: folded; shared",
        "Dictionary; from the run",
        "SEIS; from the run",
        "LAAO",
        "Pack",
        "First 2M: pack; `zstd -19`",
    ]);
    for (name, image) in programs {
        output(bench.thumbback("record -o run.tbk --max-steps 30M").arg(&image))?;
        println!("| {name} | {} |", ratios(bench, image.extension() == Some("elf".as_ref()))?);
    }

    println!();
    heading(&["Method", "Lua, 100M", "zlib, 100M", "Lua, 1G"]);
    output(bench.thumbback("record -o lua.tbk --max-steps 1G").arg(endless_lua()?))?;
    output(bench.thumbback("record -o zlib.tbk --max-steps 100M").arg(zlib))?;
    for method in [
        "cycles",
        "calls",
        "signatures",
        "pack -o run.pack",
        "export --format lcov",
        "report -o run.html",
    ] {
        print!("| `{}` |", method.split(" -o").next().unwrap_or(method));
        for input in ["lua.tbk --to 100M", "zlib.tbk", "lua.tbk"] {
            let mut time = Times::default();
            let peak =
                time.add(|| peak_of(&mut bench.thumbback(&format!("trace {method} {input}"))))?;
            print!(" {time}, {peak} MB |");
        }
        println!();
    }
    let size = bench.path("run.html").metadata()?.len();
    println!("\nThe report of a billion steps has {:.1} MB.", size as f64 / 1e6);
    Ok(())
}

fn ratios(bench: &Bench, has_symbols: bool) -> Result<String> {
    let ask = |words: &str| -> Result<Value> {
        let said = output(&mut bench.thumbback(&format!("trace {words} run.tbk --json")))?;
        Ok(serde_json::from_slice(&said.stdout)?)
    };
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let share =
        |answer: &Value, part, whole| 100.0 * number(&answer[part]) / number(&answer[whole]);
    let size = |algorithm| {
        ask(&format!("cycles --algorithm {algorithm}")).map(|own| number(&own["grammar_size"]))
    };
    let saved = 100.0 * (1.0 - size("cyclitur")? / size("sequitur")?);
    let calls = ask("calls")?;
    let [folded, shared] = ["after_repeats", "nodes"].map(|part| share(&calls, part, "calls"));
    let scheme = |name: &str| -> Result<String> {
        if !has_symbols {
            return Ok("-".into());
        }
        let stored = |flag| {
            let answer = ask(&format!("signatures --scheme {name} {flag}"));
            answer.map(|own| share(&own, "stored", "signatures"))
        };
        Ok(format!("{:.1}%; {:.1}%", stored("")?, stored("--from-run")?))
    };
    let of_plain = |answer: &Value, part| share(answer, part, "instructions") / 8.0;
    let whole = ask("pack -o run.pack")?;
    let start = ask(&format!("pack -o run.pack --to {ZSTD_INSTRUCTIONS}"))?;
    Ok(format!(
        "{:.1}M | {saved:.0}% | {folded:.2}%; {shared:.2}% | {} | {} | {:.2}% | {:.3}% | {:.3}%; {:.3}%",
        number(&whole["instructions"]) / 1e6,
        scheme("dictionary")?,
        scheme("seis")?,
        of_plain(&whole, "laao_size"),
        of_plain(&whole, "size"),
        of_plain(&start, "size"),
        plain_zstd(bench)?,
    ))
}

/// The percentage that `zstd -19` leaves of the last pack's instructions at 8 bytes each.
fn plain_zstd(bench: &Bench) -> Result<f64> {
    let text = xtask::printed(&mut bench.thumbback("trace unpack run.pack"))?;
    let mut plain = Vec::new();
    for line in text.lines() {
        let (address, instruction) = line.split_at(10);
        plain.extend(u32::from_str_radix(&address[2..], 16)?.to_le_bytes());
        // A hash of the text stands for the encoding: four bytes for each distinct instruction.
        plain.extend(crc32fast::hash(instruction.as_bytes()).to_le_bytes());
    }
    Ok(100.0 * zstd::bulk::compress(&plain, 19)?.len() as f64 / plain.len() as f64)
}
