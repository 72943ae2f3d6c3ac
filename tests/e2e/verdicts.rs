//! Programs with one bug each: `check` finds it, `why` names its line, and the corrected program is clean.
//! A comment in each program gives the kind, the flags and the guilty lines, which are model-labelled.

use std::path::Path;

use serde_json::Value;
use xtask::firmware::{Core, Firmware, folder};

use crate::support::*;

/// The programs and levels whose guilty line is not among a suspect's places. None of them breaks a rule.
const UNNAMED: [(&str, &str); 3] = [
    ("missing_break", "-O0 -O2 -Os"),
    ("below_freezing", "-O2 -Os"),
    ("write_to_literal", "-O0 -O2 -Os"),
];

struct Program {
    name: String,
    text: String,
}

impl Program {
    fn field(&self, name: &str) -> Vec<&str> {
        let value = self
            .text
            .lines()
            .find_map(|line| line.strip_prefix(" * ")?.strip_prefix(name)?.strip_prefix(": "));
        value.unwrap_or("").split_whitespace().collect()
    }

    fn record(&self, flags: &[&str]) -> Recorded {
        let (build, run) = (self.field("Build"), self.field("Run"));
        let cores = [("m0", Core::M0), ("m4f", Core::M4F)];
        let core = cores
            .into_iter()
            .find(|(name, _)| build.contains(name))
            .map_or(Core::M3, |(_, core)| core);
        let mut firmware = Firmware::new(Path::new("findings").join(&self.name), core);
        let nano = build.contains(&"nano").then_some("--specs=nano.specs");
        for flag in
            build.iter().filter(|word| word.starts_with("-D")).chain(flags).copied().chain(nano)
        {
            firmware = firmware.flag(flag);
        }
        if run.contains(&"stm32f103") {
            firmware = firmware.placed(0x0800_0000, 20 << 10);
        }
        record(&firmware.build().unwrap(), &run)
    }

    fn is_guilty(&self, site: &Value) -> bool {
        let line = site["line"].as_u64().and_then(|line| self.text.lines().nth(line as usize - 1));
        site["file"].as_str().is_some_and(|file| file.ends_with(&format!("/{}.c", self.name)))
            && line.is_some_and(|line| line.ends_with("/* Guilty. */"))
    }

    /// What is wrong with thumbback's answers at one level of optimisation.
    fn mistakes(&self, level: &str) -> Vec<String> {
        let (kind, levels, mut mistakes) =
            (self.field("Kind")[0], self.field("Levels"), Vec::new());
        let corrected = self.record(&[level, "-DFIXED"]);
        let checked = corrected.run("check");
        if (corrected.said.status, checked.status) != (0, 0) {
            mistakes.push(format!("the corrected program: {}{checked:?}", corrected.said.err));
        }
        if !levels.is_empty() && !levels.contains(&level) {
            return mistakes;
        }
        let recorded = self.record(&[level]);
        let (verdict, findings) = (recorded.json("why")["verdict"].clone(), recorded.findings(""));
        let is_named = verdict["related"]
            .as_array()
            .into_iter()
            .flatten()
            .chain([&verdict])
            .any(|site| self.is_guilty(site));
        let is_excused =
            UNNAMED.iter().any(|(name, levels)| *name == self.name && levels.contains(level));
        let is_found = match kind {
            "none" => findings.is_empty() && verdict["certain"] == false,
            _ => findings.iter().any(|finding| finding["kind"] == kind) && verdict["kind"] == kind,
        };
        if !is_found || is_named == is_excused {
            mistakes.push(format!("expected {kind}, named: {is_named}; {verdict}; {findings:?}"));
        }
        mistakes
    }
}

fn programs() -> Vec<Program> {
    let program = |path: std::path::PathBuf| Program {
        name: path.file_stem().unwrap().to_string_lossy().into(),
        text: std::fs::read_to_string(path).unwrap(),
    };
    xtask::files(&folder().join("findings"), "c").unwrap().into_iter().map(program).collect()
}

fn all_are_named(level: &str) {
    let told = |program: &Program| {
        Vec::from_iter(
            program.mistakes(level).iter().map(|text| format!("{}: {text}", program.name)),
        )
    };
    let mistakes: Vec<_> = programs().iter().flat_map(told).collect();
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}

#[test]
fn each_bug_is_named_without_optimisation() {
    all_are_named("-O0");
}

#[test]
fn each_bug_is_named_when_optimised_for_speed() {
    all_are_named("-O2");
}

#[test]
fn each_bug_is_named_when_optimised_for_size() {
    all_are_named("-Os");
}

#[test]
fn every_kind_has_a_program() {
    let programs = programs();
    for kind in thumbback_diagnosis::Kind::ALL {
        assert!(programs.iter().any(|program| program.field("Kind") == [kind.name()]), "{kind}");
    }
}
