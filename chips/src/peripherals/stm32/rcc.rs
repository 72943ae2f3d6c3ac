//! Reset and clock control. Each oscillator is ready at once. Its `clock` is that of the crystal.

use thumbback_formats::Address;

use super::clock_tree::{ClockTree, RccWords};
use super::common::{Family, SIZE, series_or};
use crate::catalogue::{Bits, Fields};
use crate::model::{
    ChipInfo, Clocks, Io, Kind, Listener, Peripheral, Placed, ResetCause, Signal, Write, roles,
};

/// The series follows from the board's wiring. The two older names say which it is without one.
pub(super) const KIND: Kind = Kind {
    name: "stm32-rcc",
    size: SIZE,
    registers: &[],
    build: |placed, chip| build(placed, chip, Family::F4),
};
pub(super) const F1: Kind = Kind {
    name: "stm32f1-rcc",
    size: SIZE,
    registers: f1::REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind { name: "stm32f4-rcc", registers: f4::REGISTERS, ..KIND };

mod f1 {
    crate::registers!(
        CR = 0x00,
        CFGR = 0x04,
        APB2RSTR = 0x0C,
        APB1RSTR = 0x10,
        AHBENR = 0x14,
        APB2ENR = 0x18,
        APB1ENR = 0x1C,
        BDCR = 0x20,
        CSR = 0x24
    );
}

mod f4 {
    crate::registers!(
        CR = 0x00,
        PLLCFGR = 0x04,
        CFGR = 0x08,
        APB1RSTR = 0x20,
        APB2RSTR = 0x24,
        AHB1ENR = 0x30,
        AHB2ENR = 0x34,
        APB1ENR = 0x40,
        APB2ENR = 0x44,
        BDCR = 0x70,
        CSR = 0x74
    );
}

/// The fields that are not zero after a reset, beside the switch of the first oscillator.
const RESET_VALUES: &[(&str, &str, u32)] = &[
    ("F0 F1 F2 F3 F4 F7", "HSITRIM", 16),
    ("F0 F1 F3", "SRAMEN", 1),
    ("F0 F1 F3", "FLASHEN", 1),
    ("F2 F4 F7", "PLLCFGR.PLLM", 16),
    ("F2 F4 F7", "PLLCFGR.PLLN", 192),
    ("F2 F4 F7", "PLLCFGR.PLLQ", 4),
    ("F4", "PLLCFGR.PLLR", 2),
    ("F4", "CCMDATARAMEN", 1),
    ("C0", "HSIDIV", 2),
    ("C0", "HSIKERDIV", 2),
    ("G4", "SW", 1),
    ("H5", "HSIDIV", 1),
    ("L0 L1", "MSIRANGE", 5),
    ("G0 G4 L4 L4+ L5 U0 WB WL", "PLLCFGR.PLLN", 16),
    ("L4 L4+ L5 U0 WB WL", "MSIRANGE", 6),
    ("L4 L4+ L5 U0 WL", "MSISRANGE", 6),
    ("U5", "MSIKON", 1),
    ("U5", "MSISRANGE", 4),
    ("U5", "MSIKRANGE", 4),
    ("U5", "MSISSRANGE", 4),
    ("U5", "MSIKSRANGE", 4),
];

/// Flags that say that a change of a divider has taken effect, or that a domain has its clock.
const ALWAYS_SET: [&str; 8] =
    ["D1CKRDY", "D2CKRDY", "HPREF", "PPRE1F", "PPRE2F", "C2HPREF", "SHDHPREF", "HSIDIVF"];

struct Rcc {
    series: &'static str,
    fields: &'static Fields,
    words: RccWords,
    crystal: u32,
    is_crystal_assumed: bool,
    /// Each flag, and the field that it follows.
    followers: Vec<(Bits, Bits)>,
    /// The clock of each of the board's peripherals, and that of its bus.
    kernels: Vec<[&'static str; 2]>,
    resets: Vec<(Bits, Address)>,
    /// The registers that bear on a clock's rate.
    clock_registers: Vec<u32>,
    is_stopped: bool,
    is_new: bool,
}

fn clocks_of(placed: &Placed) -> [&'static str; 2] {
    let is_fast = placed.span.start >= 0x4001_0000;
    let fact = |key| placed.unit.and_then(|unit| unit.fact(key));
    let bus = fact("bus").unwrap_or(if is_fast { "PCLK2" } else { "PCLK1" });
    let kernel = match placed.kind.name {
        name if name.ends_with("-rtc") => "RTC",
        name if name.contains("-timer") && fact("kernel").is_none() => {
            if is_fast {
                "PCLK2_TIM"
            } else {
                "PCLK1_TIM"
            }
        }
        _ => fact("kernel").unwrap_or(bus),
    };
    [kernel, bus]
}

fn followers(fields: &Fields) -> Vec<(Bits, Bits)> {
    let switch_of = |(name, bits): &(String, Bits)| {
        let switch = match name.as_str() {
            "SWS" => "SW".into(),
            "HSIDIVF" => "HSIDIVEN".into(),
            "HSIKERDY" => "HSIKERON".into(),
            "LSESYSRDY" => "LSESYSEN".into(),
            _ if name.contains("RDY") => name.replace("RDY", "ON"),
            _ => return None,
        };
        Some((*bits, fields.bits(&switch))).filter(|(_, switch)| switch.exists())
    };
    fields.all.iter().filter_map(switch_of).collect()
}

fn build(placed: &Placed, chip: &ChipInfo, usual: Family) -> Box<dyn Peripheral> {
    let series = series_or(chip, usual);
    let fields = placed.fields(if usual == Family::F1 { "rcc_f1/RCC" } else { "rcc_f4/RCC" });
    let reset_of = |own: &Placed| {
        let named = own.unit.and_then(|unit| unit.fact("reset")).unwrap_or("");
        let names = if own.name == "RTC" {
            "BDRST VSWRST RTCRST".into()
        } else {
            format!("{named} {}RST", own.name)
        };
        Some((fields.bits(&names), own.span.start)).filter(|(bits, _)| bits.exists())
    };
    let is_switch = |name: &str| {
        name.ends_with("RST")
            || name.ends_with("EN") && !name.contains("DIV") && !name.contains("FRAC")
    };
    let usual_crystal = if matches!(series, "WB" | "WL") { 32_000_000 } else { 8_000_000 };
    let mut rcc = Rcc {
        series,
        fields,
        words: RccWords::default(),
        crystal: chip.crystal.or(placed.entry.clock).unwrap_or(usual_crystal),
        is_crystal_assumed: chip.crystal.or(placed.entry.clock).is_none(),
        followers: followers(fields),
        kernels: chip.peripherals.iter().map(clocks_of).collect(),
        resets: chip.peripherals.iter().filter_map(reset_of).collect(),
        clock_registers: fields
            .all
            .iter()
            .filter(|(name, _)| !is_switch(name))
            .map(|(_, bits)| bits.offset)
            .collect(),
        is_stopped: false,
        is_new: true,
    };
    rcc.clock_registers.dedup();
    for &(_, name, value) in
        RESET_VALUES.iter().filter(|(all, ..)| all.split(' ').any(|own| own == series))
    {
        rcc.words.put(fields.bits(name), value);
    }
    rcc.start_chosen_oscillator();
    Box::new(rcc)
}

impl Rcc {
    fn tree(&self) -> ClockTree<'_> {
        let Self { series, fields, ref words, crystal, is_stopped, .. } = *self;
        ClockTree { series, fields, words, crystal, is_stopped }
    }

    fn put(&mut self, names: &str, value: u32) {
        self.words.put(self.fields.bits(names), value);
    }

    fn start_chosen_oscillator(&mut self) {
        let name = self.tree().choice("SW").unwrap_or_default();
        self.put(&format!("{}ON", name.trim_end_matches("SYS")), 1);
        self.settle();
    }

    fn settle(&mut self) {
        ALWAYS_SET.iter().for_each(|name| self.put(name, 1));
        for &(flag, switch) in &self.followers {
            self.words.put(flag, self.words.get(switch));
        }
    }

    fn announce(&self, io: &mut Io) {
        let tree = self.tree();
        let mut known = Vec::<(&str, Option<u32>)>::new();
        let mut hertz = |name| {
            let rate = known.iter().find(|(own, _)| *own == name).map(|&(_, rate)| rate);
            rate.unwrap_or_else(|| {
                known.push((name, tree.hertz(name)));
                known[known.len() - 1].1
            })
        };
        let core = hertz("CORE").unwrap_or(io.links.clocks.core);
        let kernels = self
            .kernels
            .iter()
            .map(|&[kernel, bus]| hertz(kernel).or_else(|| hertz(bus)).unwrap_or(core));
        let clocks = Clocks { core, kernels: kernels.collect() };
        if clocks != io.links.clocks {
            io.signal(Signal::Clocks(clocks));
        }
    }

    fn fields_where(&self, test: impl Fn(&str) -> bool) -> impl Iterator<Item = Bits> {
        self.fields.all.iter().filter(move |(name, _)| test(name)).map(|&(_, bits)| bits)
    }

    /// On the H7, a PLL that is on keeps its source and its first divider. Drivers rely on that.
    fn locked_bits(&self, offset: u32) -> u32 {
        let bits = |name: &str| self.fields.bits(name);
        let source = bits("PLLCKSELR.PLLSRC").at(offset);
        (0..3)
            .filter(|pll| source != 0 && self.words.get(bits(&format!("PLLON_{pll}"))) == 1)
            .fold(0, |all, pll| all | source | bits(&format!("DIVM_{pll}")).mask)
    }

    fn note_reset(&mut self, cause: ResetCause) {
        let flags = match cause {
            ResetCause::WakeUp => return,
            ResetCause::PowerOn => ["PORRSTF", "BORRSTF PWRRSTF"],
            ResetCause::Software => ["SFTRSTF", ""],
            ResetCause::Watchdog => ["IWDGRSTF IWDG1RSTF WDGRSTF", ""],
            ResetCause::WindowWatchdog => ["WWDGRSTF WWDG1RSTF", ""],
        };
        flags.into_iter().chain(["PINRSTF PADRSTF"]).for_each(|names| self.put(names, 1));
    }

    /// Stop turns the crystal and the PLLs off, and the chip wakes on an internal oscillator.
    fn leave_stop(&mut self) {
        let is_off = |name: &str| name == "HSEON" || name.starts_with("PLL") && name.contains("ON");
        Vec::from_iter(self.fields_where(is_off))
            .into_iter()
            .for_each(|bits| self.words.put(bits, 0));
        let other = self.words.get(self.fields.bits("STOPWUCK"));
        self.put("SW", if self.series == "G4" { 1 } else { other });
        self.start_chosen_oscillator();
    }
}

fn is_in_backup_domain(name: &str) -> bool {
    name.starts_with("LSE") && !name.contains("RDY") || matches!(name, "RTCSEL" | "RTCEN")
}

impl Peripheral for Rcc {
    fn advance(&mut self, io: &mut Io) {
        if std::mem::take(&mut self.is_new) {
            self.note_reset(io.links.last_reset);
            self.announce(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let (old, remove) = (self.words[offset], self.fields.bits("RMVF").at(offset));
        let locked = self.locked_bits(offset);
        let value = self.words.store(offset, write) & !locked | old & locked;
        self.words[offset] = value;
        if remove != 0 {
            let flags = self
                .fields_where(|name| name.ends_with("RSTF"))
                .fold(0, |all, bits| all | bits.at(offset));
            self.words[offset] =
                value & !(flags | remove) | if value & remove == 0 { old & flags } else { 0 };
        }
        for &(_, address) in self.resets.iter().filter(|(bits, _)| value & bits.at(offset) != 0) {
            io.signal(Signal::Reset(address));
        }
        if value & self.fields.bits("BDRST VSWRST RTCRST").at(offset) != 0 {
            Vec::from_iter(self.fields_where(is_in_backup_domain))
                .into_iter()
                .for_each(|bits| self.words.put(bits, 0));
        }
        if value & self.fields.bits("HSEON").at(offset) != 0 && self.is_crystal_assumed {
            io.links.assumed_crystal = Some(self.crystal);
        }
        self.settle();
        if value != old && self.clock_registers.contains(&offset) {
            self.announce(io);
        }
    }

    fn inherit(&mut self, old: &dyn Peripheral) {
        let kept = Vec::from_iter(
            self.fields_where(|name| is_in_backup_domain(name) || name.ends_with("RSTF")),
        );
        kept.into_iter().for_each(|bits| self.words.put(bits, bits.of(old.peek(bits.offset))));
        self.settle();
    }
}

impl Listener for Rcc {
    fn hears(&self, signal: &Signal) -> bool {
        matches!(signal, Signal::Stop(_))
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        self.is_stopped = matches!(signal, Signal::Stop(true));
        if !self.is_stopped {
            self.leave_stop();
        }
        self.announce(io);
    }
}

roles!(Rcc: Listener);
