//! Where a recording goes. It never replaces another kind of file.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};
use thumbback_formats::{MIN_RING_BYTES, Output};

use crate::saving;

/// A recording's output, and its path if it has one.
pub type Opened = (Output, Option<PathBuf>);

pub enum Destination {
    StandardOutput,
    Named(PathBuf),
    /// The first free name that starts with this.
    After(std::ffi::OsString),
}

impl Destination {
    pub fn choose(output: Option<PathBuf>, firmware: &Path) -> Self {
        match output {
            Some(path) if path == Path::new("-") => Self::StandardOutput,
            Some(path) => Self::Named(path),
            None => Self::After(firmware.file_stem().unwrap_or("run".as_ref()).to_owned()),
        }
    }

    /// Where the firmware's console goes.
    pub fn console(&self) -> Box<dyn Write + Send> {
        if matches!(self, Self::StandardOutput) {
            Box::new(io::stderr())
        } else {
            Box::new(io::stdout())
        }
    }

    /// Whether it is a plain file, and no pipe or device.
    pub fn is_file(&self) -> bool {
        match self {
            Self::StandardOutput => false,
            Self::After(_) => true,
            Self::Named(path) => path.metadata().map_or(true, |metadata| metadata.is_file()),
        }
    }

    /// Fails now if [`Self::create`] would refuse later.
    pub fn check(&self, ring: Option<u64>) -> Result<()> {
        if let Self::Named(path) = self {
            let has_bytes =
                path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
            ensure!(
                !has_bytes || thumbback_formats::is_recording(path),
                "{}: it exists and is no recording, so it is not replaced; choose another path with -o",
                path.display()
            );
        }
        ensure!(
            self.is_file() || ring.is_none(),
            "--ring: a ring rewrites its file, so it cannot go to a pipe or a device; name a file with -o"
        );
        ensure!(
            ring.is_none_or(|size| size >= MIN_RING_BYTES),
            "--ring: that is too small for one snapshot and a segment; give at least {MIN_RING_BYTES} bytes"
        );
        Ok(())
    }

    /// Opens the file, as a ring of that size or not.
    pub fn create(self, ring: Option<u64>) -> Result<Opened> {
        self.check(ring)?;
        let (file, path) = match self {
            Self::StandardOutput => {
                return Ok((Output::Whole(Box::new(saving::binary_stdout()?)), None));
            }
            Self::After(stem) => create_after(&stem)?,
            Self::Named(path) => {
                // A server that has the old one open goes on reading it, undisturbed.
                if thumbback_formats::is_recording(&path) {
                    fs::canonicalize(&path)
                        .and_then(fs::remove_file)
                        .map_err(|error| cannot_write(&path, error))?;
                }
                let opened = File::options()
                    .read(ring.is_some())
                    .write(true)
                    .create(true)
                    .truncate(true)
                    .open(&path);
                (opened.map_err(|error| cannot_write(&path, error))?, path)
            }
        };
        let output = match ring {
            Some(size) => Output::Ring { file, path: path.clone(), size },
            None => Output::Whole(Box::new(file)),
        };
        Ok((output, Some(path)))
    }
}

fn cannot_write(path: &Path, error: io::Error) -> anyhow::Error {
    anyhow!("{}: cannot write the recording: {error}; choose another path with -o", path.display())
}

/// Creates a file with the first free name that starts with `stem`.
pub(super) fn create_after(stem: &OsStr) -> Result<(File, PathBuf)> {
    for number in 1u64.. {
        let mut name = stem.to_owned();
        name.push(if number == 1 { ".tbk".into() } else { format!("-{number}.tbk") });
        match File::create_new(&name) {
            Ok(file) => return Ok((file, name.into())),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(cannot_write(name.as_ref(), error)),
        }
    }
    bail!("every name is taken; choose one with -o")
}
