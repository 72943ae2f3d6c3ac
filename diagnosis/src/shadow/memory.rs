//! The shadow of RAM. A page gets its shadow when it is first used.

use thumbback_formats::{Address, MemoryImage, MemoryMap, PAGE_SIZE, RegionKind, Span, Step};

use super::value::{Packed, Shadow};

const BYTES: usize = PAGE_SIZE as usize;
const NOT_LOOKED_UP: u32 = 0;
const NOT_RAM: u32 = u32::MAX;

pub(crate) struct Page {
    pub(crate) shadows: [Packed; BYTES / 4],
    /// What was stored, other than through SP.
    bytes: [u8; BYTES],
    /// The low half of the step at which each byte last changed, or else 0.
    changed: [u32; BYTES],
    /// The same for the last load from each word, once the run has had an exception.
    read: [u32; BYTES / 4],
}

#[inline]
pub(crate) fn word_in_page(address: Address) -> usize {
    address as usize % BYTES / 4
}

impl Page {
    /// Notes a store that lies within a word. Gives whether it changes anything. A value that is not known does.
    #[inline]
    pub(crate) fn note_store(&mut self, span: Span, value: Option<u32>, time: Step) -> bool {
        let (start, new) = (span.start as usize % BYTES, value.unwrap_or(0).to_le_bytes());
        if span.len == 4 {
            let start = start & !3;
            let changes = value.is_none() || self.bytes[start..start + 4] != new;
            if changes {
                self.bytes[start..start + 4].copy_from_slice(&new);
                self.changed[start..start + 4].fill(time as u32);
            }
            return changes;
        }
        let mut changes = false;
        for (at, byte) in (start..start + span.len as usize).zip(new) {
            if self.bytes[at % BYTES] != byte || value.is_none() {
                (self.bytes[at % BYTES], self.changed[at % BYTES], changes) =
                    (byte, time as u32, true);
            }
        }
        changes
    }

    #[inline]
    pub(crate) fn note_load(&mut self, address: Address, time: Step) {
        self.read[word_in_page(address)] = time as u32;
    }
}

pub(crate) struct ShadowMemory {
    map: MemoryMap,
    at_start: MemoryImage,
    /// For each page of the address space: its place in `pages`, from 1.
    places: Vec<u32>,
    pages: Vec<Page>,
}

/// The latest step up to `now` that has this low half.
fn widen(stamp: u32, now: Step) -> Option<Step> {
    now.checked_sub((now as u32).wrapping_sub(stamp).into()).filter(|_| stamp != 0)
}

impl ShadowMemory {
    pub(crate) fn new(map: &MemoryMap, at_start: MemoryImage) -> Self {
        let places = vec![NOT_LOOKED_UP; (1 << 32) / BYTES];
        Self { map: map.clone(), at_start, places, pages: Vec::new() }
    }

    /// The page that holds `address`, if that is RAM.
    #[inline]
    pub(crate) fn page(&mut self, address: Address) -> Option<&mut Page> {
        let place = match self.places[address as usize / BYTES] {
            NOT_LOOKED_UP => self.look_up(address),
            place => place,
        };
        self.pages.get_mut(place as usize - 1)
    }

    #[cold]
    fn look_up(&mut self, address: Address) -> u32 {
        let is_ram =
            |&home: &Address| self.map.spans_of(RegionKind::Ram).any(|span| span.contains(home));
        let place = match self.map.home(address).filter(is_ram) {
            None => NOT_RAM,
            Some(home) if self.places[home as usize / BYTES] == NOT_LOOKED_UP => {
                let (shadows, bytes) = ([Shadow::UNKNOWN.into(); _], *self.at_start.page(home));
                self.pages.push(Page { shadows, bytes, changed: [0; _], read: [0; _] });
                self.places[home as usize / BYTES] = self.pages.len() as u32;
                self.pages.len() as u32
            }
            Some(home) => self.places[home as usize / BYTES],
        };
        self.places[address as usize / BYTES] = place;
        place
    }

    /// What a halfword of any memory held when the recording started.
    pub(crate) fn halfword_at_start(&self, address: Address) -> Option<u16> {
        let home = self.map.home(address)?;
        Some(u16::from_le_bytes([self.at_start.byte(home), self.at_start.byte(home | 1)]))
    }

    pub(crate) fn is_ram(&mut self, address: Address) -> bool {
        self.page(address).is_some()
    }

    #[inline]
    pub(crate) fn shadow(&mut self, address: Address) -> Option<Shadow> {
        self.page(address).map(|page| page.shadows[word_in_page(address)].into())
    }

    /// Changes the shadow of each word of RAM in `span`.
    #[inline]
    pub(crate) fn update(&mut self, span: Span, mut change: impl FnMut(Address, &mut Shadow)) {
        let mut at = u64::from(span.start & !3);
        while at < span.end().min(1 << 32) {
            let end = span.end().min((at | (BYTES as u64 - 1)) + 1);
            let Some(page) = self.page(at as Address) else { return };
            let shadows =
                &mut page.shadows[word_in_page(at as Address)..][..(end - at).div_ceil(4) as usize];
            for (index, kept) in shadows.iter_mut().enumerate() {
                let mut shadow = Shadow::from(*kept);
                change(at as Address + 4 * index as Address, &mut shadow);
                *kept = shadow.into();
            }
            at = end;
        }
    }

    /// The last step that changed any of the first bytes of `span`.
    pub(crate) fn last_change(&mut self, span: Span, now: Step) -> Option<Step> {
        let bytes = (0..span.len.min(8)).map(|offset| span.start.wrapping_add(offset));
        bytes.filter_map(|at| widen(self.page(at)?.changed[at as usize % BYTES], now)).max()
    }

    /// Whether storing `value` would change the first word of `span`.
    pub(crate) fn would_change(&mut self, span: Span, value: u32) -> bool {
        let mut bytes =
            (0..span.len).map(|offset| span.start.wrapping_add(offset)).zip(value.to_le_bytes());
        bytes.any(|(at, byte)| {
            self.page(at).is_none_or(|page| page.bytes[at as usize % BYTES] != byte)
        })
    }

    /// The last step that read the word at `address`.
    pub(crate) fn last_read(&mut self, address: Address, now: Step) -> Option<Step> {
        widen(self.page(address)?.read[word_in_page(address)], now)
    }

    /// After a reset, no value has a known origin. What results from a finding still does.
    pub(crate) fn forget_origins(&mut self) {
        for shadow in self.pages.iter_mut().flat_map(|page| &mut page.shadows) {
            *shadow = Shadow { taint: Shadow::from(*shadow).taint, ..Shadow::UNKNOWN }.into();
        }
    }
}
