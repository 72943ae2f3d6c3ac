//! Putting a firmware on a board.

use std::path::PathBuf;

use thumbback_formats::{Address, CoreModel, Firmware, MemoryImage, PAGE_SIZE, Span};

use crate::image::Image;
use crate::{Board, InputError, system};

/// The files and names that a run starts from.
#[derive(Clone, Default)]
pub struct Sources {
    /// The firmware.
    pub image: PathBuf,
    /// A board's name or file. Without one, the first built-in board that fits is taken.
    pub board: Option<String>,
}

/// A firmware on its board, ready to run.
pub struct Setup {
    /// The board.
    pub board: Board,
    /// The files, and the names of the board's registers.
    pub firmware: Firmware,
    pub(crate) loaded: MemoryImage,
    /// The bytes that were loaded, by the addresses that the files give.
    pub(crate) spans: Vec<Span>,
    /// The vector table at reset.
    pub(crate) vectors: Address,
}

impl Setup {
    /// Reads and checks everything, so that nothing fails once a run has started.
    pub fn load(sources: &Sources) -> Result<Self, InputError> {
        let image = Image::read(&sources.image)?;
        let mut setup = match &sources.board {
            Some(name) => Self::fit(&image, Board::load(name)?)?,
            None => Self::infer(&image)?,
        };
        setup.firmware.registers.extend(setup.board.registers().chain(system::register_names()));
        setup.firmware.files.push(image.file);
        Ok(setup)
    }

    fn infer(image: &Image) -> Result<Self, InputError> {
        let needed = image.contents.core.unwrap_or(CoreModel::M4F);
        let mut boards = Board::built_in().map(Board::load).collect::<Result<Vec<_>, _>>()?;
        boards.retain(|board| board.core.runs_code_for(needed));
        boards.sort_by_key(|board| board.core != needed);
        let mut attempts = boards.into_iter().map(|board| Self::fit(image, board));
        let first = attempts.next().unwrap_or_else(|| {
            Err(InputError::new(
                &image.path,
                "no board has its core; name a board file with --board",
            ))
        });
        first.or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)))
    }

    fn fit(image: &Image, board: Board) -> Result<Self, InputError> {
        let fail = |cause: String| Err(InputError::new(&image.path, cause));
        if let Some(needed) =
            image.contents.core.filter(|&needed| !board.core.runs_code_for(needed))
        {
            let (needed, has) = (needed.name(), board.core.name());
            return fail(format!(
                "it is built for a {needed}, but {} has a {has}; see `thumbback boards`",
                board.name
            ));
        }
        let mut loaded = MemoryImage::default();
        for piece in &image.contents.pieces {
            let span = piece.span();
            if span.end() > 1 << 32
                || span.blocks(PAGE_SIZE).any(|page| board.memory.home(page).is_none())
            {
                return fail(format!(
                    "its bytes at {:#010x} to {:#010x} lie outside the memory of {}; choose another --board (see `thumbback boards`) or correct the linker script",
                    span.start,
                    span.end() - 1,
                    board.name,
                ));
            }
            for region in board.memory.regions() {
                let Some(part) = region.span.intersection(span) else { continue };
                loaded.write(
                    region.home_of(part.start),
                    &piece.bytes[(part.start - span.start) as usize..][..part.len as usize],
                );
            }
        }
        let spans = image.contents.pieces.iter().map(|piece| piece.span()).collect();
        let mut setup = Self { board, firmware: Firmware::default(), loaded, spans, vectors: 0 };
        // A firmware that is linked to follow a bootloader starts as that would start it.
        if !setup.is_loaded(0) {
            let lowest = setup.spans.iter().map(|span| span.start).min();
            setup.vectors = image.contents.vectors.or(lowest).unwrap_or(0);
        }
        match setup.vector_table_fault() {
            Some(fault) => fail(format!(
                "the vector table at {:#010x} is bad: {fault}; check that the linker script keeps it and puts it first",
                setup.vectors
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
