//! Chips that only an SVD file describes, and the models beside their vendors' files.

use std::collections::HashMap;
use std::path::PathBuf;

use serde_json::json;
use xtask::packages::svd_files;

use crate::support::*;

pub fn vendor_file(name: &str) -> String {
    svd_files().unwrap().join(name).display().to_string()
}

#[test]
fn every_vendor_file_loads() {
    let folder = svd_files().unwrap();
    let files: Vec<PathBuf> = ["svd", "xml"]
        .into_iter()
        .flat_map(|extension| xtask::files(&folder, extension).unwrap())
        .collect();
    let firmware = bare("counter", M0);
    let loads = |file: &&PathBuf| {
        let said = feed(
            thumbback().arg("record").arg(&firmware).args(["-o", "/dev/null", "--svd"]).arg(file),
            b"",
        );
        if said.status != 0 {
            println!("{}", said.err.trim());
        }
        said.status == 0
    };
    // On one thread, this test would end long after the others.
    let count_from = |first| files[first..].iter().step_by(2).filter(loads).count();
    let loaded = std::thread::scope(|scope| {
        let odd = scope.spawn(|| count_from(1));
        count_from(0) + odd.join().unwrap()
    });
    assert_eq!((files.len(), loaded), (595, 595));
}

#[test]
fn a_chip_without_a_board_gets_to_main_with_the_printed_rules() {
    let firmware = Firmware::new("unknown_chip", M4F)
        .flag("-DSTM32L4")
        .placed(0x0800_0000, 48 << 10)
        .build()
        .unwrap();
    let (svd, files, mut rules) = (vendor_file("pyocd/STM32L4x2.svd"), Files::new(), String::new());
    for wanted in
        ["bit 10 of RCC.CR to be 1", "bit 25 of RCC.CR to be 1", "bits 0xc of RCC.CFGR to be 0xc"]
    {
        let board = files.write("rules.toml", &rules);
        let said = record(&firmware, &["--svd", &svd, "--board", &board, "--guess", "off"]).said;
        assert_has(&said.err, &[wanted, " in rcc_", "(rcc.c:", "which the firmware touched: RCC."]);
        rules += &format!("{}\n", said.err.split("\n\n").nth(1).unwrap());
    }
    let board = files.write("rules.toml", &rules);
    let recorded = record(&firmware, &["--svd", &svd, "--board", &board, "--guess", "off"]);
    assert_eq!(recorded.said.status, 23, "{rules}{:?}", recorded.said);
    // The file gives the register a reset value of 0x63, and makes its ready flags read-only.
    let first = &recorded.list("history rcc.cr")[0];
    assert_eq!((&first["old"], &first["value"]), (&0x63.into(), &0x163.into()));
}

#[test]
fn an_svd_file_works_however_it_is_saved_and_a_bad_one_is_named() {
    let (firmware, files) =
        (Firmware::new("poll", M3).flag("-DBARE").flag("-DREADS=1").build().unwrap(), Files::new());
    let register = |rest: &str| {
        format!(
            "<?xml version=\"1.0\"?>\n<device><name>Chip</name><peripherals>\n<peripheral><name>UNIT</name><baseAddress>0X40002000</baseAddress>\n\
             <registers><register><name>STATE</name>{rest}</register></registers></peripheral></peripherals></device>\n"
        )
    };
    for form in
        saved_forms(&register("<addressOffset>0x8</addressOffset><resetValue>0xAb</resetValue>"))
    {
        assert_eq!(
            record(&firmware, &["--svd", &files.write("chip.svd", form)]).json("mem unit.state")["value"],
            0xAB
        );
    }
    for (text, cause) in [
        (register(""), "addressOffset"),
        (register("<addressOffset>0</addressOffset><dim>4000000000</dim><dimIncrement>4</dimIncrement>").replace("STATE", "R%s"), "over 2000000"),
        (register("<addressOffset>0</addressOffset>").replace("<register>", "<register derivedFrom='STATE'>"), "`STATE` is circular"),
        (register("<addressOffset>0</addressOffset><fields><field derivedFrom='A.B'><name>BIT</name><bitRange>[0:0]</bitRange></field></fields>"), "`BIT`"),
        ("<device>".repeat(100_000), "nest over 64"),
    ] {
        try_to_record(&firmware, &["--svd", &files.write("chip.svd", text)]).assert_error(&["chip.svd", cause]);
    }
}

