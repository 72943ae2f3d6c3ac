//! What a release consists of: the archive, the Python wheel and the VS Code extension.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use xtask::clients::{npm, python_tool};
use xtask::{output, printed, root, run, target};

use crate::licences::licences;

fn write(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir_all(path.parent().context("no folder")?)?;
    fs::write(path, bytes).with_context(|| path.display().to_string())
}

/// The program, its manual, and the licences of all that is in it.
pub fn archive(thumbback: &Path) -> Result<()> {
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

pub fn wheel() -> Result<()> {
    write(&root().join("THIRD-PARTY-LICENCES"), licences()?)?;
    run(python_tool("maturin")?.args(["build", "--release", "--out"]).arg(target().join("dist")))
}

pub fn vsix() -> Result<PathBuf> {
    let file = target().join(format!("dist/thumbback-{}.vsix", env!("CARGO_PKG_VERSION")));
    fs::create_dir_all(target().join("dist"))?;
    fs::copy(root().join("LICENSE"), root().join("vscode/LICENSE"))?;
    run(&mut npm("run --silent build")?)?;
    output(
        npm("exec -- vsce package --no-dependencies --allow-missing-repository --out")?.arg(&file),
    )?;
    Ok(file)
}
