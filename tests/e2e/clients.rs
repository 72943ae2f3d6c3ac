//! The debug adapter and the Python package. Their tests are written in their clients' languages.

use std::path::Path;

use xtask::clients::{node_test, python_test};

use crate::support::feed;

const THUMBBACK: &str = env!("CARGO_BIN_EXE_thumbback");

#[test]
fn the_debug_adapter_serves_the_protocols_test_client() {
    let said = feed(&mut node_test(Path::new(THUMBBACK), "adapter").unwrap(), b"");
    assert_eq!(said.status, 0, "{}{}", said.out, said.err);
}

#[test]
fn the_python_package_passes_its_tests() {
    let said = feed(&mut python_test(Path::new(THUMBBACK)).unwrap(), b"");
    assert_eq!(said.status, 0, "{}{}", said.out, said.err);
}
