//! The one bincode configuration of all stored values.

use bincode::config::{Config, standard};
use bincode::{Decode, Encode};

/// The most memory that a decoded value may take.
const MAX_DECODED_BYTES: usize = 320 << 20;

fn config<const LIMIT: usize>() -> impl Config {
    standard().with_little_endian().with_variable_int_encoding().with_limit::<LIMIT>()
}

pub(crate) fn encode(value: &impl Encode) -> Vec<u8> {
    bincode::encode_to_vec(value, config::<MAX_DECODED_BYTES>())
        .expect("stored types encode into memory without fail")
}

pub(crate) fn decode<T: Decode<()>>(bytes: &[u8]) -> Option<T> {
    // bincode allocates a Vec from its length prefix, so cap allocation at 64 bytes per input byte.
    let decoded = match bytes.len() {
        ..0x4_0000 => bincode::decode_from_slice(bytes, config::<{ 16 << 20 }>()),
        _ => bincode::decode_from_slice(bytes, config::<MAX_DECODED_BYTES>()),
    };
    decoded.ok().filter(|&(_, used)| used == bytes.len()).map(|(value, _)| value)
}
