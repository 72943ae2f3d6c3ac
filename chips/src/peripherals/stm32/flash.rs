//! The flash controller of every series but the L0 and L1. It is never busy, and option bytes keep
//! their factory values.

use thumbback_formats::Span;

use super::common::{Family, SIZE, series_or};
use super::flash_layout::{FlashLayout, KEYS, OPTION_KEYS};
use crate::catalogue::{Bits, Fields};
use crate::model::{
    ChipInfo, FlashController, Io, Kind, Peripheral, Placed, ResetCause, Signal, Words, Write,
    roles,
};
use crate::registers;

registers!(ACR = 0x00, KEYR = 0x04, SR = 0x0C, CR = 0x10);

pub(super) const KIND: Kind = Kind {
    name: "stm32-flash",
    size: SIZE,
    registers: &[],
    build: |placed, chip| build(placed, chip, Family::F4),
};
pub(super) const F1: Kind = Kind {
    name: "stm32f1-flash",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, Family::F1),
};
pub(super) const F4: Kind = Kind { name: "stm32f4-flash", registers: REGISTERS, ..KIND };

const LOCK: &str = "NSCR.LOCK NSLOCK LOCK";
const PROGRAM: &str = "NSCR.PG NSPG PG";
const START: &str = "NSCR.STRT NSSTRT STRT START";
const DONE: &str = "NSSR.EOP NSEOP EOP EOPF";
const DONE_INTERRUPT: &str = "NSCR.EOPIE NSEOPIE EOPIE";
const OPTION_LOCK: &str = "OPTLOCK";

struct Controller {
    series: &'static str,
    fields: &'static Fields,
    layout: FlashLayout,
    /// The registers for each bank. Only the H7 and the largest F1 have a second set, `stride` above the first.
    banks: [Words<0x50>; 2],
    stride: Option<u32>,
    last_key: u32,
}

fn build(placed: &Placed, chip: &ChipInfo, usual: Family) -> Box<dyn Peripheral> {
    let fields =
        placed.fields(if usual == Family::F1 { "flash_f1/FLASH" } else { "flash_f4/FLASH" });
    let series = series_or(chip, usual);
    let layout = FlashLayout::new(series, chip);
    let (options, access) = match series {
        "F0" | "F1" | "F3" => (0x03FF_FFFC, 0x30),
        "F2" | "F4" => (0x0FFF_AAED, 0),
        "F7" => (0xFFFF_AAFD, 0),
        "H5" | "H7" => (1, 0),
        "U5" | "L5" => (0x1FEF_F8AA, 0),
        "WB" => (0x3DFF_F0AA, 0x600),
        _ => (0xFFEF_F8AA, 0x600),
    };
    let mut words = Words::new(&[
        (ACR, access),
        (fields.offset("OPTR OPTCR OBR").unwrap_or(u32::MAX), options),
    ]);
    for name in [LOCK, OPTION_LOCK, "FSD", "SFSA"] {
        words.put(fields.bits(name), u32::MAX);
    }
    let stride = fields
        .offset("BANK_1_KEYR")
        .map(|_| 0x100)
        .or((series == "F1" && layout.is_split()).then_some(0x40));
    Box::new(Controller {
        series,
        fields,
        layout,
        banks: [words.clone(), words],
        stride,
        last_key: 0,
    })
}

impl Controller {
    /// The set of registers that `offset` lies in, and the offset in the first set.
    fn locate(&self, offset: u32) -> (usize, u32) {
        self.stride
            .filter(|&stride| (stride..2 * stride).contains(&offset))
            .map_or((0, offset), |stride| (1, offset - stride))
    }

