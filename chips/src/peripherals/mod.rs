//! Models of peripherals, one a file. A board file names them by their [`Kind`].

mod boot_rom;
mod cmsdk;
mod erased_flash;
mod nrf;
mod program;
mod rp2040;
mod sse;
mod stellaris;
mod stm32;
mod unmodelled;

pub(crate) use rp2040::rp2040_rom;
use thumbback_formats::Span;

use crate::entries::PeripheralEntry;
use crate::model::{Kind, Placed};

/// Every kind of peripheral.
pub(crate) fn kinds() -> impl Iterator<Item = &'static Kind> + Clone {
    [
        cmsdk::KINDS,
        nrf::KINDS,
        rp2040::KINDS,
        sse::KINDS,
        stellaris::KINDS,
        stm32::KINDS,
        &[boot_rom::KIND, erased_flash::KIND, program::KIND, unmodelled::KIND],
    ]
    .into_iter()
    .flatten()
}

/// A stretch of addresses that answer, but that nothing models.
pub(crate) fn background(span: Span) -> Placed {
    let entry = PeripheralEntry { start: span.start, ..PeripheralEntry::default() };
    Placed {
        name: format!("{:#010x}", span.start),
        kind: &unmodelled::KIND,
        span,
        exceptions: Vec::new(),
        entry,
        position: usize::MAX,
        unit: None,
    }
}
