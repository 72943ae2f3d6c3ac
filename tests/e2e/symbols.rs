//! Names, types and lines from GCC's, Clang's and Rust's debug information.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use xtask::firmware::folder;

use crate::support::*;

fn typed_firmware(dwarf: &str) -> PathBuf {
    let rustc =
        "rustc --edition=2024 --crate-type=lib --emit=obj -g -O --target=thumbv7m-none-eabi";
    let clang = "clang --target=thumbv7m-none-eabi -ffreestanding -fshort-enums -O2 -g -c";
    let others = [
        compiled("types_rust.rs", rustc),
        compiled("types_clang.c", &format!("{clang} {}", dwarf.replace('2', "4"))),
        folder().join("types_other.cpp").display().to_string(),
    ];
    let flags = ["-DBARE", "-fno-exceptions", dwarf, &others[0], &others[1], &others[2]];
    flags.into_iter().fold(Firmware::new("types", M3), Firmware::flag).build().unwrap()
}

fn typed(dwarf: &str) -> Recorded {
    record(&typed_firmware(dwarf), &[])
}

fn mem(recorded: &Recorded, place: &str) -> Value {
    recorded.query([json!({"op": "mem", "where": place})]).remove(0)
}

/// The numbers and names in a value's text, without what GDB and thumbback only write differently:
/// punctuation, paths, what is in angle brackets, and whether bytes are numbers or text.
fn atoms(text: &str) -> Vec<String> {
    let text = text
        .split_once("*) 0x")
        .filter(|_| text.starts_with('('))
        .map_or(text.into(), |(_, rest)| format!("0x{rest}"));
    let (mut atoms, mut chars) = (Vec::new(), text.chars().peekable());
    while let Some(first) = chars.next() {
        let is_word = |c: &char| c.is_alphanumeric() || "_.-".contains(*c);
        match first {
            '<' => chars.by_ref().take_while(|&c| c != '>').for_each(drop),
            '\'' => chars.by_ref().take_while(|&c| c != '\'').for_each(drop),
            ':' if chars.next_if_eq(&':').is_some() => drop(atoms.pop()),
            '"' => {
                while let Some(c) = chars.next().filter(|&c| c != '"') {
                    let byte = match chars.next_if(|_| c == '\\') {
                        Some('n') => 10,
                        Some('0') => {
                            u32::from_str_radix(&String::from_iter(chars.by_ref().take(2)), 8)
                                .unwrap()
                        }
                        escaped => escaped.unwrap_or(c).into(),
                    };
                    atoms.push(byte.to_string());
                }
            }
            _ if is_word(&first) => {
                let word: String = [first]
                    .into_iter()
                    .chain(std::iter::from_fn(|| chars.next_if(is_word)))
                    .collect();
                let hex = word
                    .strip_prefix("0x")
                    .map(|digits| u32::from_str_radix(digits, 16).unwrap().into());
                atoms.push(
                    hex.or(word.parse::<f64>().ok()).map_or(word, |number| number.to_string()),
                );
            }
            _ => {}
        }
    }
    atoms
}

#[test]
fn every_global_has_the_value_that_gdb_shows() {
    let firmware = typed_firmware("-gdwarf-5");
    let recorded = record(&firmware, &[]);
    let listing =
        xtask::output(Command::new("arm-none-eabi-readelf").args(["-sWC"]).arg(&firmware));
    let listing = String::from_utf8(listing.unwrap().stdout).unwrap();
    let objects = listing.lines().filter(|line| line.contains(" OBJECT "));
    // The pieces of a split variable are named after it, with a number or a hash.
    let name = |line: &str| {
        let name = line.split_whitespace().skip(7).collect::<Vec<_>>().join(" ");
        let name = name.split('.').next().unwrap();
        name.rsplit_once("::h")
            .filter(|(_, hash)| hash.len() == 16)
            .map_or(name, |(name, _)| name)
            .to_owned()
    };
    let mut names: BTreeSet<_> = objects.map(name).collect();
    // The first two need their file or function, and the others are no variables.
    names.retain(|name| !["count", "runs", "", "_MergedGlobals"].contains(&name.as_str()));
    names.extend(
        ["'types.c'::count", "main::runs", "limit", "mode", "sign", "queue", "totals"]
            .map(String::from),
    );
    assert!(names.len() >= 28, "{names:?}");

    // GDB 13 crashes on today's Rust enums.
    let server = recorded.serve();
    let mut session =
        Session { gdb: server.connect_with(xtask::packages::gdb_18().unwrap()).unwrap(), server };
    session.run("goto end; set print null-stop on; set print static-members off; set print repeats unlimited");
    for name in names {
        let is_rust = name.starts_with("types_rust");
        session.run(if is_rust { "set language rust" } else { "set language c++" });
        // GDB knows a template only by the spelling in the debug information.
        let spelled = name
            .replace("unsigned long, 8u", "long unsigned int, 8")
            .replace("(anonymous namespace)::hidden", "'(anonymous namespace)::hidden'");
        // GDB puts a slice's type before its elements.
        let expected = session.run(&format!("output {spelled}")).replace("&[u16] ", "");
        let answer =
            mem(&recorded, &if name == "shadowed" { "::shadowed".into() } else { name.clone() });
        let shown = answer["text"].as_str().unwrap_or_else(|| panic!("{name}: {answer}"));
        assert_eq!(atoms(shown), atoms(&expected), "{name}: {shown}\nGDB: {expected}");
    }
}

