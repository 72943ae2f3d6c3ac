//! Power control: Stop, Standby and the wake-up pins. The regulators are always ready.

use super::common::{Family, SIZE, series_or};
use crate::catalogue::{Bits, Fields, pin_routes};
use crate::model::{
    ChipInfo, Io, Kind, Listener, Peripheral, Placed, ResetCause, Signal, Words, Write, roles,
};
use crate::registers;

registers!(CR = 0x0, CSR = 0x4);

pub(super) const KIND: Kind = Kind {
    name: "stm32-pwr",
    size: SIZE,
    registers: &[],
    build: |placed, chip| build(placed, chip, Family::F4),
};
pub(super) const F1: Kind = Kind {
    name: "stm32f1-pwr",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind { name: "stm32f4-pwr", registers: REGISTERS, ..KIND };

const ALWAYS_SET: &str = "VOSRDY ACTVOSRDY FLASH_RDY REGLPS VREFINTRDY VREFINTRDYF USB33RDY SDEXTRDY VDDUSBRDY VDDIO2RDY VDDA1RDY VDDA2RDY";
/// Each flag, and the field that it follows.
const FOLLOWERS: [(&str, &str); 9] = [
    ("ODRDY", "ODEN"),
    ("ODSWRDY", "ODSWEN"),
    ("UDRDY", "UDEN"),
    ("BRR BRRDY", "BRE BREN"),
    ("BOOSTRDY", "BOOSTEN"),
    ("USBBOOSTRDY", "USBBOOSTEN"),
    ("ACTVOS", "VOS"),
    ("REGLPF", "LPR LPRUN"),
    ("REGS", "REGSEL"),
];
const STANDBY_FLAG: &str = "C1SBF SR1.SBF SR1.CSBF SBF";
const CLEAR_STANDBY_FLAG: &str = "C1CSSF SCR.SBF CSSF CSBF";
const STOP_FLAG: &str = "C1STOPF STOPF";

/// A wake-up input.
struct Input {
    /// Its port and pin on the chips of the series.
    pins: Vec<(u8, u8)>,
    enable: Bits,
    is_falling: Bits,
    flag: Bits,
    clear: Bits,
}

struct Power {
    series: &'static str,
    fields: &'static Fields,
    words: Words<0x40>,
    inputs: Vec<Input>,
    is_stopped: bool,
}

fn input(fields: &Fields, family: &'static str, index: u32) -> Input {
    // The catalogue counts some of these fields from 0, shown as `#`, and others from 1, shown as `+`.
    let bits = |names: &str| {
        fields.bits(&names.replace('#', &index.to_string()).replace('+', &(index + 1).to_string()))
    };
    let signal = format!("WKUP{}", index + 1);
    let mut pins: Vec<_> = pin_routes(family)
        .iter()
        .filter(|route| route.signal == signal)
        .map(|route| (route.port, route.pin))
        .collect();
    if pins.is_empty() {
        pins.extend([(0, 0), (2, 13)].get(index as usize));
    }
    let together = fields.bits("WKUPC");
    Input {
        pins,
        enable: bits(if index == 0 {
            "EWUP_# EWUP+ WUPEN_# WKUPEN_# EWUP"
        } else {
            "EWUP_# EWUP+ WUPEN_# WKUPEN_#"
        }),
        is_falling: bits("WP_# WP+ WP1_# WUPP_# WKUPP_#"),
        flag: bits("WUF_# WUF+ SR1.CWUF+ SR1.CWUF_# WUPF_# WKUPF_# WUF"),
        clear: match together.exists() {
            true => Bits { mask: 1 << index, ..together },
            false => bits("SCR.CWUF_# SCR.CWUF+ WUSCR.CWUF_# WUSCR.CWUF+ CWUPF_# WKUPC_# CWUF"),
        },
    }
}

fn build(placed: &Placed, chip: &ChipInfo, usual: Family) -> Box<dyn Peripheral> {
    let fields = placed.fields(if usual == Family::F1 { "pwr_f1/PWR" } else { "pwr_f4/PWR" });
    let series = series_or(chip, usual);
    let inputs =
        (0..8).map(|index| input(fields, chip.family, index)).filter(|input| input.enable.exists());
    let mut power = Power {
        series,
        fields,
        words: Words::default(),
        inputs: inputs.collect(),
        is_stopped: false,
    };
    let scale = match series {
        "H5" | "U5" => 0,
        "L0" | "L1" | "L5" => 2,
        "F7" => 3,
        _ => 1,
    };
    power.words.put(fields.bits("VOS"), scale);
    ["LDOEN", "SCUEN", "SDEN"].iter().for_each(|name| power.words.put(fields.bits(name), 1));
    power.settle();
    Box::new(power)
}

impl Power {
    fn settle(&mut self) {
        ALWAYS_SET.split(' ').for_each(|name| self.words.put(self.fields.bits(name), 1));
        for (flag, switch) in FOLLOWERS {
            self.words.put(self.fields.bits(flag), self.words.get(self.fields.bits(switch)));
        }
    }

    /// Each flag that only the chip sets, and the bit that clears it.
    fn flags(&self) -> Vec<(Bits, Bits)> {
        let modes = [STANDBY_FLAG, STOP_FLAG]
            .map(|flag| (self.fields.bits(flag), self.fields.bits(CLEAR_STANDBY_FLAG)));
        self.inputs.iter().map(|input| (input.flag, input.clear)).chain(modes).collect()
    }

    fn chooses_standby(&self) -> bool {
        let lowest_standby = match self.series {
            "H5" => 1,
            "U5" => 4,
            _ => 3,
        };
        self.words.has(self.fields.bits("PDDS PDDS_D3"))
            || self.words.get(self.fields.bits("LPMS")) >= lowest_standby
    }
}

fn wake(io: &mut Io) {
    if io.links.is_powered_down {
        io.reset(ResetCause::WakeUp);
    }
}

impl Peripheral for Power {
    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let old = self.words.clone();
        self.words.store(offset, write);
        for (flag, clear) in self.flags() {
            self.words.put(flag, (old.has(flag) && write.value & clear.at(offset) == 0).into());
            self.words.put(clear, 0);
        }
        self.settle();
    }

    fn inherit(&mut self, old: &dyn Peripheral) {
        self.flags()
            .into_iter()
            .for_each(|(flag, _)| self.words.put(flag, flag.of(old.peek(flag.offset))));
    }
}

