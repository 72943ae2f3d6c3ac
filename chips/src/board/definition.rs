//! A board: its cores, clock, memory and peripherals.

use std::collections::HashMap;
use std::sync::Arc;

use thumbback_formats::{Address, CoreModel, MemoryMap, Span};

use crate::attached::Wired;
use crate::model::{ChipInfo, Placed};
use crate::svd::Behaviour;
use crate::{Attachments, Located, Rule, StimulusEvent};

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
    /// SysTick's reference clock, in hertz.
    pub systick_clock: Option<u32>,
    /// The number of external interrupts.
    pub interrupts: u16,
    /// The bits of priority that the NVIC implements.
    pub priority_bits: u32,
    /// The number of MPU regions.
    pub mpu_regions: u32,
    /// The vector table at reset.
    pub vectors: Address,
    /// Its peripherals.
    pub peripherals: Vec<Placed>,
    /// The devices on its buses.
    pub wired: Vec<Wired>,
    /// What an SVD file says of the words that nothing models.
    pub(crate) described: Arc<HashMap<Address, Behaviour>>,
    /// What some bits of its registers read as.
    pub rules: Vec<Rule>,
    /// Other names for inputs, in upper case.
    pub names: HashMap<String, String>,
    /// The values that inputs start with.
    pub inputs: Vec<Located<StimulusEvent>>,
}

impl Board {
    /// The name of a peripheral or device that starts a program, if there is one.
    pub fn first_program(&self) -> Option<(&str, String)> {
        let peripherals =
            self.peripherals.iter().map(|placed| (&placed.name, &placed.entry.program));
        let mut all =
            peripherals.chain(self.wired.iter().map(|wired| (&wired.name, &wired.entry.program)));
        all.find(|(_, program)| !program.words.is_empty())
            .map(|(name, program)| (name.as_str(), program.words.join(" ")))
    }

    pub(crate) fn chip_info(&self) -> ChipInfo<'_> {
        let Self { clock, cores, vectors, ref memory, ref described, .. } = *self;
        ChipInfo { clock, cores, vectors, memory, described }
    }

    /// The devices on the board's I2C and SPI buses, in their reset state.
    pub fn attachments(&self) -> Attachments {
        Attachments::new(&self.wired, self.clock)
    }
}