#[test]
fn the_history_of_a_shrunk_variable_or_a_bit_field_has_its_own_values() {
    let recorded = typed("-gdwarf-5");
    assert_has(&recorded.run("history sign --last 1").out, &["5 -> -3", "types_clang.c"]);
    assert_has(&recorded.run("history queue.head --last 1").out, &["1 -> 11"]);
    assert_has(&recorded.run("history device.slots[2].error").out, &["0 -> -7"]);
    assert!(recorded.run("mem &mode").out.starts_with("mode = 7"));
}

#[test]
fn places_resolve_and_print_by_their_types() {
    for dwarf in ["-gdwarf-5", "-gdwarf-2"] {
        let recorded = typed(dwarf);
        for (place, text) in [
            ("device.name", r#""pump""#),
            ("device.mode", "FAILED"),
            ("device.slots[2].level", "-300"),
            ("device.slots[2].error", "-7"),
            ("device.slots[2].gain", "1.5"),
            ("device.current->ready", "1"),
            (
                "*device.current",
                "{level = -300, ready = 1, error = -7, {gain = 1.5, raw = 1069547520}}",
            ),
            ("device.grid[1]", "{4, 5, 6}"),
            ("device.grid[1][2]", "6"),
            ("device.label", r#""left \"one\"\n""#),
            ("device.callback", "<touch_other>"),
            ("device.current", "<device+28>"),
            ("device.ratio", "-0.125"),
            ("device.total", "-5000000000"),
            ("device.enabled", "true"),
            ("device+0", "0x706d7570"),
            ("main::runs", "1"),
            ("runs", "1"),
            ("types.c::count", "12"),
            ("'types_other.cpp'::count", "93"),
            ("motor::driver.speed", "40"),
            ("driver.id", "7"),
            ("pump.Base::id", "5"),
            ("pump.Named::id", "6"),
            ("motor::Driver::instances", "1"),
            ("types_rust::radio::STATE.band", "High"),
            ("STATE.power.1", "900"),
            ("crate::radio::STATE.power", "(4, 900)"),
            ("MODE", "Run {rate: 7}"),
            ("MODE.rate", "7"),
            ("LAST", "Just(5)"),
            ("NESTED.0.rate", "3"),
            ("PAIR", "(5, 11)"),
            ("PAIR.0", "5"),
            ("Ring<unsigned long,8>::last", "7"),
            ("Ring<unsigned long,8u>::last", "7"),
            ("Ring::last", "7"),
            ("(anonymous namespace)::hidden", "2"),
            ("::shadowed", "3"),
            ("motor::shadowed", "4"),
            ("driver.instances", "1"),
            ("&device.mode", "FAILED"),
            ("*&device.mode", "FAILED"),
            ("queue.tail", "13"),
            ("*chosen", "9"),
            ("limit", "40"),
        ] {
            let answer = mem(&recorded, place);
            let found = answer["text"].as_str().unwrap_or_else(|| panic!("{place}: {answer}"));
            assert!(
                found == text || found.ends_with(&format!(" {text}")),
                "{place} with {dwarf}: {found}"
            );
        }
        assert_eq!(recorded.json("calls motor::Driver::accelerate(int)")["result"], 30);
    }
}

#[test]
fn a_bad_place_or_time_says_what_would_do() {
    let recorded = typed("-gdwarf-5");
    for (question, parts) in [
        ("mem count", ["ambiguous", "types.c::count", "types_other.cpp::count"].as_slice()),
        ("calls accelerate", &["accelerate(int)", "accelerate(int, int)"]),
        ("mem pump.id", &["ambiguous", "pump.Base::id, pump.Named::id"]),
        ("mem devcie.mode", &["did you mean `device`?"]),
        ("mem device.slot", &["did you mean `slots`?"]),
        ("mem device.slots[3]", &["elements 0 to 2"]),
        ("mem MODE.0", &["MODE as Run", "it has rate"]),
        ("mem EMPTY.0", &["`Nothing`", "no fields"]),
        ("mem mode+1", &["no address"]),
        ("history limit", &["a constant"]),
        ("mem device --len 1G", &["1 to 16777216 bytes"]),
        ("history 0xffffffff --len 2", &["1 to 1 bytes"]),
        ("regs --at 1M", &["run.tbk", &format!("from 0 to {}", recorded.last())]),
        ("regs --at 1s", &["outside the recording", "from 0s to"]),
        ("events --from 9 --to 3", &["swap"]),
        ("calls unused_and_discarded", &["no function is named"]),
    ] {
        recorded.run(question).assert_error(parts);
    }
    assert_eq!(recorded.run("regs --at soon").status, 2);
}

#[test]
fn discarded_code_does_not_lend_its_name() {
    // Its debug information lies at address 0, over the vector table and the first functions.
    let recorded = record(&build("lua", M3), &["--max-steps", "3000"]);
    let first = recorded.json("history 0x203ffff8 --from 0 --to 3");
    assert_eq!(first["function"], "Reset_Handler");
    assert!(first["file"].as_str().unwrap().ends_with("support/start.c"), "{first}");
}

#[test]
fn code_at_address_zero_has_its_lines_among_discarded_functions() {
    let flags = ["-DBARE", "-Wl,--section-start=.itcm=0"];
    let firmware = flags.into_iter().fold(Firmware::new("itcm", M7), Firmware::flag);
    let firmware = firmware.placed(0x10_0000, 0x1_0000).build().unwrap();
    let recorded = record(&firmware, &["--board", "mps2-an500"]);
    let writes = recorded.list("history result");
    let expected = [("store", "*to = value"), ("second", "result = value + 2")];
    assert_eq!(writes.len(), 1 + expected.len(), "{writes:?}");
    for (write, (function, text)) in writes[1..].iter().zip(expected) {
        assert!(write["pc"].as_u64().unwrap() < 0x40, "{write}");
        assert_eq!(
            (&write["function"], &write["line"]),
            (&function.into(), &line_of("itcm.c", text).into())
        );
    }
    recorded.run("calls twin").assert_error(&["no function is named"]);
}

#[test]
fn a_bit_band_alias_stands_for_its_bit_and_a_byte_access_is_the_last_seen() {
    let recorded = record(&bare("narrow_accesses", M3), &[]);
    let flags = recorded.json("mem flags")["address"].as_u64().unwrap();
    let alias = |bit: u64| 0x2200_0000 + (flags - 0x2000_0000) * 32 + 4 * bit;
    let bits = [8, 9].map(|bit| recorded.json(&format!("mem {}", alias(bit)))["value"].clone());
    assert_eq!(bits, [0, 1]);
    let write = recorded.json(&format!("history {} --last 1", alias(9)));
    assert_eq!((&write["address"], &write["value"]), (&flags.into(), &0x200.into()));
    assert_has(&recorded.run(&format!("why {}", alias(9))).out, &["narrow_accesses.c"]);
    let mut session = recorded.debug();
    session.expect(
        &format!("watch *(int *){}; continue", alias(9)),
        &["Old value = 0\nNew value = 1"],
    );

    let times = recorded.list("history UART0.BAUDDIV");
    for (place, write) in
        [("UART0.BAUDDIV", 1), ("0x40004010 --len 1", 0), ("0x40004011 --len 1", 1)]
    {
        assert_eq!(
            recorded.json(&format!("mem {place}"))["seen_at"],
            times[write]["time"],
            "{place}"
        );
    }
}

#[test]
fn symbols_of_another_build_are_noticed() {
    let (files, own) = (Files::new(), bare("counter", M3));
    let other = Firmware::new("counter", M3).flag("-DBARE").flag("-O0").build().unwrap();
    let image = files.path("counter.bin");
    xtask::output(Command::new("arm-none-eabi-objcopy").arg("-Obinary").arg(&own).arg(&image))
        .unwrap();
    let with =
        |symbols: &Path| record(&image, &["--symbols", symbols.to_str().unwrap(), "--base", "0"]);
    assert!(!with(&own).said.err.contains("warning"));
    let wrong = with(&other);
    assert_has(&wrong.said.err, &["warning: counter.elf is of another build"]);
    assert_has(&wrong.run("mem counter").err, &["warning", "another build"]);

    // A flashing tool puts a checksum into a reserved vector.
    let mut bytes = std::fs::read(&image).unwrap();
    bytes[0x20] ^= 0xFF;
    files.write("counter.bin", bytes);
    let patched = with(&own);
    assert_has(&patched.said.err, &["has the image's code", "0x00000020"]);
    assert_eq!(patched.run("mem counter").err, "");
}
