//! Finding tasks without knowing the kernel.
//!
//! `moves` replays a segment and reports each time that thread mode is left or entered, or changes
//! its stack. `roster` tells from those which context goes on. `table` keeps every context of the
//! run, and `numbering` gives each the number of its task.

mod moves;
mod numbering;
mod roster;
mod table;

pub(crate) use moves::{Exit, Move, scan};
pub(crate) use numbering::Numbering;
pub(crate) use roster::{Live, Roster};
pub(crate) use table::{Context, Table};
