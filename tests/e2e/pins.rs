//! `--pins`, and the export of pins and variables as VCD.

use crate::support::*;

const CHIP: [&str; 2] = ["--chip", "STM32L476RG"];

fn firmware() -> std::path::PathBuf {
    Firmware::new("square_wave", M4F).flag("-DBARE").placed(0x0800_0000, 4096).build().unwrap()
}

#[test]
fn changes_of_pins_are_listed_on_request_and_exported() {
    let recorded = record(&firmware(), &[&CHIP[..], &["--pins", "pa5,PA6"]].concat());
    recorded.verify();
    assert!(recorded.list("events").iter().all(|event| event["kind"] != "pin"));
    let changes = recorded.list("events --kind pin");
    let own = changes.iter().filter(|change| change["pin"] == "PA5").skip(1);
    let times: Vec<_> = own.map(|change| change["nanoseconds"].as_u64().unwrap()).collect();
    // The timer turns the pin over each 4000 cycles of 4 MHz.
    assert_eq!(times.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>(), [1_000_000; 4]);

    let path = recorded.folder.path().join("run.vcd");
    let words = format!("export --format vcd --variables edges -o {}", path.display());
    let said = trace(&recorded.path, &words);
    assert_eq!(said.status, 0, "{said:?}");
    let text = std::fs::read_to_string(path).unwrap();
    let levels = |name: &str| {
        let declared = text.lines().find(|line| line.ends_with(&format!(" {name} $end"))).unwrap();
        let code = declared.split(' ').nth(3).unwrap();
        let changes =
            text.lines().filter(|line| line.starts_with(['0', '1']) && line[1..] == *code);
        changes.map(|line| &line[..1]).collect::<String>()
    };
    // `edges` counts from 0 to 5.
    let expected = ["010101", "0", "010101", "010", "01"];
    assert_eq!(["PA5", "PA6", "edges [0]", "edges [1]", "edges [2]"].map(levels), expected);
    assert_has(&text, &[&format!("#{}\n", times[4])]);
}

#[test]
fn a_pin_or_a_crystal_that_cannot_be_is_refused() {
    let refused = |flags: [&str; 2]| try_to_record(firmware(), &[CHIP, flags].concat());
    refused(["--pins", "PZ1"]).assert_error(&["PZ1"]);
    refused(["--pins", "PA16"]).assert_error(&["PA16"]);
    let said = refused(["--crystal", "0"]);
    assert!(said.status != 0 && said.err.contains("--crystal"), "{said:?}");
}