#[test]
fn shared_and_toggling_registers_follow_the_file_and_flash_stays_flash() {
    let files = Files::new();
    let source = "
        __attribute__((constructor)) static void early(void) {}
        int main(void) {
            volatile unsigned *unit = (unsigned *)0x40002000;
            unit[0] = 7, unit[1] = 3, unit[1] = 1;
            return 10 * unit[0] + unit[1];
        }";
    let firmware = Firmware::new(files.write("shared.c", source), M3).placed(0x0800_0000, 8192);
    let registers = [
        ("FCR", 0, "<access>write-only</access><resetValue>0</resetValue>"),
        ("IIR", 0, "<access>read-only</access><resetValue>1</resetValue>"),
        ("TOG", 4, "<modifiedWriteValues>oneToToggle</modifiedWriteValues>"),
    ];
    let registers = registers.map(|(name, offset, rest)| {
        format!(
            "<register><name>{name}</name><addressOffset>{offset}</addressOffset>{rest}</register>"
        )
    });
    let svd = format!(
        "<device><name>Chip</name><peripherals><peripheral><name>UNIT</name>\
         <baseAddress>0x40002000</baseAddress><registers>{}</registers></peripheral></peripherals></device>",
        registers.concat()
    );
    let recorded = record(&firmware.build().unwrap(), &["--svd", &files.write("chip.svd", svd)]);
    assert_eq!(recorded.said.status, 12, "{:?}", recorded.said);
    assert_eq!(recorded.json("mem 0x0800f000")["bytes"], "ffffffff");
}

#[test]
fn each_model_has_its_registers_where_the_vendor_has_them() {
    for (board, file, code) in [
        ("microbit", "pyocd/nrf51.svd", 0),
        ("stm32f103xe", "cmsis-svd/STMicro/STM32F103xx.svd", 0x0800_0000),
        ("stm32f405", "cmsis-svd/STMicro/STM32F40x.svd", 0x0800_0000),
    ] {
        let config = svd_parser::Config::default()
            .validate_level(svd_parser::ValidateLevel::Disabled)
            .expand(true)
            .expand_properties(true);
        let device = svd_parser::parse_with_config(
            &std::fs::read_to_string(vendor_file(file)).unwrap(),
            &config,
        )
        .unwrap();
        let mut vendor = HashMap::new();
        for (peripheral, register) in device.peripherals.iter().flat_map(|peripheral| {
            peripheral.all_registers().map(move |register| (peripheral, register))
        }) {
            let name = format!("{}.{}", peripheral.name, register.name).replace(['[', ']'], "");
            vendor.insert(
                name,
                (
                    peripheral.base_address + u64::from(register.address_offset),
                    register.properties.reset_value,
                ),
            );
        }
        let recorded = record(
            &Firmware::new("counter", M0).flag("-DBARE").placed(code, 4096).build().unwrap(),
            &["--board", board],
        );
        let answers = recorded
            .query(vendor.keys().map(|name| json!({ "op": "mem", "where": name, "at": 0 })));
        let modelled: Vec<_> = vendor
            .iter()
            .zip(&answers)
            .filter(|((name, _), answer)| answer["error"].is_null() && !name.starts_with("NVIC"))
            .collect();
        assert!(modelled.len() > 100, "{board}");
        // These differ on purpose: they are ready at once, or the manual disagrees with the file.
        let differs = [
            "FICR.",
            "NVMC.READY",
            "CLOCK.HFCLKSTAT",
            "PWR.C",
            "RTC.CRL",
            "RTC.ISR",
            "RTC.SSR",
            ".ARR",
            "USART",
            "UART4.SR",
            "UART5.SR",
        ];
        for ((name, &(address, reset)), answer) in modelled {
            assert_eq!(answer["address"], address, "{board}: {name}");
            assert!(
                differs.iter().any(|part| name.contains(part)) || answer["value"].as_u64() == reset,
                "{board}: {name} is {answer}, not {reset:x?}"
            );
        }
    }
}
