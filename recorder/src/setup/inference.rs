//! Choosing a built-in board for a firmware that names none, unless the evidence speaks against it.

use thumbback_chips::catalogue::{Likeness, Needs};
use thumbback_chips::{Board, InputError, built_in_boards};
use thumbback_formats::{Address, AddressSet, CoreModel, Span};

use super::images::Images;
use super::placement::Setup;

/// The family in the catalogue of each board's chip, by the start of the board's name.
const FAMILIES: [(&str, &str); 4] = [
    ("microbit", "nRF51"),
    ("stm32f1", "STM32F1"),
    ("stm32f4", "STM32F4"),
    ("netduino", "STM32F4"),
];

/// An image shows its chip, but not the sensors around it.
const NEVER_INFERRED: [&str; 1] = ["microbit-v2"];

/// The peripherals that the other boards have beside the modelled ones.
const OTHER_PERIPHERALS: [(&str, Span); 10] = [
    ("mps2-an3", Span::new(0x4001_0000, 0x4000)),
    ("mps2-an3", Span::new(0x4002_0000, 0x1_0000)),
    ("mps2-an3", Span::new(0x4020_0000, 0x100)),
    ("mps2-an500", Span::new(0x4001_0000, 0x2_0000)),
    ("mps2-an5", Span::new(0x5008_0000, 0x1000)),
    ("mps2-an5", Span::new(0x5010_0000, 0x4000)),
    ("mps2-an5", Span::new(0x5020_0000, 0x10_1000)),
    ("lm3s", Span::new(0x4000_4000, 0x5000)),
    ("lm3s", Span::new(0x4002_0000, 0x7000)),
    ("lm3s", Span::new(0x4003_8000, 0x1_1000)),
];

/// No chip with its flash at address 0 has RAM up to here, so such a stack is the MPS2's.
const LARGE_STACK: Address = 0x2020_0000;

fn ends_ram_of(stack: Address, board: &Board) -> bool {
    board.memory.regions().iter().any(|region| region.span.end() == u64::from(stack))
}

/// What the evidence is gathered from. Reading it takes some milliseconds, so that happens on first use.
pub(super) struct Evidence<'a> {
    pub(super) needs: &'a dyn Fn() -> &'a Needs,
    pub(super) likeness: &'a dyn Fn() -> &'a Likeness,
}

impl Evidence<'_> {
    /// Whether the addresses that the firmware touches belong to another chip than the board's.
    fn contradicts(&self, board: &Board, stack: Address) -> bool {
        if board.name.starts_with("mps2")
            && stack >= LARGE_STACK
            && (ends_ram_of(stack, board) || stack >> 24 != 0x20)
        {
            return false;
        }
        let needs = (self.needs)();
        let lacks_instructions = needs.core.is_none()
            && needs.core_of_code.is_some_and(|core| !board.core.runs_code_for(core));
        let is_missing = |span: &Span| {
            board.memory.home(span.start).is_none()
                || board.memory.home((span.end() - 1) as Address).is_none()
        };
        if lacks_instructions || needs.variables.spans().iter().any(is_missing) {
            return true;
        }
        let is_device = |address: &&Address| matches!(**address, 0x4000_0000..0x6000_0000 | 0xA000_0000..0xA001_0000 | 0xD000_0000..0xD001_0000 | 0xF000_0000..);
        let blocks: AddressSet =
            needs.touched.iter().filter(is_device).map(|&address| Span::new(address, 1)).collect();
        if blocks.is_empty() {
            return false;
        }
        if let Some((_, family)) = FAMILIES.iter().find(|(start, _)| board.name.starts_with(start))
        {
            let likeness = (self.likeness)();
            let score = likeness.score_of(family);
            return needs.core.is_none() && likeness.stack_rules_out(family)
                || likeness.best_score()
                    > score + usize::from(ends_ram_of(stack, board) && likeness.words() < 4)
                || 2 * score < likeness.words() && likeness.words() > 2;
        }
        let modelled = board
            .peripherals
            .iter()
            .filter(|placed| !placed.kind.is_background())
            .flat_map(|placed| {
                let registers = placed
                    .kind
                    .registers
                    .iter()
                    .map(|&(_, offset)| offset + 0x40)
                    .max()
                    .unwrap_or(0);
                placed.spans().map(move |span| {
                    Span::new(
                        span.start,
                        if placed.kind.name == "stellaris-sysctl" { span.len } else { registers },
                    )
                })
            });
        let others = OTHER_PERIPHERALS
            .iter()
            .filter(|(start, _)| board.name.starts_with(start))
            .map(|&(_, span)| span);
        let own: AddressSet = modelled.chain(others).collect();
        let foreign = blocks.spans().iter().filter(|&&span| !own.overlaps(span)).count();
        3 * foreign > blocks.spans().len() && (foreign > 1 || stack < LARGE_STACK)
    }
}

/// The firmware on the built-in board that suits it best, if one does.
pub(super) fn built_in_board(
    images: &Images,
    evidence: &Evidence,
) -> Result<Option<Setup>, InputError> {
    let needed = images.core();
    let mut boards = built_in_boards()
        .filter(|name| !NEVER_INFERRED.contains(name))
        .map(Board::load)
        .collect::<Result<Vec<_>, _>>()?;
    boards.retain(|board| needed.is_none_or(|needed| board.core.runs_code_for(needed)));
    // Where the files do not say, a core that runs more is safer on boards that are the same.
    let is_second_choice = |board: &Board| {
        let needed = needed.map(|core| if core == CoreModel::M23 { CoreModel::M33 } else { core });
        needed.map_or(board.name.starts_with("mps2") && board.core != CoreModel::M4F, |core| {
            board.core != core
        })
    };
    boards.sort_by_cached_key(|board| {
        (is_second_choice(board), !images.start_cores_of(board), !images.suit(board))
    });
    let mut fitting = boards.into_iter().filter_map(|board| Setup::fit(images, board).ok());
    Ok(fitting.find(|setup| !evidence.contradicts(&setup.board, images.stack())))
}
