//! Where the RTT control block lies, how far its channels have been read, and when it is next polled.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, AddressSet, MemoryImage, Span, Step};

use crate::rtt_block::{ControlBlock, WRITE_OFFSET};
use crate::{Options, Setup};

/// Less than it takes to fill a small buffer, which firmware may not wait to be emptied.
pub(crate) const RTT_POLL_STEPS: Step = 512;
/// The first up channels, whose write offsets are watched in firmware that uses defmt.
const WATCHED_CHANNELS: u32 = 8;

/// How far a channel has been printed, ahead of the read offset that the firmware sees.
#[derive(Clone, Copy)]
pub(crate) struct ReadAhead {
    /// The read offset in memory. The position is void once that has changed.
    pub(crate) read: u32,
    pub(crate) position: u32,
}

/// The search for a control block that has no symbol.
pub(crate) struct Search {
    /// The memory as it was last searched.
    pub(crate) searched: MemoryImage,
    /// The step of the next search, or `None` while the block that was found has its ID.
    pub(crate) next: Option<Step>,
    /// Whether the image or the flags suggest that there is a block.
    pub(crate) is_promising: bool,
}

pub(crate) struct Rtt {
    pub(crate) block: Option<ControlBlock>,
    pub(crate) search: Option<Search>,
    /// Whether the block has had its ID since the last reset.
    pub(crate) was_set_up: bool,
    /// By the number of the up channel.
    pub(crate) ahead: FxHashMap<u32, ReadAhead>,
    /// The write offsets whose stores are logged, by home address. A store gives a line its step.
    pub(crate) watched: AddressSet,
    /// The step at which that watch was last of use, or `None` while it is off.
    pub(crate) watched_since: Option<Step>,
    /// The write offset to store next, for input that has just been put into the buffer.
    pub(crate) unannounced: Option<(Address, u32)>,
    pub(crate) next_poll: Step,
}

impl Rtt {
    pub(crate) fn new(setup: &Setup, options: &Options) -> Self {
        let block = options.rtt_block.map(ControlBlock);
        let search = block.is_none().then(|| Search {
            searched: setup.loaded.clone(),
            next: Some(RTT_POLL_STEPS),
            is_promising: setup.rtt_takes_input || setup.mentions_rtt,
        });
        let watched = block.filter(|_| options.defmt.is_some()).into_iter().flat_map(|block| {
            (0..WATCHED_CHANNELS).map(move |number| {
                Span::new(block.description(number).wrapping_add(WRITE_OFFSET), 4)
            })
        });
        let watched = setup.board.memory.canonical(watched);
        Self {
            block,
            search,
            was_set_up: false,
            ahead: FxHashMap::default(),
            watched_since: (!watched.is_empty()).then_some(0),
            watched,
            unannounced: None,
            next_poll: RTT_POLL_STEPS,
        }
    }

    pub(crate) fn is_watch_resting(&self) -> bool {
        self.watched_since.is_none() && !self.watched.is_empty()
    }
}
