//! Start-up code on hardware that nothing models: guesses, suggested rules, consoles and `--skip`.

use std::path::PathBuf;

use crate::support::*;
use crate::svd::vendor_file;

pub const STM32_FLASH: u32 = 0x0800_0000;

/// One part of `start_up.c`, linked for code at `code` and 16 KiB of RAM.
pub fn part(function: &str, core: Core, code: u32) -> Firmware {
    Firmware::new("start_up", core)
        .flag("-DBARE")
        .flag(format!("-DRUN={function}"))
        .placed(code, 16 << 10)
}

fn on_stm32(function: &str) -> PathBuf {
    part(function, M3, STM32_FLASH).build().unwrap()
}

/// Each wait: its firmware, the flags that name its chip, and the register that the summary names.
fn waits() -> Vec<(PathBuf, [String; 2], &'static str)> {
    let svd = |name: &str| ["--svd".into(), vendor_file(&format!("pyocd/{name}.svd"))];
    let kinetis = |function| part(function, M3, 0).build().unwrap();
    vec![
        (kinetis("switch_clocks"), svd("MK64F12"), "bits 0xc of MCG.S"),
        (kinetis("start_kinetis_oscillator"), svd("MK64F12"), "bit 1 of MCG.S"),
        (kinetis("start_cache"), svd("MKE18F16"), "bit 31 of LMEM.PCCCR"),
        (on_stm32("two_delays"), svd("STM32L4x5"), "TIM2.CNT"),
        (on_stm32("start_can"), ["--board".into(), "stm32f103".into()], "bit 0 of 0x40006404"),
    ]
}

#[test]
fn a_wait_is_answered_by_a_guess_that_is_announced_and_can_be_saved() {
    for (firmware, [flag, chip], register) in waits() {
        let files = Files::new();
        let board = files.path("board.toml");
        let guessed = record(&firmware, &[&flag, &chip, "--save-board", &board]);
        assert_has(&guessed.said.err, &["exit with status 0", "thumbback guessed", register]);
        guessed.verify();
        assert!((1..6).contains(&guessed.list("events --kind guess").len()), "{register}");
        let repeated = record(&firmware, &["--board", &board, "--guess", "off"]);
        assert_has(&repeated.said.err, &["exit with status 0"]);
        assert!(repeated.list("events --kind guess").is_empty());
    }
}

#[test]
fn without_guesses_the_summary_gives_rules_that_end_the_wait() {
    for (firmware, [flag, chip], register) in waits() {
        let files = Files::new();
        let (mut rules, mut chip_flags) = (String::new(), vec![flag.as_str(), &chip]);
        if flag == "--board" {
            (rules, chip_flags) = (format!("extends = \"{chip}\"\n"), vec![]);
        }
        let run = |rules: &str| {
            let board = files.write("rules.toml", rules);
            let flags = ["--guess", "off", "--max-steps", "3M", "--board", &board];
            record(&firmware, &[&flags[..], &chip_flags].concat()).said.err
        };
        let summary = run(&rules);
        assert_has(&summary, &[register, "[[rules]]"]);
        rules += summary.split("\n\n").nth(1).unwrap();
        assert_has(&run(&rules), &["exit with status 0"]);
    }
}

#[test]
fn a_delay_that_a_rule_serves_gets_no_complaint() {
    let files = Files::new();
    let board = files.write("board.toml", "[[rules]]\nregister = 0x40000024\ncount = 1\n");
    let svd = vendor_file("pyocd/STM32L4x5.svd");
    let said =
        record(&on_stm32("two_delays"), &["--svd", &svd, "--board", &board, "--max-steps", "9000"])
            .said;
    assert!(said.err.contains("limit") && !said.err.contains("TIM2.CNT"), "{said:?}");
}

#[test]
fn input_is_never_invented() {
    for function in ["await_byte", "await_button"] {
        let firmware = on_stm32(function);
        let recorded = record(&firmware, &["--chip", "STM32L476RG"]);
        assert_eq!(recorded.json("info")["end"]["reason"], "idle", "{function}");
    }
    let unnamed = record(&on_stm32("await_byte"), &[]);
    assert_eq!(unnamed.json("info")["end"]["reason"], "idle");
}

#[test]
fn a_uart_without_a_model_is_found_by_name_or_by_use() {
    let svd = vendor_file("pyocd/STM32L4x5.svd");
    for flags in [&["--svd", &svd][..], &[]] {
        let said = record(&on_stm32("print"), flags).said;
        assert_eq!((said.out.as_str(), said.status), ("hello from any chip\n", 0), "{said:?}");
    }
}

#[test]
fn why_says_that_a_value_came_from_a_guess() {
    let recorded = record(&on_stm32("keep_status"), &[]);
    assert_has(&recorded.run("why clock_status").out, &["0x40100004", "guess"]);
}

#[test]
fn a_skipped_function_returns_its_value_and_is_an_event() {
    let firmware = on_stm32("needs_radio");
    let recorded = record(&firmware, &["--skip", "start_radio=41"]);
    assert_eq!(recorded.said.status, 42);
    recorded.verify();
    let event = recorded.json("events --kind skip");
    assert_eq!(event["result"], 41);
    assert_has(&recorded.run(&format!("regs --at {}", event["time"])).out, &["start_radio"]);
    try_to_record(&firmware, &["--skip", "start_raido"]).assert_error(&["start_raido"]);
}
