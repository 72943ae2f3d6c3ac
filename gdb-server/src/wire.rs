//! The bytes to and from a client, buffered, since gdbstub moves them one at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::fd::BorrowedFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

pub(crate) struct Wire {
    input: BufReader<File>,
    output: BufWriter<File>,
}

impl Wire {
    pub(crate) fn new(input: BorrowedFd, output: BorrowedFd) -> io::Result<Self> {
        let (input, output) =
            (input.try_clone_to_owned()?.into(), output.try_clone_to_owned()?.into());
        Ok(Self { input: BufReader::new(input), output: BufWriter::with_capacity(1 << 16, output) })
    }

    /// The next byte, unless the client has gone.
    pub(crate) fn read(&mut self) -> Option<u8> {
        if self.input.buffer().is_empty() {
            // gdbstub does not flush its acknowledgements.
            self.output.flush().ok()?;
        }
        let byte = *self.input.fill_buf().ok()?.first()?;
        self.input.consume(1);
        Some(byte)
    }

    /// Shows `text` on the client's console, while the target runs.
    pub(crate) fn print(&mut self, text: &str) {
        for piece in text.as_bytes().chunks(128) {
            let body =
                piece.iter().fold(String::from("O"), |body, byte| format!("{body}{byte:02x}"));
            // If the client has gone, the next read tells.
            let _ = write!(self.output, "${body}#{:02x}", body.bytes().fold(0, u8::wrapping_add));
        }
    }

    /// Whether the client has sent Ctrl-C or gone. While the target runs it sends nothing else.
    pub(crate) fn is_interrupted(&mut self) -> bool {
        loop {
            let mut ready = [PollFd::new(self.input.get_ref(), PollFlags::IN)];
            if self.input.buffer().is_empty()
                && !matches!(poll(&mut ready, Some(&Timespec::default())), Ok(1))
            {
                return self.output.flush().is_err();
            }
            if self.read().is_none_or(|byte| byte == 3) {
                return true;
            }
        }
    }
}

impl gdbstub::conn::Connection for Wire {
    type Error = io::Error;

    fn write(&mut self, byte: u8) -> io::Result<()> {
        self.output.write_all(&[byte])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
