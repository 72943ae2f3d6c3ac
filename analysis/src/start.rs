//! Telling files apart by how they start.

use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The first bytes of an ordinary file, or none.
pub(crate) fn of(path: &Path) -> Vec<u8> {
    let mut bytes = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(4096).read_to_end(&mut bytes));
    }
    bytes
}
