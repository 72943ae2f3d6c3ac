//! A recording without its compression and checksums, which a fuzzer could never get past: for
//! each chunk a mark, its kind, and its contents.

const MARK: &[u8] = b"\n@@@";
const PREAMBLE: &[u8] = b"THUMBBAK\x01\0\0\0";

/// The chunks of a whole recording, without its table.
pub fn unpack(file: &[u8]) -> Vec<u8> {
    let (mut rest, mut unpacked) = (&file[PREAMBLE.len()..], Vec::new());
    while rest.first().is_some_and(u8::is_ascii_uppercase) {
        let (head, after) = rest.split_at(20);
        let stored;
        (stored, rest) = after.split_at(u32::from_le_bytes(head.as_chunks().0[1]) as usize);
        unpacked.extend([MARK, &head[..4], &zstd::decode_all(stored).unwrap()].concat());
    }
    unpacked
}

pub(crate) fn pack(unpacked: &[u8]) -> Vec<u8> {
    let marks = unpacked.windows(MARK.len()).enumerate().filter(|(_, word)| *word == MARK);
    let edges: Vec<_> = marks.map(|(at, _)| at).chain([unpacked.len()]).collect();
    let mut file = PREAMBLE.to_vec();
    for pair in edges.windows(2) {
        let Some((kind, raw)) = unpacked[pair[0] + MARK.len()..pair[1]].split_at_checked(4) else {
            continue;
        };
        let stored = zstd::bulk::compress(raw, -5).unwrap();
        let words = [stored.len() as u32, raw.len() as u32, crc32fast::hash(&stored)];
        let head = [kind, words.map(u32::to_le_bytes).as_flattened()].concat();
        file.extend([&head[..], &crc32fast::hash(&head).to_le_bytes(), &stored].concat());
    }
    file
}
