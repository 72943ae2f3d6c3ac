//! What `check` and a verdict cost, beside recording.

use anyhow::Result;
use xtask::firmware::{Core, Firmware};
use xtask::output;

use super::measure::{Times, heading};
use super::{Bench, endless_lua};

pub fn run(bench: &Bench) -> Result<()> {
    heading(&["100 million steps of", "`record`", "`check`", "`why`"]);
    for (name, firmware) in
        [("Lua", endless_lua()?), ("SQLite", Firmware::new("bench/sqlite", Core::M3).build()?)]
    {
        let record =
            || output(bench.thumbback("record -o checked.tbk --max-steps 100M").arg(&firmware));
        let recorded = Times::of(5, |_| record())?;
        let ask = |words| Times::of(3, |_| output(&mut bench.thumbback(words)));
        println!(
            "| {name} | {recorded} | {} | {} |",
            ask("check checked.tbk")?,
            ask("why checked.tbk")?
        );
    }
    Ok(())
}
