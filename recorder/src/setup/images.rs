//! A firmware's files, and what they tell about the chip.

use thumbback_chips::catalogue::Needs;
use thumbback_chips::{Board, InputError};
use thumbback_formats::{Address, AddressSet, CoreModel, Span};

use super::sources::Sources;
use super::survey::Survey;
use crate::image::{Image, Piece, vectors};

/// The files of a firmware.
pub(crate) struct Images {
    pub(crate) loaded: Vec<Image>,
    pub(crate) symbols: Vec<Image>,
    /// The first vector table.
    pub(super) vectors: Address,
}

impl Images {
    /// Whether the flash starts with a second stage that the RP2040's boot ROM would accept.
    pub(super) fn has_rp2040_boot_block(&self) -> bool {
        let byte = |address: u32| {
            self.pieces()
                .find_map(|piece| piece.bytes.get(address.checked_sub(piece.start)? as usize))
                .copied()
        };
        let block: Option<Vec<_>> = (0x1000_0000..0x1000_0100).map(byte).collect();
        let checksum =
            |code| crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(code).to_le_bytes();
        block
            .as_ref()
            .and_then(|block| block.split_last_chunk())
            .is_some_and(|(code, &stored)| checksum(code) == stored)
    }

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
        let mut images = Self { loaded, symbols, vectors: 0 };
        images.vectors = images.find_vectors();
        Ok(images)
    }

    /// The RAM that they are known to use. Tables in flash can be marked writable too.
    pub(crate) fn variables(&self) -> impl Iterator<Item = Span> {
        let all =
            self.loaded.iter().chain(&self.symbols).flat_map(|image| &image.contents.variables);
        let is_in_flash = |span: Span| {
            span.start >> 24 == self.vectors >> 24
                && self.pieces().any(|piece| piece.span().overlaps(span))
        };
        all.copied().filter(move |&span| span.len > 0 && !is_in_flash(span))
    }

    pub(crate) fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.loaded.iter().flat_map(|image| &image.contents.pieces)
    }

    pub(crate) fn core(&self) -> Option<CoreModel> {
        CoreModel::covering(
            self.loaded.iter().chain(&self.symbols).filter_map(|image| image.contents.core),
        )
    }

    /// The loaded bytes from `address` to the end of their piece.
    fn bytes_at(&self, address: Address) -> &[u8] {
        let piece = self.pieces().find(|piece| piece.span().contains(address));
        piece.map_or(&[], |piece| &piece.bytes[(address - piece.start) as usize..])
    }

    /// The first vector table, going by the files alone. It may lie behind a boot header, or after
    /// a piece that holds only data.
    fn find_vectors(&self) -> Address {
        let is_loaded = |address| !self.bytes_at(address).is_empty();
        let table = |image: &Image| {
            let mut pieces: Vec<_> = image.contents.pieces.iter().collect();
            pieces.sort_by_key(|piece| piece.start);
            let found = || {
                pieces
                    .iter()
                    .find_map(|piece| Some(piece.start + vectors::find(&piece.bytes, is_loaded)?))
            };
            // A table that is copied to RAM is named by where it runs, and not by where it is loaded.
            let named = image.contents.vectors.filter(|&address| is_loaded(address));
            named.or_else(found).or(pieces.first().map(|piece| piece.start))
        };
        self.loaded.iter().filter_map(table).min().unwrap_or(0)
    }

    /// What the files tell about the chip. `reads_code` adds a survey of the code.
    pub(super) fn needs(&self, reads_code: bool) -> Needs {
        let bytes_at = |address| self.bytes_at(address);
        let survey =
            if reads_code { Survey::new(self.vectors, &bytes_at) } else { Survey::default() };
        Needs {
            core: self.core(),
            core_of_code: survey.core,
            loaded: self.pieces().map(Piece::span).collect(),
            variables: self.variables().collect(),
            vectors: self.vectors,
            stack: self.stack(),
            touched: survey.touched,
            pointers: survey.pointers,
            entry_points: survey.entry_points,
        }
    }

    pub(super) fn stack(&self) -> Address {
        self.bytes_at(self.vectors).first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes))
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
        board.memory.homes().any(|span| span.end() == u64::from(self.stack()))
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
