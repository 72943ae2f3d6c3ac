//! Models of peripherals, at the level of their registers.

use std::collections::BTreeSet;

use thumbback_chips::Layers;
use thumbback_chips::catalogue::{Chip, Needs, chip_board};
use xtask::drivers::CHIPS;

use crate::support::*;

fn passes(source: &str, code: u32, chip: &str, inputs: &str) {
    let firmware = Firmware::new(source, M4F).flag("-DBARE").placed(code, 4096);
    let files = Files::new();
    let stimulus = files.write("inputs.csv", inputs);
    let flags = ["--chip", chip, "--guess", "off", "--stimulus", &stimulus, "--max-time", "20s"];
    let recorded = record(&firmware.build().unwrap(), &flags);
    assert_has(&recorded.said.err, &["exit with status 0"]);
    recorded.verify();
}

#[test]
fn the_stm32l4_follows_its_manual() {
    let inputs = "0,ADC1.5,100\n0,ADC1.6,200\n10ms,CAN1,12A#DEADBEEF\n\
                  20ms,PA0,1\n21ms,PA1,1\n22ms,PA0,0\n23ms,PA1,0\n30ms,PA0,1\n31ms,PA0,0\n32ms,PA0,1\n";
    passes("stm32l4_registers", 0x0800_0000, "STM32L476RG", inputs);
}

#[test]
fn the_stm32g4_follows_its_manual() {
    let inputs = "10ms,FDCAN1,12A#DEADBEEF\n20ms,USART1,abc\n";
    passes("stm32g4_registers", 0x0800_0000, "STM32G431RB", inputs);
}

#[test]
fn the_nrf52_follows_its_specification() {
    passes("nrf52_registers", 0, "nRF52840", "0,P0.11,1\n");
}

#[test]
fn no_register_value_makes_a_model_panic_or_hang() {
    let (mut random, mut tried, mut failures) = (Random(1), BTreeSet::new(), Vec::new());
    let mut finished = 0;
    for (_, name, _) in CHIPS {
        let base = chip_board(&Chip::find(name, "").unwrap(), &Needs::default(), None);
        let board = Layers::over(&base, None, true).unwrap().build(base.registers).unwrap();
        let code = match &name[..2] {
            "ST" => 0x0800_0000,
            "RP" => 0x1000_0000,
            _ => 0,
        };
        let firmware = Firmware::new("random_registers", M0).flag("-DBARE").placed(code, 4096);
        let firmware = firmware.build().unwrap();
        for placed in &board.peripherals {
            // The flash controller and RCC differ in each series.
            let differs = matches!(placed.name.as_str(), "RCC" | "FLASH" | "PWR");
            if !tried.insert((placed.kind.name, differs.then_some(name))) {
                continue;
            }
            let size = 1 << placed.span.len.min(0x1000).ilog2();
            let arguments = [placed.span.start, size, 1 + random.below(1 << 30) as u32];
            let flags = ["--chip", name, "--max-steps", "5M", "--max-time", "2s"];
            let input = arguments.map(u32::to_le_bytes);
            let recorded = record_with_input(&firmware, &flags, input.as_flattened());
            let (said, verified) = (&recorded.said, recorded.run("verify"));
            finished += usize::from(said.status == 0 && said.err.contains("exit with status 0"));
            if said.err.contains("panicked") || verified.status != 0 {
                failures.push(format!("{name} {}: {said:?} {verified:?}", placed.name));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    // Some runs erase their own code or stop the clock.
    assert!(finished > 100 && 4 * finished > 3 * tried.len(), "{finished} of {}", tried.len());
}

#[test]
fn the_stm32h7_follows_its_manual() {
    passes("stm32h7_registers", 0x0800_0000, "STM32H743ZI", "0,PA0,1\n");
}
