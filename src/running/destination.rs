//! Where a recording goes. It never replaces another kind of file.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Result, anyhow, bail, ensure};
use thumbback_formats::{MIN_RING_BYTES, Output, OutputFile, Reader};

use crate::saving;

/// The place that a recording is being written to.
pub struct Written {
    /// Standard output has none.
    pub path: Option<PathBuf>,
    /// The size and date of the recording that was there before.
    old: Option<(u64, SystemTime)>,
}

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

    /// Where the firmware's console goes, and whether that is a terminal.
    pub(super) fn console(&self) -> (Box<dyn Write + Send>, bool) {
        if matches!(self, Self::StandardOutput) {
            (Box::new(io::stderr()), io::stderr().is_terminal())
        } else {
            (Box::new(io::stdout()), io::stdout().is_terminal())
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
    pub fn create(self, ring: Option<u64>) -> Result<(Output, Written)> {
        self.check(ring)?;
        let is_file = self.is_file();
        let (file, path) = match self {
            Self::StandardOutput => {
                let stream = Box::new(saving::binary_stdout()?);
                return Ok((Output::Stream(stream), Written { path: None, old: None }));
            }
            Self::Named(path) if !is_file => {
                let stream = File::create(&path).map_err(|error| cannot_write(&path, error))?;
                return Ok((
                    Output::Stream(Box::new(stream)),
                    Written { path: Some(path), old: None },
                ));
            }
            Self::After(stem) => create_after(&stem, OutputFile::reserve_new)?,
            Self::Named(path) => {
                (OutputFile::reserve(&path).map_err(|error| cannot_write(&path, error))?, path)
            }
        };
        let output = match ring {
            Some(size) => Output::Ring { file, size },
            None => Output::File(file),
        };
        Ok((output, Written { old: size_and_date(&path), path: Some(path) }))
    }
}

fn size_and_date(path: &Path) -> Option<(u64, SystemTime)> {
    let metadata = path.metadata().ok().filter(|metadata| metadata.len() > 0)?;
    Some((metadata.len(), metadata.modified().ok()?))
}

impl Written {
    /// The error for a recording that failed, which says what is left of it. It holds `cause` as
    /// text, since a closed pipe is a failure here.
    pub fn failure(&self, cause: &io::Error) -> anyhow::Error {
        let is_file = |path: &&Path| path.is_file() || !path.exists();
        let is_taken =
            matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::ResourceBusy);
        let remains = match self.path.as_deref().filter(is_file) {
            None => "what was sent ends early",
            Some(_) if is_taken => "this run is lost, so record it again to another path",
            Some(path) if self.old.is_some() && self.old == size_and_date(path) => {
                "the earlier recording there is unchanged"
            }
            Some(path) if Reader::open(path).is_ok() => "what was written before still opens",
            Some(_) => "nothing of it was kept",
        };
        let name = self.path.as_deref().unwrap_or(Path::new("standard output")).display();
        anyhow!("{name}: the recording stops short: {cause}; {remains}")
    }
}

fn cannot_write(path: &Path, error: io::Error) -> anyhow::Error {
    anyhow!("{}: cannot write the recording: {error}; choose another path with -o", path.display())
}

/// Creates a file with the first free name that starts with `stem`.
pub(super) fn create_after<F>(
    stem: &OsStr,
    create_new: fn(&Path) -> io::Result<F>,
) -> Result<(F, PathBuf)> {
    for number in 1u64.. {
        let mut name = stem.to_owned();
        name.push(if number == 1 { ".tbk".into() } else { format!("-{number}.tbk") });
        match create_new(name.as_ref()) {
            Ok(file) => return Ok((file, name.into())),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(cannot_write(name.as_ref(), error)),
        }
    }
    bail!("every name is taken; choose one with -o")
}
