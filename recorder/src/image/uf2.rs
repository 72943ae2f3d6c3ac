//! UF2: blocks of 512 bytes, each with its own address.

use std::collections::{BTreeMap, BTreeSet};

use super::Contents;

const BLOCK_BYTES: usize = 512;
const START: &[u8] = b"UF2\nWQ]\x9E";
const END: u32 = 0x0AB1_6F30;
const HEAD_BYTES: usize = 32;
/// The flags of a block that is a comment, or part of a file.
const NOT_FOR_FLASH: u32 = 0x1001;
const HAS_FAMILY: u32 = 0x2000;
/// Its lone block claims to be one of two.
const RP2350_ABSOLUTE: u32 = 0xE48B_FF57;

pub(super) fn is_uf2(bytes: &[u8]) -> bool {
    bytes.starts_with(START)
}

pub(super) fn parse(bytes: &[u8]) -> Result<Contents, String> {
    let (mut contents, mut owners) = (Contents::default(), BTreeMap::new());
    // By family and count: the numbers of the blocks.
    let mut parts: BTreeMap<(u32, u32), BTreeSet<u32>> = BTreeMap::new();
    for (number, block) in bytes.chunks(BLOCK_BYTES).enumerate() {
        let word = |index: usize| {
            block.as_chunks().0.get(index).map_or(0, |&word| u32::from_le_bytes(word))
        };
        let data =
            block.get(HEAD_BYTES..BLOCK_BYTES - 4).and_then(|room| room.get(..word(4) as usize));
        let Some(data) = data.filter(|_| is_uf2(block) && word(BLOCK_BYTES / 4 - 1) == END) else {
            return Err(format!(
                "its block {number} is cut off or damaged; build or copy the file again"
            ));
        };
        let family = if word(2) & HAS_FAMILY != 0 { word(7) } else { 0 };
        parts.entry((family, word(6))).or_default().insert(word(5));
        if word(2) & NOT_FOR_FLASH != 0 {
            continue;
        }
        if let Some(other) = owners.insert(word(3), family).filter(|&other| other != family) {
            return Err(format!(
                "it has code for the families {other:#x} and {family:#x} at one address; build it for one"
            ));
        }
        contents.add(word(3), data);
    }
    parts.retain(|&(family, _), _| family != RP2350_ABSOLUTE);
    let missing =
        parts.iter().find_map(|(&(_, count), own)| (0..count).find(|at| !own.contains(at)));
    match missing {
        Some(number) => Err(format!("it lacks its block {number}; build or copy the file again")),
        None => Ok(contents),
    }
}
