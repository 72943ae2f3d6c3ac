//! Images as lines of hex digits: Intel HEX, the micro:bit's Universal Hex, and S-records.

use std::collections::BTreeMap;

use thumbback_chips::text;
use thumbback_formats::{Address, Span};

use super::{Contents, Flaw};

/// The blocks of a Universal Hex that are for the first micro:bit.
const MICROBIT_V1: [[u8; 2]; 2] = [[0x99, 0x00], [0x99, 0x01]];

pub(super) fn are_records(bytes: &[u8]) -> bool {
    let start = text::decode(&bytes[..bytes.len().min(1024)]);
    let line = start
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty() && !line.starts_with([';', '#']))
        .unwrap_or_default();
    line.starts_with([':', 'S', 's'])
        && line.len() > 6
        && line.bytes().skip(1).take(6).all(|byte| byte.is_ascii_hexdigit())
}

fn big_endian(bytes: &[u8]) -> Address {
    bytes.iter().fold(0, |value, &byte| value << 8 | Address::from(byte))
}

fn bytes_of(digits: &str) -> Result<Vec<u8>, &'static str> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let (pairs, odd) = digits.as_bytes().as_chunks();
    let bytes: Option<Vec<u8>> =
        pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect();
    bytes.filter(|_| odd.is_empty()).ok_or("the record is not pairs of hex digits")
}

#[derive(Default)]
struct Reader {
    contents: Contents,
    /// The end and the line of each record, by its start.
    seen: BTreeMap<Address, (u64, usize)>,
    base: Address,
    /// Whether this block of a Universal Hex is for another board.
    is_foreign: bool,
    has_ended: bool,
}

impl Reader {
    fn add(&mut self, start: Address, bytes: &[u8], line: usize) -> Result<(), String> {
        let span = Span::new(start, bytes.len() as u32);
        if span.end() > 1 << 32 {
            return Err("the record runs past the last address".into());
        }
        if !bytes.is_empty() && !self.is_foreign {
            if let Some((_, (_, other))) = self
                .seen
                .range(..=(span.end() - 1) as Address)
                .next_back()
                .filter(|(_, (end, _))| *end > start.into())
            {
                return Err(format!("the record overlaps that on line {other}"));
            }
            self.seen.insert(start, (span.end(), line));
            self.contents.add(start, bytes);
        }
        Ok(())
    }

    fn intel(&mut self, digits: &str, line: usize) -> Result<(), String> {
        let bytes = bytes_of(digits)?;
        let [len, high, low, kind, data @ .., _] = &bytes[..] else {
            return Err("the record is too short".into());
        };
        check(
            data.len() == usize::from(*len),
            bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == 0,
        )?;
        self.has_ended = *kind == 1;
        match (kind, data) {
            (0 | 0x0D, _) => {
                return self.add(self.base.wrapping_add(big_endian(&[*high, *low])), data, line);
            }
            (1, _) => (self.base, self.is_foreign) = (0, false),
            (2, [_, _]) => self.base = big_endian(data) << 4,
            (4, [_, _]) => self.base = big_endian(data) << 16,
            (0x0A, &[first, second, ..]) => {
                self.is_foreign = !MICROBIT_V1.contains(&[first, second])
            }
            (3 | 5 | 0x0B | 0x0C, _) => {}
            // An editor may add its project after the end.
            (0x0E, _) => self.has_ended = true,
            _ => {
                return Err(format!(
                    "the record's type, {kind:#04x}, is unknown or has the wrong length"
                ));
            }
        }
        Ok(())
    }

    fn motorola(&mut self, kind: u8, digits: &str, line: usize) -> Result<(), String> {
        let bytes = bytes_of(digits)?;
        let [len, body @ .., _] = &bytes[..] else { return Err("the record is too short".into()) };
        check(
            body.len() + 1 == usize::from(*len),
            bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte)) == 0xFF,
        )?;
        self.has_ended = matches!(kind, b'5'..=b'9');
        match (kind, body.split_at_checked(usize::from(kind.wrapping_sub(b'0')) + 1)) {
            (b'1'..=b'3', Some((address, data))) => self.add(big_endian(address), data, line),
            (b'0' | b'5'..=b'9', _) => Ok(()),
            _ => Err("the record's type is unknown, or it is too short".into()),
        }
    }
}

fn check(length_fits: bool, sum_fits: bool) -> Result<(), &'static str> {
    length_fits.then_some(()).ok_or("the record's length is wrong")?;
    sum_fits.then_some(()).ok_or("the record fails its checksum")
}

pub(super) fn parse(text: &str) -> Result<Contents, Flaw> {
    const CURE: &str = "build or copy the file again";
    let mut reader = Reader::default();
    // DOS marked the end of a file.
    for (line, record) in (1..).zip(text.lines().map(|line| line.trim_matches([' ', '\t', '\x1A'])))
    {
        let outcome = match record.as_bytes() {
            [] | [b';' | b'#', ..] => Ok(()),
            [b':', ..] => reader.intel(&record[1..], line),
            [b'S' | b's', kind @ b'0'..=b'9', ..] => reader.motorola(*kind, &record[2..], line),
            _ => Err("the line is no HEX record or S-record".into()),
        };
        outcome.map_err(|cause| Flaw(Some(line), format!("{cause}; {CURE}")))?;
    }
    if reader.has_ended {
        Ok(reader.contents)
    } else {
        Err(Flaw(
            Some(text.lines().count()),
            format!("the file is cut off before its last record; {CURE}"),
        ))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::image::Piece;

    fn record(kind: u8, offset: u16, data: &[u8]) -> String {
        let bytes = [&[data.len() as u8], &offset.to_be_bytes()[..], &[kind], data].concat();
        let checksum = bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte));
        format!(
            ":{}{checksum:02X}\n",
            bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>()
        )
    }

    #[test]
    fn a_universal_hex_gives_the_blocks_of_the_first_microbit() {
        let block = |board: u8, kind, data: &[u8]| {
            record(4, 0, &[0, 0])
                + &record(0x0A, 0, &[0x99, board, 0xC0, 0xDE])
                + &record(kind, 16, data)
                + &record(0x0B, 0, &[0xFF])
        };
        let text = block(0x00, 0, &[1, 2]) + &block(0x03, 0x0D, &[3, 4]) + &record(1, 0, &[]);
        assert_eq!(parse(&text).ok().unwrap().pieces, [Piece { start: 16, bytes: vec![1, 2] }]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn records_load_and_any_changed_digit_is_found(
            page in 0..0xFFFFu16,
            offset in any::<u16>(),
            data in prop::collection::vec(any::<u8>(), 1..40),
            changed in any::<prop::sample::Index>(),
        ) {
            let (head, body, end) = (record(4, 0, &page.to_be_bytes()), record(0, offset, &data), record(1, 0, &[]));
            let start = u32::from(page) << 16 | u32::from(offset);
            prop_assert_eq!(parse(&format!("{head}{body}{end}")).ok().unwrap().pieces, [Piece { start, bytes: data }]);
            let (mut damaged, at) = (body.clone(), changed.index(body.len() - 1));
            damaged.replace_range(at..=at, if &body[at..=at] == "0" { "1" } else { "0" });
            let (damaged, repeated) = (format!("{head}{damaged}{end}"), format!("{head}{body}{body}{end}"));
            prop_assert_eq!(parse(&damaged).err().unwrap().0, Some(2));
            prop_assert_eq!(parse(&repeated).err().unwrap().0, Some(3));
        }
    }
}
