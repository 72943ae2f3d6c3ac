//! `thumbback chips`.

use std::fmt;

use anyhow::{Result, bail};
use thumbback_chips::catalogue::Chip;

use crate::output::{Format, Sink};

#[derive(clap::Args)]
pub struct Chips {
    /// A part of the chip's name, in any letter case. * stands for any characters
    pattern: Option<String>,
    #[command(flatten)]
    format: Format,
}

#[derive(serde::Serialize)]
struct Listed {
    name: &'static str,
    core: &'static str,
    flash: u64,
    ram: u64,
    modelled: Vec<&'static str>,
}

impl Listed {
    fn new(chip: Chip) -> Option<Self> {
        let [flash, ram] = chip.sizes();
        Some(Self {
            name: chip.name(),
            core: chip.core()?.name(),
            flash,
            ram,
            modelled: chip.modelled(),
        })
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [flash, ram] = [self.flash, self.ram].map(|bytes| bytes.div_ceil(1024));
        write!(f, "{:24} {:13} {flash:>6}K flash {ram:>5}K RAM", self.name, self.core)?;
        if self.modelled.is_empty() { Ok(()) } else { write!(f, "  {}", self.modelled.join(" ")) }
    }
}

impl Chips {
    pub fn run(mut self) -> Result<()> {
        let pattern = self.pattern.as_deref().unwrap_or("");
        let mut chips =
            Chip::all().filter(|chip| chip.matches(pattern)).filter_map(Listed::new).peekable();
        if chips.peek().is_none() {
            // Its error gives the nearest names, or says that the chip is no Cortex-M.
            Chip::find(pattern, "chips")?;
            bail!(
                "chips: no chip's name holds `{}`; try a shorter pattern",
                pattern.escape_debug()
            );
        }
        self.format.list(chips.map(Ok))
    }
}
