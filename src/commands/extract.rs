//! `thumbback extract`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use thumbback_replayer::internal::Run;

use crate::arguments::Recording;
use crate::output;
use crate::saving::Saved;

#[derive(clap::Args)]
pub struct Extract {
    #[command(flatten)]
    recording: Recording,
    /// Where to write the image, or - for standard output
    #[arg(long, short = 'o', visible_alias = "output", value_name = "OUT")]
    elf: PathBuf,
    /// Which of several files, from 1 [default: the ELF file that has the symbols, or else the first]
    #[arg(long, value_name = "N")]
    image: Option<usize>,
}

impl Extract {
    pub fn run(self) -> Result<()> {
        self.recording.answer(|run| self.extract(run))
    }

    fn extract(&self, run: &Run) -> Result<()> {
        let firmware = run.symbols()?.firmware();
        let file = match self.image {
            Some(number) => firmware.files.get(number.wrapping_sub(1)),
            None => firmware.elf().or(firmware.files.first()),
        };
        let names: Vec<_> = (1..)
            .zip(&firmware.files)
            .map(|(number, file)| format!("{number} for {:?}", file.name))
            .collect();
        let file = file.with_context(|| {
            format!(
                "{}: it has no such image; give --image {}",
                run.path().display(),
                names.join(" or ")
            )
        })?;
        let is_there = |metadata: std::fs::Metadata| metadata.len() == file.bytes.len() as u64;
        let is_same = self.elf.metadata().is_ok_and(is_there)
            && std::fs::read(&self.elf).is_ok_and(|bytes| bytes == file.bytes);
        let mut saved = Saved::create(&self.elf, is_same)?;
        let written = saved.file().write_all(&file.bytes);
        saved.finish(written)?;
        output::note(&format!("wrote {:?} to {}", file.name, self.elf.display()));
        Ok(())
    }
}
