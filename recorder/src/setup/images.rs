//! A firmware's files, and what they tell about the chip.

use thumbback_chips::{Board, InputError};
use thumbback_formats::{Address, AddressSet, CoreModel, PAGE_SIZE, Span};

use crate::Sources;
use crate::image::{Image, Piece};

/// The files of a firmware.
pub(crate) struct Images {
    pub(crate) loaded: Vec<Image>,
    pub(crate) symbols: Vec<Image>,
}

impl Images {
    pub(crate) fn read(sources: &Sources) -> Result<Self, InputError> {
        let (mut bases, mut loaded) =
            (sources.bases.iter().copied().peekable(), Vec::<Image>::new());
        let symbols = sources.symbols.iter().map(|path| Image::read_symbols(path));
        let symbols = symbols.collect::<Result<Vec<_>, _>>()?;
        let linked_at = match (&sources.images[..], &symbols[..]) {
            ([_], [elf]) => elf.contents.pieces.iter().map(|piece| piece.start).min(),
            _ => None,
        };
        for path in &sources.images {
            let image = Image::read(path, bases.peek().copied().or(linked_at))?;
            bases.next_if(|_| image.is_raw);
            for other in &loaded {
                let spans: AddressSet = other.contents.pieces.iter().map(Piece::span).collect();
                if let Some(piece) =
                    image.contents.pieces.iter().find(|piece| spans.overlaps(piece.span()))
                {
                    let cause = format!(
                        "its bytes from {:#010x} overlap {}; link one elsewhere, or give it with --symbols",
                        piece.start, other.path
                    );
                    return Err(InputError::invalid(&image.path, cause));
                }
            }
            loaded.push(image);
        }
        if bases.next().is_some() {
            return Err(InputError::invalid(
                "--base",
                "there is no raw image for it, as the others say where they load; leave it out",
            ));
        }
        Ok(Self { loaded, symbols })
    }

    /// The RAM that they are known to use. Tables in flash can be marked writable too.
    pub(crate) fn variables(&self) -> impl Iterator<Item = Span> {
        let all =
            self.loaded.iter().chain(&self.symbols).flat_map(|image| &image.contents.variables);
        let is_in_flash = |span: Span| {
            span.start >> 24 == self.vectors() >> 24
                && self.pieces().any(|piece| piece.span().overlaps(span))
        };
        all.copied().filter(move |&span| span.len > 0 && !is_in_flash(span))
    }

    pub(crate) fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.loaded.iter().flat_map(|image| &image.contents.pieces)
    }

    pub(crate) fn core(&self) -> Option<CoreModel> {
        self.loaded
            .iter()
            .chain(&self.symbols)
            .filter_map(|image| image.contents.core)
            .max_by_key(|&core| core as u8)
    }

    /// The first vector table, going by the files alone.
    pub(crate) fn vectors(&self) -> Address {
        let tables = self.loaded.iter().filter_map(|image| {
            image.contents.vectors.or(image.contents.pieces.iter().map(|piece| piece.start).min())
        });
        tables.min().unwrap_or(0)
    }

    fn stack(&self) -> Address {
        let at = self.vectors();
        let bytes = self.pieces().find_map(|piece| {
            piece.bytes.get(at.checked_sub(piece.start)? as usize..)?.first_chunk()
        });
        bytes.map_or(0, |&bytes| u32::from_le_bytes(bytes))
    }

    /// The memory that they need, each region with whether it is flash.
    pub(crate) fn memory(&self) -> Vec<(Span, bool)> {
        let round = |span: Span, size: u32| {
            let start = span.start / size * size;
            Span::new(
                start,
                (span
                    .end()
                    .next_multiple_of(size.into())
                    .min(0xE000_0000)
                    .saturating_sub(start.into())) as u32,
            )
        };
        // RAM starts at a multiple of 64 KiB, and as a rule at one of 1 MiB with the stack on top.
        let top = self.stack().wrapping_sub(4);
        let stack = Span::new(top & !0xF_FFFF, (top & 0xF_FFFF) + 4);
        let ram: AddressSet =
            self.variables().chain([stack]).map(|span| round(span, 64 << 10)).collect();
        let pages = self.pieces().flat_map(|piece| round(piece.span(), 64 << 10).blocks(PAGE_SIZE));
        let flash: AddressSet = pages
            .map(|page| Span::new(page, PAGE_SIZE))
            .filter(|&page| !ram.overlaps(page))
            .collect();
        ram.spans()
            .iter()
            .map(|&span| (span, false))
            .chain(flash.spans().iter().map(|&span| (span, true)))
            .collect()
    }

    /// Whether they seem made for `board`: the stack starts at the top of its RAM, and they hold
    /// an address in its console.
    pub(crate) fn suit(&self, board: &Board) -> bool {
        let consoles: AddressSet = board
            .peripherals
            .iter()
            .filter(|placed| placed.entry.console)
            .map(|placed| placed.span)
            .collect();
        board.memory.homes().any(|span| span.end() == self.stack().into())
            && self.hold_address_in(&consoles)
    }

    /// Whether they seem to start the other cores of `board`.
    pub(crate) fn start_cores_of(&self, board: &Board) -> bool {
        let controls =
            board.peripherals.iter().filter(|placed| placed.kind.name == "sse-system-control");
        self.hold_address_in(&controls.map(|placed| placed.span).collect())
    }

    fn hold_address_in(&self, set: &AddressSet) -> bool {
        let mut words = self.pieces().flat_map(|piece| piece.bytes.as_chunks().0);
        words.any(|&word| set.overlaps(Span::new(u32::from_le_bytes(word), 1)))
    }
}
