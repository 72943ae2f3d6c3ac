//! The exact index saves time, and nothing that happens to it changes an answer.

use std::fs;
use std::process::Stdio;

use crate::support::*;

fn recorded(rounds: &str) -> Recorded {
    record(
        &Firmware::new("stress", M3).flag("-DBARE").flag(rounds).build().unwrap(),
        &["--key-frame-every", "500"],
    )
}

#[test]
fn a_search_indexes_what_it_visits() {
    let recorded = recorded("-DROUNDS=400");
    // The first word of `patched` is written every sixteenth round, and its page all the time.
    let write =
        recorded.json("history patched --len 2 --last 1 --to 50%")["time"].as_u64().unwrap();
    let source = || {
        recorded.json(&format!("mem patched --len 2 --at {}", write / 500 * 500 - 1))["source"]
            .clone()
    };
    assert_eq!(source(), "replay");
    recorded.list("history patched --len 2");
    assert_eq!(source(), "index");
}

#[test]
fn a_foreign_damaged_or_contested_index_is_harmless() {
    let (ours, other) = (recorded("-DROUNDS=400"), recorded("-DROUNDS=100"));
    let (index, recording) =
        (ours.folder.path().join("run.tbk.index"), fs::read(&ours.path).unwrap());
    let history = || ours.list("history bytes[3] --reads");
    let expected = history();

    other.json("index");
    fs::copy(other.folder.path().join("run.tbk.index"), &index).unwrap();
    assert_eq!(history(), expected);

    let start = || thumbback().arg("index").arg(&ours.path).stdout(Stdio::null()).spawn().unwrap();
    drop(xtask::gdb::Process(start()));
    assert!([start(), start()].into_iter().all(|mut process| process.wait().unwrap().success()));
    assert_eq!((ours.json("index")["replayed"].as_u64(), history()), (Some(0), expected.clone()));

    let whole = fs::read(&index).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for damaged in [&whole[..whole.len() / 2], &flipped] {
        fs::write(&index, damaged).unwrap();
        assert_eq!(history(), expected);
    }

    // As in a folder that cannot be written, the index cannot be saved.
    fs::write(&index, "somebody's notes").unwrap();
    assert_eq!(history(), expected);
    ours.run("index").assert_error(&["run.tbk.index", "cannot write the index"]);
    assert_eq!(
        (fs::read(&index).unwrap(), fs::read(&ours.path).unwrap()),
        (b"somebody's notes".into(), recording)
    );
}
