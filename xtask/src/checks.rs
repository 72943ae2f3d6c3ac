//! Every check: format, lints and tests.

use std::process::Command;

use anyhow::{Result, ensure};
use xtask::clients::{npm, python_tool};
use xtask::firmware::{self, Core, Firmware};
use xtask::{cargo, files, root, run};

pub fn run_all() -> Result<()> {
    run(cargo().args(["fmt", "--all", "--check"]))?;
    std::thread::scope(|scope| {
        // These keep at most one core busy, and wait for downloads.
        let others = scope.spawn(|| lint_other_languages().and_then(|()| lint_report_script()));
        run(cargo().args("clippy --locked --workspace --all-targets -- -D warnings".split(' ')))?;
        others.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    run(cargo().args(["test", "--locked", "--workspace", "--no-fail-fast"]))
}

fn lint_other_languages() -> Result<()> {
    let sources = [files(&firmware::folder(), "c")?, files(&firmware::folder(), "cpp")?].concat();
    let mut failures = 0;
    for source in &sources {
        let (mut gcc, _) = Firmware::new(source, Core::M4F).compiler()?;
        gcc.args(["-fsyntax-only", "-Wall", "-Wextra", "-Werror"]).arg(source);
        failures += usize::from(run(&mut gcc).is_err());
    }
    ensure!(failures == 0, "GCC warns about {failures} firmware files");
    let mut cppcheck = Command::new("cppcheck");
    cppcheck.args([
        "--quiet",
        "--error-exitcode=1",
        "--enable=warning,portability",
        "--inline-suppr",
        "--platform=unix32",
        "-Duint32_t=unsigned long",
    ]);
    run(cppcheck
        .arg("-I")
        .arg(firmware::folder().join("support"))
        .args(&sources)
        .args(files(&root().join("tests/pico"), "c")?))?;
    // These are parts of Unicorn's files, so the compiler checks them as it builds those.
    run(Command::new("cppcheck")
        .args([
            "--quiet",
            "--error-exitcode=1",
            "--enable=warning,portability",
            "--suppress=unknownMacro",
        ])
        .args(files(&root().join("cpu/unicorn"), "c")?))?;
    run(Command::new("rustfmt").arg("--check").args(files(&firmware::folder(), "rs")?))?;
    for manifest in ["tests/defmt/Cargo.toml", "tests/drivers/Cargo.toml"] {
        run(cargo().args(["fmt", "--check", "--manifest-path", manifest]))?;
    }

    let scripts = ["examples", "python"];
    run(python_tool("ruff")?.args(["check", "--quiet"]).args(scripts))?;
    run(python_tool("ruff")?.args(["format", "--quiet", "--diff"]).args(scripts))?;
    run(python_tool("mypy")?.args(["--exclude=(^|/)test_", "examples", "python/thumbback"]))?;
    run(&mut npm("run --silent build")?)?;
    run(&mut npm("run --silent lint")?)?;
    run(Command::new("shellcheck").arg(root().join(".ci/run")))
}

fn lint_report_script() -> Result<()> {
    let npm_exec = |package: &str| {
        let mut npm = Command::new("npm");
        npm.args(["exec", "--yes", "--package", package, "--"])
            .current_dir(root().join("analysis/src/report"));
        npm
    };
    run(npm_exec("eslint@8.57.1").args(["eslint", "--max-warnings=0", "page.js"]))?;
    run(npm_exec("typescript@5.9.3").arg("tsc"))
}
