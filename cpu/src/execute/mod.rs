//! What happens inside a run: Unicorn's hooks, and the instructions that are run by hand.

pub(crate) mod access;
pub(crate) mod block_entry;
pub(crate) mod by_hand;
pub(crate) mod engine_access;
pub(crate) mod fp_context;
pub(crate) mod hidden;
pub(crate) mod hooks;

pub(crate) mod settle;
