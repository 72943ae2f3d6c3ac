//! The one bincode configuration of all stored values.

use bincode::config::{Config, standard};
use bincode::{Decode, Encode};

use crate::chunk::MAX_CHUNK_BYTES;

fn config() -> impl Config {
    standard().with_little_endian().with_variable_int_encoding().with_limit::<MAX_CHUNK_BYTES>()
}

pub(crate) fn encode(value: &impl Encode) -> Vec<u8> {
    bincode::encode_to_vec(value, config()).expect("stored types encode into memory without fail")
}

pub(crate) fn decode<T: Decode<()>>(bytes: &[u8]) -> Option<T> {
    let (value, used) = bincode::decode_from_slice(bytes, config()).ok()?;
    (used == bytes.len()).then_some(value)
}
