//! The state of a [`Machine`](machine::Machine). The files above this folder act on it.

pub(crate) mod chaos;
pub(crate) mod idle;
pub(crate) mod intake;
pub(crate) mod live;
pub(crate) mod machine;
pub(crate) mod rtt;
pub(crate) mod segments;
pub(crate) mod trials;
pub(crate) mod turns;
