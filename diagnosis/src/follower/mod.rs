//! Running the shadow machine along a traced replay, and telling the checkers what happens.

mod calls;
mod compute;
mod moves;
mod pauses;
pub(crate) mod run;
mod state;
mod step;
