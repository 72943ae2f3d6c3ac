//! Serves a recording or a live run to an editor, by the Debug Adapter Protocol. Internal to thumbback.
//!
//! One thread reads requests (`wire`). `adapter` answers them in order, and between them moves the
//! run a piece further, so a request never waits for a long search. Questions about the whole run
//! are `jobs` on threads of their own. Each file in `requests` answers one group of requests from
//! the `session`.

mod adapter;
mod client;
mod jobs;
mod launcher;
mod requests;
mod session;
mod sources;
mod wire;

pub use adapter::serve;
pub use client::{Client, Console};
pub use launcher::{Launcher, LiveRun, Program};
pub use wire::{Incoming, read_message};
