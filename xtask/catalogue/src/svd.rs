//! Peripherals and registers from a vendor's SVD file.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;
use svd_parser::svd::{Access, ModifiedWriteValues, RegisterInfo};
use svd_parser::{Config, ValidateLevel};

use crate::tables::{Peripheral, Register, Tables, field};

/// A block with more registers is mostly arrays. Its first registers and its last are listed.
const LONGEST_BLOCK: usize = 512;

fn access(access: Option<Access>, on_write: Option<ModifiedWriteValues>) -> Option<&'static str> {
    Some(match (access, on_write) {
        (_, Some(ModifiedWriteValues::OneToClear)) => "c",
        (None, _) => return None,
        (Some(Access::ReadOnly), _) => "r",
        (Some(Access::WriteOnly), _) => "w",
        _ => "rw",
    })
}

fn register(info: &RegisterInfo) -> Register {
    let whole = access(info.properties.access, info.modified_write_values).unwrap_or("rw");
    let fields = info.fields().map(|own| {
        let text = field(&own.name, own.bit_range.offset.into(), own.bit_range.width.into());
        match access(own.access, own.modified_write_values) {
            Some(access) if access != whole => format!("{text}:{access}"),
            _ => text,
        }
    });
    Register {
        name: info.name.clone(),
        offset: info.address_offset.into(),
        bytes: u64::from(info.properties.size.unwrap_or(32)) / 8,
        access: whole,
        reset: info.properties.reset_value.unwrap_or(0),
        fields: fields.collect(),
    }
}

pub fn peripherals(path: &Path, tables: &mut Tables) -> Result<BTreeSet<Peripheral>> {
    let config = Config::default().validate_level(ValidateLevel::Disabled).ignore_enums(true);
    let text = std::fs::read_to_string(path)?.replace("writeonce", "writeOnce");
    let device =
        svd_parser::parse_with_config(&text, &config.expand(true).expand_properties(true))?;
    let chip = path.file_stem().unwrap_or_default().to_string_lossy();
    let interrupts = device.peripherals.iter().flat_map(|own| &own.interrupt);
    let count = interrupts.map(|interrupt| interrupt.value + 1).max().unwrap_or(32);
    let priority_bits = device.cpu.as_ref().map_or(2, |cpu| cpu.nvic_priority_bits);
    let nvic =
        ("NVIC e000e100 -".into(), format!("interrupts={count} priority_bits={priority_bits}"));
    let mut lines = BTreeSet::from([nvic]);
    for peripheral in &device.peripherals {
        let mut registers: Vec<_> = peripheral.all_registers().map(|own| register(own)).collect();
        registers.sort_by_key(|register| register.offset);
        if registers.len() > LONGEST_BLOCK {
            registers.drain(LONGEST_BLOCK / 4..registers.len() - 1);
        }
        let block = tables.add_block(format!("{chip}/{}", peripheral.name), &registers, true);
        let irqs = peripheral.interrupt.iter().map(|irq| format!("irq.{}={}", irq.name, irq.value));
        let place = format!("{} {:x} {block}", peripheral.name, peripheral.base_address);
        lines.insert((place, irqs.collect::<Vec<_>>().join(" ")));
    }
    Ok(lines)
}
