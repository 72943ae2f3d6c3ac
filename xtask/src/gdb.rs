//! A real GDB, driven one command at a time, and the servers that it talks to.

use std::io::{BufRead, BufReader, PipeReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};

use anyhow::{Context, Result, ensure};

const END_MARK: &str = "--- end of output ---";

/// A process that ends when this is dropped.
pub struct Process(pub Child);

impl Process {
    /// Sends it a signal, such as `INT`.
    pub fn signal(&self, name: &str) -> Result<()> {
        crate::output(Command::new("sh").args([
            "-c",
            r#"kill -s "$0" "$1""#,
            name,
            &self.0.id().to_string(),
        ]))
        .map(drop)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) && self.signal("TERM").is_ok() {
            let _ = self.0.wait();
        }
    }
}

/// A thumbback server on a free port.
pub struct Server {
    /// Its process.
    pub process: Process,
    /// Where it listens.
    pub address: String,
    /// The GDB script that it names.
    pub script: String,
}

impl Server {
    /// Starts `command`, which is a `thumbback serve` without `--listen`.
    pub fn start(command: &mut Command) -> Result<Self> {
        command.args(["--listen", "127.0.0.1:0"]).env("XDG_CACHE_HOME", crate::target());
        let mut process = Process(command.stdout(Stdio::piped()).spawn()?);
        let mut lines = BufReader::new(process.0.stdout.as_mut().context("no output")?).lines();
        let mut after = |word: &str| -> Result<String> {
            let line = lines.next().context("the server did not start")??;
            Ok(line
                .split_once(word)
                .with_context(|| format!("the server said: {line}"))?
                .1
                .trim_matches('\'')
                .to_owned())
        };
        let (address, script) = (after("listening on ")?, after(" -x ")?);
        Ok(Self { process, address, script })
    }

    /// A GDB that has done what the server told its user to.
    pub fn connect(&self) -> Result<Gdb> {
        self.connect_with(crate::limited(program()))
    }

    /// As [`Self::connect`], with the GDB that `command` starts.
    pub fn connect_with(&self, command: Command) -> Result<Gdb> {
        let mut gdb = Gdb::start_with(command, None)?;
        let said = gdb.run(&format!("target remote {}", self.address))?;
        let errors = gdb.run(&format!("source {}", self.script))?;
        ensure!(errors.is_empty(), "GDB did not connect:\n{said}{errors}");
        Ok(gdb)
    }
}

/// A running GDB.
pub struct Gdb {
    /// Its process.
    pub process: Process,
    input: ChildStdin,
    output: BufReader<PipeReader>,
}

/// The name of a GDB for Arm on this machine.
pub fn program() -> &'static str {
    let runs = |name| Command::new(name).arg("--version").output().is_ok();
    if !runs("gdb-multiarch") && runs("arm-none-eabi-gdb") {
        "arm-none-eabi-gdb"
    } else {
        "gdb-multiarch"
    }
}

impl Gdb {
    /// Starts GDB, perhaps with a file of symbols.
    pub fn start(symbols: Option<&Path>) -> Result<Self> {
        Self::start_with(crate::limited(program()), symbols)
    }

    fn start_with(mut command: Command, symbols: Option<&Path>) -> Result<Self> {
        let (reader, writer) = std::io::pipe()?;
        command.args(["-nx", "-q"]).args(symbols);
        for setting in ["confirm off", "pagination off", "width 0", "prompt", "remotetimeout 60"] {
            command.args(["-iex", &format!("set {setting}")]);
        }
        let mut child =
            command.stdin(Stdio::piped()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
        let input = child.stdin.take().context("no input")?;
        let mut gdb = Self { process: Process(child), input, output: BufReader::new(reader) };
        gdb.run("echo")?;
        Ok(gdb)
    }

    /// Starts a command, and does not wait for it.
    pub fn send(&mut self, command: &str) -> Result<()> {
        Ok(self.input.write_all(format!("{command}\necho \\n{END_MARK}\\n\n").as_bytes())?)
    }

    /// Waits for the last command, and gives what it printed.
    pub fn receive(&mut self) -> Result<String> {
        let mut bytes = Vec::new();
        while !bytes.ends_with(format!("{END_MARK}\n").as_bytes()) {
            let count = self.output.read_until(b'\n', &mut bytes)?;
            ensure!(count > 0, "GDB has ended:\n{}", String::from_utf8_lossy(&bytes));
        }
        Ok(String::from_utf8_lossy(&bytes[..bytes.len() - END_MARK.len() - 1]).trim().to_owned())
    }

    /// Runs a command, and gives what it printed.
    pub fn run(&mut self, command: &str) -> Result<String> {
        self.send(command)?;
        self.receive()
    }
}
