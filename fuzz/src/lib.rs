//! Each function hands bytes to one of thumbback's parsers, and uses what comes of them. Any
//! error is fine; a panic, a hang or a huge allocation is not.

// The requests of `query` are parsed in the command itself.
#[allow(dead_code)]
#[path = "../../src/arguments.rs"]
mod arguments;
#[allow(dead_code)]
#[path = "../../src/caveats.rs"]
mod caveats;
#[allow(dead_code)]
#[path = "../../src/checking.rs"]
mod checking;
#[allow(dead_code)]
#[path = "../../src/commands/mod.rs"]
mod commands;
#[allow(dead_code)]
#[path = "../../src/output.rs"]
mod output;
#[allow(dead_code)]
#[path = "../../src/running/mod.rs"]
mod running;
#[allow(dead_code)]
#[path = "../../src/saving.rs"]
mod saving;
mod unpacked;

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use thumbback_debugger::Continuation;
use thumbback_gdb_server::Server;
use thumbback_recorder::{Console, Input, Machine, Observer, Options, Setup, Sources};
use thumbback_replayer::internal::{Cursor, Run};
pub use unpacked::unpack;

/// The recording that requests are made of, and that the fuzzer of recordings starts from.
pub const SAMPLE: &[u8] = include_bytes!("../../tests/recordings/counter.tbk");
/// Longer runs only make the fuzzer slow.
const MAX_STEPS: u64 = 20_000;

static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static RUN: LazyLock<Arc<Run>> = LazyLock::new(|| Run::open(&file("sample.tbk", SAMPLE)).unwrap());
static FIRMWARE: LazyLock<PathBuf> =
    LazyLock::new(|| file("firmware.elf", &RUN.symbols().unwrap().firmware().files[0].bytes));

fn file(name: &str, bytes: &[u8]) -> PathBuf {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path
}

fn ask(cursor: &mut Cursor, request: &[u8]) {
    let _ = commands::query::answer(request, cursor, &mut commands::query::Line::new(io::sink()));
}

/// A recording as [`unpack`] gives it, so that its checksums are always right.
pub fn recording(input: &[u8]) {
    let Ok(run) = Run::open(&file("run.tbk", &unpacked::pack(input))) else { return };
    let mut cursor = Cursor::new(run.clone());
    ask(&mut cursor, br#"{"op":"info"}"#);
    ask(&mut cursor, br#"{"op":"events","from":"0s","kind":"sleep,console,fault,turn,transfer"}"#);
    if run.last() - run.first() > MAX_STEPS {
        return;
    }
    let _ =
        (run.verify(&|_| ()), run.cut((run.first().midpoint(run.last()), run.last()), io::sink()));
    for request in [
        r#"{"op":"regs","at":"end-1us"}"#,
        r#"{"op":"mem","where":"counter","at":"50%"}"#,
        r#"{"op":"mem","where":"SysTick.VAL"}"#,
        r#"{"op":"history","where":"counter","last":2}"#,
        r#"{"op":"calls","function":"main"}"#,
        r#"{"op":"why","where":"counter","at":"start+60"}"#,
        r#"{"op":"why"}"#,
    ] {
        ask(&mut cursor, request.as_bytes());
    }
}

/// A TIME or a WHERE.
pub fn names(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let _ = text.parse().and_then(|time| RUN.resolve_time(time, Some(7)));
    let _ = Cursor::new(RUN.clone()).place(&text, None, 0);
}

/// A request to `query`.
pub fn query(input: &[u8]) {
    ask(&mut Cursor::new(RUN.clone()), input);
}

/// Monitor commands, one a line. A line that starts with `$` is a packet instead.
pub fn monitor(input: &[u8]) {
    let packet = |line: &[u8]| {
        let hex = || line.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        let body = line
            .strip_prefix(b"$")
            .map_or_else(|| format!("qRcmd,{}", hex()).into_bytes(), Vec::from);
        let checksum = body.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte));
        [b"$", &body[..], format!("#{checksum:02x}").as_bytes()].concat()
    };
    let packets: Vec<u8> = input.split(|&byte| byte == b'\n').take(8).flat_map(packet).collect();
    let (from, to) =
        (File::open(file("packets", &packets)).unwrap(), File::create("/dev/null").unwrap());
    let server = Server {
        run: RUN.clone(),
        start: 100,
        report: |_| (),
        future: Continuation::None,
        leader: Default::default(),
    };
    server.serve_one(from.as_fd(), to.as_fd()).unwrap();
}

struct Nobody;

impl Observer for Nobody {
    fn goes_on(&mut self, _step: u64) -> bool {
        true
    }
}

fn run_briefly(sources: Sources) {
    let Ok(setup) = Setup::load(&sources) else { return };
    let mut options = Options::default();
    (options.max_steps, options.max_time) = (Some(300), Some(1_000_000));
    let console = Console::new(Input::Bytes(Vec::new()), Box::new(io::sink()));
    if let Ok(mut machine) = Machine::new(Arc::new(setup), options, console) {
        machine.record(None, &mut Nobody).unwrap();
    }
}

/// A board file.
pub fn board(input: &[u8]) {
    let board = Some(file("board.toml", input).display().to_string());
    run_briefly(Sources { images: vec![FIRMWARE.clone()], board, ..Sources::default() });
}

/// A stimulus file, for a board with many kinds of input.
pub fn stimulus(input: &[u8]) {
    let board = b"extends = 'stm32f405'\n[memory]\nram = { start = 0x203F0000, size = '64K' }";
    run_briefly(Sources {
        images: vec![FIRMWARE.clone()],
        board: Some(file("stm32.toml", board).display().to_string()),
        stimulus: Some(file("inputs.csv", input)),
        ..Sources::default()
    });
}

/// An image in any format.
pub fn image(input: &[u8]) {
    let sources = Sources {
        images: vec![file("image", input)],
        board: Some("mps2-an386".into()),
        ..Sources::default()
    };
    run_briefly(sources);
}

#[test]
fn kept_inputs_pass_through_their_targets() {
    type Target = fn(&[u8]);
    let targets: [(&str, Target); 7] = [
        ("recording", recording),
        ("names", names),
        ("query", query),
        ("monitor", monitor),
        ("board", board),
        ("stimulus", stimulus),
        ("image", image),
    ];
    let inputs = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("inputs").read_dir().unwrap();
    for path in inputs.map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        let (_, target) = targets.iter().find(|(own, _)| name.starts_with(own)).expect(name);
        target(&std::fs::read(&path).unwrap());
    }
    let repacked = file("repacked.tbk", &unpacked::pack(&unpack(SAMPLE)));
    assert_eq!(Run::open(&repacked).unwrap().last(), RUN.last());
}
