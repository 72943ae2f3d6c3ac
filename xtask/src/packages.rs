//! Third-party firmware, from the crates that `tests/packages` pins.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result};
use serde_json::Value;

/// The folder of a crate's sources, which Cargo fetches on first use.
pub fn crate_folder(name: &str) -> Result<PathBuf> {
    static METADATA: Mutex<Value> = Mutex::new(Value::Null);
    let mut metadata = METADATA.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if metadata.is_null() {
        let arguments = [
            "metadata",
            "--locked",
            "--format-version=1",
            "--manifest-path=tests/packages/Cargo.toml",
        ];
        *metadata = serde_json::from_slice(&crate::output(crate::cargo().args(arguments))?.stdout)?;
    }
    let package = metadata["packages"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|package| package["name"] == name);
    let folder = package.and_then(|package| Path::new(package["manifest_path"].as_str()?).parent());
    Ok(folder
        .with_context(|| format!("tests/packages/Cargo.toml does not name {name}"))?
        .to_owned())
}
