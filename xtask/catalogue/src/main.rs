//! `cargo xtask catalogue`: writes the tables in `chips/catalogue`. Each table's first lines
//! explain its columns.

mod metapac;
mod probe_rs;
mod svd;
mod tables;

use std::fmt::Write;

use anyhow::Result;
use tables::Tables;
use xtask::packages::catalogue_source;

const CHIPS_HEADING: &str = "\
# Written by `cargo xtask catalogue`. The facts are those of probe-rs 0.32 (MIT or Apache-2.0), by
# the probe-rs contributors.
#
# Columns: names; the architecture of each core; family and layout in peripherals.txt, or -; the
# first core's memory as KIND:NAME:START+SIZE in hex. B is boot flash, F other flash, R RAM, and
# G anything else.
";

/// The vendor's SVD file for the chips whose names start so, with its package and family.
const SVD_FILES: [(&str, &str, &str, &str); 16] = [
    ("nRF51", "nrf-pac", "nrf51", "nRF51"),
    ("nRF52805", "nrf-pac", "nrf52805", "nRF52"),
    ("nRF52810", "nrf-pac", "nrf52810", "nRF52"),
    ("nRF52811", "nrf-pac", "nrf52811", "nRF52"),
    ("nRF52820", "nrf-pac", "nrf52820", "nRF52"),
    ("nRF52832", "nrf-pac", "nrf52832", "nRF52"),
    ("nRF52833", "nrf-pac", "nrf52833", "nRF52"),
    ("nRF52840", "nrf-pac", "nrf52840", "nRF52"),
    ("nRF5340", "nrf-pac", "nrf5340-app", "nRF53"),
    ("nRF54L15", "nrf-pac", "nrf54l15-app", "nRF54L"),
    ("nRF54LM20A", "nrf-pac", "nrf54lm20a-app", "nRF54L"),
    ("nRF9160", "nrf-pac", "nrf9160", "nRF91"),
    ("nRF9161", "nrf-pac", "nrf9120", "nRF91"),
    ("nRF9151", "nrf-pac", "nrf9120", "nRF91"),
    ("RP2040", "rp-pac", "rp2040", "RP2040"),
    ("RP235x", "rp-pac", "rp235x", "RP235x"),
];

fn main() -> Result<()> {
    let (mut tables, mut chips) = (Tables::default(), CHIPS_HEADING.to_owned());
    let mut metapac = metapac::Metapac::open(&catalogue_source("stm32-metapac")?)?;
    for chip in probe_rs::chips(&catalogue_source("probe-rs")?)? {
        let described = SVD_FILES.iter().find(|(start, ..)| chip.name.starts_with(start));
        let layout = match described {
            Some((_, package, file, family)) => {
                let path = catalogue_source(package)?.join(format!("svd/{file}.svd"));
                Some((family.to_string(), svd::peripherals(&path, &mut tables)?))
            }
            None => metapac.peripherals(&chip.name, &mut tables)?,
        };
        let layout = layout.map_or("-".into(), |(family, lines)| tables.add_layout(&family, lines));
        writeln!(chips, "{}\t{}\t{layout}\t{}", chip.names(), chip.cores(), chip.memory())?;
    }
    let folder = xtask::root().join("chips/catalogue");
    std::fs::write(folder.join("chips.txt"), chips)?;
    std::fs::write(folder.join("peripherals.txt"), tables.peripherals())?;
    std::fs::write(folder.join("clocks.txt"), tables.clocks())?;
    std::fs::write(folder.join("pins.txt"), tables.pins())?;
    Ok(std::fs::write(folder.join("registers.txt"), tables.registers())?)
}
