//! Firmware on drivers that we did not write, and what Embassy's must do on each chip.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::packages::pico_sdk;
use crate::{cargo, limited, output, root, target};

/// Each feature of the firmware, with its chip and the ADC's input.
pub const CHIPS: [(&str, &str, &str); 20] = [
    ("c0", "STM32C092RC", "ADC1.0"),
    ("f0", "STM32F091RC", "ADC1.0"),
    ("f1", "STM32F103RE", "ADC1.0"),
    ("f2", "STM32F207ZG", "ADC1.0"),
    ("f3", "STM32F303RE", "ADC1.1"),
    ("f4", "STM32F411RE", "ADC1.0"),
    ("f7", "STM32F746ZG", "ADC1.0"),
    ("g0", "STM32G071RB", "ADC1.0"),
    ("g4", "STM32G431RB", "ADC1.1"),
    ("h5", "STM32H563ZI", "ADC1.0"),
    ("h7", "STM32H743ZI", "ADC1.16"),
    ("l0", "STM32L073RZ", "ADC1.0"),
    ("l1", "STM32L152RE", "ADC1.0"),
    ("l4", "STM32L476RG", "ADC1.5"),
    ("u5", "STM32U575ZI", "ADC1.5"),
    ("wb", "STM32WB55RG", "ADC1.5"),
    ("nrf52832", "nRF52832_xxAA", "SAADC.0"),
    ("nrf52833", "nRF52833", "SAADC.0"),
    ("nrf52840", "nRF52840", "SAADC.0"),
    ("rp", "RP2040", "ADC.0"),
];
/// The targets that the firmware is built for.
pub const TARGETS: [&str; 3] =
    ["thumbv6m-none-eabi", "thumbv7m-none-eabi", "thumbv7em-none-eabihf"];

const EXPECTED: &str = "hello\ni2c [a1, b2, 77], missing true\nspi [c3, d4]\nadc 1234\nrested\n";

/// Builds the program for a feature, with Clippy's checks, and gives the path of its ELF file.
pub fn build(feature: &str) -> Result<PathBuf> {
    let folder = target().join("drivers");
    fs::create_dir_all(&folder)?;
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    let triple = match feature {
        "c0" | "f0" | "g0" | "l0" | "rp" => TARGETS[0],
        "f1" | "f2" | "l1" => TARGETS[1],
        _ => TARGETS[2],
    };
    let program =
        ["nrf", "rp", "rtic"].into_iter().find(|name| feature.starts_with(name)).unwrap_or("stm32");
    let mut build = cargo();
    // CI turns debug information off for thumbback, but the firmware needs its own.
    build.env_remove("CARGO_PROFILE_DEV_DEBUG");
    build.args([
        "build",
        "--locked",
        "--target",
        triple,
        "--features",
        feature,
        "--bin",
        program,
        "--target-dir",
    ]);
    build
        .arg(&folder)
        .env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver")
        .current_dir(root().join("tests/drivers"));
    output(&mut build)?;
    let path = folder.join(format!("{feature}.elf"));
    fs::copy(folder.join(triple).join("debug").join(program), &path)?;
    Ok(path)
}

/// The I2C bus, the SPI bus, and the pins: the select, the button, the one that is timed and the PWM's.
fn connections(feature: &str) -> [&'static str; 6] {
    match feature {
        "rp" => ["I2C0", "SPI0", "GP17", "GP15", "GP25", "GP8"],
        "nrf52832" => ["TWIM0", "SPIM1", "P0.31", "P0.11", "P0.13", "P0.14"],
        "nrf52833" | "nrf52840" => ["TWIM0", "SPIM1", "P0.31", "P0.11", "P1.03", "P0.14"],
        "l0" | "l1" => ["I2C1", "SPI1", "PA4", "PB1", "PB2", "PA15"],
        _ => ["I2C1", "SPI1", "PA4", "PB1", "PB2", "PA8"],
    }
}

fn json_lines(command: &mut Command) -> Result<Vec<Value>> {
    Ok(serde_json::Deserializer::from_slice(&output(command)?.stdout)
        .into_iter()
        .collect::<Result<_, _>>()?)
}

/// Fails unless the program does on its chip what its source says, in the times that it says, with no guess.
pub fn check(thumbback: &Path, feature: &str) -> Result<()> {
    let (_, chip, input) =
        CHIPS.iter().find(|(own, ..)| *own == feature).context("no such chip")?;
    let (elf, folder) = (build(feature)?, tempfile::tempdir()?);
    let [i2c, spi, select, button, timed, pwm] = connections(feature);
    let devices = format!(
        "[devices]\nsensor = {{ bus = {i2c:?}, address = 0x48, registers = {{ 0 = 0xA1, 1 = 0xB2 }} }}\n\
         memory = {{ bus = {spi:?}, select = {select:?}, registers = {{ 0 = 0xC3, 1 = 0xD4 }} }}\n"
    );
    for (name, text) in [
        ("board.toml", devices),
        ("inputs.csv", format!("0,{input},1234\n2s,{button},1\n")),
        ("typed", "hello\n".into()),
    ] {
        fs::write(folder.path().join(name), text)?;
    }
    let run = |words: &str| {
        let mut command = limited(thumbback);
        command.args(words.split(' ')).current_dir(&folder);
        command
    };
    let flags = "--board board.toml --stimulus inputs.csv --until-output rested\n --max-time 4000s --max-steps 200M -o run.tbk";
    let recorded = run(&format!("record --chip {chip} --pins {timed},{pwm} {flags}"))
        .arg(elf)
        .stdin(File::open(folder.path().join("typed"))?)
        .output()?;
    let [printed, said] =
        [&recorded.stdout, &recorded.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    ensure!(printed == EXPECTED, "{chip} printed {printed:?}\n{said}");
    output(&mut run("verify run.tbk"))?;
    output(&mut run("check run.tbk"))?;
    output(&mut run("check run.tbk --own registry/src"))?;
    let guesses = json_lines(&mut run("events run.tbk --json --kind guess"))?;
    ensure!(guesses.is_empty(), "{chip} needed guesses: {guesses:?}");

    let changes = json_lines(&mut run("events run.tbk --json --kind pin"))?;
    let times = |pin: &str| {
        let own = changes.iter().filter(|change| change["pin"] == pin).skip(1);
        own.filter_map(|change| change["nanoseconds"].as_f64()).collect::<Vec<_>>()
    };
    // The first edges of the PWM come while it is being set up.
    for (what, edges, [first, last], expected) in [
        ("a second", times(timed), [0, 1], 1e9),
        ("the PWM's pulse", times(pwm), [4, 5], 25e4),
        ("its period", times(pwm), [4, 6], 1e6),
    ] {
        let length = edges.get(last).map(|end| end - edges[first]);
        ensure!(
            length.is_some_and(|length| (length / expected - 1.0).abs() < 0.003),
            "{chip}: {what} took {length:?} ns"
        );
    }
    Ok(())
}

/// Builds the program in `tests/pico` with the Pico SDK, and gives the path of its ELF file.
pub fn build_pico() -> Result<PathBuf> {
    let folder = target().join("pico");
    let mut configure = Command::new("cmake");
    configure.arg("-S").arg(root().join("tests/pico")).arg("-B").arg(&folder);
    configure.arg(format!("-DPICO_SDK_PATH={}", pico_sdk()?.display()));
    output(configure.arg("-DCMAKE_BUILD_TYPE=RelWithDebInfo"))?;
    output(Command::new("cmake").arg("--build").arg(&folder))?;
    Ok(folder.join("two_cores.elf"))
}
