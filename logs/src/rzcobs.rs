//! rzCOBS, the encoding that keeps zeros out of a frame. `defmt-decoder` keeps its own private.

/// The bytes that `frame` stands for, and up to seven zeros after them. A frame is read backwards.
pub(crate) fn decode(frame: &[u8]) -> Option<Vec<u8>> {
    let (mut rest, mut bytes) = (frame.iter().rev().copied(), Vec::new());
    while let Some(code) = rest.next() {
        // The number of bytes that the code covers, and a bit for each zero among the last seven.
        let (count, zeros) = match code {
            0 => return None,
            1..0x80 => (7, code),
            0x80..0xFF => (code - 0x80 + 8, 0x40),
            0xFF => (134, 0),
        };
        for index in 0..count {
            let is_zero = index < 7 && zeros & 0x40 >> index != 0;
            bytes.push(if is_zero { 0 } else { rest.next()? });
        }
    }
    bytes.reverse();
    Some(bytes)
}
