//! Firmware for real chips, unchanged.

use std::io::{Read, Write};
use std::process::Stdio;

use xtask::gdb::Process;
use xtask::packages::MICROPYTHON;

use crate::oracle::compare;
use crate::support::*;

#[test]
fn micropython_computes_sleeps_and_writes_a_file() {
    // While it sleeps, more input waits than its buffer holds.
    let padding =
        "# a comment that is longer than the sixty-four bytes of the receive buffer\r".repeat(2);
    let script = format!(
        "from microbit import *\rprint(sum(n * n for n in range(1000)))\rsleep(3000)\r{padding}\
         print(3000 < running_time() < 4000, temperature(), button_a.is_pressed(), button_b.is_pressed())\r\
         with open('note.txt', 'w') as file: file.write('kept in flash')\r\r\
         print(open('note.txt').read().upper(), abs(accelerometer.get_z()) > 900, 6 * 7 * 1000)\r"
    );
    let files = Files::new();
    let stimulus = files.write("inputs.csv", "2s, button_b, low\n2s, temperature, -5\n");
    let recorded = record_with_input(
        MICROPYTHON,
        &["--stimulus", &stimulus, "--until-output", "42000", "--max-time", "60s"],
        script.as_bytes(),
    );
    assert_has(
        &recorded.said.out,
        &["MicroPython v", "332833500", "True -5 False True", "KEPT IN FLASH True 42000"],
    );
    assert_has(&recorded.said.out.replace("\r\n>>> ", "\r"), &[&padding]);
    assert_has(&recorded.said.err, &["on microbit"]);
    recorded.assert_clean();
    recorded.verify();
    assert!(recorded.list("events --kind transfer").iter().any(|event| event["by"] == "flash"));
}

