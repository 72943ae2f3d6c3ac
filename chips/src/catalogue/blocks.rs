//! The registers of each version of a peripheral, from `registers.txt`.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use thumbback_formats::Field;

use super::sections::{hex, sections};
use crate::register_map::{OnWrite, Rights};

static BLOCKS: LazyLock<BTreeMap<&str, &str>> =
    LazyLock::new(|| sections(include_str!("../../catalogue/registers.txt")));

/// A register, by its offset in a peripheral.
pub(crate) struct BlockRegister {
    pub(crate) name: &'static str,
    pub(crate) offset: u32,
    pub(crate) bytes: u32,
    pub(crate) reset: u32,
    pub(crate) rights: Rights,
    pub(crate) fields: Arc<[Field]>,
    pub(crate) field_rights: Arc<[Rights]>,
}

fn rights(access: &str) -> Rights {
    let on_write = match access {
        "r" => OnWrite::Ignore,
        "c" => OnWrite::OneClears,
        _ => OnWrite::Store,
    };
    Rights { is_write_only: access == "w", on_write, read_clears: false }
}

fn lines(block: &str) -> impl DoubleEndedIterator<Item = &'static str> + use<> {
    BLOCKS.get(block).copied().unwrap_or("").lines()
}

/// The offsets of a block's registers, in rising order.
pub(super) fn offsets(block: &str) -> impl DoubleEndedIterator<Item = u32> + use<> {
    lines(block).map(|line| hex(line.split(' ').nth(1).unwrap_or("")))
}

pub(crate) fn registers(block: &str) -> Vec<BlockRegister> {
    let mut all = Vec::<BlockRegister>::new();
    for line in lines(block) {
        let mut columns = line.splitn(6, ' ');
        let [name, offset, bytes, access, reset, fields] =
            [(); 6].map(|()| columns.next().unwrap_or(""));
        let parse = |text: &str| {
            let mut parts = text.split(':');
            let (name, bits) = (parts.next()?.to_owned(), parts.next()?);
            let (low, width) = bits.split_once('+').unwrap_or((bits, "1"));
            let field = Field { name, low: low.parse().ok()?, width: width.parse().ok()? };
            Some((field, rights(parts.next().unwrap_or(access))))
        };
        let same =
            fields.strip_prefix('=').and_then(|name| all.iter().find(|own| own.name == name));
        let (fields, field_rights) = match same {
            Some(same)
                if same.rights.is_write_only == (access == "w")
                    && same.rights.on_write == rights(access).on_write =>
            {
                (same.fields.clone(), same.field_rights.clone())
            }
            Some(same) => (same.fields.clone(), Arc::default()),
            None => {
                let (fields, rights): (Vec<_>, Vec<_>) =
                    fields.split(' ').filter_map(parse).unzip();
                (fields.into(), rights.into())
            }
        };
        let (offset, bytes, reset) = (hex(offset), hex(bytes).max(1), hex(reset));
        all.push(BlockRegister {
            name,
            offset,
            bytes,
            reset,
            rights: rights(access),
            fields,
            field_rights,
        });
    }
    all
}
