//! `thumbback serve`.

use std::cell::Cell;
use std::io::{self, Write};
use std::net::TcpListener;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use thumbback_debugger::Continuation;
use thumbback_formats::{FormatError, Reader, is_being_written};
use thumbback_gdb_server::{SCRIPT, Server};
use thumbback_replayer::internal::Run;
use thumbback_rtos::Tasks;

use crate::arguments::{CONVENTIONS, Recording, When};
use crate::output::{self, shell_word};

#[derive(clap::Args)]
#[command(after_help = CONVENTIONS)]
pub struct Serve {
    #[command(flatten)]
    recording: Recording,
    #[command(flatten)]
    listening: Listening,
    /// The time that each client starts at
    #[arg(long, value_name = "TIME", default_value = "start")]
    at: When,
    /// Serve one client on standard input and output, for `target remote | thumbback serve …`
    #[arg(long, conflicts_with = "listen")]
    stdio: bool,
    /// Take in what is added to the file, and let `continue` at its end wait for more
    #[arg(long)]
    follow: bool,
}

#[derive(clap::Args)]
pub struct Listening {
    /// The address to listen on. A port alone means loopback, and port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:3333")]
    listen: String,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        if self.follow {
            wait_for_first_segment(&self.recording.path);
        }
        let run = self.recording.open()?;
        run.symbols()?;
        if !self.follow || !is_being_written(run.path()) {
            crate::caveats::warn(&run);
        }
        find_tasks(&run, self.stdio);
        let future = if self.follow { Continuation::Followed } else { Continuation::None };
        let server = Server {
            start: self.at.step(&run)?,
            run,
            report: output::note,
            future,
            leader: Default::default(),
        };
        if self.stdio {
            return Ok(server.serve_one(io::stdin().as_fd(), io::stdout().as_fd())?);
        }
        let listener = self.listening.bind()?;
        announce(&listener)?;
        server.listen(&listener)
    }
}

/// Finds the tasks before a client asks, which may take longer than GDB would wait for an answer.
fn find_tasks(run: &Arc<Run>, has_client: bool) {
    const PATIENCE: Duration = Duration::from_millis(500);
    let (bar, last_sign) =
        (output::progress("finding tasks", run.last() - run.first()), Cell::new(Instant::now()));
    Tasks::with_progress(run, &|steps| {
        bar.inc(steps);
        // GDB skips what comes before a packet, and starts its timeout again.
        if has_client && last_sign.get().elapsed() > PATIENCE {
            last_sign.set(Instant::now());
            let _ = io::stdout().write_all(b" ").and_then(|()| io::stdout().flush());
        }
    });
}

fn wait_for_first_segment(path: &Path) {
    let is_empty =
        || path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() == 0);
    let is_early = || match Reader::open(path) {
        // A whole recording that a recorder holds is about to be replaced.
        Ok(reader) => !reader.may_grow() && is_being_written(path),
        Err(error) => is_empty() || matches!(error, FormatError::NothingWhole),
    };
    if is_early() {
        output::note(&format!("waiting for the first steps in {}", path.display()));
    }
    while is_early() {
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Listening {
    pub fn bind(&self) -> Result<TcpListener> {
        let port = self.listen.trim_start_matches(':');
        let is_port = port.bytes().all(|byte| byte.is_ascii_digit());
        let address = if is_port { format!("127.0.0.1:{port}") } else { self.listen.clone() };
        TcpListener::bind(&address).map_err(|error| match error.kind() {
            io::ErrorKind::AddrInUse => anyhow!("{address}: the port is in use; stop the other server, or pick a free port with --listen 0"),
            _ => anyhow!("{address}: cannot listen there: {error}; give --listen an address such as 127.0.0.1:3333"),
        })
    }
}

/// Says how to connect.
pub fn announce(listener: &TcpListener) -> Result<()> {
    let bound = listener.local_addr()?;
    let remote =
        if bound.ip().is_unspecified() { format!(":{}", bound.port()) } else { bound.to_string() };
    let script = install_script()
        .map(|path| format!(" -x {}", shell_word(&path.to_string_lossy())))
        .unwrap_or_default();
    // The server is of use even if nobody reads this.
    let _ = writeln!(
        io::stdout(),
        "listening on {bound}\nconnect with: gdb-multiarch -ex 'target remote {remote}'{script}"
    );
    Ok(())
}

/// Puts the GDB script into the user's cache, or else into a new temporary file.
fn install_script() -> Option<PathBuf> {
    let variable =
        |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let written = |folder: &std::path::Path| {
        let mut file =
            tempfile::Builder::new().prefix("thumbback").suffix(".gdb").tempfile_in(folder).ok()?;
        file.write_all(SCRIPT.as_bytes()).ok().map(|()| file)
    };
    let cached = || {
        let folder = variable("XDG_CACHE_HOME")
            .or_else(|| Some(variable("HOME")?.join(".cache")))?
            .join("thumbback");
        std::fs::create_dir_all(&folder).ok()?;
        written(&folder)?
            .persist(folder.join("thumbback.gdb"))
            .ok()
            .map(|_| folder.join("thumbback.gdb"))
    };
    cached().or_else(|| Some(written(&std::env::temp_dir())?.keep().ok()?.1))
}
