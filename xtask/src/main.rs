//! `cargo xtask`: set-up, the demo, the tests, the benchmarks and the release.

mod bench;
mod checks;
mod demo;
mod dist;
mod installs;
mod licences;
mod setup;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use setup::{Need, install};
use xtask::firmware::Core;
use xtask::sweep::Extent;

const USAGE: &str = "\
usage: cargo xtask TASK

  demo             record a crash, and follow it back to its cause in GDB
  test             run every check
  bench [NAME...]  measure against QEMU: everything, or the parts that are named
  images [NAME...] run the vendors' binaries in tests/images.tsv, and say which do their job
  sweep            compare every encoding with QEMU, on each core
  chips-test [NAME...]  run Embassy's drivers on a chip of every family, or on those that are named
  catalogue        write the chip catalogue anew, from registry packages
  dist             build the archive of a release
  wheel            build the Python package, with the command in it
  vsix             build the VS Code extension
  vscode-test      install the extension in a real VS Code, and drive it in a browser
  pip-test         install the last commit with pip, from a git URL and as a wheel
  setup            only install what these need";

/// Builds thumbback for release and gives its path, unless `THUMBBACK` names another binary.
fn build() -> Result<PathBuf> {
    if let Some(path) = std::env::var_os("THUMBBACK") {
        return Ok(std::path::absolute(path)?);
    }
    xtask::run(xtask::cargo().args(["build", "--locked", "--release"]))?;
    Ok(xtask::target().join("release/thumbback"))
}

/// The binary that the tests use, which `test` has usually built.
fn build_for_tests() -> Result<PathBuf> {
    xtask::run(xtask::cargo().args("test --quiet --locked --workspace --no-run".split(' ')))?;
    Ok(xtask::target().join("debug/thumbback"))
}

fn sweep(thumbback: &Path) -> Result<()> {
    for core in Core::ALL {
        println!(
            "{core:?}: {:#?}",
            xtask::sweep::sweep(thumbback, core, Extent { stride: 1, samples: 32 })?
        );
    }
    Ok(())
}

fn test_chips(thumbback: &Path, names: &[&str]) -> Result<()> {
    let all = xtask::drivers::CHIPS.map(|(name, ..)| name);
    let mut failures = 0;
    for name in if names.is_empty() { &all } else { names } {
        let outcome = xtask::drivers::check(thumbback, name);
        failures += usize::from(outcome.is_err());
        println!(
            "{name}: {}",
            outcome.map_or_else(|error| format!("{error:#}"), |()| "passes".into())
        );
    }
    if failures > 0 {
        bail!("{failures} chips fail");
    }
    Ok(())
}

fn main() -> ExitCode {
    let outcome = run_task().inspect_err(|error| eprintln!("error: {error:#}"));
    if outcome.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run_task() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["demo"] => install(Need::Demo).and_then(|()| demo::run(&build()?)),
        ["test"] => install(Need::Test).and_then(|()| checks::run_all()),
        ["bench", ref parts @ ..] => {
            install(Need::Bench).and_then(|()| bench::run(&build()?, parts))
        }
        ["catalogue"] => xtask::run(xtask::cargo().args([
            "run",
            "--locked",
            "--release",
            "--package",
            "catalogue-generator",
        ])),
        ["images", ref parts @ ..] => {
            install(Need::Test).and_then(|()| xtask::images::print_table(&build()?, parts))
        }
        ["sweep"] => install(Need::Test).and_then(|()| sweep(&build()?)),
        ["chips-test", ref names @ ..] => {
            install(Need::Test).and_then(|()| test_chips(&build()?, names))
        }
        ["dist"] => install(Need::Demo).and_then(|()| dist::archive(&build()?)),
        ["wheel"] => install(Need::Package).and_then(|()| dist::wheel()),
        ["vsix"] => {
            install(Need::Package)?;
            dist::vsix().map(|file| println!("{}", file.display()))
        }
        ["vscode-test"] => {
            install(Need::Test)?;
            installs::test_extension(&build_for_tests()?, &dist::vsix()?)
        }
        ["pip-test"] => install(Need::Package).and_then(|()| installs::test_python_package()),
        ["setup"] => install(Need::Test),
        _ => bail!(USAGE),
    }
}
