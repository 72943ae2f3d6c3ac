//! The files of `--channel`. None replaces a file that holds anything.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use thumbback_formats::OutputFile;
use thumbback_recorder::{ChannelCopy, Setup};

use crate::saving::is_same_file;

/// One `--channel`.
#[derive(Clone)]
pub struct ChannelFlag {
    name: String,
    path: PathBuf,
}

impl ChannelFlag {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        text.split_once('=')
            .filter(|(name, path)| !name.is_empty() && !path.is_empty())
            .map(|(name, path)| Self { name: name.trim().into(), path: path.into() })
            .ok_or("expected a channel and a file, such as rtt1=trace.bin")
    }
}

enum Sink {
    /// A pipe or a device.
    Stream(File),
    File(OutputFile),
}

/// A file that can be read as it grows. It is removed unless a run flushes it.
struct ChannelFile {
    sink: Sink,
    path: PathBuf,
}

impl ChannelFile {
    fn create(path: &Path) -> Result<Self> {
        let sink = match path.metadata() {
            Ok(metadata) if !metadata.is_file() => File::create(path).map(Sink::Stream),
            existing => {
                ensure!(
                    !existing.is_ok_and(|metadata| metadata.len() > 0),
                    "{}: it exists, and is not replaced; delete it, or give --channel another path",
                    path.display()
                );
                OutputFile::reserve(path).map(Sink::File)
            }
        };
        Ok(Self { sink: sink.map_err(|error| cannot_write(path, error))?, path: path.into() })
    }
}

/// Keeps the error's kind, by which a closed pipe is known.
fn cannot_write(path: &Path, error: io::Error) -> io::Error {
    let text = format!("{}: cannot write it: {error}; give --channel another path", path.display());
    io::Error::new(error.kind(), text)
}

impl Write for ChannelFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.sink {
            Sink::Stream(stream) => stream.write(bytes),
            Sink::File(file) => file.place().and_then(|()| file.write(bytes)),
        }
        .map_err(|error| cannot_write(&self.path, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write(&[]).map(drop)
    }
}

/// Creates the files. `others` are the run's other paths, each with what it is.
pub fn create(
    flags: &[ChannelFlag],
    setup: &Setup,
    others: &[(&Path, &str)],
) -> Result<Vec<ChannelCopy>> {
    let channels = flags.iter().map(|flag| setup.channel(&flag.name));
    let (mut others, mut copies) = (others.to_vec(), Vec::new());
    for (ChannelFlag { path, .. }, channel) in
        flags.iter().zip(channels.collect::<Result<Vec<_>, _>>()?)
    {
        if path == Path::new("-") {
            copies.push(ChannelCopy { channel, file: None });
            continue;
        }
        let check_unshared = || {
            let shared =
                others.iter().find(|(other, _)| path.is_file() && is_same_file(path, other));
            shared.map_or(Ok(()), |(_, role)| {
                Err(anyhow!("{}: it is {role}; give --channel another path", path.display()))
            })
        };
        check_unshared()?;
        let file = ChannelFile::create(path)?;
        // Two paths to a new file can be compared only once it exists.
        check_unshared()?;
        copies.push(ChannelCopy { channel, file: Some(Box::new(file)) });
        others.push((path, "the file of another channel"));
    }
    Ok(copies)
}
