//! Installs the extension and the Python package as a user would, and tries them.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::clients::{images, node_test};
use xtask::packages::prepared;
use xtask::{files, limited, output, printed, root, run, target};

fn code_server() -> Result<PathBuf> {
    if output(Command::new("code-server").arg("--version")).is_ok() {
        return Ok("code-server".into());
    }
    let folder = prepared("code-server", |folder| {
        output(Command::new("micromamba").arg("--version")).ok().context(
            "the test in VS Code needs `code-server`, or `micromamba` to fetch it; install either",
        )?;
        let create = "create --yes --quiet --channel conda-forge code-server=4.114 --prefix";
        output(Command::new("micromamba").args(create.split(' ')).arg(folder.join("own"))).map(drop)
    })?;
    Ok(folder.join("own/bin/code-server"))
}

/// Drives a real VS Code in a headless browser.
pub fn test_extension(thumbback: &Path, vsix: &Path) -> Result<()> {
    let mut test = node_test(thumbback, "editor")?;
    test.env("CODE_SERVER", code_server()?).env("VSIX", vsix);
    run(test.env("SCREENSHOT_FOLDER", target().join("screenshots")))
}

/// Installs the last commit from a git URL, and then the wheel that pip has built from it.
pub fn test_python_package() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let cache = folder.path().join("cache");
    let commit = printed(Command::new("git").args(["rev-parse", "HEAD"]).current_dir(root()))?;
    let install = |name: &str, source: &str| {
        let environment = folder.path().join(name);
        output(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
        let mut pip = Command::new(environment.join("bin/pip"));
        pip.args(["install", "--quiet", source, "pytest", "--cache-dir"]).arg(&cache);
        // This reuses the dependencies that the tests have built, and optimises nothing else.
        pip.env("MATURIN_PEP517_ARGS", "--profile dev --config profile.dev.opt-level=0")
            .env("CARGO_TARGET_DIR", target());
        run(&mut pip).and_then(|()| try_package(&environment))
    };
    install("from-git", &format!("git+file://{}@{}", root().display(), commit.trim()))?;
    let wheel = files(&cache, "whl")?.pop().context("pip has kept no wheel")?;
    install("from-wheel", &wheel.to_string_lossy())
}

fn try_package(environment: &Path) -> Result<()> {
    let images = images()?;
    let tool = |name: &str| {
        let mut command = limited(environment.join("bin").join(name));
        command.current_dir(environment).env_remove("THUMBBACK").env_remove("PYTHONPATH");
        command
    };
    let script =
        "import sys, thumbback; print(thumbback.record(sys.argv[1]).why().verdict.function)";
    let function = printed(tool("python").args(["-c", script]).arg(images.join("demo.elf")))?;
    ensure!(function.trim() == "keep_for_later", "the module blames {function}");
    let why = printed(tool("thumbback").args(["why", "demo.tbk"]))?;
    ensure!(why.contains("keep_for_later"), "the command says:\n{why}");
    std::fs::copy(root().join("examples/test_firmware.py"), environment.join("test_firmware.py"))?;
    run(tool("pytest")
        .args(["--quiet", "-k", "stack", "test_firmware.py"])
        .env("FIRMWARE", images.join("demo.elf")))
}
