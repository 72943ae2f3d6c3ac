//! A file that is written without harm to the one that has its path.
//!
//! The new file has no name until it is placed, so a failure or a signal leaves nothing behind.
//! Writers lock both files, which lets a second writer to the path refuse.

use std::fs::{self, File, Metadata, Permissions, TryLockError};
use std::io::{self, ErrorKind, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{AtFlags, CWD};

/// A reader holds its lock only for a moment, so a lock that outlasts these tries is a writer's.
const LOCK_TRIES: u32 = 20;
const LOCK_INTERVAL: Duration = Duration::from_millis(5);
/// Linux's limit on a chain of symbolic links.
const MAX_LINKS: usize = 40;

/// A file that is being written, and that takes its path at [`Self::place`].
pub struct OutputFile {
    file: File,
    path: PathBuf,
    stage: Stage,
}

enum Stage {
    /// The file has no name. This holds the lock on the file that it replaces, if there is one.
    Unnamed(Option<File>),
    /// The file lies at its path, where nothing or an empty file was, but is of no use yet.
    Reserved {
        is_new: bool,
    },
    Placed,
}

/// Whether a thumbback process is writing the file at `path`, or is about to replace it.
pub fn is_being_written(path: &Path) -> bool {
    let is_locked = |file: File| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    path.is_file() && File::open(path).is_ok_and(is_locked)
}

fn lock(file: File) -> io::Result<File> {
    for _ in 0..LOCK_TRIES {
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_INTERVAL),
            // Some file systems have no locks. The checks of identity still notice a second writer.
            _ => return Ok(file),
        }
    }
    Err(busy())
}

fn busy() -> io::Error {
    io::Error::new(ErrorKind::ResourceBusy, "another thumbback is writing it")
}

fn identity(metadata: io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

/// Where symbolic links lead, even if nothing is there yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let next = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    let chain = std::iter::successors(Some(std::path::absolute(path)?), next);
    Ok(chain.take(MAX_LINKS).last().unwrap_or_default())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

impl OutputFile {
    /// Starts a file for `path`. What is there now stays until [`Self::place`].
    pub fn new(path: &Path) -> io::Result<Self> {
        let path = follow_links(path)?;
        let old = match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            opened => Some(lock(opened?)?),
        };
        // A ring frees its lock on a file by moving on to a new one.
        if old.as_ref().is_some_and(|old| identity(old.metadata()) != identity(path.metadata())) {
            return Err(busy());
        }
        Self::unnamed(path, old)
    }

    /// As [`Self::new`], but a free path is taken at once, so that no second run starts on it. The
    /// caller must catch signals, since only dropping this frees the path again.
    pub fn reserve(path: &Path) -> io::Result<Self> {
        let is_empty = path.metadata().is_ok_and(|metadata| metadata.len() == 0);
        let opened = if is_empty {
            let file = lock(File::options().read(true).write(true).open(path)?)?;
            Ok(Self { file, path: follow_links(path)?, stage: Stage::Reserved { is_new: false } })
        } else {
            Self::reserve_new(&follow_links(path)?)
        };
        match opened {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Self::new(path),
            opened => opened,
        }
    }

    /// As [`Self::reserve`], but fails with `AlreadyExists` unless the path is free.
    pub fn reserve_new(path: &Path) -> io::Result<Self> {
        let (file, path) = (lock(File::create_new(path)?)?, std::path::absolute(path)?);
        Ok(Self { file, path, stage: Stage::Reserved { is_new: true } })
    }

    /// Starts a file that will replace this one.
    pub(crate) fn successor(&self) -> io::Result<Self> {
        Self::unnamed(self.path.clone(), Some(self.file.try_clone()?))
    }

    fn unnamed(path: PathBuf, old: Option<File>) -> io::Result<Self> {
        let file = lock(tempfile::tempfile_in(folder_of(&path))?)?;
        Ok(Self { file, path, stage: Stage::Unnamed(old) })
    }

    /// The open file, for reading back what was written.
    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    /// Puts the file at its path in one step. Writing may go on afterwards.
    pub fn place(&mut self) -> io::Result<()> {
        if let Stage::Unnamed(old) = &self.stage {
            let old = old.as_ref().map(File::metadata).transpose()?;
            let hidden_name = self.give_hidden_name()?;
            if let Some(old) = &old {
                // Only root may give a file away, and some file systems have no modes.
                let _ = std::os::unix::fs::fchown(&self.file, Some(old.uid()), Some(old.gid()));
                let _ = self.file.set_permissions(old.permissions());
            }
            let present = identity(self.path.metadata());
            if present.is_some() && present != old.and_then(|old| identity(Ok(old))) {
                let cause = "another program has written it in the meantime";
                return Err(io::Error::new(ErrorKind::ResourceBusy, cause));
            }
            hidden_name.persist(&self.path).map_err(|error| error.error)?;
        }
        self.stage = Stage::Placed;
        Ok(())
    }

    /// Only a file that has a name can replace another.
    fn give_hidden_name(&mut self) -> io::Result<tempfile::TempPath> {
        let (mut builder, folder) = (tempfile::Builder::new(), folder_of(&self.path));
        builder.prefix(".thumbback").permissions(Permissions::from_mode(0o666));
        let open_file = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        let link = |name: &Path| {
            Ok(rustix::fs::linkat(CWD, &open_file, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        if let Ok(linked) = builder.make_in(folder, link) {
            return Ok(linked.into_temp_path());
        }
        // Without Linux's O_TMPFILE an unnamed file cannot be linked, so it is copied.
        let (mut copy, name) = builder.tempfile_in(folder)?.into_parts();
        self.file.rewind()?;
        io::copy(&mut self.file, &mut copy)?;
        self.file = lock(copy)?;
        Ok(name)
    }

    /// Fails if another program has deleted the placed file, or put its own in its place.
    pub(crate) fn check_kept(&self) -> io::Result<()> {
        if self.file.metadata()?.nlink() == 0 && matches!(self.stage, Stage::Placed) {
            let cause = "another program has deleted or replaced the file";
            return Err(io::Error::new(ErrorKind::NotFound, cause));
        }
        Ok(())
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        let is_own = || identity(self.path.metadata()) == identity(self.file.metadata());
        // The failure that led here is the one to report.
        let _ = match self.stage {
            Stage::Reserved { is_new: true } if is_own() => fs::remove_file(&self.path),
            Stage::Reserved { is_new: false } => self.file.set_len(0),
            _ => Ok(()),
        };
    }
}
