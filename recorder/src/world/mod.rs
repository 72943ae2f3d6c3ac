//! All that lies outside the core and its memory.

mod access;
mod cores;
mod inputs;
mod pins;
mod state;
mod stimuli;
mod time;
mod unmodelled;

pub(crate) use state::World;
