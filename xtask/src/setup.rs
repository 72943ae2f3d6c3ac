//! Installing the tools that a task needs.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};
use xtask::{output, run};

/// How much a task needs. Each level includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Need {
    Demo,
    Package,
    Bench,
    Test,
}

struct Tool {
    need: Need,
    /// A shell command that succeeds if the tool is there.
    check: &'static str,
    /// Its packages for apt, Homebrew and dnf.
    packages: [&'static str; 3],
}

const fn tool(need: Need, check: &'static str, packages: [&'static str; 3]) -> Tool {
    Tool { need, check, packages }
}

const LIBCLANG: &str =
    "ls /usr/lib/llvm-*/lib/libclang.so || ls /usr/lib*/libclang.so || xcode-select -p";
const NEWLIB: &str = r#"test -f "$(arm-none-eabi-gcc -print-file-name=rdimon.specs)""#;

/// LLDB goes backwards from version 21 on.
const LLDB: &str = "lldb-22 --version || lldb --version | grep -E 'version (2[1-9]|[3-9][0-9])'";

/// Only Debian has this package. Elsewhere its file must be copied there.
const MICROPYTHON: &str = "test -f /usr/share/firmware-microbit-micropython/firmware.hex";

const TOOLS: &[Tool] = &[
    tool(
        Need::Demo,
        "c++ --version && make --version",
        ["build-essential", "make", "gcc-c++ make"],
    ),
    tool(Need::Demo, "cmake --version", ["cmake", "cmake", "cmake"]),
    tool(Need::Demo, "pkg-config --version", ["pkg-config", "pkgconf", "pkgconf-pkg-config"]),
    tool(Need::Demo, LIBCLANG, ["libclang-dev", "llvm", "clang-devel"]),
    tool(Need::Demo, "timeout --version", ["coreutils", "coreutils", "coreutils"]),
    tool(
        Need::Demo,
        NEWLIB,
        [
            "gcc-arm-none-eabi libnewlib-arm-none-eabi",
            "gcc-arm-embedded",
            "arm-none-eabi-gcc-cs arm-none-eabi-gcc-cs-c++ arm-none-eabi-newlib",
        ],
    ),
    tool(
        Need::Demo,
        "gdb-multiarch --version || arm-none-eabi-gdb --version",
        ["gdb-multiarch", "arm-none-eabi-gdb", "arm-none-eabi-gdb"],
    ),
    tool(
        Need::Bench,
        "qemu-system-arm --version && qemu-img --version",
        ["qemu-system-arm qemu-utils", "qemu", "qemu-system-arm qemu-img"],
    ),
    tool(Need::Bench, MICROPYTHON, ["firmware-microbit-micropython", "", ""]),
    tool(Need::Test, "python3 -m pip --version", ["python3-pip", "python", "python3-pip"]),
    tool(Need::Test, LLDB, ["lldb-22", "llvm", "lldb"]),
    tool(Need::Test, "clang --version", ["clang", "llvm", "clang"]),
    tool(Need::Test, "chromium --version", ["chromium", "chromium", "chromium"]),
    tool(Need::Test, "genhtml --version", ["lcov", "lcov", "lcov"]),
    tool(Need::Package, "npm --version", ["npm", "node", "npm"]),
    tool(Need::Package, "python3 -c 'import ensurepip'", ["python3-venv", "python", "python3"]),
    tool(Need::Package, "git --version", ["git", "git", "git"]),
    tool(Need::Test, "command -v pgrep", ["procps", "", "procps-ng"]),
    tool(Need::Test, "cppcheck --version", ["cppcheck", "cppcheck", "cppcheck"]),
    tool(Need::Test, "shellcheck --version", ["shellcheck", "shellcheck", "ShellCheck"]),
];

fn succeeds(script: &str) -> bool {
    output(Command::new("sh").args(["-c", script])).is_ok()
}

fn apt(arguments: &[&str]) -> Command {
    let mut command = Command::new(if succeeds(r#"test "$(id -u)" = 0"#) { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get"]).args(arguments);
    command
}

/// Says what is missing for `need`, and installs it.
pub fn install(need: Need) -> Result<()> {
    if need == Need::Test && !succeeds("cargo fmt --version && cargo clippy --version") {
        eprintln!("Installing with rustup: rustfmt clippy");
        run(Command::new("rustup").args(["component", "add", "rustfmt", "clippy"]))?;
    }
    for target in xtask::drivers::TARGETS.into_iter().filter(|_| need == Need::Test) {
        if !succeeds(&format!(r#"test -d "$(rustc --print target-libdir --target {target})""#)) {
            eprintln!("Installing with rustup: {target}");
            run(Command::new("rustup").args(["target", "add", target]))?;
        }
    }
    let missing: Vec<_> =
        TOOLS.iter().filter(|tool| tool.need <= need && !succeeds(tool.check)).collect();
    let [debian, homebrew, fedora] = [0, 1, 2].map(|manager| {
        missing.iter().map(|tool| tool.packages[manager]).collect::<Vec<_>>().join(" ")
    });
    if missing.is_empty() {
        return Ok(());
    }
    if !succeeds("apt-get --version") {
        bail!(
            "tools are missing; install them and run this again:\n  brew install {homebrew}\n  sudo dnf install {fedora}"
        );
    }
    eprintln!("Installing with apt-get: {debian}");
    run(&mut apt(&["update", "-qq"]))?;
    let mut arguments = vec!["install", "-qq", "--yes", "--no-install-recommends"];
    arguments.extend(debian.split(' '));
    let release_tools = format!("qemu-utils/{}", release()?);
    if arguments.contains(&"qemu-utils") && output(apt(&arguments).arg("--simulate")).is_err() {
        // A newer qemu-utils from backports conflicts with the release's emulator.
        eprintln!("That means replacing qemu-utils with {release_tools}");
        arguments.retain(|&package| package != "qemu-utils");
        arguments.extend(["--allow-downgrades", &release_tools]);
    }
    run(&mut apt(&arguments))
}

fn release() -> Result<String> {
    let text = std::fs::read_to_string(Path::new("/etc/os-release"))?;
    Ok(text
        .lines()
        .find_map(|line| line.strip_prefix("VERSION_CODENAME="))
        .unwrap_or("stable")
        .to_owned())
}
