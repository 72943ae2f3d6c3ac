//! RTT's up channels, ITM's ports and UARTs that are no console: kept, listed and written to files.

use std::fs;
use std::path::{Path, PathBuf};

use crate::images::convert;
use crate::support::*;

const CONSOLE: &str = "more than the ring holds\n";

fn every_byte() -> Vec<u8> {
    (0..=255).collect()
}

/// The same program without symbols.
pub fn stripped(elf: &Path, files: &Files) -> [PathBuf; 2] {
    let path = files.path("stripped.elf");
    xtask::output(xtask::limited("arm-none-eabi-strip").arg(elf).args(["-o", &path])).unwrap();
    [path.into(), files.write("image.hex", convert(elf, "ihex", files)).into()]
}

/// All that `events` lists for a channel.
fn listed(recorded: &Recorded, channel: &str) -> Vec<u8> {
    let lines = recorded.list("events --kind channel");
    let own = lines.iter().filter(|line| line["name"] == channel);
    let hex: String = own.map(|line| line["hex"].as_str().unwrap()).collect();
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

#[test]
fn every_channel_is_kept_with_symbols_or_without() {
    let (elf, files) = (bare("channels", M3), Files::new());
    for image in stripped(&elf, &files).into_iter().chain([elf]) {
        let recorded = record(&image, &["--board", "mps2-an385", "--key-frame-every", "700"]);
        assert_eq!((recorded.said.out.as_str(), recorded.said.status), (CONSOLE, 0), "{image:?}");
        assert_eq!(recorded.json("info")["end"]["reason"], "exit");
        assert_eq!(listed(&recorded, "rtt2"), every_byte());
        for (channel, text) in [("UART1", "one\x1b\n"), ("itm3", "one\x1b\n"), ("itm31", "last")] {
            assert_eq!(listed(&recorded, channel), text.as_bytes(), "{channel}");
        }
        assert_has(
            &recorded.run("events --kind channel").out,
            &["itm3: one\\u{1b}\n", "\\xfe\\xff"],
        );
        let notes: Vec<_> =
            recorded.said.err.lines().filter(|line| line.contains("rtt2")).collect();
        assert_eq!(notes.len(), 1, "{notes:?}");
        assert_has(
            notes[0],
            &["rtt2 (256 bytes)", "UART1 (5 bytes)", "--kind channel", "--channel"],
        );
        recorded.verify();
    }
}

#[test]
fn the_search_for_a_block_takes_no_step() {
    let (elf, files) = (bare("counter", M3), Files::new());
    let steps = |image: &Path, flags: &[&str]| {
        record(image, &[&["--board", "mps2-an385"], flags].concat()).last()
    };
    // With the symbol there is no search, and with RTT as the console there is the most eager one.
    let named =
        Firmware::new("counter", M3).flag("-DBARE").flag("-Wl,--defsym=_SEGGER_RTT=bss_end");
    let expected = steps(&named.build().unwrap(), &[]);
    for image in stripped(&elf, &files) {
        assert_eq!([steps(&image, &[]), steps(&image, &["--console", "rtt"])], [expected; 2]);
    }
}

/// A folder with the firmware as `fw.elf`, built to end with `statement`.
fn folder_with(statement: &str) -> Files {
    let firmware = Firmware::new("channels", M3).flag("-DBARE").flag(format!("-DLAST={statement}"));
    let files = Files::new();
    fs::copy(firmware.build().unwrap(), files.path("fw.elf")).unwrap();
    files
}

#[test]
fn record_and_hunt_write_channels_to_files() {
    for (command, status) in [("record", 7), ("hunt", 0)] {
        let files = folder_with("return 7");
        let flags = "--channel RTT2=trace --channel uart1=uart --channel rtt0=console --channel itm31=- --channel rtt1=unused";
        let said = shell(&files, &format!("thumbback {command} fw.elf --board mps2-an385 {flags}"));
        assert_eq!(said.status, status, "{said:?}");
        assert_eq!(said.out.replace("last", ""), CONSOLE);
        assert_has(&said.out, &["last"]);
        let written =
            ["trace", "uart", "console", "unused"].map(|name| fs::read(files.path(name)).unwrap());
        assert_eq!(written, [&every_byte()[..], b"one\x1b\n", CONSOLE.as_bytes(), b""]);
        assert_has(&said.err, &["also output on itm3 (5 bytes);", "no output on rtt1\n"]);
    }
}

#[test]
fn a_bad_channel_or_file_is_refused_and_nothing_is_touched() {
    let files = folder_with("return 0");
    files.write("notes", "mine");
    files.write("inputs.csv", "1s, UART0, a");
    let elf = fs::read(files.path("fw.elf")).unwrap();
    let record =
        |flags| shell(&files, &format!("thumbback record fw.elf --board mps2-an385 {flags}"));
    for (flags, parts) in [
        ("--channel rtt1=new --channel SPI9=other", &["`SPI9`", "rtt0 to", "UART4"][..]),
        ("--channel itm32=new", &["`itm32`"]),
        ("--channel rtt1=new --channel rtt2=notes", &["notes", "exists"]),
        ("--channel rtt2=./fw.elf", &["fw.elf", "an input"]),
        ("--channel rtt2=inputs.csv --stimulus inputs.csv", &["inputs.csv", "an input"]),
        ("--channel rtt2=new -o ./new", &["new", "the recording"]),
        ("--channel rtt2=new --channel itm3=./new", &["new", "another channel"]),
        ("--channel rtt2=missing/new", &["missing/new", "cannot write"]),
        ("--channel rtt2=.", &["cannot write"]),
        ("--channel rtt2=new -o missing/run.tbk", &["missing/run.tbk"]),
    ] {
        record(flags).assert_error(parts);
        assert_eq!(files.0.path().read_dir().unwrap().count(), 3, "{flags}");
    }
    assert_eq!(record("--channel rtt2").status, 2);
    assert_eq!(fs::read(files.path("notes")).unwrap(), b"mine");
    assert_eq!(fs::read(files.path("fw.elf")).unwrap(), elf);
    let full = record("--channel rtt2=/dev/full");
    assert_eq!(full.status, 1);
    assert_has(&full.err, &["error: /dev/full: cannot write"]);
}

#[test]
fn a_failing_text_counts_even_if_the_firmware_exits_before_the_next_poll() {
    let said = shell(&folder_with("put(0, 33)"), "thumbback record fw.elf --fail-on-output !");
    assert_eq!((said.status, said.out), (139, format!("{CONSOLE}!")));
}

#[test]
fn an_unmodelled_uart_is_a_channel_too() {
    let files = folder_with("REG(0x4001F000) = 33");
    let register =
        "<register><name>TXDATA</name><addressOffset>0</addressOffset><size>32</size></register>";
    let uart = format!(
        "<peripheral><name>LPUART7</name><baseAddress>0x4001F000</baseAddress><registers>{register}</registers></peripheral>"
    );
    files.write(
        "chip.svd",
        format!("<device><name>chip</name><peripherals>{uart}</peripherals></device>"),
    );
    let flags = "--board mps2-an385 --svd chip.svd --console UART0 --channel lpuart7=sent";
    let said = shell(&files, &format!("thumbback record fw.elf {flags}"));
    assert_eq!((said.status, said.out.as_str()), (0, CONSOLE), "{said:?}");
    assert_eq!(fs::read(files.path("sent")).unwrap(), b"!");
}

#[test]
fn a_corrupt_control_block_is_reported() {
    for (statement, damage) in [
        ("_SEGGER_RTT.up_count = -1", "counts 4294967295 up channels"),
        ("_SEGGER_RTT.up[2].write = 32", "up channel 2 has 32 bytes, but writes at 32"),
        ("_SEGGER_RTT.up[2].size = -1", "of up channel 2"),
        ("_SEGGER_RTT.id[0] = 1", "ID has been overwritten"),
        // This waits for ever for room in the buffer.
        (
            "_SEGGER_RTT.up[2].size = -1; _SEGGER_RTT.up[2].write = 0; _SEGGER_RTT.up[2].read = 1; put(2, 0)",
            "not in RAM",
        ),
    ] {
        let said = shell(&folder_with(statement), "thumbback record fw.elf --board mps2-an385");
        assert_eq!((said.status, said.out.as_str()), (0, CONSOLE), "{said:?}");
        assert_has(&said.err, &["RTT control block at 0x2000", damage]);
    }
    let sound = shell(&folder_with("return 0"), "thumbback record fw.elf --board mps2-an385");
    assert!(!sound.err.contains("warning"), "{sound:?}");
}
