//! The board's memory in one host buffer, and what has happened to each page of it.

use std::ops::Range;

use rustc_hash::FxHashMap;
use thumbback_formats::{
    Address, AddressSet, MemoryImage, MemoryMap, PAGE_SIZE, Page, RegionKind, Span,
};

use crate::Instruction;

const PAGE: usize = PAGE_SIZE as usize;

/// Flags of a page.
pub(crate) mod flag {
    pub(crate) const READ: u8 = 1;
    pub(crate) const WRITTEN: u8 = 2;
    /// Code in it has been translated, so each store to it must be checked.
    pub(crate) const CODE: u8 = 4;
    pub(crate) const TRACE_READS: u8 = 8;
    pub(crate) const TRACE_WRITES: u8 = 16;
    pub(crate) const FLASH: u8 = 32;
    /// Another core's exclusive monitor is armed for a word in it.
    pub(crate) const RESERVED: u8 = 64;
    /// Its words are noted as they are used. Translated code does that by itself.
    pub(crate) const SURVEYED: u8 = 128;
}

pub(crate) struct Memory {
    /// The frames.
    bytes: Vec<u8>,
    bit_banding: bool,
    /// For each page of the address space: one more than its *frame*, its place in `bytes`.
    frames: Vec<u32>,
    homes: Vec<Address>,
    flags: Vec<u8>,
    /// The frames that are flagged as read or written.
    touched: Vec<usize>,
    /// The contents, but for the frames that are flagged as written.
    image: MemoryImage,
    /// For each frame that holds translated code: which halfwords those are.
    translated: FxHashMap<usize, [bool; PAGE / 2]>,
    /// The offsets of pages whose translations the engine must drop before it runs again.
    pub(crate) stale_code: Vec<usize>,
}

impl Memory {
    pub(crate) fn new(map: &MemoryMap) -> Self {
        let mut homes: Vec<Address> = map.homes().flat_map(|span| span.blocks(PAGE_SIZE)).collect();
        homes.sort_unstable();
        // The host commits only the parts of these buffers that are used.
        let mut frames = vec![0; (1 << 32) / PAGE];
        for region in map.regions() {
            let first = homes.partition_point(|&home| home < region.home_of(region.span.start));
            for (frame, page) in (first..).zip(region.span.blocks(PAGE_SIZE)) {
                frames[page as usize / PAGE] = frame as u32 + 1;
            }
        }
        let mut flags = vec![0; homes.len()];
        for page in map.spans_of(RegionKind::Flash).flat_map(|span| span.blocks(PAGE_SIZE)) {
            flags[frames[page as usize / PAGE] as usize - 1] = flag::FLASH;
        }
        Self {
            bytes: vec![0; homes.len() * PAGE],
            bit_banding: map.bit_banding,
            frames,
            flags,
            homes,
            touched: Vec::new(),
            image: MemoryImage::default(),
            translated: FxHashMap::default(),
            stale_code: Vec::new(),
        }
    }

    pub(crate) fn buffer(&mut self) -> *mut u8 {
        self.bytes.as_mut_ptr()
    }

    pub(crate) fn frame_count(&self) -> usize {
        self.homes.len()
    }

    /// The byte and the bit that `address` stands for, if it lies in a bit-band alias.
    #[inline]
    pub(crate) fn bit_band(&self, address: Address) -> Option<(Address, u32)> {
        thumbback_formats::bit_band_target(address).filter(|_| self.bit_banding)
    }

    /// Whether a store to any of a short range would go to a flash controller.
    #[inline]
    pub(crate) fn is_flash(&self, range: &Range<usize>) -> bool {
        (self.flags(range.start) | self.flags(range.end - 1)) & flag::FLASH != 0
    }

    /// Whether every byte of `span` is RAM.
    pub(crate) fn is_writable(&self, span: Span) -> bool {
        let is_ram =
            |page| self.offset(page).is_some_and(|offset| self.flags(offset) & flag::FLASH == 0);
        span.end() <= 1 << 32 && span.blocks(PAGE_SIZE).all(is_ram)
    }

