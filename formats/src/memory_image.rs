//! All memory at one moment, cheap to copy and to compare.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::Address;

/// The unit in which memory is tracked and stored. It is the page size of the emulator's TLB.
pub const PAGE_SIZE: u32 = 1024;

/// The bytes of one page.
pub type Page = [u8; PAGE_SIZE as usize];

const ZEROS: Page = [0; PAGE_SIZE as usize];
const GROUP_PAGES: usize = 64;
const GROUP_SIZE: u32 = PAGE_SIZE * GROUP_PAGES as u32;

type Group = [Option<Arc<Page>>; GROUP_PAGES];

/// Memory by home address, zero where nothing was put. Copies share their unchanged pages.
#[derive(Clone, Debug, Default)]
pub struct MemoryImage {
    groups: BTreeMap<Address, Arc<Group>>,
    hash: u64,
}

fn place(address: Address) -> (Address, usize) {
    (address / GROUP_SIZE * GROUP_SIZE, (address % GROUP_SIZE / PAGE_SIZE) as usize)
}

fn page_hash(address: Address, page: &Page) -> u64 {
    xxhash_rust::xxh3::xxh3_64_with_seed(page, address.into())
}

impl MemoryImage {
    /// The page that holds `address`.
    pub fn page(&self, address: Address) -> &Page {
        let (group, index) = place(address);
        self.groups.get(&group).and_then(|group| group[index].as_deref()).unwrap_or(&ZEROS)
    }

    /// The byte at `address`.
    pub fn byte(&self, address: Address) -> u8 {
        self.page(address)[(address % PAGE_SIZE) as usize]
    }

    /// Replaces the page that starts at `address`.
    pub fn set_page(&mut self, address: Address, page: &Page) {
        let old = self.page(address);
        if old == page {
            return;
        }
        self.hash ^= page_hash(address, old) ^ page_hash(address, page);
        let (group, index) = place(address);
        let group = self.groups.entry(group).or_insert_with(|| Arc::new([const { None }; _]));
        Arc::make_mut(group)[index] = (page != &ZEROS).then(|| Arc::new(*page));
    }

    /// Replaces the bytes from `address` on.
    pub fn write(&mut self, mut address: Address, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let offset = (address % PAGE_SIZE) as usize;
            let mut page = *self.page(address);
            let (part, rest) = bytes.split_at(bytes.len().min(page.len() - offset));
            page[offset..offset + part.len()].copy_from_slice(part);
            self.set_page(address - offset as u32, &page);
            (address, bytes) = (address.wrapping_add(part.len() as u32), rest);
        }
    }

    /// A hash of the contents, whatever their history.
    pub fn hash(&self) -> u64 {
        self.hash
    }

    /// The start of each page that differs between the images, in order.
    pub fn differences(&self, other: &MemoryImage) -> Vec<Address> {
        const EMPTY: &Group = &[const { None }; _];
        let mut pages = Vec::new();
        for &start in self.groups.keys().chain(other.groups.keys()).collect::<BTreeSet<_>>() {
            let [ours, theirs] =
                [self, other].map(|image| image.groups.get(&start).map_or(EMPTY, Arc::as_ref));
            if !std::ptr::eq(ours, theirs) {
                // `Arc` compares pointers before contents.
                let differing = (0..GROUP_PAGES).filter(|&index| ours[index] != theirs[index]);
                pages.extend(differing.map(|index| start + index as u32 * PAGE_SIZE));
            }
        }
        pages
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_depends_on_contents_and_place_alone() {
        let mut image = MemoryImage::default();
        image.write(0x2000_03FE, &[1, 2, 3, 4]);
        let mut moved = MemoryImage::default();
        moved.write(0x2000_07FE, &[1, 2, 3, 4]);
        assert_ne!(image.hash(), moved.hash());
        assert_eq!(image.differences(&moved), [0x2000_0000, 0x2000_0400, 0x2000_0800]);

        moved.write(0x2000_07FE, &[0; 4]);
        moved.write(0x2000_03FE, &[1, 2, 3, 4]);
        assert_eq!(image.hash(), moved.hash());
        assert_eq!(image.differences(&moved), []);
    }
}
