//! Fuzzes [`thumbback_fuzz::image`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| thumbback_fuzz::image(input));
