//! What the tests, the demo and the benchmarks share: building firmware, and driving QEMU and GDB.

pub mod clients;
pub mod defmt;
pub mod drivers;
pub mod firmware;
pub mod gdb;
pub mod images;
pub mod packages;
pub mod qemu;
pub mod sweep;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use anyhow::{Context, Result, ensure};

/// The seconds that an emulator or GDB may run for, unless `XTASK_TIME_LIMIT` is set.
const TIME_LIMIT: &str = "400";

/// The root of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new("."))
}

/// Where Cargo puts what it builds.
pub fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// A command that is killed if it hangs. Signals to it reach the program.
pub fn limited(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("timeout");
    let seconds = std::env::var_os("XTASK_TIME_LIMIT").unwrap_or(TIME_LIMIT.into());
    command.args(["--foreground", "--kill-after=5"]).arg(seconds).arg(program);
    command
}

/// The Cargo that runs this.
pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(root());
    command
}

/// Runs a command for its output, and fails with its errors unless it succeeds.
pub fn output(command: &mut Command) -> Result<Output> {
    let output = command
        .output()
        .with_context(|| format!("cannot run {command:?}; try `cargo xtask setup`"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed ({}):\n{}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(output)
}

/// What a command that must succeed prints.
pub fn printed(command: &mut Command) -> Result<String> {
    Ok(String::from_utf8(output(command)?.stdout)?)
}

/// Runs a command in the open, and fails unless it succeeds.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command
        .status()
        .with_context(|| format!("cannot run {command:?}; try `cargo xtask setup`"))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}

/// The files under `folder` whose names end in `.extension`, in order.
pub fn files(folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
        let path = entry?.path();
        if path.is_dir() {
            found.extend(files(&path, extension)?);
        } else if path.extension() == Some(extension.as_ref()) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}
