//! The crates lie in the order that ARCHITECTURE.md gives, and modules form no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use xtask::root;

#[test]
fn each_crate_uses_only_those_above_it() {
    let table = read_to_string(root().join("ARCHITECTURE.md")).unwrap();
    let rows = table.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    let crates: Vec<_> =
        rows.filter(|name| root().join(name).join("Cargo.toml").exists()).collect();
    assert!(crates.len() >= 12, "{crates:?}");
    for (position, name) in crates.iter().enumerate() {
        let manifest = read_to_string(root().join(name).join("Cargo.toml")).unwrap();
        for used in manifest.lines().filter_map(|line| line.strip_prefix("thumbback-")) {
            let used = used.split('.').next().unwrap();
            assert!(crates[..position].contains(&used), "{name} uses {used}");
        }
    }
}

/// The file of the innermost module on a path such as `state::blocks::Site`.
fn file_of(mut folder: PathBuf, path: &str) -> Option<PathBuf> {
    let mut found = None;
    for name in path.split("::") {
        folder.push(name);
        let files = [folder.with_extension("rs"), folder.join("mod.rs")];
        found = files.into_iter().find(|file| file.exists()).or(found);
    }
    found
}

/// The files that `file` imports from.
fn imports(source: &Path, file: &Path) -> BTreeSet<PathBuf> {
    let folder = file.parent().unwrap();
    let parent = if file.ends_with("mod.rs") { folder.parent().unwrap() } else { folder };
    let exports = read_to_string(source.join("lib.rs")).unwrap();
    let words = |text: &str| -> Vec<String> {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').map(String::from).collect()
    };
    // An item that the crate's root exports counts for the file that defines it.
    let exported = |path: &str| {
        let names = words(path);
        let lines = exports.lines().filter_map(|line| line.strip_prefix("pub use "));
        let is_named = |line: &&str| {
            words(line.rsplit("::").next().unwrap())
                .iter()
                .any(|own| !own.is_empty() && names.contains(own))
        };
        lines.filter(is_named).filter_map(|line| file_of(source.into(), line)).collect()
    };
    let import = |line: &str| -> Option<Vec<PathBuf>> {
        Some(match line.split_once("use ")?.1.trim_end_matches(';').split_once("::")? {
            ("crate", path) => {
                file_of(source.into(), path).map_or_else(|| exported(path), |file| vec![file])
            }
            ("super", path) => vec![file_of(parent.into(), path).unwrap_or(parent.join("mod.rs"))],
            (child, _) if file.ends_with("mod.rs") => vec![file_of(folder.into(), child)?],
            _ => return None,
        })
    };
    let text = read_to_string(file).unwrap();
    let lines = text.lines().filter(|line| line.starts_with("use ") || line.starts_with("pub"));
    lines.filter_map(import).flatten().filter(|used| used != file && used.exists()).collect()
}

#[test]
fn modules_form_no_circle() {
    for name in [
        "cpu",
        "chips",
        "recorder",
        "replayer",
        "rtos",
        "diagnosis",
        "questions",
        "debugger",
        "dap-server",
    ] {
        let source = root().join(name).join("src");
        let files = xtask::files(&source, "rs").unwrap();
        let mut left: BTreeMap<_, _> =
            files.iter().map(|file| (file, imports(&source, file))).collect();
        assert!(left.values().any(|used| !used.is_empty()), "{name}");
        while let Some(leaf) = left
            .iter()
            .find(|(_, used)| used.iter().all(|file| !left.contains_key(file)))
            .map(|(&file, _)| file)
        {
            left.remove(leaf);
        }
        assert!(left.is_empty(), "these lie on a circle, or use one: {:#?}", left.keys());
    }
}
