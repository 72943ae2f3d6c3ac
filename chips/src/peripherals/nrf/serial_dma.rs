//! The SPIM and TWIM, which share their registers with each other and with the masters without EasyDMA.

use super::common::{EVENTS, SIZE};
use super::easy_dma::{Buffer, RXD, TXD};
use super::serial::{
    self, ADDRESS, ADDRESS_NACK, DATA_NACK, ENABLE, EVENTS_STOPPED, EVENTS_SUSPENDED, Master,
};
use super::serial::{TASKS_RESUME, TASKS_STARTRX, TASKS_STARTTX, TASKS_STOP, TASKS_SUSPEND};
use crate::Cycle;
use crate::attached::Serial;
use crate::model::{DmaController, DmaRequest, DmaTransfer, Io, Kind, Peripheral, Write, roles};

pub(super) const KIND: Kind = Kind {
    name: "nrf52-serial",
    size: SIZE,
    registers: serial::REGISTERS,
    build: |placed, _| {
        Box::new(DmaMaster {
            plain: Master::new(placed),
            input: Buffer::new(RXD_PTR, RXD, 1),
            output: Buffer::new(TXD_PTR, TXD, 1),
            answer: None,
            busy_until: None,
            is_writing: false,
            is_suspended: false,
        })
    },
};

const TASKS_START: u32 = 0x010;
const EVENTS_ENDRX: u32 = 0x110;
const EVENTS_END: u32 = 0x118;
const EVENTS_ENDTX: u32 = 0x120;
/// For the SPIM, this is its only start.
const EVENTS_RXSTARTED: u32 = 0x14C;
const EVENTS_TXSTARTED: u32 = 0x150;
const EVENTS_LASTRX: u32 = 0x15C;
const EVENTS_LASTTX: u32 = 0x160;
const RXD_PTR: u32 = 0x534;
const TXD_PTR: u32 = 0x544;
const ORC: u32 = 0x5C0;
const TWIM: u32 = 6;
const SPIM: u32 = 7;
/// The shortcuts after each event, and their tasks.
const AFTER_LASTTX: &[(u32, u32)] = &[(7, TASKS_STARTRX), (8, TASKS_SUSPEND), (9, TASKS_STOP)];
const AFTER_LASTRX: &[(u32, u32)] = &[(10, TASKS_STARTTX), (11, TASKS_SUSPEND), (12, TASKS_STOP)];
const AFTER_END: &[(u32, u32)] = &[(17, TASKS_START)];

struct DmaMaster {
    plain: Master,
    input: Buffer,
    output: Buffer,
    /// The answer to the last byte that the SPIM has sent, until it is stored.
    answer: Option<u32>,
    /// When the byte on the wire is done.
    busy_until: Option<Cycle>,
    /// Whether the TWIM is in a write, which a further buffer continues.
    is_writing: bool,
    is_suspended: bool,
}

impl DmaMaster {
    fn mode(&self) -> u32 {
        self.plain.block.settings[ENABLE]
    }

    fn occupy_wire(&mut self, io: &Io) {
        self.busy_until = Some(io.now + self.plain.byte_time(io));
    }

    fn close_buffers(&mut self) {
        self.input.close(&mut self.plain.block);
        self.output.close(&mut self.plain.block);
    }

    fn fail(&mut self, cause: u32, io: &mut Io) {
        self.close_buffers();
        self.plain.fail(cause, io);
    }

