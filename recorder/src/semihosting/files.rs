//! The files that firmware has open: the console, and those under one folder.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::path::Path;

use cap_std::fs::{Dir, File, OpenOptions};

const MAX_OPEN_FILES: usize = 256;

/// Version 2.0's magic number, then the flags for extended exit and a separate standard error.
const FEATURES: &[u8] = b"SHFB\x03";

pub(super) enum Handle {
    Console,
    StandardError,
    Features(Cursor<&'static [u8]>),
    File(File),
}

pub(super) struct Files {
    /// Nothing outside it can be reached, by `..`, an absolute path or a link.
    folder: Option<Dir>,
    open: Vec<Option<Handle>>,
    /// The first name that was refused because there is no folder.
    pub(super) refused: Option<String>,
}

fn bad_handle() -> io::Error {
    const EBADF: i32 = 9;
    io::Error::from_raw_os_error(EBADF)
}

impl Files {
    pub(super) fn new(folder: Option<&Path>) -> io::Result<Self> {
        let folder = folder
            .map(|path| Dir::open_ambient_dir(path, cap_std::ambient_authority()))
            .transpose()?;
        Ok(Self { folder, open: Vec::new(), refused: None })
    }

    pub(super) fn folder(&mut self, name: &str) -> io::Result<&Dir> {
        if self.folder.is_none() {
            self.refused.get_or_insert_with(|| name.to_owned());
        }
        self.folder.as_ref().ok_or(io::ErrorKind::PermissionDenied.into())
    }

    /// `mode` counts through `fopen`'s r, rb, r+, r+b, w, wb and so on.
    pub(super) fn open(&mut self, name: &str, mode: u32) -> io::Result<u32> {
        let slot = self.open.iter().position(Option::is_none).unwrap_or(self.open.len());
        if mode >= 12 || slot == MAX_OPEN_FILES {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let handle = match name {
            ":tt" if mode >= 8 => Handle::StandardError,
            ":tt" => Handle::Console,
            ":semihosting-features" => Handle::Features(Cursor::new(FEATURES)),
            _ => {
                let (kind, update) = (mode / 4, mode & 2 != 0);
                let mut options = OpenOptions::new();
                options.read(kind == 0 || update).write(kind == 1 || update);
                options.create(kind != 0).truncate(kind == 1).append(kind == 2);
                Handle::File(self.folder(name)?.open_with(name, &options)?)
            }
        };
        self.open.resize_with(self.open.len().max(slot + 1), || None);
        self.open[slot] = Some(handle);
        Ok(slot as u32 + 1)
    }

    fn slot(&mut self, number: u32) -> io::Result<&mut Option<Handle>> {
        self.open.get_mut((number as usize).wrapping_sub(1)).ok_or_else(bad_handle)
    }

    pub(super) fn get(&mut self, number: u32) -> io::Result<&mut Handle> {
        self.slot(number)?.as_mut().ok_or_else(bad_handle)
    }

    pub(super) fn close(&mut self, number: u32) -> io::Result<()> {
        self.slot(number)?.take().map(drop).ok_or_else(bad_handle)
    }

    pub(super) fn close_all(&mut self) {
        self.open.clear();
    }
}

impl Handle {
    pub(super) fn read(&mut self, len: u32) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self {
            Self::Console | Self::StandardError => return Err(bad_handle()),
            Self::Features(cursor) => cursor.take(len.into()).read_to_end(&mut bytes)?,
            Self::File(file) => file.take(len.into()).read_to_end(&mut bytes)?,
        };
        Ok(bytes)
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Self::File(file) = self else { return Err(bad_handle()) };
        file.write_all(bytes)
    }

    pub(super) fn seek(&mut self, position: u32) -> io::Result<u64> {
        match self {
            Self::Console | Self::StandardError => Err(io::ErrorKind::NotSeekable.into()),
            Self::Features(cursor) => cursor.seek(SeekFrom::Start(position.into())),
            Self::File(file) => file.seek(SeekFrom::Start(position.into())),
        }
    }

    pub(super) fn size(&self) -> io::Result<u64> {
        match self {
            Self::Console | Self::StandardError => Ok(0),
            Self::Features(_) => Ok(FEATURES.len() as u64),
            Self::File(file) => Ok(file.metadata()?.len()),
        }
    }
}
