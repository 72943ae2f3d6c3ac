//! The ADC of the other series. A conversion gives the stimulus of its channel. The next of a sequence
//! waits until the last has been read, so none is overrun. Only software starts the injected ones.

use super::adc_inputs::{AdcInputs, CONVERSIONS_A_SECOND};
use crate::catalogue::Fields;
use crate::model::{
    ChipInfo, DmaClient, DmaLine, Inputs, Io, Kind, Listener, Peripheral, Placed, Signal, Words,
    Write, bit, field, flag, roles,
};
use crate::{Cycle, registers};

registers!(ISR = 0x00, IER = 0x04, CR = 0x08, CFGR = 0x0C, DR = 0x40);

pub(super) const KIND: Kind =
    Kind { name: "stm32f0-adc", size: 0x100, registers: REGISTERS, build };

const CFGR2: u32 = 0x10;
/// The small versions choose their channels in CHSELR, and the others in the SQR registers.
const CHSELR: u32 = 0x28;
const SQR1: u32 = 0x30;
const JSQR: u32 = 0x4C;
const JDR1: u32 = 0x80;

/// The flags of ISR. Their interrupt enables have the same bits in IER.
const READY: u32 = 1;
const SAMPLED: u32 = 1 << 1;
const EOC: u32 = 1 << 2;
const EOS: u32 = 1 << 3;
const INJECTED_DONE: u32 = 3 << 5;
const ENABLE: u32 = 1;
const DISABLE: u32 = 1 << 1;
const START: u32 = 1 << 2;
const START_INJECTED: u32 = 1 << 3;
const STOP: u32 = 1 << 4;
const STOP_INJECTED: u32 = 1 << 5;
const REGULATOR: u32 = 1 << 28;
const CALIBRATE: u32 = 1 << 31;
const CONTINUOUS: u32 = 1 << 13;

struct Adc {
    fields: &'static Fields,
    words: Words<0x40>,
    inputs: AdcInputs,
    /// The place in the sequence of the next conversion, and when that is done.
    next: Option<usize>,
    due: Option<Cycle>,
}

fn build(placed: &Placed, chip: &ChipInfo) -> Box<dyn Peripheral> {
    let block = placed.block("adc_v3/ADC");
    let bits = match block {
        "adc_v4/ADC" => 16,
        "adc_u5/ADC" => 14,
        _ => 12,
    };
    let inputs =
        AdcInputs::new(placed, chip, bits, "1.1 1.2 1.3 2.2 3 4.4 L11 8 8b 1 1b 2 4 6 15 3.4");
    Box::new(Adc {
        fields: Fields::of(block),
        words: Words::default(),
        inputs,
        next: None,
        due: None,
    })
}

impl Adc {
    fn value(&self, names: &str) -> u32 {
        self.words.get(self.fields.bits(names))
    }

    fn sequence(&self) -> Vec<u32> {
        let choice = self.words[CHSELR];
        if self.fields.offset("SQR1").is_some() {
            let channel = |place: u32| field(self.words[SQR1 + place / 5 * 4], place % 5 * 6, 5);
            (1..=1 + field(self.words[SQR1], 0, 4)).map(channel).collect()
        } else if self.value("CHSELRMOD") == 1 {
            (0..8)
                .map(|place| field(choice, 4 * place, 4))
                .take_while(|&channel| channel != 15)
                .collect()
        } else {
            let is_backward = self.value("SCANDIR") == 1;
            (0..27)
                .map(|place| if is_backward { 26 - place } else { place })
                .filter(|&channel| bit(choice, channel))
                .collect()
        }
    }

    fn convert(&self, channel: u32) -> u32 {
        let resolution = match (self.inputs.bits, self.value("RES")) {
            // Later revisions of the H7 have other codes for 14, 12 and 8 bits.
            (16, code) => [16, 14, 12, 10, 8, 14, 12, 8][code as usize % 8],
            (highest, code) => highest - 2 * (code & 3),
        };
        let reading = self.inputs.reading(channel, resolution);
        if bit(self.words[CFGR2], 0) {
            let ratio = if self.inputs.bits > 12 {
                field(self.words[CFGR2], 16, 10) + 1
            } else {
                2 << field(self.words[CFGR2], 2, 3)
            };
            return (reading * ratio) >> field(self.words[CFGR2], 5, 4);
        }
        reading << flag(self.value("ALIGN") == 1, if resolution == 6 { 2 } else { 16 - resolution })
    }

