//! Putting a firmware into the memory of a board.

use thumbback_chips::{Board, InputError, InputErrorKind, Located, StimulusEvent};
use thumbback_formats::{Address, Firmware, MemoryImage, PAGE_SIZE, RegionKind, Span};

use crate::image::Piece;
use crate::setup::images::Images;

/// A firmware on its board, ready to run.
pub struct Setup {
    /// The board.
    pub board: Board,
    /// The files, and the names of the board's registers.
    pub firmware: Firmware,
    pub(crate) loaded: MemoryImage,
    /// The bytes that were loaded, by the addresses that the files give.
    pub(crate) spans: Vec<Span>,
    pub(crate) variables: Vec<Span>,
    /// The vector table at reset.
    pub(crate) vectors: Address,
    /// In order of time.
    pub(crate) stimuli: Vec<Located<StimulusEvent>>,
    /// Whether the console's input goes to RTT.
    pub(crate) rtt_takes_input: bool,
}

impl Setup {
    pub(crate) fn fit(images: &Images, board: Board) -> Result<Self, InputError> {
        let first = &images.loaded[0].path;
        if let Some(needed) = images.core().filter(|&needed| !board.core.runs_code_for(needed)) {
            let (needed, has) = (needed.name(), board.core.name());
            return Err(InputError::new(
                InputErrorKind::Mismatch,
                first,
                format!(
                    "it is built for a {needed}, but {} has a {has}; see `thumbback boards`",
                    board.name
                ),
            ));
        }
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
                        "its bytes at {:#010x} to {:#010x} lie outside the memory of {}; choose another --board (see `thumbback boards`), or give --svd",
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
            loaded.set_page(page, &[0xFF; _]);
        }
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
            rtt_takes_input: false,
        };
        // A firmware that is linked to follow a bootloader starts as that would start it.
        if !setup.is_loaded(setup.vectors) {
            setup.vectors = images.vectors();
        }
        match setup.vector_table_fault() {
            Some(fault) => Err(InputError::new(
                InputErrorKind::Mismatch,
                first,
                format!(
                    "the vector table at {:#010x} is bad: {fault}; check that the firmware has one, and that the linker script keeps it and puts it first",
                    setup.vectors
                ),
            )),
            None => Ok(setup),
        }
    }

    fn is_loaded(&self, address: Address) -> bool {
        let mut homes = self.spans.iter().flat_map(|&span| self.board.memory.home_spans(span));
        self.board.memory.home(address).is_some_and(|home| homes.any(|span| span.contains(home)))
    }

    fn vector_table_fault(&self) -> Option<String> {
        let memory = &self.board.memory;
        let byte = |offset| {
            memory.home(self.vectors.wrapping_add(offset)).map_or(0, |home| self.loaded.byte(home))
        };
        let [stack, handler] =
            [0, 4].map(|word| u32::from_le_bytes([0, 1, 2, 3].map(|offset| byte(word + offset))));
        if handler & 1 == 0 {
            Some(format!("its reset handler, {handler:#010x}, lacks the Thumb bit"))
        } else if !self.is_loaded(handler & !1) {
            Some(format!("its reset handler, {handler:#010x}, lies outside the firmware"))
        } else if memory.home(stack.wrapping_sub(4)).is_none() {
            Some(format!(
                "its stack pointer, {stack:#010x}, lies outside the memory of {}",
                self.board.name
            ))
        } else {
            None
        }
    }
}
