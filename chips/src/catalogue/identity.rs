//! The words that a chip leaves the factory with: its IDs, sizes and calibration values.

use std::collections::BTreeMap;

use thumbback_formats::Address;

use super::chip::Chip;

/// The DEV_ID of each STM32 line, from the reference manuals. A `?` stands for any character.
const DEVICE_IDS: &str = "\
    C01=443 C03=453 C05=44c C07=493 C09=44d F03??C=442 F030?8=440 F03=444 F04=445 F05=440 F070?6=445 F07=448 F09=442 \
    F100?C=428 F100?D=428 F100?E=428 F100=420 F105=418 F107=418 F1???4=412 F1???6=412 F1???8=410 F1???B=410 \
    F1???F=430 F1???G=430 F1=414 F2=411 F37=432 F334=438 F328=438 F303?6=438 F303?8=438 F3???B=422 F3???C=422 \
    F3???D=446 F3???E=446 F3=439 F401?B=423 F401?C=423 F401=433 F410=458 F411=431 F412=441 F413=463 F423=463 \
    F42=419 F43=419 F446=421 F469=434 F479=434 F4=413 F72=452 F73=452 F74=449 F75=449 F7=451 G03=466 G04=466 \
    G05=456 G06=456 G07=460 G08=460 G0=467 G43=468 G44=468 G47=469 G48=469 G4=479 H50=474 H52=478 H53=478 \
    H5=484 H72=483 H73=483 H7A=480 H7B=480 H7R=485 H7S=485 H7=450 L01=457 L02=457 L03=425 L04=425 L05=417 \
    L06=417 L0=447 L1???C=427 L1???D=436 L1???E=437 L1=416 L41=464 L42=464 L43=435 L44=435 L45=462 L46=462 \
    L47=415 L48=415 L4P=471 L4Q=471 L4R=470 L4S=470 L4=461 L5=472 U03=459 U0=489 U3=454 U53=455 U54=455 \
    U57=482 U58=482 U5F=476 U5G=476 U5=481 WBA=492 WB1=494 WB=495 WL=497";

/// The voltages of the internal reference and of the temperature sensor, and the supply, in mV.
const VREFINT_MILLIVOLTS: u32 = 1212;
const SENSOR_MILLIVOLTS: [u32; 2] = [760, 960];

/// Where an STM32 has its flash size, its VREFINT_CAL and its two TS_CAL values, counted from its
/// unique ID, and the supply in mV at which they were measured.
fn factory_offsets(line: &str, uid: Address) -> (i32, Option<([i32; 3], u32)>) {
    match (&line[..2], uid & 0xFF) {
        ("F0" | "F3", _) => (0x20, Some(([0x0E, 0x0C, 0x16], 3300))),
        ("F1", _) => (-8, None),
        ("F2" | "F4" | "F7", 0x10) => (0x12, Some(([0x1A, 0x1C, 0x1E], 3300))),
        ("F7", _) => (0x22, Some(([0x2A, 0x2C, 0x2E], 3300))),
        ("H5" | "H7", _) if uid >> 24 == 8 => (0x0C, Some(([0x10, 0x14, 0x18], 3300))),
        ("H7", _) => (0x80, Some(([0x60, 0x20, 0x40], 3300))),
        ("L0", _) => (0x2C, Some(([0x28, 0x2A, 0x2E], 3000))),
        ("L1", _) => (-4, Some(([0x28, 0x2A, 0x2E], 3000))),
        (_, 0) => (0xA0, Some(([0xA5, 0x10, 0x42], 3000))),
        _ => (0x50, Some(([0x1A, 0x18, 0x3A], 3000))),
    }
}

#[derive(Default)]
struct Words(BTreeMap<Address, u32>);

impl Words {
    fn put(&mut self, address: Address, bytes: &[u8]) {
        for (address, &byte) in (address..).zip(bytes) {
            let (word, shift) = (self.0.entry(address & !3).or_insert(u32::MAX), address % 4 * 8);
            *word = *word & !(0xFF << shift) | u32::from(byte) << shift;
        }
    }
}

/// The value of each such word.
pub(super) fn factory_words(chip: &Chip) -> BTreeMap<Address, u32> {
    let (mut words, units) = (Words::default(), chip.units());
    let address = |name: &str| units.iter().find(|unit| unit.name == name).map(|unit| unit.address);
    let flash: u32 = chip.banks().filter(|bank| bank.is_boot).map(|bank| bank.span.len).sum();
    if let (Some(line), Some(uid)) = (chip.name().strip_prefix("STM32"), address("UID")) {
        words.put(uid, b"thumbback-01");
        let (size, calibration) = factory_offsets(line, uid);
        words.put(uid.wrapping_add_signed(size), &((flash >> 10) as u16).to_le_bytes());
        for (offsets, supply) in calibration.into_iter() {
            let full_scale = if line.starts_with("H7") {
                0xFFFF
            } else if line.starts_with("U5") {
                0x3FFF
            } else {
                0xFFF
            };
            for (offset, millivolts) in offsets.into_iter().zip([
                VREFINT_MILLIVOLTS,
                SENSOR_MILLIVOLTS[0],
                SENSOR_MILLIVOLTS[1],
            ]) {
                words.put(
                    uid.wrapping_add_signed(offset),
                    &((millivolts * full_scale / supply) as u16).to_le_bytes(),
                );
            }
        }
        let fits = |pattern: &str| {
            pattern.len() <= line.len()
                && pattern.bytes().zip(line.bytes()).all(|(own, byte)| own == b'?' || own == byte)
        };
        let id = DEVICE_IDS
            .split(' ')
            .filter_map(|entry| entry.split_once('='))
            .find(|(pattern, _)| fits(pattern));
        if let (Some(idcode), Some((_, id))) = (address("DBGMCU"), id) {
            // Drivers treat the first revisions of the H743 differently from today's revision V.
            let id = super::sections::hex(id);
            words.0.insert(idcode, id | if id == 0x450 { 0x2003_0000 } else { 0x1000_0000 });
        }
    }
    if let Some(ficr) = address("FICR") {
        let is_nrf52 = chip.name().starts_with("nRF52");
        let ram = chip
            .banks()
            .find(|bank| bank.span.start == 0x2000_0000)
            .map_or(0, |bank| bank.span.len);
        let page = if is_nrf52 { 4096 } else { 1024 };
        words.put(ficr + 0x60, b"thumbbak");
        words.0.extend([(ficr + 0x10, page), (ficr + 0x14, flash / page)]);
        words.0.extend(
            match is_nrf52 {
                true => [
                    (0x100, super::sections::hex(&chip.name()[3..8])),
                    (0x10C, ram >> 10),
                    (0x110, flash >> 10),
                ],
                false => [(0x28, u32::MAX), (0x34, ram / 8192), (0x38, 8192)],
            }
            .map(|(offset, value)| (ficr + offset, value)),
        );
    }
    words.0
}