    /// Where `address` lies in the buffer, if it is memory.
    #[inline]
    pub(crate) fn offset(&self, address: Address) -> Option<usize> {
        let frame = self.frames[address as usize / PAGE].checked_sub(1)?;
        Some(frame as usize * PAGE + address as usize % PAGE)
    }

    /// Where `span`, of at most a page, lies in the buffer, if its home is one piece of memory.
    #[inline]
    pub(crate) fn range(&self, span: Span) -> Option<Range<usize>> {
        let start = self.offset(span.start)?;
        let last = start + span.len as usize - 1;
        let whole = start / PAGE == last / PAGE
            || self.offset(span.start.checked_add(span.len - 1)?) == Some(last)
                && self.home(last) == self.home(start) + (span.len - 1);
        whole.then_some(start..last + 1)
    }

    /// Whether every byte of `span` is memory.
    pub(crate) fn holds(&self, span: Span) -> bool {
        let is_in_one_page = span.start % PAGE_SIZE + span.len.min(PAGE_SIZE + 1) <= PAGE_SIZE;
        is_in_one_page && self.offset(span.start).is_some()
            || span.end() <= 1 << 32
                && span.blocks(PAGE_SIZE).all(|page| self.offset(page).is_some())
    }

    #[inline]
    pub(crate) fn home(&self, offset: usize) -> Address {
        self.homes[offset / PAGE] + (offset % PAGE) as u32
    }

    #[inline]
    pub(crate) fn bytes(&self, range: Range<usize>) -> &[u8] {
        &self.bytes[range]
    }

