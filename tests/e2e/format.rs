//! A reader written from `docs/format.md` alone, which shares no code with the product.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::support::*;

pub struct Chunk {
    pub kind: String,
    pub offset: usize,
    pub stored_len: usize,
    pub raw: Vec<u8>,
}

pub fn chunks(file: &[u8]) -> Vec<Chunk> {
    assert!(file.starts_with(b"THUMBBAK") && matches!(file[8..12], [1 | 2, 0, 0, 0]));
    let (mut offset, mut all) = (12, Vec::new());
    while offset < file.len() {
        let word =
            |index: usize| u32::from_le_bytes(file[offset + 4 * index..][..4].try_into().unwrap());
        let (kind, stored) = (
            String::from_utf8(file[offset..][..4].into()).unwrap(),
            &file[offset + 20..][..word(1) as usize],
        );
        assert_eq!([word(3), word(4)], [stored, &file[offset..][..16]].map(crc32fast::hash));
        let raw = if kind == "tail" { stored.to_vec() } else { zstd::decode_all(stored).unwrap() };
        assert_eq!(raw.len(), word(2) as usize);
        all.push(Chunk { kind, offset, stored_len: stored.len(), raw });
        offset += 20 + stored.len();
    }
    all
}

/// A chunk with right checksums, which may claim another length.
pub fn frame(kind: &str, raw: &[u8], claimed: Option<u32>) -> Vec<u8> {
    let stored = zstd::encode_all(raw, 1).unwrap();
    let words =
        [stored.len() as u32, claimed.unwrap_or(raw.len() as u32), crc32fast::hash(&stored)];
    let head: Vec<u8> = kind.bytes().chain(words.into_iter().flat_map(u32::to_le_bytes)).collect();
    [&head[..], &crc32fast::hash(&head).to_le_bytes(), &stored].concat()
}

struct Bytes<'a>(&'a [u8]);

impl<'a> Bytes<'a> {
    fn take(&mut self, count: usize) -> &'a [u8] {
        self.0.split_off(..count).unwrap()
    }

    fn number(&mut self) -> u64 {
        match self.take(1)[0] {
            small @ ..251 => small.into(),
            tag => self
                .take(2 << (tag - 251))
                .iter()
                .rev()
                .fold(0, |value, &byte| value << 8 | u64::from(byte)),
        }
    }

    fn numbers(&mut self, count: usize) -> Vec<u64> {
        (0..count).map(|_| self.number()).collect()
    }

    fn bytes(&mut self) -> &'a [u8] {
        let len = self.number() as usize;
        self.take(len)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.number()).map(|_| item(self)).collect()
    }

    /// An option of so many numbers.
    fn option(&mut self, count: usize) {
        let is_there = self.take(1)[0];
        self.numbers(count * usize::from(is_there));
    }

    /// Gives the PC.
    fn registers(&mut self) -> u64 {
        let pc = self.numbers(25)[16];
        self.option(1);
        self.numbers(33);
        pc
    }

    fn changes(&mut self, memory: &mut BTreeMap<u64, [u8; 1024]>) {
        let (pages, masks, mut words) =
            (self.list(Self::number), self.bytes(), self.bytes().chunks(4));
        for (page, mask) in pages.into_iter().zip(masks.chunks(32)) {
            for index in (0..256).filter(|index| mask[index / 8] >> (index % 8) & 1 == 1) {
                memory.entry(page).or_insert([0; 1024])[4 * index..][..4]
                    .copy_from_slice(words.next().unwrap());
            }
        }
    }

    /// Gives what it prints.
    fn event(&mut self) -> &'a [u8] {
        match self.number() {
            0 => (self.numbers(4), self.take(1)[0] == 1 && self.take(1)[0] > 0).0.clear(),
            2 => (
                self.numbers(2),
                self.list(|span| span.numbers(2)),
                self.list(|write| (write.number(), write.bytes())),
            )
                .0
                .clear(),
            5 | 10 | 11 => self.numbers(1).clear(),
            6 => return self.bytes(),
            8 => assert!(self.take(1)[0] < 2),
            9 => self.numbers(2).clear(),
            other => panic!("this run has no event of kind {other}"),
        }
        &[]
    }
}

fn varint(value: u64) -> Vec<u8> {
    match [(251, 2), (252, 4), (253, 8)]
        .into_iter()
        .find(|&(_, len)| u128::from(value) < 1 << (8 * len))
    {
        Some((tag, len)) if value > 250 => [&[tag], &value.to_le_bytes()[..len]].concat(),
        _ => vec![value as u8],
    }
}

