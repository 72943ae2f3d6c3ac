//! The chip catalogue: facts from the tables in `chips/catalogue`, and the boards that follow from them.

mod blocks;
mod board_text;
mod chip;
mod family;
mod identity;
mod layout;
mod likeness;
mod memory_plan;
mod models;
mod needs;
mod sections;

pub use board_text::{BaseBoard, chip_board, generic_board};
pub use chip::Chip;
pub use likeness::Likeness;
pub use needs::Needs;
