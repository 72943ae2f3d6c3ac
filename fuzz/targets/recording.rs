//! Fuzzes [`thumbback_fuzz::recording`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::recording(input));
