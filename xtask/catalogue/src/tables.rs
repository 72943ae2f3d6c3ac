//! The tables of peripherals and of registers, in which each distinct line stands once.

use std::collections::{BTreeMap, BTreeSet, HashMap};

const CREDIT: &str = "\
# Written by `cargo xtask catalogue`. The STM32 facts are those of stm32-metapac 21 (MIT or
# Apache-2.0), by the Embassy contributors. The others are from Nordic Semiconductor's and Raspberry
# Pi's SVD files in nrf-pac 0.4 and rp-pac 7 (BSD-3-Clause).
#
";

const PERIPHERALS_HEADING: &str = "\
# Each [family] lists its peripherals. Columns: name; address in hex; block in registers.txt, or -;
# the layouts that have it; facts. `irq.SIGNAL` is an interrupt, `dma.SIGNAL` lists CHANNEL:REQUEST,
# `bus` is the clock of the registers, `kernel` the clock that it counts, `reset` its bit in RCC,
# and `mux` a DMA controller's first channel in DMAMUX.
";

const REGISTERS_HEADING: &str = "\
# Each [block] lists its registers. Columns: name; offset in hex; bytes; access; reset value in hex;
# then fields as NAME:LOWEST_BIT[+WIDTH][:ACCESS], or =REGISTER for the fields of an earlier one.
# Access is r, w, rw, or c where writing 1 clears.
";

const CLOCKS_HEADING: &str = "\
# Each [block] of RCC lists the fields that choose a clock, a divider or a multiplier. Columns:
# REGISTER.FIELD; then VALUE=MEANING, where 2-63=DIV2 counts up on both sides.
";

const PINS_HEADING: &str = "\
# Each [family] lists the pins of its timers and wake-up inputs. Columns: peripheral; signal; then
# PIN:ALTERNATE_FUNCTION, or on the F1 PIN:FIELD=VALUE for a field of AFIO.
";

pub struct Register {
    pub name: String,
    pub offset: u64,
    pub bytes: u64,
    pub access: &'static str,
    pub reset: u64,
    pub fields: Vec<String>,
}

/// A peripheral's name, address and block, and its facts.
pub type Peripheral = (String, String);

pub fn field(name: &str, low: u64, width: u64) -> String {
    let width = if width == 1 { String::new() } else { format!("+{width}") };
    format!("{}:{low}{width}", name.to_ascii_uppercase())
}

#[derive(Default)]
pub struct Tables {
    families: BTreeMap<String, Vec<BTreeSet<Peripheral>>>,
    blocks: BTreeMap<String, String>,
    clocks: BTreeMap<String, String>,
    /// By family, and then by signal.
    pins: BTreeMap<String, BTreeMap<String, BTreeSet<String>>>,
}

/// Numbers in order, as `0-3,7`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|one, next| one + 1 == *next).map(range).collect::<Vec<_>>().join(",")
}

impl Tables {
    /// Gives the layout's name.
    pub fn add_layout(&mut self, family: &str, peripherals: BTreeSet<Peripheral>) -> String {
        let layouts = self.families.entry(family.into()).or_default();
        let number = layouts.iter().position(|own| *own == peripherals).unwrap_or_else(|| {
            layouts.push(peripherals);
            layouts.len() - 1
        });
        format!("{family}/{number}")
    }

    pub fn add_clocks(&mut self, block: String, lines: String) {
        self.clocks.insert(block, lines);
    }

    pub fn add_pins(&mut self, family: String, pins: impl Iterator<Item = (String, String)>) {
        let signals = self.pins.entry(family).or_default();
        for (signal, pin) in pins {
            signals.entry(signal).or_default().insert(pin);
        }
    }

    pub fn clocks(&self) -> String {
        let blocks = self.clocks.iter().map(|(name, lines)| format!("[{name}]\n{lines}"));
        [CREDIT, CLOCKS_HEADING].concat() + &blocks.collect::<String>()
    }

    pub fn pins(&self) -> String {
        let mut text = [CREDIT, PINS_HEADING].concat();
        for (family, signals) in &self.pins {
            text += &format!("[{family}]\n");
            for (signal, pins) in signals {
                text += &format!("{signal} {}\n", Vec::from_iter(pins.iter().cloned()).join(" "));
            }
        }
        text
    }

    pub fn has_block(&self, name: &str) -> bool {
        self.blocks.contains_key(name)
    }

    /// Gives the name of the block, which with `may_share` is that of an equal block if there is one.
    pub fn add_block(&mut self, name: String, registers: &[Register], may_share: bool) -> String {
        let mut first_with = HashMap::new();
        let mut text = String::new();
        for Register { name, offset, bytes, access, reset, fields } in registers {
            let first = *first_with.entry(fields).or_insert(name);
            let fields = if first == name || fields.is_empty() {
                fields.join(" ")
            } else {
                format!("={first}")
            };
            text += format!("{name} {offset:x} {bytes} {access} {reset:x} {fields}").trim_end();
            text.push('\n');
        }
        let equal = self.blocks.iter().find(|(_, own)| may_share && **own == text);
        let name = equal.map_or(name, |(name, _)| name.clone());
        self.blocks.insert(name.clone(), text);
        name
    }

    pub fn peripherals(&self) -> String {
        let mut text = [CREDIT, PERIPHERALS_HEADING].concat();
        for (family, layouts) in &self.families {
            let mut holders = BTreeMap::<_, Vec<_>>::new();
            for (number, layout) in layouts.iter().enumerate() {
                layout
                    .iter()
                    .for_each(|peripheral| holders.entry(peripheral).or_default().push(number));
            }
            text += &format!("[{family}]\n");
            for ((place, facts), numbers) in holders {
                text += format!("{place} {} {facts}", ranges(&numbers)).trim_end();
                text.push('\n');
            }
        }
        text
    }

    pub fn registers(&self) -> String {
        let blocks = self.blocks.iter().map(|(name, lines)| format!("[{name}]\n{lines}"));
        [CREDIT, REGISTERS_HEADING].concat() + &blocks.collect::<String>()
    }
}
