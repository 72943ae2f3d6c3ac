//! The log of accesses to watched addresses.

use std::ops::Range;

use rustc_hash::FxHashMap;
use thumbback_formats::{Actor, Address, AddressSet, MemoryMap, PAGE_SIZE, PageWords, Span, Step};

use crate::state::engine::Engine;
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

const WORDS_IN_PAGE: usize = PAGE_SIZE as usize / 4;

#[derive(Default)]
pub(crate) struct Tracer {
    watches: Watches,
    /// Pages whose words are noted in `words` even though nothing in them is watched.
    surveyed: Watches,
    /// Whether translated code marks the words that it uses, so that those pages need no tracing.
    pub(crate) has_marks: bool,
    /// Accesses that end the run after their step.
    pub(crate) catches: Watches,
    pub(crate) has_catches: bool,
    pub(crate) has_caught: bool,
    pub(crate) log: Vec<Access>,
    /// For reads and for writes: the words that were accessed in each frame of memory, and the
    /// frames that have any.
    words: [(Vec<PageWords>, Vec<usize>); 2],
}

impl Tracer {
    pub(crate) fn new(frames: usize) -> Self {
        Self { words: [(); 2].map(|()| (vec![[0; _]; frames], Vec::new())), ..Self::default() }
    }

    /// Gives `true` if anything changed, so that the TLB must be flushed.
    pub(crate) fn set(
        &mut self,
        memory: &mut Memory,
        engine: Engine,
        watches: &Watches,
        surveyed: &Watches,
    ) -> bool {
        if (&self.watches, &self.surveyed) == (watches, surveyed) {
            return false;
        }
        self.flag_pages(memory, false);
        (self.watches, self.surveyed) = (watches.clone(), surveyed.clone());
        self.has_marks = *surveyed != Watches::default() && engine.prepare_marks();
        self.flag_pages(memory, true);
        true
    }

    pub(crate) fn set_catches(&mut self, memory: &mut Memory, catches: &Watches) {
        self.flag_pages(memory, false);
        (self.catches, self.has_catches) = (catches.clone(), *catches != Watches::default());
        self.flag_pages(memory, true);
    }

    fn flag_pages(&self, memory: &mut Memory, on: bool) {
        const TRACED: [u8; 2] = [flag::TRACE_READS, flag::TRACE_WRITES];
        let surveyed = if self.has_marks { [flag::SURVEYED; 2] } else { TRACED };
        for (Watches { reads, writes }, flags) in
            [(&self.watches, TRACED), (&self.surveyed, surveyed), (&self.catches, TRACED)]
        {
            for (set, traced) in [reads, writes].into_iter().zip(flags) {
                for span in set.spans() {
                    span.blocks(PAGE_SIZE).for_each(|page| memory.set_traced(page, traced, on));
                }
            }
        }
    }

    #[inline]
    pub(crate) fn is_watched(&self, span: Span, write: bool) -> bool {
        self.watches.hold(span, write)
    }

    /// Notes an access to these bytes of a traced page.
    #[inline]
    pub(crate) fn note_words(&mut self, range: &Range<usize>, write: bool) {
        let (pages, used) = &mut self.words[usize::from(write)];
        for word in [range.start / 4, (range.end - 1) / 4] {
            let (page, index) = (&mut pages[word / WORDS_IN_PAGE], word % WORDS_IN_PAGE);
            if page[index / 32] >> (index % 32) & 1 == 0 {
                used.extend((*page == PageWords::default()).then_some(word / WORDS_IN_PAGE));
                page[index / 32] |= 1 << (index % 32);
            }
        }
    }

    /// For reads and for writes: the words of each page that were noted since the last call.
    pub(crate) fn take_words(&mut self, memory: &Memory) -> [FxHashMap<Address, PageWords>; 2] {
        self.words.each_mut().map(|(pages, used)| {
            let take = |frame: usize| {
                (memory.home(frame * PAGE_SIZE as usize), std::mem::take(&mut pages[frame]))
            };
            used.drain(..).map(take).collect()
        })
    }

    /// Adds the marks of the surveyed pages to `words`, from each address that they have.
    pub(crate) fn take_marks(
        &self,
        engine: Engine,
        map: &MemoryMap,
        words: &mut [FxHashMap<Address, PageWords>; 2],
    ) {
        for (kind, set) in [&self.surveyed.reads, &self.surveyed.writes]
            .into_iter()
            .enumerate()
            .filter(|_| self.has_marks)
        {
            for (region, span) in map
                .regions()
                .iter()
                .flat_map(|region| set.spans().iter().map(move |&span| (region, span)))
            {
                let home = Span::new(region.home_of(region.span.start), region.span.len);
                for page in
                    home.intersection(span).into_iter().flat_map(|part| part.blocks(PAGE_SIZE))
                {
                    engine.take_marks(
                        region.span.start + (page - home.start),
                        kind == 1,
                        words[kind].entry(page).or_default(),
                    );
                }
            }
        }
    }

    /// Takes back what an abandoned instruction did at `step`, as it will be run again.
    pub(crate) fn undo(&mut self, memory: &mut Memory, step: Step) {
        while let Some(access) =
            self.log.pop_if(|access| access.step == step && access.by == Actor::Cpu)
        {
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
