//! `thumbback boards`.

use std::fmt;
use std::io::Write;

use anyhow::{Context, Result};
use thumbback_chips::{Board, board_text, built_in_boards};
use thumbback_formats::RegionKind;

use crate::output::{self, Format, Sink};

#[derive(clap::Args)]
pub struct Boards {
    /// Print this board's file, to start one of your own from
    name: Option<String>,
    #[command(flatten)]
    format: Format,
}

#[derive(serde::Serialize)]
struct Listed {
    name: String,
    core: &'static str,
    clock: u32,
    description: String,
    memory: Vec<Memory>,
}

#[derive(serde::Serialize)]
struct Memory {
    name: String,
    start: u32,
    size: u32,
}

impl From<Board> for Listed {
    fn from(board: Board) -> Self {
        let homes = board
            .memory
            .regions()
            .iter()
            .filter(|region| !matches!(region.kind, RegionKind::Alias(_)));
        let memory = homes
            .map(|region| Memory {
                name: region.name.clone(),
                start: region.span.start,
                size: region.span.len,
            })
            .collect();
        Self {
            name: board.name,
            core: board.core.name(),
            clock: board.clock,
            description: board.description,
            memory,
        }
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:14} {:11} {}", self.name, self.core, self.description)
    }
}

impl Boards {
    pub fn run(mut self) -> Result<()> {
        let Some(name) = &self.name else {
            let boards = built_in_boards().map(Board::load).collect::<Result<Vec<_>, _>>()?;
            return self.format.list(boards.into_iter().map(|board| Ok(Listed::from(board))));
        };
        let board = Board::load(name)?;
        if self.format.json {
            return self.format.one(&Listed::from(board));
        }
        std::io::stdout().write_all(board_text(name)?.as_bytes()).context(output::CANNOT_WRITE)
    }
}
