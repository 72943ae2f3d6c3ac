//! Semihosting's streams and clock, and input for firmware that has two UARTs.

use crate::support::*;

fn two_uarts(flag: &str) -> std::path::PathBuf {
    Firmware::new("two_uarts", M3).flag(flag).build().unwrap()
}

#[test]
fn piped_input_goes_whole_to_the_uart_that_is_read() {
    let files = Files::new();
    let board = files.write("board.toml", "extends = \"mps2-an385\"\n[peripherals]\nUART1 = { kind = \"cmsdk-uart\", start = 0x40005000, irqs = [2, 3], console = true }\n");
    for (flag, board) in
        [("-DREAD=0", board.as_str()), ("-DREAD=1", &board), ("-DONLY_SECOND", "mps2-an385")]
    {
        for input in ["hello\n", "\n"] {
            let recorded =
                record_with_input(&two_uarts(flag), &["--board", board], input.as_bytes());
            assert_eq!(recorded.said.out, input, "{flag}: {:?}", recorded.said);
            recorded.verify();
        }
    }
    let chosen =
        record_with_input(&two_uarts("-DONLY_SECOND"), &["--console", "UART0"], b"hello\n");
    assert_eq!(chosen.json("info")["end"]["reason"], "idle");
}

#[test]
fn standard_error_is_its_own_stream_and_time_starts_at_a_date() {
    let firmware = two_uarts("-DREAD=0");
    // The seconds are those of `date -u -d DATE +%s`.
    for (flags, seconds) in [
        (&[][..], 1_577_836_800),
        (&["--date", "2024-02-29"], 1_709_164_800),
        (&["--date", "1999-12-31T23:59:58Z"], 946_684_798),
    ] {
        let recorded = record_with_input(&firmware, flags, b"a\n");
        assert_eq!(recorded.said.out, "a\n");
        assert!(recorded.said.err.starts_with(&format!("time {seconds}\n")), "{:?}", recorded.said);
        assert_has(&recorded.run("events --kind console").out, &[&format!("time {seconds}")]);
    }
    assert_eq!(record_with_input(&firmware, &["--fail-on-output", "time"], b"\n").said.status, 139);
    for date in ["2023-02-29", "1969-12-31", "2200-01-01", "2024", "é"] {
        assert_eq!(try_to_record(&firmware, &["--date", date]).status, 2, "{date}");
    }
}
