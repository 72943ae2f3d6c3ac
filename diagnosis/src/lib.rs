//! What went wrong in a recording. Internal to thumbback.
//!
//! [`check`] lists the rules that a run has broken. A shadow machine follows a traced replay and
//! knows where each value comes from, and each file in `checkers` watches it for one kind of mistake.
//! [`diagnose`] blames a [`Failure`] on a line: it follows the values and decisions behind the failure
//! backwards, and takes the first finding that they result from.
//!
//! An [`Explanation`] follows one value back to its source. [`find_races`] finds the accesses from
//! different cores that nothing orders.

mod checkers;
mod failure;
mod finding;
mod follower;
mod ignore;
mod locate;
mod ownership;
mod races;
mod shadow;
mod verdicts;
mod why;

pub use failure::Failure;
pub use finding::{Finding, Kind, Location, Related};
pub use ignore::Ignored;
pub use ownership::{Ownership, Pattern};
pub use races::{Order, Pair, find_races};
pub use verdicts::diagnose::{Diagnosis, check, diagnose, limits_of_check};
pub use verdicts::verdict::Verdict;
pub use why::explanation::{Explanation, Link};
