//! The benchmarks. Each part prints tables in Markdown, for `docs/performance.md`.

mod checks;
mod chips;
mod cores;
mod debugging;
mod editors;
mod hunting;
mod keeping;
mod measure;
mod memory;
mod questions;
mod recording;
mod tasks;
mod traces;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use xtask::firmware::{Core, Firmware};
use xtask::{limited, output, qemu};

type Part = fn(&Bench) -> Result<()>;

const PARTS: &[(&str, Part)] = &[
    ("recording", recording::run),
    ("chips", chips::run),
    ("debugging", debugging::run),
    ("questions", questions::run),
    ("tasks", tasks::run),
    ("checks", checks::run),
    ("editors", editors::run),
    ("memory", memory::run),
    ("cores", cores::run),
    ("keeping", keeping::run),
    ("hunting", hunting::run),
    ("traces", traces::run),
];

/// What the parts share.
struct Bench<'a> {
    thumbback: &'a Path,
    folder: tempfile::TempDir,
    /// The workloads that were asked for, if not all.
    workloads: Vec<&'a str>,
}

pub fn run(thumbback: &Path, names: &[&str]) -> Result<()> {
    let (parts, workloads): (Vec<&str>, Vec<&str>) =
        names.iter().partition(|&&name| PARTS.iter().any(|&(own, _)| own == name));
    let known: Vec<_> = PARTS
        .iter()
        .map(|&(name, _)| name)
        .chain(recording::workloads().iter().map(|workload| workload.name))
        .collect();
    ensure!(names.iter().all(|name| known.contains(name)), "name some of: {}", known.join(" "));
    let bench = Bench { thumbback, folder: tempfile::tempdir()?, workloads };
    for &(name, part) in PARTS {
        if names.is_empty()
            || parts.contains(&name)
            || name == "recording" && !bench.workloads.is_empty()
        {
            println!("\n## {name}\n");
            part(&bench).context(name)?;
        }
    }
    Ok(())
}

impl Bench<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// thumbback with these words as its arguments, in the benchmark's folder.
    fn thumbback(&self, words: &str) -> Command {
        let mut command = limited(self.thumbback);
        command.args(words.split_whitespace()).current_dir(&self.folder);
        command
    }

    /// Records a billion steps of Lua as `lua.tbk`, without an exact index.
    fn record_lua(&self) -> Result<()> {
        let _ = std::fs::remove_file(self.path("lua.tbk.index"));
        output(self.thumbback("record -o lua.tbk --max-steps 1G").arg(endless_lua()?)).map(drop)
    }

    /// QEMU in `mode`, which is `record` or `replay`.
    fn qemu(&self, machine: &str, firmware: &Path, mode: &str) -> Result<Command> {
        if mode == "record" {
            output(
                Command::new("qemu-img")
                    .args(["create", "-f", "qcow2", "snapshots.qcow2", "1M"])
                    .current_dir(&self.folder),
            )?;
        }
        // QEMU records no input unless it sleeps in real time.
        let sleep = if firmware.ends_with("input.elf") { "on" } else { "off" };
        let mut command = qemu::command(
            machine,
            firmware,
            &format!("sleep={sleep},rr={mode},rrfile=qemu.bin,rrsnapshot=init"),
        );
        command.args(["-drive", "file=snapshots.qcow2,if=none,id=rr"]).current_dir(&self.folder);
        Ok(command)
    }
}

/// Lua with more to compute than any benchmark waits for.
fn endless_lua() -> Result<PathBuf> {
    Firmware::new("lua", Core::M3).flag("-DFIB=50").build()
}
