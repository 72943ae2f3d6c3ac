//! Finding an RTT control block that has no symbol, as in a stripped image or a HEX file.
//!
//! A search takes no step and reads only the pages that have changed. Firmware may build the ID
//! from immediates, so an image without that text is searched too, but more rarely.

use thumbback_formats::{Address, PAGE_SIZE, Step};

use crate::machine::state::machine::Machine;
use crate::machine::state::rtt::RTT_POLL_STEPS;
use crate::rtt_block::{ControlBlock, ID};

/// Searches get rarer as a run goes on, up to these gaps: with the ID's text in the image, and without.
const LONGEST_GAP: Step = 1 << 20;
const LONGEST_UNPROMISING_GAP: Step = 1 << 24;

impl Machine {
    /// Gives `true` if it finds a new block. A bootloader's block may give way to an application's.
    pub(crate) fn search_for_rtt(&mut self) -> bool {
        let Some(search) = &mut self.rtt.search else { return false };
        let step = self.cpu.step();
        if self.rtt.block.is_some_and(|block| block.has_id(&self.cpu)) {
            search.next = None;
            return false;
        }
        let gap = match search.is_promising {
            true => (step / 4).min(LONGEST_GAP),
            false => step.min(LONGEST_UNPROMISING_GAP),
        };
        search.next = Some(step + gap.max(RTT_POLL_STEPS));
        let before = std::mem::replace(&mut search.searched, self.cpu.memory().clone());
        // A block may start in the page before the one that has changed.
        let changed = search.searched.differences(&before).into_iter();
        let mut pages: Vec<_> =
            changed.flat_map(|page| [page.saturating_sub(PAGE_SIZE), page]).collect();
        pages.dedup();
        let mut candidates = pages.into_iter().flat_map(|page| {
            let words = search.searched.page(page).as_chunks::<4>().0.iter().enumerate();
            let starts = words.filter(|(_, word)| ID.starts_with(*word));
            starts.map(move |(index, _)| ControlBlock(page + 4 * index as Address))
        });
        // The image holds the block's first contents, and may lie in RAM itself.
        let is_in_use = |block: &ControlBlock| {
            let has_changed =
                |address| self.cpu.peek(address) != Some(self.setup.loaded.byte(address));
            block.up(&self.cpu).next().is_some()
                && block.span(&self.cpu).is_some_and(|span| span.blocks(1).any(has_changed))
        };
        let Some(block) = candidates.find(is_in_use) else { return false };
        tracing::info!(step, "an RTT control block lies at {:#x}", block.0);
        (self.rtt.block, self.rtt.next_poll) = (Some(block), step);
        self.rtt.ahead.clear();
        true
    }
}
