//! The log of accesses to watched addresses.

use rustc_hash::FxHashMap;
use thumbback_formats::{Actor, Address, AddressSet, PAGE_SIZE, PageWords, Span, Step};

use crate::state::memory::{Memory, flag};

/// An access of at most four bytes. Wider ones are logged word by word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    /// The step that made it.
    pub step: Step,
    /// The PC at that step.
    pub pc: Address,
    /// Its bytes: by home address, in memory.
    pub span: Span,
    /// Whether it is a write.
    pub write: bool,
    /// The value before it, if that is known.
    pub old: Option<u32>,
    /// The value read or written.
    pub value: u32,
    /// Who made it.
    pub by: Actor,
}

/// The addresses whose accesses are logged: by home address, in memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Watches {
    /// Those whose reads are logged.
    pub reads: AddressSet,
    /// Those whose writes are logged.
    pub writes: AddressSet,
}

impl Watches {
    #[inline]
    pub(crate) fn hold(&self, span: Span, write: bool) -> bool {
        if write { &self.writes } else { &self.reads }.overlaps(span)
    }
}

/// The widest access. One that starts in an untraced page goes unseen.
pub(crate) const WIDEST_ACCESS: u32 = 8;

#[derive(Default)]
pub(crate) struct Tracer {
    watches: Watches,
    /// Pages whose words are noted in `words` even though nothing in them is watched.
    surveyed: Watches,
    /// Accesses that end the run after their step.
    pub(crate) catches: Watches,
    pub(crate) has_catches: bool,
    pub(crate) has_caught: bool,
    pub(crate) log: Vec<Access>,
    /// For reads and for writes: the words that were accessed in each traced page.
    pub(crate) words: [FxHashMap<Address, PageWords>; 2],
}

impl Tracer {
    /// Gives `true` if anything changed, so that the TLB must be flushed.
    pub(crate) fn set(
        &mut self,
        memory: &mut Memory,
        watches: &Watches,
        surveyed: &Watches,
    ) -> bool {
        if (&self.watches, &self.surveyed) == (watches, surveyed) {
            return false;
        }
        self.flag_pages(memory, false);
        (self.watches, self.surveyed) = (watches.clone(), surveyed.clone());
        self.flag_pages(memory, true);
        true
    }

    pub(crate) fn set_catches(&mut self, memory: &mut Memory, catches: &Watches) {
        self.flag_pages(memory, false);
        (self.catches, self.has_catches) = (catches.clone(), *catches != Watches::default());
        self.flag_pages(memory, true);
    }

    fn flag_pages(&self, memory: &mut Memory, on: bool) {
        for Watches { reads, writes } in [&self.watches, &self.surveyed, &self.catches] {
            for (set, traced) in [(reads, flag::TRACE_READS), (writes, flag::TRACE_WRITES)] {
                for span in set.spans() {
                    let lead = span.start.min(WIDEST_ACCESS - 1);
                    let reach = Span::new(span.start - lead, span.len.saturating_add(lead));
                    reach.blocks(PAGE_SIZE).for_each(|page| memory.set_traced(page, traced, on));
                }
            }
        }
    }

    #[inline]
    pub(crate) fn is_watched(&self, span: Span, write: bool) -> bool {
        self.watches.hold(span, write)
    }

    /// Notes an access to a traced page.
    #[inline]
    pub(crate) fn note_words(&mut self, span: Span, write: bool) {
        let (first, last) = (span.start / 4, (span.start + span.len - 1) / 4);
        for word in first..=last {
            let page = self.words[usize::from(write)].entry(word * 4 / PAGE_SIZE * PAGE_SIZE);
            page.or_default()[(word % (PAGE_SIZE / 4) / 32) as usize] |= 1 << (word % 32);
        }
    }

    /// Takes back what an abandoned instruction did at `step`, as it will be run again.
    pub(crate) fn undo(&mut self, memory: &mut Memory, step: Step) {
        while let Some(access) = self.log.pop_if(|access| access.step == step) {
            let place = memory.range(access.span).filter(|_| access.write);
            if let (Some(range), Some(old)) = (place, access.old) {
                memory.put(range.start, &old.to_le_bytes()[..range.len()]);
            }
        }
    }
}

/// The instruction, exception or call that makes an access.
#[derive(Clone, Copy)]
pub(crate) struct Origin {
    pub(crate) step: Step,
    pub(crate) pc: Address,
    pub(crate) by: Actor,
}

impl Origin {
    pub(crate) fn access(self, span: Span, write: bool, old: Option<u32>, value: u32) -> Access {
        Access { step: self.step, pc: self.pc, span, write, old, value, by: self.by }
    }
}
