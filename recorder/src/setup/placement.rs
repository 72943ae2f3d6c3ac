//! Putting a firmware into the memory of a board.

use std::path::PathBuf;

use thumbback_chips::{Board, InputError, InputErrorKind, Located, Pin, StimulusEvent};
use thumbback_formats::{Address, Firmware, MemoryImage, PAGE_SIZE, RegionKind, Span};

use crate::image::Piece;
use crate::setup::images::Images;

/// What a board was made from.
#[derive(Default)]
pub(super) struct Origin {
    pub(super) board: Option<String>,
    pub(super) chip: Option<&'static str>,
    pub(super) svd: Option<PathBuf>,
    /// The text of the generic board, if that is what it is.
    pub(super) generic: Option<String>,
}

/// A firmware on its board, ready to run.
pub struct Setup {
    /// The board.
    pub board: Board,
    /// The files, and the names of the board's registers.
    pub firmware: Firmware,
    /// The memory as the images load it.
    pub loaded: MemoryImage,
    /// The bytes that were loaded, by the addresses that the files give.
    pub(crate) spans: Vec<Span>,
    pub(crate) variables: Vec<Span>,
    /// The vector table at reset.
    pub(crate) vectors: Address,
    /// In order of time.
    pub(crate) stimuli: Vec<Located<StimulusEvent>>,
    /// The pins whose changes are stored.
    pub(crate) pins: Vec<Pin>,
    /// Whether the console's input goes to RTT.
    pub(crate) rtt_takes_input: bool,
    /// Whether an image holds the start of RTT's ID, forwards or as SEGGER's code stores it.
    pub(crate) mentions_rtt: bool,
    /// Whether the user has named the console, so that no other is looked for.
    pub(crate) has_named_console: bool,
    pub(super) origin: Origin,
    /// What the user should know about how the board was chosen.
    pub notes: Vec<String>,
}

impl Setup {
    pub(crate) fn fit(images: &Images, mut board: Board) -> Result<Self, InputError> {
        let first = &images.loaded[0].path;
        if let Some(needed) = images.core().filter(|&needed| !board.core.runs_code_for(needed)) {
            let (needed, has) = (needed.name(), board.core.name());
            return Err(InputError::new(
                InputErrorKind::Mismatch,
                first,
                format!(
                    "it is built for a {needed}, but {} has a {has}; name the right --chip or --board (see `thumbback chips` and `thumbback boards`)",
                    board.name
                ),
            ));
        }
        board.map_option_bytes(
            images.pieces().map(Piece::span).filter(|span| !span.contains(images.vectors)),
        );
        for image in &images.loaded {
            let is_outside = |span: &Span| {
                span.end() > 1 << 32
                    || span.blocks(PAGE_SIZE).any(|page| board.memory.home(page).is_none())
            };
            if let Some(span) = image.contents.pieces.iter().map(Piece::span).find(is_outside) {
                return Err(InputError::new(
                    InputErrorKind::Mismatch,
                    &image.path,
                    format!(
                        "its bytes at {:#010x} to {:#010x} lie outside the memory of {}; name the right --chip or --board (see `thumbback chips` and `thumbback boards`)",
                        span.start,
                        span.end() - 1,
                        board.name,
                    ),
                ));
            }
        }
        let mut loaded = MemoryImage::default();
        for page in board.memory.spans_of(RegionKind::Flash).flat_map(|span| span.blocks(PAGE_SIZE))
        {
            loaded.set_page(page, &[board.erased_byte(); _]);
        }
        board.words.iter().for_each(|&(home, value)| loaded.write(home, &value.to_le_bytes()));
        for (piece, region) in images
            .pieces()
            .flat_map(|piece| board.memory.regions().iter().map(move |region| (piece, region)))
        {
            let Some(part) = region.span.intersection(piece.span()) else { continue };
            loaded.write(
                region.home_of(part.start),
                &piece.bytes[(part.start - piece.start) as usize..][..part.len as usize],
            );
        }
        let spans = images.pieces().map(Piece::span).collect();
        let mut setup = Self {
            vectors: board.vectors,
            board,
            firmware: Firmware::default(),
            loaded,
            spans,
            variables: images.variables().collect(),
            stimuli: Vec::new(),
            pins: Vec::new(),
            rtt_takes_input: false,
            mentions_rtt: false,
            has_named_console: false,
            origin: Origin::default(),
            notes: Vec::new(),
        };
        // A firmware that is linked to follow a bootloader starts as that would start it.
        // So does one behind a boot header, unless the board says where its vectors lie.
        if !setup.is_loaded(setup.vectors)
            || !setup.board.has_own_vectors && setup.vector_table_fault().is_some()
        {
            setup.vectors = images.vectors;
        }
        let stack = setup.vector(0);
        let cause = match setup.vector_table_fault() {
            Some(fault) => format!(
                "the vector table at {:#010x} is bad: {fault}; check that the firmware has one, and that the linker script keeps it and puts it first",
                setup.vectors
            ),
            None if setup.board.memory.home(stack.wrapping_sub(4)).is_none() => format!(
                "its stack pointer, {stack:#010x}, lies outside the memory of {}; name the right --chip or --board, or correct the linker script",
                setup.board.name
            ),
            None => return Ok(setup),
        };
        Err(InputError::new(InputErrorKind::Mismatch, first, cause))
    }

    pub(crate) fn is_loaded(&self, address: Address) -> bool {
        let mut homes = self.spans.iter().flat_map(|&span| self.board.memory.home_spans(span));
        self.board.memory.home(address).is_some_and(|home| homes.any(|span| span.contains(home)))
    }

    /// An entry of the vector table.
    fn vector(&self, index: u32) -> u32 {
        let byte = |offset| {
            self.board
                .memory
                .home(self.vectors.wrapping_add(4 * index + offset))
                .map_or(0, |home| self.loaded.byte(home))
        };
        u32::from_le_bytes([0, 1, 2, 3].map(byte))
    }

    fn vector_table_fault(&self) -> Option<String> {
        let handler = self.vector(1);
        if handler & 1 == 0 {
            Some(format!("its reset handler, {handler:#010x}, lacks the Thumb bit"))
        } else if !self.is_loaded(handler & !1) {
            Some(format!("its reset handler, {handler:#010x}, lies outside the firmware"))
        } else {
            None
        }
    }
}
