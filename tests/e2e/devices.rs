//! Board files, and the user's own devices.

use crate::support::*;

fn board(program: &str) -> String {
    format!(
        r#"extends = "mps2-an385"
[peripherals]
ADDER = {{ kind = "program", start = 0x50000000, irqs = [5], program = {program} }}
[[rules]]
register = 0x40010000
bits = 0x0C
follows = 0x30
[[rules]]
register = 0x40010004
bits = 0xF0
count = 2
[[rules]]
register = 0x40010008
values = "values.csv"
"#
    )
}

fn adder() -> String {
    format!("[{:?}]", xtask::root().join("examples/adder.py"))
}

#[test]
fn a_program_and_rules_model_devices_however_their_files_are_saved() {
    let (firmware, files) = (build("user_device", M3), Files::new());
    let shouted = board("PROGRAM_HERE")
        .to_uppercase()
        .replace("PROGRAM_HERE", &adder())
        .replace("VALUES.CSV", "values.csv");
    for (board, values) in saved_forms(&board(&adder()))
        .into_iter()
        .chain([shouted.into()])
        .zip(saved_forms("Readings\n7;0X1f\n").into_iter().cycle())
    {
        files.write("values.csv", values);
        let recorded =
            record(&firmware, &["--board", &files.write("board.toml", board), "--allow-programs"]);
        assert_eq!(recorded.said.out, "42 3c 0 7 3c 20 1f 3c 40 1f", "{:?}", recorded.said);
        recorded.verify();
    }
}

#[test]
fn a_program_needs_leave_and_its_failure_leaves_a_whole_recording() {
    let (firmware, files) = (build("user_device", M3), Files::new());
    files.write("values.csv", "1");
    try_to_record(&firmware, &["--board", &files.write("board.toml", board(&adder()))])
        .assert_error(&["adder.py", "--allow-programs"]);
    for (script, cause) in [
        ("read a; echo ok; read b", "has ended"),
        ("read a; echo ok; exec sleep 60", "no answer in 5 s"),
        ("yes what", "makes no sense"),
    ] {
        let board = files.write("board.toml", board(&format!(r#"["sh", "-c", "{script}"]"#)));
        let recorded = record(&firmware, &["--board", &board, "--allow-programs"]);
        assert_eq!(recorded.said.status, 1);
        assert_has(&recorded.said.err, &["error: the program of ADDER", cause]);
        assert_eq!(recorded.json("info")["end"]["reason"], "interrupted");
        recorded.verify();
    }
}

#[test]
fn a_stimulus_feeds_a_uart_however_it_is_saved() {
    let (firmware, files) = (bare("echo", M3), Files::new());
    let tables = [
        "2ms, UART0, \" b, c.\"\n1.5ms, UART0, a\\x21\n",
        "My inputs\ntime;input;value\n1,5MS;uart0;a\\X21\n0,002 s;uart0;\" b, c.\"\n",
        "1500us\tUART0\ta!\t\n2ms\tUART0\t\" b, c.\"\n",
    ];
    for table in tables.into_iter().flat_map(saved_forms) {
        let recorded = record(&firmware, &["--stimulus", &files.write("inputs.csv", table)]);
        assert_eq!(recorded.said.out, "A! B, C.", "{:?}", recorded.said);
        let first = recorded.list("events --kind console")[0]["time"].as_u64();
        assert!(
            recorded.json("regs --at 1.5ms")["time"].as_u64() < first
                && first < recorded.json("regs --at 1.7ms")["time"].as_u64()
        );
    }
}

#[test]
fn a_mistake_gets_its_file_and_line() {
    let (firmware, files) = (bare("counter", M3), Files::new());
    for (lines, cause) in [
        ("\nclokc = 5", "clokc"),
        ("[memory]\nmore = { start = 0x20100000, size = '4K' }", "more overlaps ram"),
        ("[peripherals]\nX = { kind = 'cmsdk-timer', start = 0x40004800 }", "X overlaps UART0"),
        (
            "[peripherals]\nX = { kind = 'cmsdk-timmer', start = 0x50000000 }",
            "did you mean cmsdk-timer?",
        ),
        ("[peripherals]\nX = { kind = 'pl011', start = 0x50000000, irqs = [32] }", "0 to 31"),
        ("\n[[rules]]\nregister = 'UART0.STATS'\nvalue = 1", "did you mean UART0.STATE?"),
        ("[inputs]\n'UART0.3' = 1", "takes no such input"),
    ] {
        let board = files.write("board.toml", format!("extends = 'mps2-an385'\n{lines}"));
        try_to_record(&firmware, &["--board", &board]).assert_error(&["board.toml:3: ", cause]);
    }
    try_to_record(&firmware, &["--board", &files.write("loop.toml", "extends = 'loop.toml'")])
        .assert_error(&["loop.toml:1", "circle"]);
    for (row, cause) in [
        ("5, UART0, x", "give its unit"),
        ("5ms, UART9, x", "has no `UART9`"),
        ("5ms, UART0", "expected a time"),
        (r"5ms, UART0, \q", "escape"),
    ] {
        let stimulus = files.write("inputs.csv", format!("1ms, UART0, x\n\n{row}"));
        try_to_record(&firmware, &["--stimulus", &stimulus])
            .assert_error(&["inputs.csv:3: ", cause]);
    }
}

#[test]
fn a_printed_board_is_a_board() {
    let files = Files::new();
    let printed =
        files.write("mine.toml", feed(thumbback().args(["boards", "mps2-an385"]), b"").out);
    let recorded = record_with_input(&bare("echo", M3), &["--board", &printed], b"hi.");
    assert_eq!(
        (recorded.said.out.as_str(), &recorded.json("info")["board"]),
        ("HI.", &"mine.toml".into())
    );
    assert_eq!(record_with_input(&bare("echo", M3), &["--console", "uart1"], b"hi.").said.out, "");
}

#[test]
fn an_odd_first_row_of_a_stimulus_is_an_error_and_a_title_is_not() {
    let (firmware, files) = (bare("echo", M3), Files::new());
    for first in [
        "l0ms,UART0,a",
        ",UART0,a",
        "#N/A,UART0,a",
        "t=1ms,UART0,a",
        "start,UATR0,1",
        "\"1,000ms\",UART0,a",
    ] {
        let path = files.write("inputs.csv", format!("time,input,value\n{first}\n2ms,UART0,.\n"));
        try_to_record(&firmware, &["--stimulus", &path]).assert_error(&["inputs.csv:2"]);
    }
    for table in [
        "2024 bench run, board 7\n;;\n1ms;UART0;a\n2ms;UART0;.",
        "sep=|\n1ms|UART0|a,.",
        "time input value\n1ms   UART0  a.\n",
        "Value,Note,Time,Input\na.,first,1ms,UART0",
    ] {
        let recorded = record(&firmware, &["--stimulus", &files.write("inputs.csv", table)]);
        assert!(recorded.said.out.starts_with('A') && recorded.said.out.ends_with('.'), "{table}");
    }
}
