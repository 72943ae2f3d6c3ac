//! The licences of all that the command links.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;
use xtask::{cargo, printed};

/// Bundled C libraries keep their licences this far down in their crates.
const LICENCE_DEPTH: usize = 2;

fn licence_files(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in folder.read_dir()? {
        let (path, name) = entry.map(|own| (own.path(), own.file_name().to_ascii_uppercase()))?;
        let starts = |start: &str| name.as_encoded_bytes().starts_with(start.as_bytes());
        if path.is_dir() && depth > 0 {
            found.extend(licence_files(&path, depth - 1)?);
        } else if path.is_file()
            && ["LICEN", "COPYING", "COPYRIGHT", "NOTICE"].into_iter().any(starts)
        {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

pub fn licences() -> Result<String> {
    let tree = "tree --locked --edges normal,no-proc-macro --prefix none --package thumbback";
    let tree = printed(cargo().args(tree.split(' ')))?;
    let linked: BTreeSet<Vec<_>> =
        tree.lines().map(|line| line.split(' ').take(2).collect()).collect();
    let metadata: Value = serde_json::from_str(&printed(cargo().args([
        "metadata",
        "--locked",
        "--format-version=1",
    ]))?)?;
    let mut text = String::from(
        "thumbback links Rust's standard library (MIT OR Apache-2.0) and the crates below.\n\
         Where a crate ships no text of its licence, that text stands under another crate.\n",
    );
    for package in metadata["packages"].as_array().context("no packages")? {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let (name, version) = (field("name"), format!("v{}", field("version")));
        if package["source"].is_null() || !linked.contains(&vec![name, &version]) {
            continue;
        }
        let folder = Path::new(field("manifest_path")).parent().context("no folder")?;
        text += &format!("\n===== {name} {version}: {}\n", field("license"));
        text += &format!("{} {}\n", field("repository"), package["authors"]);
        for file in licence_files(folder, LICENCE_DEPTH)? {
            let contents = String::from_utf8_lossy(&fs::read(&file)?).into_owned();
            text += &format!("\n----- {}\n\n{contents}", file.strip_prefix(folder)?.display());
        }
        if name == "plotly" {
            let script = fs::read_to_string(folder.join("resource/plotly.min.js"))?;
            let banner = script.split_inclusive("*/").next().unwrap_or_default();
            text += &format!("\n----- plotly.js, which each report holds\n\n{banner}\n");
        }
    }
    Ok(text)
}
