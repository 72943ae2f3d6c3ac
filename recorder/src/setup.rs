//! Putting a firmware on a board.

use std::path::PathBuf;

use thumbback_formats::{
    Address, AddressSet, CoreModel, Firmware, MemoryImage, PAGE_SIZE, RegionKind, Span,
};

use crate::board::{Layers, Located};
use crate::image::{Image, Piece};
use crate::stimulus::{self, Cue};
use crate::svd::Chip;
use crate::{Board, InputError, text};

/// The files and names that a run starts from.
#[derive(Clone, Default)]
pub struct Sources {
    /// The images to load. There is at least one.
    pub images: Vec<PathBuf>,
    /// Where each of the raw images loads.
    pub bases: Vec<Address>,
    /// ELF files that only give symbols.
    pub symbols: Vec<PathBuf>,
    /// A board's name or file. Without one, the built-in board that fits best is taken.
    pub board: Option<String>,
    /// A description of the chip's registers.
    pub svd: Option<PathBuf>,
    /// A table of inputs.
    pub stimulus: Option<PathBuf>,
    /// The UART that is the console, or `rtt`, instead of those that the board names.
    pub console: Option<String>,
    /// Whether the board may start programs.
    pub allow_programs: bool,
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
    pub(crate) variables: Vec<Span>,
    /// The vector table at reset.
    pub(crate) vectors: Address,
    /// In order of time.
    pub(crate) cues: Vec<Located<Cue>>,
    /// Whether the console's input goes to RTT.
    pub(crate) rtt_takes_input: bool,
}

/// The files of a firmware.
struct Images {
    loaded: Vec<Image>,
    symbols: Vec<Image>,
}