    /// What the registers of `set` ask to erase.
    fn erased(&self, set: usize) -> Vec<Span> {
        let value = |names| self.banks[set].get(self.fields.bits(names));
        let bank = set as u32 | value("NSCR.BKER NSCR.BKSEL NSBKER BKER");
        let erases_part = value("NSCR.PER NSCR.SER NSPER PER SER") == 1;
        let part = match self.fields.offset("AR") {
            Some(address) => self.layout.page_at(self.banks[set][address]),
            None => self.layout.part(bank, value("NSCR.PNB NSCR.SNB NSPNB PNB SNB SSN")),
        };
        let whole = if self.stride.is_some() { self.layout.bank(bank) } else { self.layout.all() };
        let wanted = [
            (erases_part, part),
            (value("NSCR.BER BER") == 1, self.layout.bank(bank)),
            (
                value("NSCR.MER CR.MER") == 1,
                if self.fields.bits("MER2").exists() { self.layout.bank(0) } else { whole },
            ),
            (value("NSCR.MER1 NSMER1 MER1 MER_0") == 1, self.layout.bank(0)),
            (value("NSCR.MER2 NSMER2 MER2 MER_1") == 1, self.layout.bank(1)),
        ];
        wanted
            .into_iter()
            .filter(|(is_wanted, _)| *is_wanted)
            .filter_map(|(_, span)| span)
            .collect()
    }

    fn finish(&mut self, set: usize, signal: Signal, io: &mut Io) {
        io.signal(signal);
        let always_tells = matches!(self.series, "F0" | "F1" | "F3" | "H5" | "H7");
        if always_tells || self.banks[set].has(self.fields.bits(DONE_INTERRUPT)) {
            self.banks[set].put(self.fields.bits(DONE), 1);
        }
    }
}

impl Peripheral for Controller {
    fn peek(&self, offset: u32) -> u32 {
        let (set, offset) = self.locate(offset);
        self.banks[set][offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let ((set, offset), fields) = (self.locate(offset), self.fields);
        let (words, lock, done): (_, Bits, Bits) =
            (&mut self.banks[set], fields.bits(LOCK), fields.bits(DONE));
        let keys = (self.last_key, write.value);
        if Some(offset) == fields.offset("NSKEYR BANK_0_KEYR KEYR") {
            words.put(lock, (words.has(lock) && keys != KEYS).into());
            self.last_key = write.value;
        } else if Some(offset) == fields.offset("OPTKEYR") {
            words.put(fields.bits(OPTION_LOCK), (keys != OPTION_KEYS).into());
            words.put(fields.bits("OPTWRE"), (keys == KEYS).into());
            self.last_key = write.value;
        } else if offset == fields.offset("NSCCR BANK_0_CCR ICR").unwrap_or(done.offset) {
            words[done.offset] &= !write.value;
        } else if offset != done.offset && (offset != lock.offset || !words.has(lock)) {
            let value = words.store(offset, write);
            words.put(fields.bits("PRFTBS"), words.get(fields.bits("PRFTBE")));
            [START, "OPTSTRT OPTSTART", "NSCR.FW FW"]
                .iter()
                .for_each(|names| words.put(fields.bits(names), 0));
            if value & fields.bits("OBL_LAUNCH FORCE_OPTLOAD").at(offset) != 0 {
                io.reset(ResetCause::Software);
            }
            if value & fields.bits(START).at(offset) != 0 {
                self.erased(set)
                    .into_iter()
                    .for_each(|span| self.finish(set, Signal::Erase(span), io));
            }
        }
    }

    fn outputs(&self) -> u32 {
        let interrupts = |words: &Words<_>| {
            words.has(self.fields.bits(DONE)) && words.has(self.fields.bits(DONE_INTERRUPT))
        };
        self.banks.iter().any(interrupts).into()
    }
}

impl FlashController for Controller {
    fn on_store(&mut self, span: Span, value: u32, io: &mut Io) {
        let in_second = self.layout.bank(1).is_some_and(|bank| bank.contains(span.start));
        let set = usize::from(self.stride.is_some() && in_second);
        let has = |names| self.banks[set].has(self.fields.bits(names));
        if (has(PROGRAM) || has("FSTPG")) && !has(LOCK) {
            self.finish(set, Signal::Program(span, value), io);
        } else {
            self.banks[set].put(self.fields.bits("NSSR.PGSERR NSPGSERR PGSERR PGSERRF ERSERR"), 1);
        }
    }
}

roles!(Controller: FlashController);
