//! What the firmware does with registers that nothing models.

use std::collections::BTreeMap;

use thumbback_chips::model::Write;
use thumbback_formats::{Address, Step};

/// Enough for any start-up code, while a stray pointer stays cheap.
const MAX_LISTED: usize = 4096;
/// So many equal reads in a row are worth a word to the user, though the run goes on.
const LONG_POLL: u64 = 1 << 18;

/// Equal reads of one register, with no other unmodelled access between them.
#[derive(Clone, Copy)]
pub(crate) struct Poll {
    pub(crate) address: Address,
    pub(crate) reads: u64,
    pub(crate) last_step: Step,
    value: u32,
}

#[derive(Default)]
pub(crate) struct Unmodelled {
    /// Each word that was touched: its last value, and the bits that its last write changed.
    pub(crate) touched: BTreeMap<Address, (u32, u32)>,
    pub(crate) poll: Option<Poll>,
    /// Set when a poll has become long.
    pub(crate) is_suspicious: bool,
}

impl Unmodelled {
    /// Gives `true` if the machine should have a look.
    pub(crate) fn note(
        &mut self,
        step: Step,
        address: Address,
        write: Option<Write>,
        value: u32,
    ) -> bool {
        if let Some(poll) = self
            .poll
            .as_mut()
            .filter(|poll| write.is_none() && (poll.address, poll.value) == (address, value))
        {
            (poll.reads, poll.last_step) = (poll.reads + 1, step);
            self.is_suspicious |= poll.reads == LONG_POLL;
            return self.is_suspicious;
        }
        self.poll = write.is_none().then_some(Poll { address, reads: 1, last_step: step, value });
        if self.touched.len() < MAX_LISTED || self.touched.contains_key(&address) {
            let (old, changed) = self.touched.get(&address).copied().unwrap_or_default();
            self.touched.insert(
                address,
                write.map_or((value, changed), |write| (write.over(old), write.over(old) ^ old)),
            );
        }
        false
    }
}
