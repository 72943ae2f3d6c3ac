//! The files that firmware comes in.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

pub fn convert(elf: &Path, format: &str, files: &Files) -> Vec<u8> {
    xtask::output(
        Command::new("arm-none-eabi-objcopy")
            .args(["-O", format])
            .arg(elf)
            .arg(files.path("converted")),
    )
    .unwrap();
    fs::read(files.path("converted")).unwrap()
}

pub fn uf2(start: u32, bytes: &[u8]) -> Vec<u8> {
    let count = bytes.len().div_ceil(256) as u32;
    let block = |(number, data): (u32, &[u8])| {
        let head = [
            0x0A32_4655,
            0x9E5D_5157,
            0,
            start + 256 * number,
            data.len() as u32,
            number,
            count,
            0,
        ]
        .map(u32::to_le_bytes);
        [head.as_flattened(), data, &vec![0; 476 - data.len()], &0x0AB1_6F30u32.to_le_bytes()]
            .concat()
    };
    (0..).zip(bytes.chunks(256)).flat_map(block).collect()
}

#[test]
fn every_format_is_recognised_by_content_and_runs_the_same() {
    let (elf, files) = (
        Firmware::new("counter", M3).flag("-DBARE").placed(0x0800_0000, 4096).build().unwrap(),
        Files::new(),
    );
    let expected = record(&elf, &[]).list("history counter");
    let [hex, srec, raw] = ["ihex", "srec", "binary"].map(|format| convert(&elf, format, &files));
    let texts = [hex, srec].map(|bytes| String::from_utf8(bytes).unwrap().replace('\r', ""));
    let forms = texts
        .iter()
        .flat_map(|text| saved_forms(text).into_iter().chain([text.to_lowercase().into()]));
    for image in forms.chain([uf2(0x0800_0000, &raw), raw]) {
        let recorded = record(&files.write("image", image), &["--symbols", elf.to_str().unwrap()]);
        assert!(recorded.list("history counter") == expected);
    }
    let recorded =
        record(&files.path("image"), &["--symbols", elf.to_str().unwrap(), "--base", "0x08000000"]);
    recorded.debug().expect("break main; continue", &["Breakpoint 1, main"]);
}

#[test]
fn a_bootloader_starts_its_application() {
    let application =
        Firmware::new("counter", M3).flag("-DBARE").placed(0x1_0000, 4096).build().unwrap();
    let (bootloader, files) = (bare("bootloader", M3), Files::new());
    let raw = files.write("application.bin", convert(&application, "binary", &files));
    for rest in [[application.to_str().unwrap()].as_slice(), &[&raw, "--base", "0x10000"]] {
        assert_eq!(record(&bootloader, rest).json("mem 0x20000000")["value"], 1000);
    }
    assert_eq!(record(&application, &[]).json("mem counter")["value"], 1000);
    try_to_record(&bootloader, &[bare("counter", M3).to_str().unwrap()]).assert_error(&[
        "counter.elf",
        "overlap",
        "bootloader.elf",
    ]);
}

#[test]
fn a_damaged_image_gets_its_line() {
    let (elf, files) = (bare("counter", M3), Files::new());
    let hex = String::from_utf8(convert(&elf, "ihex", &files)).unwrap();
    let lines: Vec<_> = hex.lines().collect();
    for (text, parts) in [
        (hex.replacen(":10002000", ":10002001", 1), ["image:3: ", "checksum"]),
        ([&lines[..3], &lines[1..]].concat().join("\n"), ["image:4: ", "overlaps that on line 2"]),
        (lines[..5].join("\n"), ["image:5: ", "cut off"]),
        ("Dear reader".into(), ["image: ", "--base"]),
    ] {
        try_to_record(files.write("image", text), &[]).assert_error(&parts);
    }
    let blocks = uf2(0, &convert(&elf, "binary", &files));
    try_to_record(files.write("image", &blocks[..700]), &[]).assert_error(&["block 1", "cut off"]);
    try_to_record(files.write("image", &blocks[512..]), &[]).assert_error(&["lacks its block 0"]);
    let of_family = |family: u8| {
        let mut own = blocks.clone();
        own.chunks_mut(512).for_each(|block| (block[9], block[28]) = (0x20, family));
        own
    };
    try_to_record(files.write("image", [of_family(1), of_family(2)].concat()), &[])
        .assert_error(&["families 0x1 and 0x2"]);
    try_to_record(files.write("image", convert(&elf, "binary", &files)), &[])
        .assert_error(&["--base"]);
    try_to_record(&elf, &["--base", "0"]).assert_error(&["--base", "no raw image"]);
}

#[test]
fn the_core_is_read_from_attributes_in_rustcs_order() {
    let (elf, files) = (bare("counter", M0), Files::new());
    // Tag_conformance, and then Tag_CPU_arch as Armv7E-M.
    let attributes =
        files.write("attributes", b"A\x17\0\0\0aeabi\0\x01\x0d\0\0\0\x432.09\0\x06\x0d");
    let mut objcopy = Command::new("arm-none-eabi-objcopy");
    objcopy.args([
        "-R",
        ".ARM.attributes",
        "--add-section",
        &format!(".ARM.attributez={attributes}"),
    ]);
    xtask::output(objcopy.arg(elf).arg(files.path("rust.elf"))).unwrap();
    let mut bytes = fs::read(files.path("rust.elf")).unwrap();
    let name = bytes.windows(10).position(|name| name == b"attributez").unwrap();
    bytes[name + 9] = b's';
    try_to_record(files.write("rust.elf", bytes), &["--board", "microbit"])
        .assert_error(&["built for a cortex-m4"]);
}
