//! Running thumbback, and reading what it says.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;
pub use xtask::firmware::Core::{self, *};
pub use xtask::firmware::Firmware;
use xtask::firmware::{cached, folder};
use xtask::gdb::{Gdb, Server};

pub fn thumbback() -> Command {
    xtask::limited(env!("CARGO_BIN_EXE_thumbback"))
}

pub fn build(name: &str, core: Core) -> PathBuf {
    Firmware::new(name, core).build().unwrap()
}

/// A firmware without a C library.
pub fn bare(name: &str, core: Core) -> PathBuf {
    Firmware::new(name, core).flag("-DBARE").build().unwrap()
}

/// Compiles a file in `tests/firmware` with another compiler, and gives the path of the result.
pub fn compiled(source: &str, command: &str) -> String {
    let (source, mut words) = (folder().join(source), command.split(' '));
    let mut compiler = Command::new(words.next().unwrap());
    compiler.env("RUSTC_BOOTSTRAP", "1").args(words).arg(&source);
    cached(
        Path::new(if command.contains("staticlib") { "part.a" } else { "part.o" }),
        &mut compiler,
        &[source],
    )
    .unwrap()
    .display()
    .to_string()
}

/// How a process ended, and what it printed.
#[derive(Debug, Default, PartialEq)]
pub struct Said {
    pub status: i32,
    pub out: String,
    pub err: String,
}

pub fn feed(command: &mut Command, input: &[u8]) -> Said {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut pipe, input) = (child.stdin.take().unwrap(), input.to_vec());
    // The process may end without reading it all.
    std::thread::spawn(move || pipe.write_all(&input));
    let output = child.wait_with_output().unwrap();
    let [out, err] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Said { status: output.status.code().unwrap_or(-1), out, err }
}

impl Said {
    /// Checks for a failure with one line that holds each of `parts`.
    #[track_caller]
    pub fn assert_error(&self, parts: &[&str]) {
        assert_eq!((self.status, self.err.lines().count()), (1, 1), "{self:?}");
        assert_has(&self.err, parts);
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is missing from:\n{text}");
    }
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}")))
        .collect()
}

/// The first item whose `name` field has this value.
#[track_caller]
pub fn named<'a>(items: &'a [Value], name: &str) -> &'a Value {
    items
        .iter()
        .find(|item| item["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {items:#?}"))
}

/// The number of the line of a test firmware that holds `text`.
pub fn line_of(source: &str, text: &str) -> u64 {
    let source = std::fs::read_to_string(folder().join(source)).unwrap();
    1 + source.lines().position(|line| line.contains(text)).unwrap() as u64
}

/// A recording in a folder of its own.
pub struct Recorded {
    pub folder: TempDir,
    pub path: PathBuf,
    pub said: Said,
}

pub fn record(firmware: &(impl AsRef<Path> + ?Sized), flags: &[&str]) -> Recorded {
    record_with_input(firmware, flags, b"")
}

pub fn record_with_input(
    firmware: &(impl AsRef<Path> + ?Sized),
    flags: &[&str],
    input: &[u8],
) -> Recorded {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("run.tbk");
    let said = feed(
        thumbback().arg("record").arg(firmware.as_ref()).arg("-o").arg(&path).args(flags),
        input,
    );
    assert!(path.exists(), "{said:?}");
    Recorded { folder, path, said }
}