impl Listener for Power {
    fn hears(&self, signal: &Signal) -> bool {
        match signal {
            Signal::Pin { .. } => self.inputs.iter().any(|input| self.words.has(input.enable)),
            _ => matches!(signal, Signal::DeepSleep(_) | Signal::Alarm),
        }
    }

    fn on_signal(&mut self, signal: &Signal, io: &mut Io) {
        match *signal {
            Signal::DeepSleep(true) => {
                (self.is_stopped, io.links.is_powered_down) = (true, self.chooses_standby());
                self.words.put(
                    self.fields.bits(if io.links.is_powered_down {
                        STANDBY_FLAG
                    } else {
                        STOP_FLAG
                    }),
                    1,
                );
                io.signal(Signal::Stop(true));
            }
            Signal::DeepSleep(false) if std::mem::take(&mut self.is_stopped) => {
                io.signal(Signal::Stop(false))
            }
            Signal::Alarm => {
                self.words.put(self.fields.bits("WUF"), 1);
                wake(io);
            }
            Signal::Pin { port, pin, high } => {
                for input in self.inputs.iter().filter(|input| input.pins.contains(&(port, pin))) {
                    if self.words.has(input.enable) && self.words.has(input.is_falling) != high {
                        self.words.put(input.flag, 1);
                        wake(io);
                    }
                }
            }
            _ => {}
        }
    }
}

roles!(Power: Listener);
