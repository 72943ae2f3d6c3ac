//! Packets to and from a client: their framing, checksums and acknowledgements.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::fd::BorrowedFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The longest packet. It is large enough that GDB fetches the image in few packets.
pub(crate) const PACKET_BYTES: usize = 1 << 16;
/// A packet ends with `#` and two digits of checksum.
const TRAILER_BYTES: usize = 3;
const CTRL_C: u8 = 3;

/// A connection. It is buffered, since gdbstub moves one byte at a time.
pub(crate) struct Wire {
    input: BufReader<File>,
    output: BufWriter<File>,
    /// What has been sent from the last `$` on.
    last_reply: Vec<u8>,
    acknowledges: bool,
}

fn checksum(body: &[u8]) -> u8 {
    body.iter().copied().fold(0, u8::wrapping_add)
}

/// What lies between the `$` and the `#` of a whole packet.
pub(crate) fn body(packet: &[u8]) -> Option<&[u8]> {
    let [b'$', body @ .., b'#', high, low] = packet else { return None };
    let digit = |digit: &u8| char::from(*digit).to_digit(16);
    (digit(high)? << 4 | digit(low)? == u32::from(checksum(body))).then_some(body)
}

impl Wire {
    pub(crate) fn new(input: BorrowedFd, output: BorrowedFd) -> io::Result<Self> {
        let (input, output) =
            (input.try_clone_to_owned()?.into(), output.try_clone_to_owned()?.into());
        let (input, output) = (BufReader::new(input), BufWriter::with_capacity(1 << 16, output));
        Ok(Self { input, output, last_reply: Vec::new(), acknowledges: true })
    }

    /// The next byte, unless the client has gone.
    fn read(&mut self) -> Option<u8> {
        if self.input.buffer().is_empty() {
            // gdbstub does not flush its acknowledgements.
            self.output.flush().ok()?;
        }
        let byte = *self.input.fill_buf().ok()?.first()?;
        self.input.consume(1);
        Some(byte)
    }

    /// The next packet, or a byte outside any, unless the client has gone. This deals with the
    /// retransmissions of both sides, over which gdbstub would end the connection.
    pub(crate) fn receive(&mut self) -> Option<Vec<u8>> {
        loop {
            match self.read()? {
                b'$' => {}
                b'-' => {
                    let end = self.last_reply.iter().position(|&byte| byte == b'#');
                    let reply = end.and_then(|end| self.last_reply.get(..end + TRAILER_BYTES));
                    self.output.write_all(reply.unwrap_or_default()).ok()?;
                    continue;
                }
                other => return Some(vec![other]),
            }
            let mut packet = vec![b'$'];
            while packet.iter().nth_back(TRAILER_BYTES - 1) != Some(&b'#') {
                packet.push(self.read()?);
                // gdbstub refuses it, and says why.
                if packet.len() > PACKET_BYTES + TRAILER_BYTES {
                    return Some(packet);
                }
            }
            match body(&packet) {
                None if self.acknowledges => self.output.write_all(b"-").ok()?,
                body => {
                    self.acknowledges &= body != Some(b"QStartNoAckMode");
                    return Some(packet);
                }
            }
        }
    }

    /// If the client has gone, the next read tells.
    fn send(&mut self, body: &str) {
        self.last_reply = format!("${body}#{:02x}", checksum(body.as_bytes())).into_bytes();
        let _ = self.output.write_all(&self.last_reply);
    }

    /// Answers a packet that gdbstub has not seen.
    pub(crate) fn reply(&mut self, body: &str) {
        let _ = self.output.write_all(if self.acknowledges { b"+" } else { b"" });
        self.send(body);
    }

    /// Shows `text` on the client's console, while the target runs.
    pub(crate) fn print(&mut self, text: &str) {
        for piece in text.as_bytes().chunks(128) {
            self.send(
                &piece.iter().fold(String::from("O"), |body, byte| format!("{body}{byte:02x}")),
            );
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
            if self.read().is_none_or(|byte| byte == CTRL_C) {
                return true;
            }
        }
    }
}

impl gdbstub::conn::Connection for Wire {
    type Error = io::Error;

    fn write(&mut self, byte: u8) -> io::Result<()> {
        if byte == b'$' {
            self.last_reply.clear();
        }
        self.last_reply.push(byte);
        self.output.write_all(&[byte])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