impl Recorded {
    /// A file with these bytes.
    pub fn of(bytes: &[u8]) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("run.tbk");
        std::fs::write(&path, bytes).unwrap();
        Self { folder, path, said: Said::default() }
    }

    /// Runs a command, given as its name and the words after the recording.
    pub fn run(&self, words: &str) -> Said {
        let mut words = words.split_whitespace();
        feed(thumbback().args(words.next()).arg(&self.path).args(words), b"")
    }

    #[track_caller]
    pub fn list(&self, words: &str) -> Vec<Value> {
        let said = self.run(&format!("{words} --json"));
        assert_eq!(said.status, 0, "{words}: {said:?}");
        json_lines(&said.out)
    }

    #[track_caller]
    pub fn json(&self, words: &str) -> Value {
        let [answer] = self.list(words).try_into().unwrap();
        answer
    }

    /// The findings of `check` with these flags. Its exit status must say whether there are any.
    #[track_caller]
    pub fn findings(&self, flags: &str) -> Vec<Value> {
        let said = self.run(&format!("check {flags} --json"));
        assert_eq!(said.status, if said.out.is_empty() { 0 } else { 3 }, "{said:?}");
        json_lines(&said.out)
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.findings(""), [Value::Null; 0]);
    }

    /// The time of the first call of a function.
    pub fn first_call(&self, function: &str) -> u64 {
        self.list(&format!("calls {function}"))[0]["time"].as_u64().unwrap()
    }

    /// The functions on a stack, innermost first. `words` are the flags of `stack`.
    #[track_caller]
    pub fn functions(&self, words: &str) -> Vec<String> {
        let frames = self.list(&format!("stack {words}"));
        frames.iter().map(|frame| frame["function"].as_str().unwrap_or("??").into()).collect()
    }

    #[track_caller]
    pub fn verify(&self) {
        assert_eq!(self.json("verify")["ok"], true);
    }

    /// The answers of one `query` process.
    pub fn query(&self, requests: impl IntoIterator<Item = Value>) -> Vec<Value> {
        let input: String = requests.into_iter().map(|request| format!("{request}\n")).collect();
        let answers =
            json_lines(&feed(thumbback().arg("query").arg(&self.path), input.as_bytes()).out);
        assert_eq!(answers.len(), input.lines().count());
        answers
    }

    pub fn last(&self) -> u64 {
        self.json("info")["last"].as_u64().unwrap()
    }

    pub fn serve(&self) -> Server {
        Server::start(thumbback().arg("serve").arg(&self.path)).unwrap()
    }

    pub fn debug(&self) -> Session {
        Session::new(self.serve())
    }
}

/// A GDB and its server.
pub struct Session {
    pub gdb: Gdb,
    pub server: Server,
}

impl Session {
    pub fn new(server: Server) -> Self {
        Self { gdb: server.connect().unwrap(), server }
    }

    /// Runs commands, separated by semicolons, and gives what they printed.
    pub fn run(&mut self, commands: &str) -> String {
        commands
            .split("; ")
            .map(|command| self.gdb.run(command).unwrap())
            .collect::<Vec<_>>()
            .join("\n")
    }

    #[track_caller]
    pub fn expect(&mut self, commands: &str, parts: &[&str]) {
        assert_has(&self.run(commands), parts);
    }

    #[track_caller]
    pub fn number(&mut self, expression: &str) -> u64 {
        let said = self.run(&format!("output/u {expression}"));
        said.parse().unwrap_or_else(|_| panic!("{expression}: {said}"))
    }

    /// Selects the thread of a task.
    #[track_caller]
    pub fn select(&mut self, name: &str) {
        let threads = self.run("info threads");
        let line =
            threads.lines().find(|line| line.contains(&format!("({name}, "))).expect(&threads);
        self.run(&format!(
            "thread {}",
            line.trim_start_matches(['*', ' ']).split(' ').next().unwrap()
        ));
    }

    pub fn now(&mut self) -> u64 {
        self.run("monitor when").split_whitespace().nth(1).unwrap().parse().unwrap()
    }
}

/// Numbers that are the same in every run.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 24) % limit
    }
}

/// A folder for the files that a test writes.
pub struct Files(pub TempDir);

impl Files {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Gives the file's path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

/// `text` as editors and Windows tools save it.
pub fn saved_forms(text: &str) -> [Vec<u8>; 4] {
    let windows = format!("\u{FEFF}\r\n{}\r\n", text.replace('\n', "\r\n\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(bytes).collect();
    [
        text.trim_end().into(),
        windows.clone().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
}

/// Runs `record` where it must fail before it writes anything.
pub fn try_to_record(firmware: impl AsRef<Path>, flags: &[&str]) -> Said {
    let folder = tempfile::tempdir().unwrap();
    let said = feed(
        thumbback().arg("record").arg(firmware.as_ref()).args(flags).current_dir(&folder),
        b"",
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0, "it left a file: {said:?}");
    said
}

/// Runs `trace`, given the method and the words after its input.
pub fn trace(input: impl AsRef<Path>, words: &str) -> Said {
    let mut words = words.split_whitespace();
    feed(thumbback().arg("trace").args(words.next()).arg(input.as_ref()).args(words), b"")
}

#[track_caller]
pub fn trace_json(input: impl AsRef<Path>, words: &str) -> Value {
    let said = trace(input, &format!("{words} --json"));
    assert_eq!(said.status, 0, "{words}: {said:?}");
    serde_json::from_str(&said.out).unwrap()
}

/// Runs a command line among `files`, with this thumbback on the path.
pub fn shell(files: &Files, command: &str) -> Said {
    let programs = Path::new(env!("CARGO_BIN_EXE_thumbback")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let command = command.replace("gdb-multiarch", xtask::gdb::program());
    feed(xtask::limited("sh").args(["-c", &command]).current_dir(&files.0).env("PATH", path), b"")
}