    fn waits_for_trigger(&self) -> bool {
        field(self.words[CFGR], 10, 2) != 0
    }

    fn go_on(&mut self, io: &Io) {
        if self.next.is_some() && self.due.is_none() {
            self.due = Some(io.now + io.cycles(1, CONVERSIONS_A_SECOND));
        }
    }

    fn command(&mut self, value: u32, io: &Io) {
        let (old, fields) = (self.words[CR], self.fields);
        let stopped = flag(value & STOP != 0, START) | flag(value & DISABLE != 0, START | ENABLE);
        let control = (value | old & (ENABLE | START))
            & !(stopped | DISABLE | STOP | START_INJECTED | STOP_INJECTED | CALIBRATE);
        self.words[CR] = control & !flag(control & ENABLE == 0 && self.value("AUTOFF") == 0, START);
        self.words[ISR] |= flag(value & control & ENABLE != 0 && value & START == 0, READY)
            | flag(value & CALIBRATE != 0, fields.bits("EOCAL").mask)
            | flag(value & REGULATOR != 0, fields.bits("LDORDY").mask);
        if self.words[CR] & START == 0 {
            (self.next, self.due) = (None, None);
        } else if old & START == 0 && !self.waits_for_trigger() {
            self.next = Some(0);
            self.go_on(io);
        }
        if value & START_INJECTED != 0 {
            let (sequence, first) =
                (self.words[JSQR], fields.bits("JSQ_0 JSQ1").mask.trailing_zeros() % 10);
            for place in 0..=sequence & 3 {
                self.words[JDR1 + 4 * place] = self.convert(field(sequence, first + 6 * place, 5));
            }
            self.words[ISR] |= INJECTED_DONE;
        }
    }
}

impl Peripheral for Adc {
    fn advance(&mut self, io: &mut Io) {
        let Some(place) = self.due.take_if(|due| *due <= io.now).and(self.next) else { return };
        let sequence = self.sequence();
        let is_last = place + 1 >= sequence.len();
        self.words[DR] = self.convert(sequence.get(place).copied().unwrap_or(0));
        self.words[ISR] |= SAMPLED | EOC | flag(is_last, EOS);
        self.next = if is_last {
            (self.words[CFGR] & CONTINUOUS != 0).then_some(0)
        } else {
            Some(place + 1)
        };
        self.words[CR] &= !flag(self.next.is_none() && !self.waits_for_trigger(), START);
    }

    fn peek(&self, offset: u32) -> u32 {
        self.words[offset]
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == DR {
            self.words[ISR] &= !EOC;
            self.go_on(io);
        }
        self.words[offset]
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            ISR => {
                self.words[ISR] &= !write.value;
                self.go_on(io);
            }
            CR => self.command(write.over(self.words[CR] & !(ENABLE | START)), io),
            DR => {}
            _ => {
                self.words.store(offset, write);
                self.words[ISR] |=
                    flag(matches!(offset, CHSELR | CFGR), self.fields.bits("CCRDY").mask);
            }
        }
    }

    fn reset(&mut self) {
        (self.words, self.next, self.due) = Default::default();
    }

    fn outputs(&self) -> u32 {
        (self.words[ISR] & self.words[IER] != 0).into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.due
    }
}

impl DmaClient for Adc {
    fn requests_dma(&self, _line: DmaLine) -> bool {
        self.words[ISR] & EOC != 0 && bit(self.words[CFGR], 0)
    }
}

impl Inputs for Adc {
    fn set_input(&mut self, index: u8, value: i32, io: &mut Io) -> bool {
        // One channel that is converted again and again need not wait to be read.
        if self.sequence().len() == 1 {
            self.go_on(io);
        }
        self.inputs.set(index, value)
    }
}

impl Listener for Adc {
    fn hears(&self, signal: &Signal) -> bool {
        self.words[CR] & START != 0
            && self.next.is_none()
            && self.inputs.is_started_by(
                signal,
                self.value("EXTSEL"),
                field(self.words[CFGR], 10, 2),
            )
    }

    fn on_signal(&mut self, _signal: &Signal, io: &mut Io) {
        self.next = Some(0);
        self.go_on(io);
    }
}

roles!(Adc: DmaClient, Inputs, Listener);
