//! Boards: a core, its clock, memory and peripherals, read from TOML files that extend each other.

mod build;
mod file;
mod layers;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

pub(crate) use file::{DeviceEntry, Located, PeripheralEntry, RuleEntry};
pub(crate) use layers::Layers;
use thumbback_formats::{Address, CoreModel, MemoryMap, Span};

use crate::peripherals::Kind;
use crate::rules::Rule;
use crate::stimulus::Cue;
use crate::svd::Behaviour;
use crate::{InputError, text};

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../boards/", $name, ".toml")))),*]
    };
}

/// In order of preference, where several fit a firmware.
const BUILT_IN: &[(&str, &str)] = built_in!(
    "mps2-an382",
    "mps2-an385",
    "mps2-an386",
    "mps2-an500",
    "mps2-an505",
    "mps2-an521",
    "microbit",
    "lm3s6965evb",
    "stm32f103",
    "stm32f103xe",
    "stm32f405",
    "stm32f407",
    "netduinoplus2",
);

/// A peripheral of a board.
#[derive(Clone)]
pub(crate) struct Placed {
    pub(crate) name: String,
    pub(crate) kind: &'static Kind,
    pub(crate) span: Span,
    /// The exception that each of its outputs raises.
    pub(crate) exceptions: Vec<u16>,
    pub(crate) entry: PeripheralEntry,
}

/// A device on one of a board's buses.
#[derive(Clone)]
pub(crate) struct Wired {
    pub(crate) name: String,
    /// The port and pin that select it.
    pub(crate) select: Option<(u8, u8)>,
    pub(crate) exception: Option<u16>,
    pub(crate) registers: Vec<(u8, u8)>,
    pub(crate) entry: DeviceEntry,
}

/// A board, with all that it extends.
#[derive(Clone)]
pub struct Board {
    /// Its name, or that of its file.
    pub name: String,
    /// What it is, in a line.
    pub description: String,
    /// The model of its cores.
    pub core: CoreModel,
    /// The number of its cores.
    pub cores: usize,
    /// The core's clock, in hertz.
    pub clock: u32,
    /// Its memory.
    pub memory: MemoryMap,
    /// The names of its device registers.
    pub registers: Vec<(String, Span)>,
    pub(crate) systick_clock: Option<u32>,
    pub(crate) interrupts: u16,
    pub(crate) priority_bits: u32,
    pub(crate) mpu_regions: u32,
    /// The vector table at reset.
    pub(crate) vectors: Address,
    pub(crate) peripherals: Vec<Placed>,
    pub(crate) wired: Vec<Wired>,
    /// What an SVD file says of the words that nothing models.
    pub(crate) described: Arc<HashMap<Address, Behaviour>>,
    pub(crate) rules: Vec<Rule>,
    /// Other names for inputs, in upper case.
    pub(crate) names: HashMap<String, String>,
    /// The values that inputs start with.
    pub(crate) inputs: Vec<Located<Cue>>,
}

impl Board {
    /// The names of the built-in boards.
    pub fn built_in() -> impl Iterator<Item = &'static str> + Clone {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// The text of the board file that `name` stands for: a built-in board, or a path.
    pub fn text(name: &str) -> Result<String, InputError> {
        if let Some((_, text)) = BUILT_IN.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) {
            return Ok((*text).to_owned());
        }
        if !Path::new(name).exists() && !name.contains(['.', '/']) {
            let choices = text::choices(name, Self::built_in());
            return Err(InputError::new(name, format!("no such board or board file; {choices}")));
        }
        Ok(text::decode(&text::read_file(Path::new(name))?))
    }

    /// The board that `name` stands for.
    pub fn load(name: &str) -> Result<Self, InputError> {
        Layers::read(name)?.build(None)
    }

    /// The name of a peripheral or device that starts a program, if there is one.
    pub(crate) fn first_program(&self) -> Option<(&str, String)> {
        let peripherals =
            self.peripherals.iter().map(|placed| (&placed.name, &placed.entry.program));
        let mut all =
            peripherals.chain(self.wired.iter().map(|wired| (&wired.name, &wired.entry.program)));
        all.find(|(_, program)| !program.words.is_empty())
            .map(|(name, program)| (name.as_str(), program.words.join(" ")))
    }
}

/// The number of a port: `GPIOB` is 1, and a lone `GPIO` is 0.
pub(crate) fn port_of(name: &str) -> u8 {
    name.strip_prefix("GPIO")
        .and_then(|rest| rest.bytes().next())
        .map_or(0, |letter| letter.wrapping_sub(b'A'))
}
