//! Fuzzes [`thumbback_fuzz::monitor`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::monitor(input));