    /// The little-endian value of up to four bytes.
    #[inline]
    pub(crate) fn value(&self, range: Range<usize>) -> u32 {
        match self.bytes[range] {
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]),
            ref bytes => bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte)),
        }
    }

    #[inline]
    pub(crate) fn halfword(&self, address: Address) -> Option<u16> {
        let offset = self.offset(address & !1)?;
        Some(u16::from_le_bytes([self.bytes[offset], self.bytes[offset + 1]]))
    }

    #[inline]
    pub(crate) fn flags(&self, offset: usize) -> u8 {
        self.flags[offset / PAGE]
    }

    /// Flags the pages of a short range as read or written, and gives all their flags.
    #[inline]
    pub(crate) fn touch(&mut self, range: Range<usize>, how: u8) -> u8 {
        let mut all = 0;
        for frame in [range.start / PAGE, (range.end - 1) / PAGE] {
            if self.flags[frame] & (flag::READ | flag::WRITTEN) == 0 {
                self.touched.push(frame);
            }
            self.flags[frame] |= how;
            all |= self.flags[frame];
        }
        all
    }

    /// The bytes of a short span, flagged as `how`, unless they need to be checked one by one.
    #[inline]
    pub(crate) fn plain_bytes(&mut self, span: Span, how: u8) -> Option<&mut [u8]> {
        let range = self.range(span)?;
        let is_plain = self.touch(range.clone(), how) & !(flag::READ | flag::WRITTEN) == 0;
        is_plain.then(|| &mut self.bytes[range])
    }

    pub(crate) fn set_traced(&mut self, page: Address, traced: u8, on: bool) {
        if let Some(offset) = self.offset(page) {
            let flags = &mut self.flags[offset / PAGE];
            *flags = if on { *flags | traced } else { *flags & !traced };
        }
    }

    /// Whether putting `bytes` at `start` would change translated code.
    pub(crate) fn changes_code(&self, start: usize, bytes: &[u8]) -> bool {
        (start..).zip(bytes).any(|(offset, &byte)| {
            self.bytes[offset] != byte
                && self.flags(offset) & flag::CODE != 0
                && self.translated[&(offset / PAGE)][offset % PAGE / 2]
        })
    }

    /// Writes at most a page, without flagging it as written.
    #[inline]
    pub(crate) fn put(&mut self, start: usize, bytes: &[u8]) {
        let last = start + bytes.len() - 1;
        if (self.flags(start) | self.flags(last)) & flag::CODE != 0
            && self.changes_code(start, bytes)
        {
            for frame in start / PAGE..=last / PAGE {
                self.flags[frame] &= !flag::CODE;
                self.stale_code.extend(self.translated.remove(&frame).map(|_| frame * PAGE));
            }
        }
        match *bytes {
            // The usual size needs no call of memcpy.
            [a, b, c, d] => self.bytes[start..start + 4].copy_from_slice(&[a, b, c, d]),
            _ => self.bytes[start..=last].copy_from_slice(bytes),
        }
    }

    /// Notes that `span` is translated. Gives `true` if the TLB may let stores to it go unchecked.
    pub(crate) fn note_code(&mut self, span: Span) -> bool {
        let mut writable = false;
        for page in span.blocks(PAGE_SIZE) {
            let part = span.intersection(Span::new(page, PAGE_SIZE));
            let Some(range) = part.and_then(|part| self.range(part)) else { continue };
            let frame = range.start / PAGE;
            writable |= self.flags[frame] & (flag::WRITTEN | flag::CODE) == flag::WRITTEN;
            self.flags[frame] |= flag::CODE;

            self.translated.entry(frame).or_insert([false; _])[range.start % PAGE / 2..]
                [..range.len() / 2]
                .fill(true);
        }
        writable
    }

    /// Whether code in `span` may have been translated.
    pub(crate) fn may_hold_code(&self, span: Span) -> bool {
        const MAX_PAGES_TO_CHECK: u32 = 64;
        let is_code =
            |page| self.offset(page).is_some_and(|offset| self.flags(offset) & flag::CODE != 0);
        span.len > MAX_PAGES_TO_CHECK * PAGE_SIZE || span.blocks(PAGE_SIZE).any(is_code)
    }

    /// All memory as it is now.
    pub(crate) fn image(&mut self) -> &MemoryImage {
        let pages: &[Page] = self.bytes.as_chunks().0;
        for &frame in self.touched.iter().filter(|&&frame| self.flags[frame] & flag::WRITTEN != 0) {
            self.image.set_page(self.homes[frame], &pages[frame]);
        }
        &self.image
    }

    /// The pages read and those written since the last call. The TLB must be flushed after it.
    pub(crate) fn take_touched(&mut self) -> [AddressSet; 2] {
        self.image();
        let sets = [flag::READ, flag::WRITTEN].map(|how| {
            let frames = self.touched.iter().filter(|&&frame| self.flags[frame] & how != 0);
            frames.map(|&frame| Span::new(self.homes[frame], PAGE_SIZE)).collect()
        });
        for frame in self.touched.drain(..) {
            self.flags[frame] &= !(flag::READ | flag::WRITTEN);
        }
        sets
    }

    pub(crate) fn restore(&mut self, image: &MemoryImage) {
        for page in self.image().differences(image) {
            if let Some(offset) = self.offset(page) {
                self.put(offset, image.page(page));
            }
        }
        self.image = image.clone();
    }

    /// The instruction at `address`, if all of it lies in memory.
    #[inline]
    pub(crate) fn instruction(&self, address: Address) -> Option<Instruction> {
        Instruction::read(|index| self.halfword(address.wrapping_add(2 * index)))
    }

    /// The instructions in `span`, with their addresses.
    #[inline]
    pub(crate) fn instructions(&self, span: Span) -> impl Iterator<Item = (Address, Instruction)> {
        let mut offset = 0;
        std::iter::from_fn(move || {
            let address = (offset < span.len).then(|| span.start.wrapping_add(offset))?;
            let instruction = self.instruction(address)?;
            offset += instruction.size();
            Some((address, instruction))
        })
    }
}
