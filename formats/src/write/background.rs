//! Compression and writing, off the emulator's thread.

use std::io::{self, Write};
use std::thread::{self, JoinHandle};

use crossbeam::channel::{Sender, bounded};

use crate::{Address, End, Firmware, Header, MemoryImage, Segment, State, Summary, Writer};

/// Segments that may wait. A slow disk then slows the recorder instead of filling memory.
const QUEUE_LENGTH: usize = 4;

enum Message {
    Segment(Box<State>, Vec<(Address, u32)>, Segment, Summary),
    End(End),
}

/// A [`Writer`] on its own thread, behind a bounded channel.
pub struct BackgroundWriter {
    queue: Sender<Message>,
    thread: JoinHandle<io::Result<u64>>,
}

impl BackgroundWriter {
    /// See [`Writer::new`].
    pub fn new(
        output: impl Write + Send + 'static,
        header: Header,
        firmware: Firmware,
        loaded: MemoryImage,
    ) -> Self {
        let (queue, messages) = bounded(QUEUE_LENGTH);
        let thread = thread::spawn(move || {
            let mut writer = Writer::new(output, &header, &firmware, loaded)?;
            drop(firmware);
            for message in messages {
                match message {
                    Message::Segment(start, peeked, segment, summary) => {
                        writer.segment(*start, peeked, segment, &summary)?;
                    }
                    Message::End(end) => return writer.finish(&end),
                }
            }
            Err(io::Error::other("the run was abandoned"))
        });
        Self { queue, thread }
    }

    /// See [`Writer::segment`]. Gives `false` once writing has failed; [`Self::finish`] says why.
    #[must_use]
    pub fn segment(
        &self,
        start: State,
        peeked: Vec<(Address, u32)>,
        segment: Segment,
        summary: Summary,
    ) -> bool {
        self.queue.send(Message::Segment(Box::new(start), peeked, segment, summary)).is_ok()
    }

    /// See [`Writer::finish`].
    pub fn finish(self, end: End) -> io::Result<u64> {
        // If the thread has gone, its result holds the reason.
        let _ = self.queue.send(Message::End(end));
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
