//! What the registers held.

use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};
use thumbback_formats::{Step, exception};
use thumbback_replayer::internal::{Cursor, Result};

use crate::Site;
use crate::site::{Sites, Who};

const COLUMNS: usize = 4;

/// The answer to `regs`.
pub struct RegsAnswer {
    time: Step,
    /// The name and the value of each register, from R0 to PC and then the special ones.
    pub values: Vec<(String, u32)>,
    exception: u16,
    who: Who,
    site: Site,
}

/// The registers at `time`.
pub fn ask_regs(cursor: &mut Cursor, time: Step) -> Result<RegsAnswer> {
    let number = cursor.core.map_or_else(|| cursor.run().core_at(time), Ok)?;
    let (core, fp) = cursor.registers_of(number, time)?;
    let mut values: Vec<_> =
        (0..).zip(core.r).map(|(number, value)| (format!("r{number}"), value)).collect();
    let special = [
        ("sp", core.sp()),
        ("lr", core.lr),
        ("pc", core.pc),
        ("xpsr", core.xpsr),
        ("msp", core.msp),
        ("psp", core.psp),
        ("primask", core.primask),
        ("basepri", core.basepri),
        ("faultmask", core.faultmask),
        ("control", core.control),
    ];
    values.extend(special.map(|(name, value)| (name.to_owned(), value)));
    if cursor.run().header().cores[0].is_v8() {
        values.extend(["msplim", "psplim"].map(String::from).into_iter().zip(core.stack_limits));
    }
    if cursor.run().header().cores[0].has_fpu() {
        values.push(("fpscr".into(), fp.fpscr));
        values.extend((0..).zip(fp.s).map(|(number, value)| (format!("s{number}"), value)));
    }
    let who = Sites::new(cursor.run()).who_on(number, time)?;
    Ok(RegsAnswer {
        time,
        who,
        values,
        exception: core.exception(),
        site: Site::new(core.pc, cursor.run().symbols()?),
    })
}

impl Serialize for RegsAnswer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("time", &self.time)?;
        self.values.iter().try_for_each(|(name, value)| map.serialize_entry(name, value))?;
        map.serialize_entry("core", &self.who.core)?;
        self.who.task.iter().try_for_each(|task| map.serialize_entry("task", task))?;
        map.end()
    }
}

impl fmt::Display for RegsAnswer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "step {}: {}{}", self.time, self.site, self.who)?;
        if self.exception != 0 {
            write!(f, ", handling {}", exception::name(self.exception))?;
        }
        for (index, (name, value)) in self.values.iter().enumerate() {
            write!(f, "{}{name:>9} {value:#010x}", if index % COLUMNS == 0 { "\n" } else { " " })?;
        }
        Ok(())
    }
}
