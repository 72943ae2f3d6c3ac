//! The recording's ELF file, so that a bare `target remote` has symbols. It is the only file that
//! a client can open.

use gdbstub::common::Pid;
use gdbstub::target::ext::exec_file::ExecFile;
use gdbstub::target::ext::host_io::*;
use gdbstub::target::{TargetError, TargetResult};

use super::{Replayed, copy_part};

const DESCRIPTOR: u32 = 3;

impl Replayed {
    /// The file's path for the client, and its bytes.
    pub(super) fn image(&self) -> Option<(String, &[u8])> {
        let file = self.run().symbols().ok()?.firmware().elf()?;
        let plain = |c: char| if c.is_ascii_alphanumeric() || "._-".contains(c) { c } else { '_' };
        Some((
            format!("/{}", file.name.chars().take(255).map(plain).collect::<String>()),
            &file.bytes,
        ))
    }

    fn opened(&self, descriptor: u32) -> HostIoResult<&[u8], Self> {
        let image = self.image().filter(|_| descriptor == DESCRIPTOR);
        image.map(|(_, bytes)| bytes).ok_or(HostIoError::Errno(HostIoErrno::EBADF))
    }
}

impl ExecFile for Replayed {
    fn get_exec_file(
        &self,
        _process: Option<Pid>,
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let (path, _) = self.image().ok_or(TargetError::NonFatal)?;
        Ok(copy_part(path.as_bytes(), offset, length, buffer))
    }
}

impl HostIo for Replayed {
    fn support_open(&mut self) -> Option<HostIoOpenOps<'_, Self>> {
        Some(self)
    }

    fn support_close(&mut self) -> Option<HostIoCloseOps<'_, Self>> {
        Some(self)
    }

    fn support_pread(&mut self) -> Option<HostIoPreadOps<'_, Self>> {
        Some(self)
    }

    fn support_fstat(&mut self) -> Option<HostIoFstatOps<'_, Self>> {
        Some(self)
    }
}

impl HostIoOpen for Replayed {
    fn open(
        &mut self,
        name: &[u8],
        flags: HostIoOpenFlags,
        _mode: HostIoOpenMode,
    ) -> HostIoResult<u32, Self> {
        if self.image().is_none_or(|(path, _)| path.as_bytes() != name) {
            return Err(HostIoError::Errno(HostIoErrno::ENOENT));
        }
        if flags.bits() != 0 { Err(HostIoError::Errno(HostIoErrno::EROFS)) } else { Ok(DESCRIPTOR) }
    }
}

impl HostIoClose for Replayed {
    fn close(&mut self, descriptor: u32) -> HostIoResult<(), Self> {
        self.opened(descriptor).map(drop)
    }
}

impl HostIoPread for Replayed {
    fn pread(
        &mut self,
        descriptor: u32,
        count: usize,
        offset: u64,
        buffer: &mut [u8],
    ) -> HostIoResult<usize, Self> {
        Ok(copy_part(self.opened(descriptor)?, offset, count, buffer))
    }
}

impl HostIoFstat for Replayed {
    fn fstat(&mut self, descriptor: u32) -> HostIoResult<HostIoStat, Self> {
        const BLOCK_BYTES: u64 = 512;
        let size = self.opened(descriptor)?.len() as u64;
        Ok(HostIoStat {
            st_dev: 0,
            st_ino: 1,
            st_mode: HostIoOpenMode::S_IFREG | HostIoOpenMode::S_IRUSR,
            st_nlink: 1,
            st_uid: 0,
            st_gid: 0,
            st_rdev: 0,
            st_size: size,
            st_blksize: BLOCK_BYTES,
            st_blocks: size.div_ceil(BLOCK_BYTES),
            st_atime: 0,
            st_mtime: 0,
            st_ctime: 0,
        })
    }
}
