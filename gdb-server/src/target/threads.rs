//! GDB's threads. Each has the number of its task or its core.

use std::collections::BTreeMap;

use gdbstub::common::Tid;
use gdbstub::target::ext::thread_extra_info::ThreadExtraInfo;
use thumbback_debugger::Thread;
use thumbback_formats::Address;
use thumbback_questions::printable;
use thumbback_replayer::Error;

use super::{Replayed, copy_part};

/// Where the GDB script reads the number of the running thread. No chip has anything there.
pub(super) const RUNNING_THREAD_ADDRESS: Address = 0xFFFF_0000;

pub(crate) struct Threads {
    /// What was last listed of each.
    texts: BTreeMap<Tid, String>,
    pub(crate) last_stopped: Tid,
    /// The one thread that the client resumes when it goes backwards, unless it resumes all.
    pub(crate) resumed: Option<Tid>,
    /// The thread that it has looked at last.
    pub(super) selected: Tid,
    /// Whether the client has asked for the list. For other packets, gdbstub takes its first thread.
    pub(super) is_listing: bool,
    /// Whether the script is about to read [`RUNNING_THREAD_ADDRESS`].
    pub(crate) is_asked_for_running: bool,
}

pub(super) fn number(thread: Thread) -> Tid {
    Tid::new(thread.0).unwrap_or(Tid::MIN)
}

impl Threads {
    pub(super) fn new(running: Thread) -> Self {
        Self {
            texts: BTreeMap::new(),
            last_stopped: number(running),
            resumed: None,
            selected: number(running),
            is_listing: false,
            is_asked_for_running: false,
        }
    }
}

impl Replayed {
    /// The thread that a client means by `number`.
    pub(super) fn thread(&mut self, number: Tid) -> Result<Thread, Error> {
        self.follow_leader().map(|()| Thread(number.get()))
    }

    /// GDB's own number for the running thread, or 0 if that may differ from the task's.
    pub(super) fn running_thread(&mut self) -> Result<u32, Error> {
        let running = self.debugger.thread_at(self.debugger.cursor.now())?;
        let is_in_order = self.threads.texts.keys().nth(running.0 - 1) == Some(&number(running));
        Ok(if is_in_order { running.0 as u32 } else { 0 })
    }

    /// GDB numbers threads as they are listed, so they are listed in order.
    pub(super) fn list_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Error> {
        self.follow_leader()?;
        if !self.threads.is_listing {
            list(self.threads.last_stopped);
        }
        let text = |text: &str| printable(text).replace('\n', "\\n");
        let threads = self.debugger.threads()?.into_iter();
        self.threads.texts = threads.map(|info| (number(info.thread), text(&info.text))).collect();
        self.threads.texts.keys().copied().for_each(list);
        Ok(())
    }
}

impl ThreadExtraInfo for Replayed {
    fn thread_extra_info(&self, number: Tid, buffer: &mut [u8]) -> Result<usize, Error> {
        let text = self.threads.texts.get(&number).map_or("", String::as_str);
        Ok(copy_part(text.as_bytes(), 0, text.len(), buffer))
    }
}
