//! The flags that say which findings count, and whose code is whose.

use std::path::Path;

use anyhow::{Result, anyhow};
use thumbback_chips::text;
use thumbback_diagnosis::{Ignored, Ownership, Pattern};

#[derive(Clone, Default, clap::Args, serde::Deserialize)]
pub struct OwnershipFlags {
    /// Count these files or functions as a library's, so that their callers are blamed
    #[arg(long, value_name = "PATTERN")]
    #[serde(default)]
    pub library: Vec<String>,
    /// Count these files or functions as your own, wherever they lie
    #[arg(long, value_name = "PATTERN")]
    #[serde(default)]
    pub own: Vec<String>,
}

impl OwnershipFlags {
    pub fn ownership(&self) -> Ownership {
        let patterns = |texts: &[String]| texts.iter().map(|text| Pattern::new(text)).collect();
        Ownership { library: patterns(&self.library), own: patterns(&self.own) }
    }
}

pub fn read_ignored(path: Option<&Path>) -> Result<Ignored> {
    let Some(path) = path else { return Ok(Ignored::default()) };
    let text = text::decode(&text::read_file(path)?);
    Ignored::parse(&text).map_err(|(line, cause)| anyhow!("{}:{line}: {cause}", path.display()))
}
