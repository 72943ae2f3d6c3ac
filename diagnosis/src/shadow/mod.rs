//! The shadow machine, which follows a traced replay and knows more about each value than the core does.

pub(crate) mod code;
pub(crate) mod context;
pub(crate) mod lives;
pub(crate) mod machine;
pub(crate) mod memory;
pub(crate) mod reports;
pub(crate) mod value;
