//! Bad input gets one line with the file, the cause and the next step, and harms nothing.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::*;

#[test]
fn firmware_that_cannot_run() {
    let (folder, good) = (tempfile::tempdir().unwrap(), fs::read(bare("counter", M3)).unwrap());
    let path = folder.path().join("bad.elf");
    try_to_record(&path, &[]).assert_error(&["bad.elf", "cannot read", "check the path"]);
    let vectors = good.windows(4).position(|word| word == 0x2040_0000u32.to_le_bytes()).unwrap();
    let with = |offset: usize, word: u32| {
        [&good[..offset], &word.to_le_bytes(), &good[offset + 4..]].concat()
    };
    for (bytes, cause) in [
        (Vec::new(), "empty"),
        (good[..30].to_vec(), "cut off"),
        (good[..good.len() / 2].to_vec(), "cut off"),
        (with(16, 0x00F3_0002), "built for Riscv32"),
        (with(vectors + 4, 0x200), "lacks the Thumb bit"),
        (with(vectors + 4, 0x30_0001), "outside the firmware"),
        (with(vectors, 0x7000_0000), "stack pointer"),
    ] {
        fs::write(&path, bytes).unwrap();
        try_to_record(&path, &["--board", "mps2-an385"]).assert_error(&["bad.elf", cause, "; "]);
    }
    let elsewhere = Firmware::new("counter", M3)
        .flag("-DBARE")
        .flag("-Wl,--defsym=code_start=0x70000000")
        .build()
        .unwrap();
    try_to_record(&elsewhere, &["--board", "mps2-an385"]).assert_error(&[
        "counter.elf",
        "0x70000000",
        "outside the memory",
        "--board",
    ]);
}

#[test]
fn flags_that_make_no_sense() {
    let firmware = bare("counter", M4F);
    try_to_record(&firmware, &["--board", "mps2-an358"])
        .assert_error(&["mps2-an358", "did you mean mps2-an385?"]);
    try_to_record(&firmware, &["--board", "mps2-an385"])
        .assert_error(&["built for a cortex-m4f", "thumbback boards"]);
    try_to_record(&firmware, &["--fail-at", "mian"])
        .assert_error(&["mian", "did you mean `main`?"]);
    try_to_record(&firmware, &["--files", "missing"]).assert_error(&["missing", "--files"]);
    try_to_record(&firmware, &["-o", "missing/run.tbk"]).assert_error(&["missing/run.tbk", "-o"]);
    for flags in [["--key-frame-every", "0"], ["--max-time", "10"], ["--max-steps", "1s"]] {
        assert_eq!(try_to_record(&firmware, &flags).status, 2);
    }
}

#[test]
fn only_a_recording_is_ever_replaced_or_opened() {
    let recorded = record(&bare("counter", M3), &[]);
    fs::write(&recorded.path, "precious").unwrap();
    try_to_record(bare("counter", M3), &["-o", recorded.path.to_str().unwrap()])
        .assert_error(&["run.tbk", "not replaced"]);
    assert_eq!(fs::read(&recorded.path).unwrap(), b"precious");
    for command in ["info", "verify", "serve", "query", "mem 0"] {
        recorded.run(command).assert_error(&[
            "run.tbk",
            "not a thumbback recording",
            "thumbback record",
        ]);
    }
}

#[test]
fn a_server_outlives_bad_clients_and_keeps_its_port() {
    let recorded = record(&bare("counter", M3), &[]);
    let server = recorded.serve();
    recorded.run(&format!("serve --listen {}", server.address)).assert_error(&[
        &server.address,
        "in use",
        "--listen",
    ]);
    for garbage in
        [b"".as_slice(), b"GET / HTTP/1.1\r\n\r\n", b"$m0,4#00", b"$qSupp", &[0xFF; 999], b"$c#63"]
    {
        let mut client = TcpStream::connect(&server.address).unwrap();
        client.write_all(garbage).unwrap();
        client.shutdown(std::net::Shutdown::Write).unwrap();
        let _ = client.read_to_end(&mut Vec::new());
    }
    let mut session = Session::new(server);
    session.expect("break main; continue", &["Breakpoint 1, main"]);
}
