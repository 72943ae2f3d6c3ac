//! Files that appear whole or not at all, and never in place of something else.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use thumbback_formats::OutputFile;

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
    sink: Sink,
    path: PathBuf,
}

enum Sink {
    /// A pipe or a device.
    Stream(File),
    File(OutputFile),
}

fn cannot_write(path: &Path) -> String {
    format!("{}: cannot write it (choose another path, or make room)", path.display())
}

impl Saved {
    /// `-` is standard output.
    pub fn create(path: &Path, may_replace: bool) -> Result<Self> {
        let existing = path.metadata().ok();
        let sink = if path == Path::new("-") {
            Sink::Stream(binary_stdout()?)
        } else if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            Sink::Stream(File::create(path).with_context(|| cannot_write(path))?)
        } else {
            ensure!(
                may_replace || existing.is_none_or(|metadata| metadata.len() == 0),
                "{}: it exists, and is not replaced; choose another path",
                path.display()
            );
            Sink::File(OutputFile::new(path).with_context(|| cannot_write(path))?)
        };
        Ok(Self { sink, path: path.into() })
    }

    /// As `create`, for what a terminal may get.
    pub fn create_text(path: &Path, may_replace: bool) -> Result<Self> {
        if path != Path::new("-") {
            return Self::create(path, may_replace);
        }
        let stdout = io::stdout().as_fd().try_clone_to_owned()?.into();
        Ok(Self { sink: Sink::Stream(stdout), path: path.into() })
    }

    pub fn file(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Stream(stream) => stream,
            Sink::File(file) => file,
        }
    }

    /// Puts the file in its place if it was `written`.
    pub fn finish<T>(self, written: io::Result<T>) -> Result<T> {
        let place = |value| match self.sink {
            Sink::Stream(_) => Ok(value),
            Sink::File(mut file) => file.place().map(|()| value),
        };
        written.and_then(place).with_context(|| cannot_write(&self.path))
    }
}
