//! Compression and writing, off the emulator's thread.

use std::fs::File;
use std::io::{self, Write};

use std::thread::{self, JoinHandle};

use crossbeam::channel::{Receiver, Sender, bounded};

use super::ring::Ring;
use crate::{End, Firmware, Header, MemoryImage, OutputFile, Piece, Writer};

/// Segments that may wait. A slow disk then slows the recorder instead of filling memory.
const QUEUE_LENGTH: usize = 4;

/// Where a recording goes.
pub enum Output {
    /// All of it, to a pipe or a device.
    Stream(Box<dyn Write + Send>),
    /// All of it, to a file that is placed as soon as it holds a whole segment.
    File(OutputFile),
    /// Its newest part.
    Ring {
        /// The file.
        file: OutputFile,
        /// The most bytes to keep, beside the image.
        size: u64,
    },
}

enum Message {
    Piece(Box<Piece>),
    /// Asks for an answer once all before it is written, and a ring has been copied to the file.
    Flush(Option<File>, Sender<io::Result<()>>),
    End(Box<End>),
}

/// A [`Writer`] on its own thread, behind a bounded channel.
pub struct BackgroundWriter {
    queue: Sender<Message>,
    thread: JoinHandle<io::Result<u64>>,
}

fn serve<T>(
    mut writer: T,
    messages: Receiver<Message>,
    append: fn(&mut T, Piece) -> io::Result<()>,
    save: fn(&T, File) -> io::Result<()>,
    finish: fn(T, &End) -> io::Result<u64>,
) -> io::Result<u64> {
    for message in messages {
        match message {
            Message::Piece(piece) => append(&mut writer, *piece)?,
            Message::Flush(copy, done) => {
                // Whoever asked waits for this.
                let _ = done.send(copy.map_or(Ok(()), |file| save(&writer, file)));
            }
            Message::End(end) => return finish(writer, &end),
        }
    }
    Err(io::Error::other("the run was abandoned"))
}

fn refuse_to_save<W>(_: &Writer<W>, _: File) -> io::Result<()> {
    Err(io::Error::other("only a ring can be saved"))
}

impl BackgroundWriter {
    /// See [`Writer::new`].
    pub fn new(output: Output, header: Header, firmware: Firmware, loaded: MemoryImage) -> Self {
        let (queue, messages) = bounded(QUEUE_LENGTH);
        let thread = thread::spawn(move || match output {
            Output::Stream(stream) => {
                let writer = Writer::new(stream, &header, &{ firmware }, loaded)?;
                serve(writer, messages, Writer::append, refuse_to_save, Writer::finish)
            }
            Output::File(file) => {
                let writer = Writer::new(file, &header, &{ firmware }, loaded)?;
                let finish = |writer: Writer<_>, end: &End| writer.finish_file(end, u64::MAX);
                serve(writer, messages, Writer::append_and_place, refuse_to_save, finish)
            }
            Output::Ring { file, size } => {
                let ring = Ring::new(Writer::new(file, &header, &{ firmware }, loaded)?, size);
                serve(ring, messages, Ring::append, Ring::save, Ring::finish)
            }
        });
        Self { queue, thread }
    }

    /// See [`Writer::append`].
    pub fn append(&self, piece: Piece) {
        // If the thread has gone, its result holds the reason.
        let _ = self.queue.send(Message::Piece(Box::new(piece)));
    }

    /// Whether writing has failed. [`Self::finish`] says why.
    pub fn has_failed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Waits until all is written. A ring is then saved to `copy` too, as a whole recording.
    pub fn flush(&self, copy: Option<File>) -> io::Result<()> {
        let (done, answer) = bounded(1);
        let _ = self.queue.send(Message::Flush(copy, done));
        loop {
            match answer.recv_timeout(std::time::Duration::from_millis(50)) {
                Ok(outcome) => return outcome,
                Err(_) if self.has_failed() => return Err(io::Error::other("writing has failed")),
                Err(_) => {}
            }
        }
    }

    /// See [`Writer::finish`].
    pub fn finish(self, end: End) -> io::Result<u64> {
        let _ = self.queue.send(Message::End(Box::new(end)));
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
