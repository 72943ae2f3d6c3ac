//! Chooses the linker scripts. embassy-stm32 brings its own memory map.

use std::env;

fn main() {
    for feature in ["nrf", "rp", "rtic"] {
        if env::var_os(format!("CARGO_FEATURE_{}", feature.to_uppercase())).is_some() {
            println!("cargo::rustc-link-search={}/memory/{feature}", env!("CARGO_MANIFEST_DIR"));
        }
    }
    println!("cargo::rustc-link-arg-bins=--nmagic");
    println!("cargo::rustc-link-arg-bins=-Tlink.x");
    println!("cargo::rustc-link-arg-bin=rp=-Tlink-rp.x");
}