#[test]
fn on_a_terminal_the_prompt_is_raw_and_keeps_time() {
    let files = Files::new();
    let command = format!(
        "{} record {MICROPYTHON} -o {}",
        env!("CARGO_BIN_EXE_thumbback"),
        files.path("run.tbk")
    );
    let mut python = xtask::limited("python3");
    python.args(["-c", "import pty, sys; pty.spawn(sys.argv[1].split())", &command]);
    let mut process = Process(python.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    let mut type_and_wait = |keys: &str, end: &str| {
        process.0.stdin.as_ref().unwrap().write_all(keys.as_bytes()).unwrap();
        let (mut shown, mut byte) = (String::new(), [0]);
        while !shown.ends_with(end) {
            process
                .0
                .stdout
                .as_mut()
                .unwrap()
                .read_exact(&mut byte)
                .unwrap_or_else(|_| panic!("{shown}"));
            shown.push(byte[0].into());
        }
        shown
    };
    type_and_wait("", ">>> ");
    // Each key arrives without a newline, and only the firmware echoes it.
    assert_eq!(type_and_wait("import microbit", "bit"), "import microbit");
    // Unpaced, an hour's sleep would be over long before the next keys are.
    type_and_wait("; microbit.sleep(3600000)\r", "\n");
    assert_has(&type_and_wait("\x03", "next: "), &["interrupted"]);
}

/// The same devices as programs, for the one exchange that the firmware has with each.
const PROGRAMS: &str = r#"
    [devices.sensor]
    bus = "I2C1"
    address = 0x48
    program = ["sh", "-c", "set -- 1 2 3; while read verb rest; do case $verb in read) echo $1; shift;; *) echo ok;; esac; done"]
    [devices.gyro]
    bus = "SPI1"
    select = "PA4"
    program = ["sh", "-c", "while read verb time byte; do case $verb in exchange) echo 0x99;; *) echo ok;; esac; done"]
"#;

#[test]
fn programs_can_be_i2c_and_spi_devices() {
    let firmware =
        Firmware::new("stm32", M3).flag("-DSTM32F1").placed(0x0800_0000, 20 << 10).build().unwrap();
    let files = Files::new();
    let board = files.write("board.toml", format!("extends = 'stm32f103'\n{PROGRAMS}"));
    let recorded =
        record(&firmware, &["--board", &board, "--allow-programs", "--until-output", "adc"]);
    assert_has(&recorded.said.out, &["i2c 1 2 3, spi 99 ff"]);
    recorded.verify();
}

fn stm32(family: &str, core: Core, board: &str) -> Recorded {
    let firmware =
        Firmware::new("stm32", core).flag(family).placed(0x0800_0000, 20 << 10).build().unwrap();
    let files = Files::new();
    let wiring = r#"
        [devices]
        sensor = { bus = "I2C1", address = 0x48, registers = { 0x10 = 0x21, 0x12 = 0x23 } }
        gyro = { bus = "SPI1", select = "PA4", registers = { 0x0F = 0xD4 } }
    "#;
    let board_file = files.write("board.toml", format!("extends = {board:?}\n{wiring}"));
    let stimulus = files.write(
        "inputs.csv",
        "20ms,PB1,1\n30ms,PB1,0\n40ms,PB1,1\n50ms,PA1,1\n0,ADC1.3,1234\n1ms,sensor.0x12,0x55\n",
    );
    assert_eq!(record(&firmware, &["--max-steps", "1"]).json("info")["board"], board);
    record_with_input(
        &firmware,
        &["--board", &board_file, "--stimulus", &stimulus, "--max-time", "5s"],
        b"hello\nABCDEFGHIJ",
    )
}

#[test]
fn libopencm3_drives_both_stm32_families() {
    for (family, core, board) in [("-DSTM32F1", M3, "stm32f103"), ("-DSTM32F4", M4F, "stm32f405")] {
        let recorded = stm32(family, core, board);
        // The CRC is CRC-32/MPEG-2 of the bytes 12 34 56 78.
        let expected = "updates 40, presses 2, pin 1\ni2c 21 ab 55, spi d4 ff\nadc 1234, crc df8a8a2b\n\
                        flash ffffffff cafe1234 ffffffff, seconds 60, bit 44\nline hello, packet ABCDEFGH, neighbour 4a49\n\
                        the watchdog reset the chip\n";
        assert_eq!(
            (recorded.said.out.as_str(), recorded.said.status),
            (expected, 0),
            "{board}: {}",
            recorded.said.err
        );
        recorded.verify();

        let reset = recorded.json("events --kind reset")["time"].clone();
        let overrun = recorded.json(&format!("history packet.neighbour --last 1 --to {reset}"));
        assert_eq!((&overrun["by"], &overrun["value"]), (&"dma".into(), &b'J'.into()));
        assert!(recorded.list("history USART2.DR").iter().all(|write| write["by"] == "dma"));
        let mut session = recorded.debug();
        session.expect(
            &format!("goto {reset}; watch packet.neighbour; reverse-continue"),
            &["Old value = 19017\nNew value = 73"],
        );
        assert_eq!(overrun["time"], session.now());
    }
}

#[test]
fn freertos_catches_a_stray_write_with_the_mpu() {
    let firmware = Firmware::new("protected_tasks", M4F)
        .flag("-Wl,--defsym=protects_kernel=1")
        .build()
        .unwrap();
    assert_eq!(compare("mps2-an386", &firmware, &[]), "cfsr 82 at cell 8, after 7\n");
}

#[test]
fn freertos_catches_a_stack_overflow_on_the_m33() {
    assert_has(&compare("mps2-an505", &build("overflowing_task", M33), &[]), &["cfsr 100000"]);
}

#[test]
fn the_stellaris_does_what_it_does_under_qemu() {
    let firmware =
        Firmware::new("stellaris", M3).flag("-DBARE").placed(0, 64 << 10).build().unwrap();
    assert_eq!(compare("lm3s6965evb", &firmware, &[]), "timeouts: 6");
    // The data sheet's value for a crystal of 8 MHz.
    let recorded = record(&firmware, &["--board", "lm3s6965evb"]);
    assert_eq!(recorded.json("mem 0x400FE064 --at 0")["value"], 0x640);
}

#[test]
fn the_itm_and_rtt_are_consoles() {
    let (firmware, files) = (bare("consoles", M3), Files::new());
    xtask::output(
        std::process::Command::new("arm-none-eabi-objcopy")
            .arg("-Oihex")
            .arg(&firmware)
            .arg(files.path("bare.hex")),
    )
    .unwrap();
    for image in [firmware, files.path("bare.hex").into()] {
        let recorded = record_with_input(&image, &["--console", "rtt"], b"more than a ring holds.");
        assert_eq!(recorded.said.out, "ITM, and then RTT, round its ring: more than a ring holds.");
        recorded.verify();
    }
}

#[test]
fn the_nrf51_keeps_its_retention_register_through_a_reset() {
    let source = r#"
        #include "board.h"
        int main(void) {
            if (REG(0x40000400)) return REG(0x4000051C);
            REG(0x4000051C) = 0xB1, AIRCR = 0x05FA0004;
            for (;;) {}
        }"#;
    let files = Files::new();
    let firmware =
        Firmware::new(files.write("retained.c", source), M0).flag("-DBARE").placed(0, 4096);
    assert_eq!(record(&firmware.build().unwrap(), &["--board", "microbit"]).said.status, 0xB1);
}
