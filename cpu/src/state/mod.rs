//! The parts of a core. Each keeps its own state, and none knows the `Core` that holds them.

pub(crate) mod blocks;
pub(crate) mod bus;
pub(crate) mod checks;
pub(crate) mod engine;
pub(crate) mod memory;

pub(crate) mod register_file;
pub(crate) mod stop;
pub(crate) mod trace;
pub(crate) mod trail;
pub(crate) mod turns;
pub(crate) mod watch;
