//! probe-rs's list of chips.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

#[derive(Deserialize)]
struct Family {
    variants: Vec<Chip>,
}

#[derive(Deserialize)]
pub struct Chip {
    pub name: String,
    #[serde(default)]
    package_variants: Vec<String>,
    cores: Vec<Core>,
    memory_map: Vec<Memory>,
}

#[derive(Deserialize)]
struct Core {
    name: String,
    #[serde(rename = "type")]
    architecture: String,
}

#[derive(Deserialize)]
enum Memory {
    Nvm(Region),
    Ram(Region),
    Generic(Region),
}

#[derive(Deserialize)]
struct Region {
    name: Option<String>,
    range: std::ops::Range<u64>,
    cores: Vec<String>,
    access: Option<Access>,
}

#[derive(Deserialize)]
struct Access {
    #[serde(default)]
    boot: bool,
}

/// Every chip, in order of name.
pub fn chips(package: &Path) -> Result<Vec<Chip>> {
    let (folder, mut chips) = (package.join("targets"), Vec::new());
    for path in [xtask::files(&folder, "yaml")?, xtask::files(&folder, "yml")?].concat() {
        let family: Family = serde_norway::from_str(&std::fs::read_to_string(&path)?)
            .with_context(|| path.display().to_string())?;
        chips.extend(family.variants);
    }
    chips.sort_by_key(|chip| chip.name.to_ascii_uppercase());
    Ok(chips)
}

impl Chip {
    pub fn names(&self) -> String {
        let packages = self.package_variants.iter().filter(|name| **name != self.name);
        std::iter::once(&self.name).chain(packages).cloned().collect::<Vec<_>>().join(",")
    }

    pub fn cores(&self) -> String {
        self.cores.iter().map(|core| core.architecture.to_lowercase()).collect::<Vec<_>>().join(",")
    }

    pub fn memory(&self) -> String {
        let describe = |memory: &Memory| {
            let (kind, region) = match memory {
                Memory::Nvm(own) if own.access.as_ref().is_some_and(|access| access.boot) => {
                    ('B', own)
                }
                Memory::Nvm(own) => ('F', own),
                Memory::Ram(own) => ('R', own),
                Memory::Generic(own) => ('G', own),
            };
            let name = region.name.as_deref().unwrap_or("");
            let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            let (start, size) =
                (region.range.start, region.range.end.checked_sub(region.range.start)?);
            let is_reachable =
                region.cores.contains(&self.cores[0].name) && region.range.end < 1 << 32;
            (is_reachable && size > 0).then(|| format!("{kind}:{name}:{start:x}+{size:x}"))
        };
        self.memory_map.iter().filter_map(describe).collect::<Vec<_>>().join(" ")
    }
}
