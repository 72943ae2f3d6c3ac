//! Fuzzes [`thumbback_fuzz::names`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::names(input));
