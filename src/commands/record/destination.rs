//! Where a recording goes. It never replaces another kind of file.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail, ensure};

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

    /// Opens the file, and gives its path if it has one.
    pub fn create(self) -> Result<(File, Option<PathBuf>)> {
        let cannot_write = |path: &Path, error: io::Error| {
            anyhow!(
                "{}: cannot write the recording: {error}; choose another path with -o",
                path.display()
            )
        };
        match self {
            Self::StandardOutput => {
                ensure!(
                    !io::stdout().is_terminal(),
                    "standard output is a terminal; redirect it, or name a file with -o"
                );
                Ok((io::stdout().as_fd().try_clone_to_owned()?.into(), None))
            }
            Self::Named(path) => {
                if path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0) {
                    if !thumbback_formats::is_recording(&path) {
                        bail!(
                            "{}: it exists and is no recording, so it is not replaced; choose another path with -o",
                            path.display()
                        );
                    }
                    // A server that has the old one open goes on reading it, undisturbed.
                    fs::canonicalize(&path)
                        .and_then(fs::remove_file)
                        .map_err(|error| cannot_write(&path, error))?;
                }
                Ok((File::create(&path).map_err(|error| cannot_write(&path, error))?, Some(path)))
            }
            Self::After(stem) => {
                for number in 1u64.. {
                    let mut name = stem.clone();
                    name.push(if number == 1 { ".tbk".into() } else { format!("-{number}.tbk") });
                    match File::create_new(&name) {
                        Ok(file) => return Ok((file, Some(name.into()))),
                        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                        Err(error) => return Err(cannot_write(name.as_ref(), error)),
                    }
                }
                bail!("every name is taken; choose one with -o")
            }
        }
    }
}
