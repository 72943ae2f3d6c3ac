//! UF2: blocks of 512 bytes, each with its own address.

use super::Contents;

const BLOCK_BYTES: usize = 512;
const START: &[u8] = b"UF2\nWQ]\x9E";
const END: u32 = 0x0AB1_6F30;
const HEAD_BYTES: usize = 32;
/// The flags of a block that is a comment, or part of a file.
const NOT_FOR_FLASH: u32 = 0x1001;

pub(super) fn is_uf2(bytes: &[u8]) -> bool {
    bytes.starts_with(START)
}

pub(super) fn parse(bytes: &[u8]) -> Result<Contents, String> {
    let (mut contents, mut is_complete) = (Contents::default(), false);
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
        is_complete |= word(5).wrapping_add(1) >= word(6);
        if word(2) & NOT_FOR_FLASH == 0 {
            contents.add(word(3), data);
        }
    }
    if is_complete {
        Ok(contents)
    } else {
        Err("it is cut off before its last block; build or copy the file again".into())
    }
}
