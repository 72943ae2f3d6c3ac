//! Fuzzes [`thumbback_fuzz::query`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::query(input));
