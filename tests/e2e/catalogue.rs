//! Chips from the catalogue, chips that are inferred, and vendors' own images.

use std::path::Path;

use xtask::images::Told;

use crate::guessing::{STM32_FLASH, part};
use crate::support::*;
use crate::svd::vendor_file;

#[track_caller]
fn assert_passes(firmware: Firmware, flags: &[&str]) -> Said {
    let recorded = record_with_input(&firmware.build().unwrap(), flags, b"x");
    assert_has(&recorded.said.err, &["exit with status 0"]);
    recorded.verify();
    recorded.said
}

#[test]
fn images_of_a_dozen_chips_do_their_job() {
    let images = xtask::images::all().unwrap();
    for (name, told) in [
        ("NUCLEO_F072RB", Told::Nothing),
        ("NUCLEO_L476RG", Told::Chip),
        ("nucleo_f429zi", Told::Nothing),
        ("ublox_evk_odin_w2", Told::Chip),
        ("evkmimxrt1060", Told::Chip),
        ("l1_ama3b1kk_kbr", Told::Chip),
        ("l1_k64f", Told::Nothing),
        ("l1_kl46z", Told::Chip),
        ("l1_lpc1768", Told::Nothing),
        ("l1_lpc824", Told::Chip),
        ("l1_nrf52840-dk", Told::Chip),
        ("max32660evsys", Told::Chip),
    ] {
        let image = images.iter().find(|image| image.name.contains(name)).unwrap();
        let thumbback = Path::new(env!("CARGO_BIN_EXE_thumbback"));
        assert_eq!(image.shortcoming(thumbback, told).unwrap(), None, "{name}");
    }
}

#[test]
fn an_image_that_contradicts_the_built_in_boards_runs_on_a_generic_chip() {
    let big_ram = part("nothing", M4F, STM32_FLASH).placed(STM32_FLASH, 192 << 10);
    assert_has(&assert_passes(big_ram, &[]).err, &["generic cortex-m4f", "--chip"]);
    let l4 = part("start_l4_oscillator", M4F, STM32_FLASH).placed(STM32_FLASH, 96 << 10);
    assert_has(&assert_passes(l4, &[]).err, &["a guess", "bit 17 of 0x40021000"]);
}

#[test]
fn the_vectors_are_found_behind_a_header_and_give_a_raw_image_its_base() {
    let (elf, files) = (part("nothing", M0, 0x1000_0100).build().unwrap(), Files::new());
    let raw = files.path("plain.bin");
    let objcopy =
        xtask::limited("arm-none-eabi-objcopy").args(["-O", "binary"]).arg(elf).arg(&raw).status();
    assert!(objcopy.unwrap().success());
    let image = files.write("fw.bin", [vec![0xB5; 256], std::fs::read(raw).unwrap()].concat());
    for flags in [&["--base", "0x10000000"][..], &["--chip", "RP2040"]] {
        assert_has(&record(&image, flags).said.err, &["exit with status 0"]);
    }
}

#[test]
fn the_f407_has_its_ids_an_encoder_mode_and_keeps_a_drained_byte() {
    for function in ["identify_f407", "idle_encoder", "drain_then_receive"] {
        for chip in [["--board", "stm32f407"], ["--chip", "STM32F407VG"]] {
            assert_passes(
                part(function, M4F, STM32_FLASH),
                &[chip[0], chip[1], "--console", "USART2"],
            );
        }
    }
}

#[test]
fn the_core_has_what_real_chips_give_it() {
    assert_passes(part("sixteen_regions", M7, 0), &["--svd", &vendor_file("pyocd/MIMXRT1062.xml")]);
    assert_passes(part("read_rom_table", M4F, 0), &["--svd", &vendor_file("pyocd/nrf52.svd")]);
    let files = Files::new();
    let board = files.write("board.toml", "extends = \"mps2-an505\"\ninterrupts = 480\n");
    let firmware = Firmware::new("start_up", M33).flag("-DBARE").flag("-DRUN=last_interrupt");
    assert_passes(firmware, &["--board", &board]);
}

#[test]
fn flash_like_memory_survives_a_reset_and_a_loop_of_resets_is_reported() {
    let svd = vendor_file("pyocd/nrf52.svd");
    for flags in [["--svd", &svd], ["--chip", "nRF52832_xxAA"]] {
        assert_passes(part("program_uicr", M4F, 0), &flags);
    }
    let looping = record(&part("always_reset", M3, 0).build().unwrap(), &["--max-steps", "100k"]);
    assert_has(&looping.said.err, &["reset", "times"]);
}

#[test]
fn valid_memory_answers_and_a_wild_pointer_faults() {
    let at =
        |address: &str, code| part("use_address", M4F, code).flag(format!("-DADDRESS={address}"));
    assert_passes(at("0x10000000", STM32_FLASH), &["--chip", "STM32L476RG"]);
    assert_passes(at("0x1FFF0000", 0), &["--svd", &vendor_file("pyocd/MK64F12.svd")]);
    let wild = part("wild_pointer", M4F, STM32_FLASH).build().unwrap();
    let said = record(&wild, &["--chip", "STM32L476RG"]).said;
    assert_eq!(said.status, 139);
    assert_has(&said.err, &["a load from 0x2f000000"]);
}

#[test]
fn a_hex_file_may_hold_option_bytes() {
    let files = Files::new();
    let options = files.write("options.hex", ":020000041FFFDC\n:02C00000EFAAA5\n:00000001FF\n");
    for chip in [&["--chip", "STM32F407VG"][..], &[]] {
        let firmware = part("nothing", M4F, STM32_FLASH).build().unwrap();
        let recorded = record(&firmware, &[&[options.as_str()], chip].concat());
        assert_eq!(recorded.json("mem 0x1fffc000 --len 2")["bytes"], "efaa");
    }
}

#[test]
fn a_chip_that_cannot_be_used_says_why() {
    let firmware = part("nothing", M4F, STM32_FLASH).build().unwrap();
    for (chip, parts) in [
        ("STM32L467RG", &["there is no chip", "STM32L476RG"][..]),
        ("STM32F4", &["name one of", "STM32F401"]),
        ("CH32H417QEU6", &["not a Cortex-M"]),
        ("STM32N657", &["Armv8.1-M"]),
        ("nRF52840_xxAA", &["start_up", "0x08000000", "nRF52840"]),
    ] {
        try_to_record(&firmware, &["--chip", chip]).assert_error(parts);
    }
}

#[test]
fn the_catalogue_can_be_searched() {
    let found = json_lines(&feed(thumbback().args(["chips", "stm32l4*6rg", "--json"]), b"").out);
    let chip = found.iter().find(|chip| chip["name"] == "STM32L476RG").unwrap();
    // From the data sheet.
    assert_eq!((&chip["core"], &chip["flash"]), (&"cortex-m4f".into(), &(1 << 20).into()));
}
