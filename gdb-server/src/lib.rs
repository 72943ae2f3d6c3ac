//! Serves a recording to GDB. Internal to thumbback.
//!
//! Each connection gets a thread and a position of its own in the recording. `session` moves
//! packets between the wire and gdbstub, and `target` answers them from the replayer's debugger,
//! with one file for each part of the protocol.

mod arch;
mod monitor;
mod session;
mod target;
mod wire;

use std::io;
use std::net::TcpListener;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use thumbback_debugger::Continuation;
use thumbback_formats::Step;
use thumbback_replayer::internal::Run;

use crate::target::Replayed;
use crate::wire::Wire;

/// GDB commands that go with the server: `when`, `goto` and `bookmark`.
pub const SCRIPT: &str = include_str!("thumbback.gdb");

/// Each client holds an emulator.
const MAX_CLIENTS: usize = 32;

/// What every client is served.
#[derive(Clone)]
pub struct Server {
    /// The recording.
    pub run: Arc<Run>,
    /// The time that a client starts at.
    pub start: Step,
    /// Told of what a client cannot be told.
    pub report: fn(&str),
    /// Where more of the recording comes from.
    pub future: Continuation,
    /// Where the client stands that moved last.
    pub leader: Leader,
}

/// A client that has never moved shows the time of the one that has, as an editor's live view expects.
#[derive(Clone, Default)]
pub struct Leader(Arc<Mutex<Weak<Mutex<Step>>>>);

impl Leader {
    fn time(&self) -> Option<Step> {
        let position = self.0.lock().unwrap_or_else(PoisonError::into_inner).upgrade()?;
        position.lock().ok().map(|time| *time)
    }

    fn set(&self, position: &Arc<Mutex<Step>>, time: Step) {
        *position.lock().unwrap_or_else(PoisonError::into_inner) = time;
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Arc::downgrade(position);
    }
}

impl Server {
    /// Serves clients for ever.
    pub fn listen(&self, listener: &TcpListener) -> ! {
        let clients = Arc::new(());
        loop {
            let wire = listener.accept().and_then(|(stream, _)| {
                // GDB builds a reverse step over a line from many small packets.
                stream.set_nodelay(true)?;
                Wire::new(stream.as_fd(), stream.as_fd())
            });
            match wire {
                Ok(_) if Arc::strong_count(&clients) > MAX_CLIENTS => {
                    (self.report)(&format!(
                        "refused a client, as {MAX_CLIENTS} are connected; close one"
                    ));
                }
                Ok(wire) => {
                    let (server, seat) = (self.clone(), clients.clone());
                    std::thread::spawn(move || {
                        if let Err(error) = server.serve(wire) {
                            (server.report)(&format!("dropped a client: {error}"));
                        }
                        drop(seat);
                    });
                }
                Err(error) => {
                    (self.report)(&format!("cannot accept a client: {error}"));
                    std::thread::sleep(std::time::Duration::from_millis(100));
                }
            }
        }
    }

    /// Serves one client over these files or pipes.
    pub fn serve_one(&self, input: BorrowedFd, output: BorrowedFd) -> io::Result<()> {
        self.serve(Wire::new(input, output)?).map_err(io::Error::other)
    }

    fn serve(&self, wire: Wire) -> Result<(), String> {
        let served = Replayed::new(self)
            .map_err(|error| error.to_string())
            .and_then(|mut target| session::run(wire, &mut target));
        // The index only saves time, so a folder that cannot be written is no error.
        let _ = self.run.save_index();
        served
    }
}
