//! Turns a recording on standard input into a seed for the `recording` target.

use std::io::{self, Read, Write};

fn main() -> io::Result<()> {
    let mut file = Vec::new();
    io::stdin().read_to_end(&mut file)?;
    io::stdout().write_all(&thumbback_fuzz::unpack(&file))
}
