//! The numbers by which GDB knows cores and tasks.
//!
//! GDB expects the thread that it has selected to go on from a step, and knows nothing of a jump.
//! On one core the task can change in both, and then two tasks swap their numbers.

use std::collections::HashMap;

use gdbstub::common::Tid;
use gdbstub::target::ext::thread_extra_info::ThreadExtraInfo;
use thumbback_debugger::Thread;
use thumbback_questions::printable;
use thumbback_replayer::Error;

use super::{Replayed, copy_part};

pub(crate) struct Threads {
    /// The thread of each number, from 1.
    known: Vec<Thread>,
    /// What was last listed of each.
    texts: HashMap<Tid, String>,
    pub(crate) last_stopped: Tid,
    /// The one thread that the client resumes when it goes backwards, unless it resumes all.
    pub(crate) resumed: Option<Tid>,
    /// The thread that it has looked at last.
    pub(super) selected: Tid,
    /// Set from a jump until the client shows which thread it has selected.
    pub(crate) has_jumped: bool,
}

impl Threads {
    /// The cores have the first numbers, or else the running task has.
    pub(super) fn new(cores: usize, running: Thread) -> Self {
        let known = if cores == 1 { vec![running] } else { (0..cores).map(Thread::Core).collect() };
        let mut threads = Self {
            known,
            texts: HashMap::new(),
            last_stopped: Tid::MIN,
            resumed: None,
            selected: Tid::MIN,
            has_jumped: false,
        };
        threads.last_stopped = threads.number(running);
        threads.selected = threads.last_stopped;
        threads
    }

    pub(super) fn number(&mut self, thread: Thread) -> Tid {
        let index = self.known.iter().position(|&own| own == thread).unwrap_or_else(|| {
            self.known.push(thread);
            self.known.len() - 1
        });
        Tid::MIN.saturating_add(index)
    }

    pub(super) fn get(&self, number: Tid) -> Option<Thread> {
        self.known.get(number.get() - 1).copied()
    }
}

impl Replayed {
    /// On one core, makes `number` stand for the thread that runs now. Gives the number of that thread.
    pub(super) fn follow_core(&mut self, number: Tid, running: Thread) -> Tid {
        let own = self.threads.number(running);
        if self.run().header().cores.len() > 1 || self.threads.get(number).is_none() {
            return own;
        }
        self.threads.known.swap(own.get() - 1, number.get() - 1);
        number
    }

    /// The thread that a client means by `number`.
    pub(super) fn thread(&mut self, number: Tid) -> Result<Option<Thread>, Error> {
        self.follow_leader()?;
        if std::mem::take(&mut self.threads.has_jumped) {
            let running = self.debugger.thread_at(self.debugger.cursor.now())?;
            self.threads.last_stopped = self.follow_core(number, running);
        }
        Ok(self.threads.get(number))
    }

    /// The thread of the last stop comes first, since a client that connects selects that.
    pub(super) fn list_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Error> {
        self.thread(self.threads.last_stopped)?;
        let all = self.debugger.threads()?;
        let mut numbers = Vec::new();
        self.threads.texts.clear();
        for info in all {
            let number = self.threads.number(info.thread);
            self.threads.texts.insert(number, printable(&info.text).replace('\n', " "));
            numbers.push(number);
        }
        numbers.sort_by_key(|&number| (number != self.threads.last_stopped, number));
        numbers.into_iter().for_each(list);
        Ok(())
    }
}

impl ThreadExtraInfo for Replayed {
    fn thread_extra_info(&self, number: Tid, buffer: &mut [u8]) -> Result<usize, Error> {
        let text = self.threads.texts.get(&number).map_or("", String::as_str);
        Ok(copy_part(text.as_bytes(), 0, text.len(), buffer))
    }
}
