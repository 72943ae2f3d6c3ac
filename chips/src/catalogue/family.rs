//! What the packages behind the catalogue leave out, from the vendors' reference manuals and data sheets.

use thumbback_formats::CoreModel::{self, *};
use thumbback_formats::Span;

/// What the chips of a family share.
pub(crate) struct Family {
    /// The start of their names. The longest start that fits counts.
    pub(crate) name: &'static str,
    pub(crate) core: CoreModel,
    /// The highest clock, in MHz.
    pub(crate) megahertz: u32,
    pub(crate) mpu_regions: u32,
    /// RAM and flash-like memory that probe-rs does not list.
    pub(crate) ram: &'static [(&'static str, Span)],
    pub(crate) flash: &'static [(&'static str, Span)],
}

const fn family(name: &'static str, core: CoreModel, megahertz: u32, mpu_regions: u32) -> Family {
    Family { name, core, megahertz, mpu_regions, ram: &[], flash: &[] }
}

const fn kib(start: u32, kibibytes: u32) -> Span {
    Span::new(start, kibibytes << 10)
}

const BACKUP_SRAM: (&str, Span) = ("backup", kib(0x4002_4000, 4));
const EEPROM: &[(&str, Span)] = &[("eeprom", kib(0x0808_0000, 16))];
const L_BOOTLOADER: &[(&str, Span)] = &[("bootloader", kib(0x1FF0_0000, 8))];
const UICR: &[(&str, Span)] = &[("uicr", kib(0x1000_1000, 4))];
const UICR_FF8: &[(&str, Span)] = &[("uicr", kib(0x00FF_8000, 4))];

const FAMILIES: &[Family] = &[
    family("STM32C0", M0Plus, 48, 8),
    family("STM32F0", M0, 48, 0),
    family("STM32F1", M3, 72, 0),
    Family { ram: &[BACKUP_SRAM], ..family("STM32F2", M3, 120, 8) },
    family("STM32F3", M4F, 72, 8),
    Family { ram: &[BACKUP_SRAM], ..family("STM32F4", M4F, 168, 8) },
    Family {
        ram: &[BACKUP_SRAM, ("itcm", kib(0, 16))],
        flash: &[("option_bytes", kib(0x1FFF_0000, 1))],
        ..family("STM32F7", M7, 216, 8)
    },
    family("STM32G0", M0Plus, 64, 8),
    family("STM32G4", M4F, 170, 8),
    Family {
        ram: &[("backup", kib(0x4003_6400, 4))],
        flash: &[("bootloader", kib(0x0BF8_0000, 128))],
        ..family("STM32H5", M33, 250, 8)
    },
    Family {
        ram: &[("itcm", kib(0, 64)), ("backup", kib(0x3880_0000, 4))],
        flash: &[("bootloader", kib(0x1FF0_0000, 128))],
        ..family("STM32H7", M7, 480, 16)
    },
    Family { ram: EEPROM, flash: L_BOOTLOADER, ..family("STM32L0", M0Plus, 32, 8) },
    Family { ram: EEPROM, flash: L_BOOTLOADER, ..family("STM32L1", M3, 32, 8) },
    family("STM32L4", M4F, 80, 8),
    family("STM32L5", M33, 110, 8),
    family("STM32U0", M0Plus, 56, 8),
    family("STM32U3", M33, 96, 8),
    Family {
        ram: &[("sram4", kib(0x2800_0000, 16)), ("backup", kib(0x4003_6400, 2))],
        ..family("STM32U5", M33, 160, 8)
    },
    family("STM32WB", M4F, 64, 8),
    family("STM32WB0", M0Plus, 64, 8),
    family("STM32WBA", M33, 100, 8),
    family("STM32WL", M4F, 48, 8),
    Family { flash: &[("uicr", kib(0x1000_1000, 1))], ..family("nRF51", M0, 16, 0) },
    Family { flash: UICR, ..family("nRF52", M4F, 64, 8) },
    Family { flash: UICR_FF8, ..family("nRF53", M33, 128, 8) },
    Family { flash: &[("uicr", kib(0x00FF_D000, 4))], ..family("nRF54L", M33, 128, 8) },
    Family { flash: UICR_FF8, ..family("nRF91", M33, 64, 16) },
    Family {
        ram: &[("xip_cache", kib(0x1500_0000, 16)), ("usb", kib(0x5010_0000, 4))],
        flash: &[("rom", kib(0, 16))],
        ..family("RP2040", M0Plus, 125, 8)
    },
    Family { ram: &[("usb", kib(0x5010_0000, 4))], ..family("RP235x", M33, 150, 8) },
];

/// probe-rs calls every Armv8-M core the same. These have a Cortex-M23, and these an Armv8.1-M core.
pub(super) const BASELINE_CHIPS: [&str; 6] =
    ["R7FA0", "R7FA2", "GD32E23", "ATSAML10", "ATSAML11", "M23"];
pub(super) const HELIUM_CHIPS: [&str; 3] = ["STM32N6", "R7FA8", "R7KA8"];
/// And of the Armv7E-M chips, these have a Cortex-M7.
pub(super) const M7_CHIPS: [&str; 5] = ["MIMXRT1", "ATSAME7", "ATSAMV7", "ATSAMS7", "S32K3"];

/// The EXTI lines of the RTC's alarms and of its wake-up timer in an STM32 series, unless the RTC
/// interrupts the core directly.
pub(crate) fn rtc_lines(series: &str) -> Option<[u8; 2]> {
    match series {
        "" | "F1" | "F2" | "F4" | "F7" => Some([17, 22]),
        "F0" | "F3" | "G4" | "L0" | "L1" => Some([17, 20]),
        "L4" | "L4+" => Some([18, 20]),
        "H7" | "WB" => Some([17, 19]),
        _ => None,
    }
}

pub(crate) fn family_of(name: &str) -> Option<&'static Family> {
    FAMILIES
        .iter()
        .filter(|family| name.starts_with(family.name))
        .max_by_key(|family| family.name.len())
}
