//! What scripts and programs are written against. A snapshot may gain lines, and never lose a name.
//! `UPDATE_SNAPSHOTS=1` writes them anew.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use serde_json::Value;
use thumbback_replayer::*;

use crate::support::*;
use crate::version_1::stored;

#[track_caller]
fn assert_snapshot(name: &str, text: &str) {
    let path = xtask::root().join("tests/snapshots").join(name);
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(&path, text).unwrap();
    }
    let kept = std::fs::read_to_string(path).unwrap();
    assert_eq!(text.lines().zip(kept.lines()).find(|(new, old)| new != old), None, "{name}");
    assert_eq!(text.len(), kept.len(), "{name}");
}

fn help(words: &[&str]) -> String {
    let text = feed(thumbback().args(words).arg("--help"), b"").out;
    let list = text.split_once("Commands:\n").map_or("", |(_, rest)| rest);
    let names = list.lines().map_while(|line| line.split_whitespace().next());
    let inner = names.filter(|&name| name != "help").map(|name| help(&[words, &[name]].concat()));
    format!(
        "$ thumbback {}\n{text}\n{}",
        [words, &["--help"]].concat().join(" "),
        inner.collect::<String>()
    )
}

#[test]
fn commands_and_flags() {
    let monitor = stored("counter.tbk").debug().run("monitor help");
    assert_snapshot("help.txt", &format!("{}(gdb) monitor help\n{monitor}\n", help(&[])));
}

#[test]
fn the_man_page_and_the_completions_have_every_flag() {
    let all = help(&[]);
    let flags = all.split([' ', ',', '\n']).filter(|word| word.starts_with("--") && word.len() > 2);
    let flags: Vec<_> = flags.map(|word| word.trim_end_matches(['.', ']', '`'])).collect();
    let man = feed(thumbback().arg("man"), b"").out.replace("\\-", "-");
    assert_has(&man, &[".TH thumbback 1", ".SH THUMBBACK TRACE CYCLES"]);
    assert_has(
        &man,
        &flags.iter().copied().filter(|&flag| flag != "--version").collect::<Vec<_>>(),
    );
    assert_has(&feed(thumbback().args(["completions", "bash"]), b"").out, &flags);
}

fn add_fields(path: &str, value: &Value, fields: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(all) => {
            return all
                .iter()
                .for_each(|(key, own)| add_fields(&format!("{path}.{key}"), own, fields));
        }
        Value::Array(all) => {
            return all.iter().for_each(|own| add_fields(&format!("{path}[]"), own, fields));
        }
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Bool(_) => "boolean",
        Value::Null => "null",
    };
    fields.insert(format!("{path}: {kind}\n"));
}

#[test]
fn json_fields() {
    let [cores, dma, live] = ["two-cores.tbk", "dma.tbk", "live.tbk"].map(stored);
    let events = "events --kind exception,fault,reset,sleep,console,chaos,debugger,semihosting,transfer,turn,sync";
    let mut fields = BTreeSet::new();
    let mut add = |words: &str, answers: Vec<Value>| {
        let name: Vec<_> =
            words.split(' ').take(1 + usize::from(words.starts_with("trace"))).collect();
        answers
            .iter()
            .for_each(|answer| add_fields(&format!("{} ", name.join(" ")), answer, &mut fields));
    };
    for words in ["info", "index", "regs", "verify", events] {
        [&cores, &dma, &live].into_iter().for_each(|recorded| add(words, recorded.list(words)));
    }
    for words in [
        "mem shared",
        "mem SysTick.VAL",
        "history shared",
        "calls twice",
        "why",
        "why ticks",
        "races",
    ] {
        add(words, cores.list(words));
    }
    let kernel = record(&Firmware::new("tasks", M3).build().unwrap(), &[]);
    for words in ["tasks --at 50%", "stack --at 50%"] {
        add(words, kernel.list(words));
    }
    let buggy = record(&build("findings/queued_pointer", M3), &["--max-time", "2s"]);
    add("why", buggy.list("why"));
    add("check", buggy.findings(""));
    add("print", cores.list("print twice shared"));
    let channels = record(&bare("channels", M3), &[]);
    add("events", channels.list("events --kind channel"));
    let logged = record_with_input(&crate::defmt::LOGGERS[0], &["--board", "netduinoplus2"], b"p");
    ["info", "events --kind console"].into_iter().for_each(|words| add(words, logged.list(words)));
    let pack = Files::new();
    let pack = pack.path("run.pack");
    for words in ["cycles", "calls", "signatures", &format!("pack -o {pack}")] {
        add(
            &format!("trace {words}"),
            [&cores, &dma].map(|own| trace_json(&own.path, words)).into(),
        );
    }
    add("trace unpack", json_lines(&trace(&pack, "unpack --to 1 --json").out));
    add("boards", json_lines(&feed(thumbback().args(["boards", "--json"]), b"").out));
    assert_snapshot("json.txt", &fields.into_iter().collect::<String>());
}

/// The compiler checks the types, and the snapshot that nothing is added by accident.
#[test]
fn the_rust_interface() {
    type Found<T> = Result<T, Error>;
    type Accesses = Vec<Found<Access>>;
    fn is_shared<T: Clone + Send + Sync>() {}
    fn is_error<T: std::error::Error + Send + Sync + 'static>() {}
    is_shared::<(Recording, Place, Registers, Access, Accessed, Memory, Source)>();
    is_error::<Error>();
    let _: fn(String) -> Found<Recording> = Recording::open;
    let _: fn(&Recording) -> RangeInclusive<u64> = Recording::times;
    let _: fn(&Recording) -> usize = Recording::cores;
    let _: fn(&Recording) -> Timeline = Recording::timeline;
    let _: fn(&Recording, Place, Accessed, Range<u64>) -> Accesses = |own, place, kind, times| {
        own.history(place, kind, times.clone())
            .chain(own.history_backward(place, kind, times))
            .collect()
    };
    let _: fn(&Timeline) -> u64 = Timeline::now;
    let _: fn(&mut Timeline, u64) -> Found<()> = Timeline::seek;
    let _: [fn(&mut Timeline) -> bool; 2] = [Timeline::step, Timeline::step_back];
    let _: fn(&mut Timeline, RangeInclusive<u64>) -> Found<()> = Timeline::focus;
    let _: fn(&mut Timeline, &str) -> Found<Place> = Timeline::place;
    let _: fn(&mut Timeline, Place) -> Found<Memory> = Timeline::memory;
    let _: fn(&Timeline) -> Found<usize> = Timeline::core;
    let _: fn(&mut Timeline) -> Found<Registers> = Timeline::registers;
    let _: fn(&mut Timeline, usize) -> Found<Registers> = Timeline::registers_of;
    let _: fn(&Memory) -> Option<u64> = Memory::value;

    let read =
        |name| std::fs::read_to_string(xtask::root().join("replayer/src").join(name)).unwrap();
    let before = |name, end| read(name).split(end).next().unwrap().to_owned();
    let source = [
        before("lib.rs", "pub mod internal"),
        read("api.rs"),
        before("memory.rs", "impl Cursor"),
        before("error.rs", "/// The result of"),
    ];
    let source = source.concat();
    let public = source.lines().filter(|line| line.trim_start().starts_with("pub "));
    assert_snapshot("rust.txt", &public.map(|line| format!("{line}\n")).collect::<String>());
}
