//! Building the firmware in `tests/defmt`.

use std::fs::{self, File};
use std::path::PathBuf;

use anyhow::Result;

use crate::{cargo, output, root, target};

const TRIPLE: &str = "thumbv7m-none-eabi";

/// Builds the firmware for one logger, with Clippy's checks, and gives the path of its ELF file.
pub fn build(feature: &str) -> Result<PathBuf> {
    let folder = target().join("defmt");
    fs::create_dir_all(&folder)?;
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    let mut build = cargo();
    build.args(["build", "--locked", "--target", TRIPLE, "--features", feature, "--target-dir"]);
    build.arg(&folder).env("DEFMT_LOG", "debug").env("RUSTC_WORKSPACE_WRAPPER", "clippy-driver");
    // Only full debug information has the lines of log statements, and CI turns it off.
    output(build.env("CARGO_PROFILE_DEV_DEBUG", "2").current_dir(root().join("tests/defmt")))?;
    // Another test may be reading the earlier copy.
    let (partial, path) = (folder.join("partial"), folder.join(format!("{feature}.elf")));
    fs::copy(folder.join(TRIPLE).join("debug/logger"), &partial)?;
    fs::rename(partial, &path)?;
    Ok(path)
}
