//! The tools and the firmware for testing the VS Code extension and the Python package.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::firmware::{Core, Firmware};
use crate::packages::prepared;
use crate::{limited, output, root, target};

/// The extension's folder, with its npm packages installed.
fn extension_folder() -> Result<PathBuf> {
    let folder = root().join("vscode");
    let lock = File::open(folder.join("package-lock.json"))?;
    lock.lock()?;
    let installed =
        fs::metadata(folder.join("node_modules/.package-lock.json")).and_then(|own| own.modified());
    if installed.ok() < Some(lock.metadata()?.modified()?) {
        output(
            Command::new("npm").args(["ci", "--ignore-scripts", "--no-audit"]).current_dir(&folder),
        )?;
    }
    Ok(folder)
}

/// npm with these words as its arguments, in the extension's folder.
pub fn npm(words: &str) -> Result<Command> {
    let mut npm = Command::new("npm");
    npm.args(words.split(' ')).current_dir(extension_folder()?);
    Ok(npm)
}

/// A virtual environment with Ruff, mypy, pytest and maturin. Its debugpy has the schema of the Debug Adapter Protocol.
fn python_tools() -> Result<PathBuf> {
    prepared("python-tools", |folder| {
        output(Command::new("python3").args(["-m", "venv"]).arg(folder))?;
        let pip = |words: &str| {
            output(Command::new(folder.join("bin/pip")).args(words.split(' ')).current_dir(folder))
        };
        pip("install ruff==0.17.8 mypy==2.5.0 pytest==9.2.0 maturin==1.16.0")?;
        pip("install --no-compile --upgrade --target debugpy debugpy==1.8.17").map(drop)
    })
}

/// One of the Python tools, to run in the checkout.
pub fn python_tool(name: &str) -> Result<Command> {
    let mut command = Command::new(python_tools()?.join("bin").join(name));
    command.current_dir(root());
    Ok(command)
}

/// A folder with the images that the tests name.
pub fn images() -> Result<PathBuf> {
    let folder = target().join("client-firmware");
    fs::create_dir_all(&folder)?;
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    let stepping = |flag| Firmware::new("stepping", Core::M3).flag(flag);
    for (name, firmware) in [
        ("demo", Firmware::new("demo", Core::M3)),
        ("stepping-O0", stepping("-O0")),
        ("stepping-O2", stepping("-O2")),
        ("asking", stepping("-DASKING")),
        ("endless", stepping("-DENDLESS")),
        ("resetting", stepping("-DRESETTING")),
        ("clocked", stepping("-DCLOCKED").placed(0x0800_0000, 20 << 10)),
    ] {
        // Another test may be reading the earlier copy.
        fs::copy(firmware.build()?, folder.join("new"))?;
        fs::rename(folder.join("new"), folder.join(format!("{name}.elf")))?;
    }
    Ok(folder)
}

/// The command that runs a file of `vscode/test`.
pub fn node_test(thumbback: &Path, name: &str) -> Result<Command> {
    let schema =
        "debugpy/debugpy/_vendored/pydevd/_pydevd_bundle/_debug_adapter/debugProtocol.json";
    let mut node = limited("node");
    node.args(["--test-reporter=spec", &format!("test/{name}.test.mjs")])
        .current_dir(extension_folder()?);
    node.env("THUMBBACK", thumbback).env("FIRMWARE_FOLDER", images()?);
    node.env("DAP_SCHEMA", python_tools()?.join(schema));
    Ok(node)
}

/// The command that tests the Python package in the checkout.
pub fn python_test(thumbback: &Path) -> Result<Command> {
    let mut pytest = limited(python_tools()?.join("bin/pytest"));
    pytest.args(["-q", "-p", "no:cacheprovider", "python/tests"]).current_dir(root());
    pytest.env("THUMBBACK", thumbback).env("FIRMWARE_FOLDER", images()?);
    pytest.env("PYTHONPATH", root().join("python"));
    Ok(pytest)
}
