//! Running the vendors' binaries in `tests/images.tsv`, and judging whether each does its job.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::packages::{catalogue_source, pico_sdk, pyocd_binaries, svd_files};
use crate::{files, limited, output, root};

/// A row of the table.
pub struct Image {
    /// The binary's file name.
    pub name: String,
    base: String,
    chip: Option<String>,
    svd: Option<String>,
    steps: String,
    /// Each GPIO range: its start and its length.
    writes: Vec<(String, String)>,
    text: Option<String>,
}

/// What the command line says of the chip.
#[derive(Clone, Copy, PartialEq)]
pub enum Told {
    /// Nothing.
    Nothing,
    /// `--chip` where the table has one, and `--svd` where the catalogue lacks the chip's registers.
    Chip,
}

/// Every row.
pub fn all() -> Result<Vec<Image>> {
    let table = std::fs::read_to_string(root().join("tests/images.tsv"))?;
    let row = |line: &str| {
        let [image, base, chip, svd, steps, writes, text] =
            line.split('\t').collect::<Vec<_>>()[..]
        else {
            bail!("tests/images.tsv: a row needs seven columns: {line}");
        };
        let given = |cell: &str| (cell != "-").then(|| cell.to_owned());
        let ranges = writes.split(' ').filter_map(|range| range.split_once('+'));
        Ok(Image {
            name: image.trim_start_matches("pyocd:").into(),
            base: base.into(),
            chip: given(chip),
            svd: given(svd),
            steps: steps.into(),
            writes: ranges.map(|(start, len)| (start.into(), len.into())).collect(),
            text: given(text),
        })
    };
    table.lines().filter(|line| !line.starts_with('#')).skip(1).map(row).collect()
}

fn svd_path(name: &str) -> Result<PathBuf> {
    let (package, file) = name.split_once(':').context("an SVD file is package:file")?;
    let folder = match package {
        "nrf-pac" => catalogue_source(package)?,
        "pico-sdk" => pico_sdk()?,
        _ => svd_files()?.join(package),
    };
    let extension = file.rsplit('.').next().unwrap_or("");
    files(&folder, extension)?
        .into_iter()
        .find(|path| path.ends_with(file))
        .with_context(|| format!("there is no {name}"))
}

impl Image {
    /// The arguments of `record` for it.
    pub fn arguments(&self, told: Told) -> Result<Vec<String>> {
        let path = pyocd_binaries()?.join(&self.name).display().to_string();
        let mut arguments = vec![
            path,
            "--base".into(),
            self.base.clone(),
            "--max-steps".into(),
            self.steps.clone(),
        ];
        if !self.writes.is_empty() {
            arguments.extend(["--step-time".into(), "1us".into()]);
        }
        let is_detailed =
            |chip: &String| ["STM32", "nRF", "RP2040"].iter().any(|start| chip.starts_with(start));
        if told == Told::Chip {
            arguments.extend(self.chip.iter().flat_map(|chip| ["--chip".into(), chip.clone()]));
            if let Some(svd) =
                self.svd.as_ref().filter(|_| !self.chip.as_ref().is_some_and(is_detailed))
            {
                arguments.extend(["--svd".into(), svd_path(svd)?.display().to_string()]);
            }
        }
        Ok(arguments)
    }

    /// Records it, and says why it does not do its job. It is an error if the recording does not verify.
    pub fn shortcoming(&self, thumbback: &Path, told: Told) -> Result<Option<String>> {
        let folder = tempfile::tempdir()?;
        let run = folder.path().join("run.tbk");
        let recorded = limited(thumbback)
            .arg("record")
            .args(self.arguments(told)?)
            .arg("-o")
            .arg(&run)
            .stdin(Stdio::null())
            .output()?;
        let said = String::from_utf8_lossy(&recorded.stderr);
        let line = |start: &str| {
            said.lines().find(|line| line.starts_with(start)).unwrap_or("").to_owned()
        };
        if !run.exists() {
            return Ok(Some(line("error")));
        }
        let ask = |words: &str| -> Result<Vec<Value>> {
            let (command, rest) = words.split_once(' ').unwrap_or((words, ""));
            let answer = output(
                limited(thumbback)
                    .arg(command)
                    .arg(&run)
                    .arg("--json")
                    .args(rest.split_whitespace()),
            )?;
            Ok(serde_json::Deserializer::from_slice(&answer.stdout)
                .into_iter()
                .collect::<Result<_, _>>()?)
        };
        ensure!(ask("verify")?[0]["ok"] == true, "{} does not verify", self.name);
        let info = &ask("info")?[0];
        if let Some(fault) = ask("events --kind fault")?.first() {
            return Ok(Some(format!("fault: {}", fault["cause"].as_str().unwrap_or(""))));
        }
        if ask("events --kind reset")?.len() > 4 {
            return Ok(Some("a loop of resets".into()));
        }
        if self
            .text
            .as_ref()
            .is_some_and(|text| String::from_utf8_lossy(&recorded.stdout).contains(text))
        {
            return Ok(None);
        }
        let (last, mut writes) = (info["last"].as_u64().unwrap_or(0), Vec::new());
        for ((start, len), quarter) in
            self.writes.iter().flat_map(|range| [(range, 1), (range, 2), (range, 3)])
        {
            let (from, to) = (last * quarter / 4, last * (quarter + 1) / 4);
            writes.extend(ask(&format!(
                "history {start} --len {len} --from {from} --to {to} --last 50"
            ))?);
        }
        let times = || writes.iter().filter_map(|write| write["time"].as_u64());
        let (first, newest) = (times().min().unwrap_or(0), times().max().unwrap_or(0));
        let repeats = writes
            .iter()
            .any(|write| writes.iter().filter(|other| other["pc"] == write["pc"]).count() > 1);
        let is_enabled = |time: u64| {
            ask(&format!("regs --at {time}")).map(|registers| registers[0]["primask"] == 0)
        };
        Ok(match info["end"]["reason"].as_str() {
            Some("limit") if writes.len() < 3 || !repeats || newest - first < last / 4 => {
                Some("no job by its limit".into())
            }
            Some("limit") => (!is_enabled(newest)?).then(|| "it blinks with interrupts off".into()),
            _ => Some(line("thumbback: ").replace("thumbback: ", "")),
        })
    }
}

/// Prints a line for each image whose name holds one of `parts`, or for all, and then the totals.
pub fn print_table(thumbback: &Path, parts: &[&str]) -> Result<()> {
    let mut images = all()?;
    images.retain(|image| parts.is_empty() || parts.iter().any(|part| image.name.contains(part)));
    println!("| Image | With no word about the chip | With `--chip` or `--svd` |\n|---|---|---|");
    let mut working = [0; 2];
    for image in &images {
        let [untold, told] = std::thread::scope(|scope| {
            let runs = [Told::Nothing, Told::Chip]
                .map(|told| scope.spawn(move || image.shortcoming(thumbback, told)));
            runs.map(|run| run.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let outcomes = [untold?, told?];
        working
            .iter_mut()
            .zip(&outcomes)
            .for_each(|(count, outcome)| *count += usize::from(outcome.is_none()));
        let [untold, told] = outcomes.map(|outcome| outcome.unwrap_or("works".into()));
        println!("| {} | {untold} | {told} |", image.name);
    }
    let [untold, told] = working.map(|count| {
        format!("{count} of {} ({}%)", images.len(), 100 * count / images.len().max(1))
    });
    println!("| All | {untold} | {told} |");
    Ok(())
}