    fn trigger(&mut self, task: u32, io: &mut Io) {
        let (mode, block) = (self.mode(), &mut self.plain.block);
        match (mode, task) {
            (SPIM, TASKS_START) => {
                self.input.open(block);
                self.output.open(block);
                block.fire(EVENTS_RXSTARTED, io);
                self.occupy_wire(io);
            }
            (TWIM, TASKS_STARTRX | TASKS_STARTTX) => {
                let (read, address) = (task == TASKS_STARTRX, block.settings[ADDRESS] as u8 & 0x7F);
                if read { &mut self.input } else { &mut self.output }.open(block);
                block.fire(if read { EVENTS_RXSTARTED } else { EVENTS_TXSTARTED }, io);
                let continues =
                    std::mem::replace(&mut self.is_writing, !read) && !read && self.is_suspended;
                self.occupy_wire(io);
                if !continues
                    && io.serial(&self.plain.name, Serial::Start { address, read }).is_none()
                {
                    self.fail(ADDRESS_NACK, io);
                }
            }
            (TWIM, TASKS_SUSPEND) => {
                self.is_suspended = true;
                block.fire(EVENTS_SUSPENDED, io);
            }
            (_, TASKS_RESUME) => self.is_suspended = false,
            (mode, TASKS_STOP) => {
                block.fire(EVENTS_STOPPED, io);
                self.close_buffers();
                (self.is_writing, self.is_suspended, self.answer) = (false, false, None);
                if mode == TWIM {
                    io.serial(&self.plain.name, Serial::Stop);
                }
            }
            _ => {}
        }
    }

    /// Tells of the buffers that are done, once the wire is free.
    fn end_full_buffers(&mut self, io: &mut Io) {
        let (is_spi, block) = (self.mode() == SPIM, &mut self.plain.block);
        let mut shorts: &[(u32, u32)] = &[];
        for (buffer, spi_event, twi_event, after) in [
            (&mut self.output, EVENTS_ENDTX, EVENTS_LASTTX, AFTER_LASTTX),
            (&mut self.input, EVENTS_ENDRX, EVENTS_LASTRX, AFTER_LASTRX),
        ] {
            if !buffer.has_more() && buffer.close(block) {
                buffer.follow_list(block);
                block.fire(if is_spi { spi_event } else { twi_event }, io);
                shorts = after;
            }
        }
        if is_spi {
            let has_ended = !shorts.is_empty() && !self.input.is_open && !self.output.is_open;
            shorts = if has_ended { AFTER_END } else { &[] };
            if has_ended {
                block.fire(EVENTS_END, io);
            }
        }
        for &(short, task) in shorts {
            if self.plain.block.has_short(short) {
                self.trigger(task, io);
            }
        }
    }
}

impl Peripheral for DmaMaster {
    fn advance(&mut self, io: &mut Io) {
        self.plain.advance(io);
        if self.busy_until.take_if(|due| *due <= io.now).is_some() {
            self.end_full_buffers(io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.plain.peek(offset)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let name = &self.plain.name;
        match (self.mode(), offset) {
            (SPIM, RXD) => self
                .answer
                .take()
                .unwrap_or_else(|| io.exchange(name, self.plain.block.settings[ORC], 8)),
            (TWIM, RXD) => io.serial(name, Serial::Read).unwrap_or(0xFF).into(),
            _ => self.plain.read(offset, io),
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match (self.mode(), offset) {
            (SPIM, TXD) => {
                self.answer = Some(io.exchange(&self.plain.name, write.value, 8))
                    .filter(|_| self.input.has_more())
            }
            (TWIM, TXD) => {
                if io.serial(&self.plain.name, Serial::Write(write.value as u8)).is_none() {
                    self.fail(DATA_NACK, io);
                }
            }
            (SPIM | TWIM, ..EVENTS) if write.value & 1 != 0 => self.trigger(offset, io),
            _ => self.plain.write(offset, write, io),
        }
        if !matches!(self.mode(), SPIM | TWIM) {
            self.close_buffers();
        }
    }

    fn next_event(&self) -> Option<Cycle> {
        self.busy_until.or(self.plain.next_event())
    }

    fn outputs(&self) -> u32 {
        self.plain.outputs()
    }
}

impl DmaController for DmaMaster {
    fn is_active(&self) -> bool {
        self.input.is_open || self.output.is_open
    }

    fn next_transfer(&self, _is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        let [input, output] =
            [&self.input, &self.output].map(|buffer| buffer.transfer(&self.plain.block));
        let is_free = self.busy_until.is_none() && !self.is_suspended;
        input.filter(|_| self.answer.is_some()).or(output.or(input).filter(|_| is_free))
    }

    fn finish_transfer(&mut self, channel: usize, _succeeded: bool, io: &mut Io) {
        if channel == RXD as usize { &mut self.input } else { &mut self.output }.count_transfer();
        self.occupy_wire(io);
    }
}

roles!(DmaMaster: DmaController);
