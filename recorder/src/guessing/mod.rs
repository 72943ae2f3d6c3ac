//! Guessing at hardware that nothing models. `docs/guessing.md` describes the method.
//!
//! `watch` follows the firmware's accesses and notices a loop that rereads a register. `wait` then
//! finds, by `trial` on a copy of the core, what the loop waits for, and `answer` turns that into a rule.

pub(crate) mod answer;
pub(crate) mod console;
pub(crate) mod trial;
pub(crate) mod usage;
pub(crate) mod wait;
pub(crate) mod watch;
