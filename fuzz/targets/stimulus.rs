//! Fuzzes [`thumbback_fuzz::stimulus`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::stimulus(input));
