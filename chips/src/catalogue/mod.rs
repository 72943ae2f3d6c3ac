//! The chip catalogue: facts from the tables in `chips/catalogue`, and the boards that follow from them.

mod blocks;
mod board_text;
mod chip;
mod family;
mod fields;
mod identity;
mod layout;
mod likeness;
mod memory_plan;
mod models;
mod needs;
mod pins;
mod sections;

pub use board_text::{BaseBoard, chip_board, generic_board};
pub use chip::Chip;
pub(crate) use family::rtc_lines;
pub(crate) use fields::{Bits, Fields};
pub(crate) use layout::Unit;
pub use likeness::Likeness;
pub use needs::Needs;
pub(crate) use pins::{Condition, PinRoute, pin_routes};

#[cfg(test)]
mod tests {
    use thumbback_formats::Span;

    use super::*;
    use crate::{Devices, Layers};

    #[test]
    fn every_cortex_m_chip_gives_a_board() {
        let mut failures = Vec::new();
        let mut seen = std::collections::HashSet::new();
        for chip in Chip::all().filter(|chip| chip.core().is_some()) {
            let banks: Vec<_> = chip.banks().map(|bank| (bank.span.start, bank.span.len)).collect();
            if !seen.insert((chip.name().get(..9), banks.clone())) {
                continue;
            }
            let vectors = banks.first().map_or(0, |&(start, _)| start);
            let loaded = [Span::new(vectors, 256)].into_iter().collect();
            let needs = Needs { loaded, vectors, stack: 0x2000_0400, ..Needs::default() };
            let base = chip_board(&chip, &needs, None);
            match Layers::over(&base, None, true).and_then(|layers| layers.build(base.registers)) {
                Ok(board) => drop(Devices::new(&board)),
                Err(error) => failures.push(format!("{}: {error}", chip.name())),
            }
        }
        assert!(seen.len() > 500 && failures.is_empty(), "{}", failures.join("\n"));
    }
}
