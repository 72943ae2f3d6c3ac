//! Putting a firmware on a board.

mod images;
mod inference;
mod load;
mod placement;
mod sources;

pub use placement::Setup;
pub use sources::Sources;
