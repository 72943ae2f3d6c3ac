//! Reading the files that people write, however their editors saved them.

use std::io::Read;
use std::path::Path;

use thumbback_symbols::parse_number;

use crate::{InputError, InputErrorKind};

/// The largest input file. Firmware with full debug information reaches some tens of megabytes.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// The bytes of an input file, within the limit of size.
pub fn read_file(path: &Path) -> Result<Vec<u8>, InputError> {
    let fail = |cause: String| InputError::new(InputErrorKind::Unreadable, path.display(), cause);
    let unreadable = |error| fail(format!("cannot read it: {error}; check the path"));
    let too_large =
        || fail(format!("it is over the limit of {} MiB; check the path", MAX_FILE_BYTES >> 20));
    let file = std::fs::File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// The text in UTF-8, UTF-16 or Latin-1, without a BOM, and with `\n` ending its lines.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), String::from),
    };
    text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n")
}

/// A number of bytes, such as `4096`, `0x1000`, `4K` or `10MB`. The units are powers of 1024.
pub fn parse_size(text: &str) -> Option<u64> {
    parse_number(text).or_else(|| {
        let text = text.trim().to_ascii_lowercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic)?);
        let shift = match unit {
            "b" => 0,
            "k" | "kb" | "kib" => 10,
            "m" | "mb" | "mib" => 20,
            "g" | "gb" | "gib" => 30,
            _ => return None,
        };
        parse_number(number)?.checked_mul(1 << shift)
    })
}

/// A whole number that may be negative.
pub fn parse_signed(text: &str) -> Option<i64> {
    let size = i64::try_from(parse_number(text.trim().strip_prefix('-').unwrap_or(text))?)
        .ok()
        .filter(|&size| size < 1 << 32)?;
    Some(if text.trim().starts_with('-') { -size } else { size })
}

/// "did you mean …?" if one of `known` is close to `name`.
pub(crate) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let close = known.filter(|known| known.len().abs_diff(name.len()) <= 1);
    let mut close = close
        .filter(|known| strsim::osa_distance(&known.to_lowercase(), &name.to_lowercase()) <= 1);
    close.next().map(|nearest| format!("did you mean {nearest}?"))
}

/// As [`nearest`], or else a list of them.
pub fn choices<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    nearest(name, known.clone())
        .unwrap_or_else(|| format!("use one of {}", known.collect::<Vec<_>>().join(", ")))
}
