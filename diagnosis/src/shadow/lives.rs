//! The lives of heap blocks, or of frames. Those that have ended are kept for a while, in a ring.

use thumbback_formats::{Address, Span};

use super::reports::Mark;
use super::value::NUMBER_MASK;

/// The places that are tried for a new life. If all are in use, the life is not followed.
const TRIES: usize = 64;

#[derive(Clone, Copy, Default)]
pub(crate) struct Life {
    number: u32,
    pub(crate) is_live: bool,
    /// Its bytes. A frame that is live has only its top, as an empty span.
    pub(crate) span: Span,
    /// For a frame: the instruction that it last stood at.
    pub(crate) pc: Address,
    /// For a frame: where an address in it was last stored outside the stack, or at step 0 if none was.
    pub(crate) escaped: Mark,
    pub(crate) born: Mark,
    pub(crate) ended: Mark,
}

pub(crate) struct Lives {
    ring: Vec<Life>,
    mask: u32,
    last: u32,
}

impl Lives {
    pub(crate) fn new(capacity: u32) -> Self {
        Self { ring: Vec::new(), mask: capacity.next_power_of_two() - 1, last: 0 }
    }

    /// Starts a life and gives its number, which is never 0.
    pub(crate) fn start(&mut self, span: Span, born: Mark) -> Option<u32> {
        for _ in 0..TRIES {
            self.last = self.last % NUMBER_MASK + 1;
            let place = (self.last & self.mask) as usize;
            if place >= self.ring.len() {
                self.ring.resize(place + 1, Life::default());
            }
            if !self.ring[place].is_live {
                self.ring[place] = Life {
                    number: self.last,
                    is_live: true,
                    span,
                    pc: born.pc,
                    born,
                    ..Life::default()
                };
                return Some(self.last);
            }
        }
        None
    }

    /// The life with this number, unless it ended long ago.
    #[inline]
    pub(crate) fn get(&mut self, number: u32) -> Option<&mut Life> {
        self.ring.get_mut((number & self.mask) as usize).filter(|life| life.number == number)
    }

    pub(crate) fn find(&self, number: u32) -> Option<Life> {
        self.ring.get((number & self.mask) as usize).copied().filter(|life| life.number == number)
    }

    pub(crate) fn clear(&mut self) {
        self.ring.clear();
    }
}
