//! Putting a firmware on a board.

mod channel_names;
mod choice;
mod images;
mod inference;
mod load;
mod placement;
mod saving;
mod sources;
mod survey;

pub use placement::Setup;
pub use sources::Sources;
