//! Choosing a board for a firmware that names none.

use thumbback_chips::{Board, InputError, built_in_boards};
use thumbback_formats::CoreModel;

use crate::Setup;
use crate::setup::images::Images;

impl Setup {
    pub(crate) fn infer(images: &Images) -> Result<Self, InputError> {
        let needed = images.core();
        let mut boards = built_in_boards().map(Board::load).collect::<Result<Vec<_>, _>>()?;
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
            Err(InputError::invalid(
                &images.loaded[0].path,
                "no board has its core; name a board file with --board",
            ))
        };
        attempts
            .next()
            .unwrap_or_else(none)
            .or_else(|error| attempts.find(Result::is_ok).unwrap_or(Err(error)))
    }
}
