//! Programs on Embassy, RTIC, stm32f4xx-hal and the Pico SDK.

use xtask::drivers::{self, build_pico};

use crate::images::{convert, uf2};
use crate::support::*;

#[test]
fn embassy_runs_on_nine_chips_without_a_guess() {
    for chip in ["f1", "f4", "g0", "h7", "l0", "l4", "u5", "nrf52840", "rp"] {
        drivers::check(env!("CARGO_BIN_EXE_thumbback").as_ref(), chip).unwrap();
    }
}

#[test]
fn rtic_keeps_time_by_the_crystal_that_it_is_told() {
    let (elf, files) = (drivers::build("rtic").unwrap(), Files::new());
    let stimulus = files.write("inputs.csv", "1050ms, USART2, a\n2050ms, USART2, b\n");
    let flags = ["--chip", "STM32F411RE", "--stimulus", &stimulus, "--max-time", "3s"];
    let told = record(&elf, &[&flags[..], &["--crystal", "25000000"]].concat());
    assert_eq!(told.said.out, "a after 10\nb after 20\n", "{}", told.said.err);
    assert!(!told.said.err.contains("--crystal"));
    told.verify();
    // With 8 MHz in place of 25, a tenth of a second takes 312.5 ms.
    let untold = record(&elf, &flags);
    assert_eq!(untold.said.out, "a after 3\nb after 6\n");
    assert_has(&untold.said.err, &["8 MHz", "--crystal"]);
}

#[test]
fn a_pico_sdk_program_runs_on_both_cores_and_its_race_is_named() {
    let (elf, files) = (build_pico().unwrap(), Files::new());
    let expected = "quotient 143, guarded 4000\n1.41421 0.45465 2.302585093 3.333333333\n\
                    copied by DMA\nblend 625\nslept 250 ms\n";
    let image = files.write("program.uf2", uf2(0x1000_0000, &convert(&elf, "binary", &files)));
    let recorded = [image.as_ref(), elf.as_path()].map(|path| record(path, &["--max-time", "1s"]));
    for recorded in &recorded {
        assert_eq!(recorded.said.out.replace('\r', ""), expected, "{}", recorded.said.err);
        assert!(recorded.list("events --kind guess").is_empty());
        recorded.verify();
    }
    let races = recorded[1].run("races").out;
    assert_has(&races, &["unguarded"]);
    assert!(!races.replace("unguarded", "").contains("guarded"), "{races}");
}
