//! Files that appear whole or not at all, and never in place of something else.

use std::fs::{self, File};
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::TempPath;

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let [one, other] = [one, other]
        .map(|path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino())));
    one.is_some() && one == other
}

/// Standard output, for bytes that a terminal must not get.
pub fn binary_stdout() -> Result<File> {
    ensure!(
        !io::stdout().is_terminal(),
        "standard output is a terminal; redirect it, or name a file with -o"
    );
    Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
}

pub struct Saved {
    file: File,
    path: PathBuf,
    /// Where it lies until it is whole, unless it is a pipe or a device.
    partial: Option<TempPath>,
}

fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write it (choose another path, or make room)", path.display())
}

impl Saved {
    /// `-` is standard output.
    pub fn create(path: &Path, may_replace: bool) -> Result<Self> {
        let existing = path.metadata().ok();
        if path == Path::new("-") {
            return Ok(Self { file: binary_stdout()?, path: path.into(), partial: None });
        }
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Ok(Self {
                file: File::create(path).with_context(|| cannot_write(path))?,
                path: path.into(),
                partial: None,
            });
        }
        ensure!(
            may_replace || existing.is_none_or(|metadata| metadata.len() == 0),
            "{}: it exists, and is not replaced; choose another path",
            path.display()
        );
        let path = path.canonicalize().unwrap_or(path.into());
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let made = tempfile::Builder::new()
            .prefix(".thumbback")
            .permissions(fs::Permissions::from_mode(0o666))
            .tempfile_in(folder);
        let (file, partial) = made.with_context(|| cannot_write(&path))?.into_parts();
        Ok(Self { file, path, partial: Some(partial) })
    }

    /// As `create`, for what a terminal may get.
    pub fn create_text(path: &Path, may_replace: bool) -> Result<Self> {
        if path != Path::new("-") {
            return Self::create(path, may_replace);
        }
        let file = io::stdout().as_fd().try_clone_to_owned()?.into();
        Ok(Self { file, path: path.into(), partial: None })
    }

    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Puts the file in its place if it was `written`.
    pub fn finish<T>(self, written: io::Result<T>) -> Result<T> {
        let place = |value| {
            self.partial
                .map_or(Ok(()), |partial| partial.persist(&self.path))
                .map(|()| value)
                .map_err(|error| error.error)
        };
        written.and_then(place).with_context(|| cannot_write(&self.path))
    }
}
