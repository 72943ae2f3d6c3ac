//! Fuzzes [`thumbback_fuzz::board`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::board(input));