impl Images {
    fn read(sources: &Sources) -> Result<Self, InputError> {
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
                    return Err(InputError::new(&image.path, cause));
                }
            }
            loaded.push(image);
        }
        if bases.next().is_some() {
            return Err(InputError::new(
                "--base",
                "there is no raw image for it, as the others say where they load; leave it out",
            ));
        }
        Ok(Self { loaded, symbols })
    }

    /// The RAM that they are known to use. Tables in flash can be marked writable too.
    fn variables(&self) -> impl Iterator<Item = Span> {
        let all =
            self.loaded.iter().chain(&self.symbols).flat_map(|image| &image.contents.variables);
        let is_in_flash = |span: Span| {
            span.start >> 24 == self.vectors() >> 24
                && self.pieces().any(|piece| piece.span().overlaps(span))
        };
        all.copied().filter(move |&span| span.len > 0 && !is_in_flash(span))
    }

    fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.loaded.iter().flat_map(|image| &image.contents.pieces)
    }

    fn core(&self) -> Option<CoreModel> {
        self.loaded
            .iter()
            .chain(&self.symbols)
            .filter_map(|image| image.contents.core)
            .max_by_key(|&core| core as u8)
    }

    /// The first vector table, going by the files alone.
    fn vectors(&self) -> Address {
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
    fn memory(&self) -> Vec<(Span, bool)> {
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
    fn suit(&self, board: &Board) -> bool {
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
    fn start_cores_of(&self, board: &Board) -> bool {
        let controls =
            board.peripherals.iter().filter(|placed| placed.kind.name == "sse-system-control");
        self.hold_address_in(&controls.map(|placed| placed.span).collect())
    }

    fn hold_address_in(&self, set: &AddressSet) -> bool {
        let mut words = self.pieces().flat_map(|piece| piece.bytes.as_chunks().0);
        words.any(|&word| set.overlaps(Span::new(u32::from_le_bytes(word), 1)))
    }
}

impl Setup {
    /// Reads and checks everything, so that nothing fails once a run has started.
    pub fn load(sources: &Sources) -> Result<Self, InputError> {
        let images = Images::read(sources)?;
        let layers = match (&sources.board, &sources.svd) {
            (Some(name), _) => Some(Layers::read(name)?),
            (None, svd) => svd.as_ref().map(|path| Layers::named(&path.display().to_string())),
        };
        let mut setup = match layers {
            Some(mut layers) => {
                let chip = sources
                    .svd
                    .as_ref()
                    .or(layers.svd.as_ref())
                    .map(|path| Chip::read(path))
                    .transpose()?;
                if let Some(chip) = &chip {
                    let cores = [chip.core, images.core()].into_iter().flatten();
                    layers.assume(
                        cores.max_by_key(|&core| core as u8).unwrap_or(CoreModel::M4F),
                        chip.priority_bits,
                        &images.memory(),
                    );
                }
                Self::fit(&images, layers.build(chip)?)?
            }
            None => Self::infer(&images)?,
        };
        if let Some((name, program)) =
            setup.board.first_program().filter(|_| !sources.allow_programs)
        {
            return Err(InputError::new(
                &setup.board.name,
                format!(
                    "{name} would start the program `{program}`; if you trust it, add --allow-programs"
                ),
            ));
        }
        sources.console.iter().try_for_each(|name| setup.choose_console(name))?;
        setup.cues = setup.board.inputs.clone();
        setup.cues.extend(
            sources
                .stimulus
                .as_ref()
                .map(|path| stimulus::read(path, &setup.board))
                .transpose()?
                .unwrap_or_default(),
        );
        setup.cues.sort_by_key(|cue| cue.value.time);
        setup.firmware.registers.clone_from(&setup.board.registers);
        setup
            .firmware
            .files
            .extend(images.loaded.into_iter().chain(images.symbols).map(|image| image.file));
        Ok(setup)
    }

    fn choose_console(&mut self, name: &str) -> Result<(), InputError> {
        self.rtt_takes_input = name.eq_ignore_ascii_case("rtt");
        let is_uart = |kind: &str| kind.ends_with("art") || kind == "pl011";
        let uarts = self
            .board
            .peripherals
            .iter()
            .filter(|placed| is_uart(placed.kind.name))
            .map(|placed| placed.name.as_str());
        if !self.rtt_takes_input && !uarts.clone().any(|own| own.eq_ignore_ascii_case(name)) {
            let choices = text::choices(name, uarts.chain(["rtt"]));
            return Err(InputError::new(
                "--console",
                format!("{} has no UART `{name}`; {choices}", self.board.name),
            ));
        }
        self.board
            .peripherals
            .iter_mut()
            .for_each(|placed| placed.entry.console = placed.name.eq_ignore_ascii_case(name));
        Ok(())
    }

    fn infer(images: &Images) -> Result<Self, InputError> {
        let needed = images.core();
        let mut boards = Board::built_in().map(Board::load).collect::<Result<Vec<_>, _>>()?;
        boards.retain(|board| needed.is_none_or(|needed| board.core.runs_code_for(needed)));
        // Where the files do not say, a core that runs more is safer on boards that are the same.
        let is_second_choice = |board: &Board| {
            needed.map_or(board.name.starts_with("mps2") && board.core != CoreModel::M4F, |core| {
                board.core != core
            })
        };
        boards.sort_by_cached_key(|board| {
            (is_second_choice(board), !images.start_cores_of(board), !images.suit(board))
        });
        let mut attempts = boards.into_iter().map(|board| Self::fit(images, board));
        let none = || {
            Err(InputError::new(
                &images.loaded[0].path,
                "no board has its core; name a board file with --board",
            ))
        };
        attempts
            .next()
            .unwrap_or_else(none)
            .or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)))
    }

    fn fit(images: &Images, board: Board) -> Result<Self, InputError> {
        let first = &images.loaded[0].path;
        if let Some(needed) = images.core().filter(|&needed| !board.core.runs_code_for(needed)) {
            let (needed, has) = (needed.name(), board.core.name());
            return Err(InputError::new(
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
            cues: Vec::new(),
            rtt_takes_input: false,
        };
        // A firmware that is linked to follow a bootloader starts as that would start it.
        if !setup.is_loaded(setup.vectors) {
            setup.vectors = images.vectors();
        }
        match setup.vector_table_fault() {
            Some(fault) => Err(InputError::new(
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