#[test]
fn the_specification_is_enough_to_read_a_recording() {
    let firmware = build("two_cores", M33);
    let recorded = record(&firmware, &["--turn", "50", "--key-frame-every", "300"]);
    let all = chunks(&std::fs::read(&recorded.path).unwrap());
    let (mut loaded, mut memory, mut printed, mut last_hash) =
        (BTreeMap::new(), BTreeMap::new(), Vec::new(), None);
    let mut snapshots = 0;
    for (index, chunk) in all.iter().enumerate() {
        let mut bytes = Bytes(&chunk.raw);
        match chunk.kind.as_str() {
            "HEAD" => {
                assert_eq!(
                    (bytes.bytes(), bytes.list(Bytes::number)),
                    (&b"mps2-an521"[..], vec![4, 4])
                );
                bytes.list(|region| {
                    (region.bytes(), region.numbers(3)[2] == 2 && region.number() > 0)
                });
                assert_eq!(
                    (bytes.numbers(4), bytes.bytes(), bytes.number()),
                    (vec![0, 20_000_000, 1, 1], &b"two_cores.elf"[..], 2)
                );
            }
            "IMAG" => {
                assert!(
                    bytes.list(|file| (file.bytes(), file.bytes()))[0].1
                        == std::fs::read(&firmware).unwrap()
                );
                bytes.list(|register| (register.bytes(), register.numbers(2)));
            }
            "LOAD" => bytes.changes(&mut loaded),
            "KEYF" => {
                if Bytes(&all[index + 3].raw).numbers(4)[3] == 1 {
                    (memory, snapshots) = (loaded.clone(), snapshots + 1);
                }
                let (step, pcs) = (bytes.number(), bytes.list(Bytes::registers));
                let (start, hash) = (&chunk.raw[..chunk.raw.len() - bytes.0.len()], bytes.number());
                bytes.list(|core| core.list(|word| word.numbers(5)));
                bytes.number();
                bytes.list(|core| core.list(|word| word.numbers(2)));
                bytes.changes(&mut memory);
                let pages = memory.iter().map(|(&at, page)| {
                    xxh3_64_with_seed(page, at) ^ xxh3_64_with_seed(&[0; 1024], at)
                });
                assert_eq!(
                    xxh3_64(&[start, &varint(pages.fold(0, |all, page| all ^ page))].concat()),
                    hash
                );
                assert!(last_hash.is_none_or(|last| last == hash));
                assert!(
                    index % 100 != 3
                        || recorded.json(&format!("regs --core 1 --at {step}"))["pc"] == pcs[1]
                );
            }
            "STRM" => {
                bytes.take(1);
                for events in bytes.list(|core| {
                    ([(); 3].map(|()| core.list(Bytes::number)), core.list(Bytes::event)).1
                }) {
                    printed.extend(events.concat());
                }
            }
            "SUMM" => (0..4).for_each(|_| bytes.list(|span| span.numbers(2)).clear()),
            "SEGM" => last_hash = Some(bytes.numbers(10)[2]),
            "ENDR" => {
                assert_eq!(bytes.numbers(2), [0, 0]);
                bytes.list(|guess| (guess.numbers(5), guess.bytes()));
                bytes.list(|register| {
                    (
                        register.bytes(),
                        register.numbers(2),
                        register.list(|field| (field.bytes(), field.take(2))),
                    )
                });
                assert_eq!(
                    bytes.take(3),
                    [0; 3],
                    "it has no panic, no watchdog's reset and no allocator"
                );
            }
            "tabl" => {
                assert_eq!(
                    bytes.numbers(3),
                    all[..3].iter().map(|chunk| chunk.offset as u64).collect::<Vec<_>>()
                );
                assert_eq!(bytes.list(|entry| entry.numbers(14))[1][10], all[7].offset as u64);
                bytes.option(1);
            }
            _ => assert_eq!(
                (&*chunk.kind, bytes.take(8)),
                ("tail", &(all[index - 1].offset as u64).to_le_bytes()[..])
            ),
        }
        assert!(bytes.0.is_empty(), "{}", chunk.kind);
    }
    assert_eq!(
        (String::from_utf8(printed).unwrap(), snapshots > 1),
        (recorded.said.out.clone(), true)
    );
}
