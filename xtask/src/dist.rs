//! The archive of a release: the program, its manual, and the licences of all that is in it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;
use xtask::{cargo, output, root, target};

/// Bundled C libraries keep their licences this far down in their crates.
const LICENCE_DEPTH: usize = 2;

fn printed(command: &mut Command) -> Result<String> {
    Ok(String::from_utf8(output(command)?.stdout)?)
}

fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir_all(path.parent().context("no folder")?)?;
    fs::write(path, bytes).with_context(|| path.display().to_string())
}

pub fn run(thumbback: &Path) -> Result<()> {
    let host = printed(Command::new("rustc").args(["--print", "host-tuple"]))?;
    let name = format!("thumbback-{}-{}", env!("CARGO_PKG_VERSION"), host.trim());
    let (dist, folder) = (target().join("dist"), target().join("dist").join(&name));
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(folder.join("bin"))?;
    fs::copy(thumbback, folder.join("bin/thumbback"))?;
    for (words, path) in [
        ("man", "man/man1/thumbback.1"),
        ("completions bash", "bash-completion/completions/thumbback"),
        ("completions zsh", "zsh/site-functions/_thumbback"),
        ("completions fish", "fish/vendor_completions.d/thumbback.fish"),
    ] {
        let text = printed(Command::new(thumbback).args(words.split(' ')))?;
        write(&folder.join("share").join(path), text)?;
    }
    let manual = folder.join("share/doc/thumbback");
    write(&manual.join("THIRD-PARTY-LICENCES"), licences()?)?;
    let own = ["README.md", "ARCHITECTURE.md", "LICENSE", "docs", "examples"];
    output(Command::new("cp").arg("-R").args(own).arg(manual).current_dir(root()))?;
    let archive = format!("{name}.tar.gz");
    output(Command::new("tar").args(["-czf", &archive, &name]).current_dir(&dist))?;
    println!("{}", dist.join(archive).display());
    Ok(())
}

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

fn licences() -> Result<String> {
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
