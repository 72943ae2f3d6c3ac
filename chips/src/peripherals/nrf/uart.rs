//! The UART, and the UARTE that adds EasyDMA to it. It sends at once.

use super::common::{Block, SIZE, time_of};
use super::easy_dma::Buffer;
use crate::model::{
    DmaController, DmaRequest, DmaTransfer, Io, Kind, Peripheral, Receiver, SerialPort,
    Transmitter, Write, roles,
};
use crate::{Cycle, registers};

registers!(
    TASKS_STARTRX = 0x000,
    TASKS_STOPRX = 0x004,
    TASKS_STARTTX = 0x008,
    TASKS_STOPTX = 0x00C,
    EVENTS_RXDRDY = 0x108,
    EVENTS_TXDRDY = 0x11C,
    EVENTS_RXTO = 0x144,
    ENABLE = 0x500,
    RXD = 0x518,
    TXD = 0x51C,
    BAUDRATE = 0x524
);

pub(super) const KIND: Kind = Kind {
    name: "nrf51-uart",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, _| {
        Box::new(Uart {
            block: Block::new(placed, &[]),
            transmitter: Transmitter::new(placed),
            receiver: Receiver::new(placed.entry.console),
            receives: false,
            sends: false,
            input: Buffer::new(RXD_PTR, RXD, 1),
            output: Buffer::new(TXD_PTR, TXD, 1),
            is_flushing: false,
        })
    },
};
pub(super) const WITH_DMA: Kind = Kind { name: "nrf52-uarte", ..KIND };

/// The registers, the value of ENABLE and the shortcuts of the UARTE.
const TASKS_FLUSHRX: u32 = 0x02C;
const EVENTS_ENDRX: u32 = 0x110;
const EVENTS_ENDTX: u32 = 0x120;
const EVENTS_RXSTARTED: u32 = 0x14C;
const EVENTS_TXSTARTED: u32 = 0x150;
const EVENTS_TXSTOPPED: u32 = 0x158;
const ERRORSRC: u32 = 0x480;
const RXD_PTR: u32 = 0x534;
const TXD_PTR: u32 = 0x544;
const USES_DMA: u32 = 8;
const ENDRX_STARTRX: u32 = 5;
const ENDRX_STOPRX: u32 = 6;

/// BAUDRATE is a fraction of the clock, in 32 bits. This is 9600 baud.
const DEFAULT_RATE: u32 = 0x0027_5000;

struct Uart {
    block: Block,
    transmitter: Transmitter,
    receiver: Receiver,
    receives: bool,
    sends: bool,
    input: Buffer,
    output: Buffer,
    /// Whether the input buffer only takes what has already come.
    is_flushing: bool,
}

impl Uart {
    fn listen(&mut self, io: &Io) {
        let rate =
            Some(self.block.settings[BAUDRATE]).filter(|&rate| rate != 0).unwrap_or(DEFAULT_RATE);
        self.receiver.listen(
            self.receives && self.block.settings[ENABLE] != 0,
            time_of(10, rate, io),
            io.now,
        );
    }

    fn trigger(&mut self, task: u32, io: &mut Io) {
        let uses_dma = self.block.settings[ENABLE] == USES_DMA;
        match task {
            TASKS_STARTRX => self.receives = true,
            TASKS_STOPRX => {
                self.receives = false;
                self.end_input(io);
                self.block.fire(EVENTS_RXTO, io);
            }
            TASKS_STARTTX | TASKS_STOPTX => self.sends = task == TASKS_STARTTX,
            _ => {}
        }
        match task {
            _ if !uses_dma => {}
            TASKS_STARTRX | TASKS_FLUSHRX => {
                self.input.open(&self.block);
                self.is_flushing = task == TASKS_FLUSHRX;
                if !self.is_flushing {
                    self.block.fire(EVENTS_RXSTARTED, io);
                }
            }
            TASKS_STARTTX => {
                self.output.open(&self.block);
                self.block.fire(EVENTS_TXSTARTED, io);
            }
            TASKS_STOPTX => {
                self.end_output(io);
                self.block.fire(EVENTS_TXSTOPPED, io);
            }
            _ => {}
        }
    }

    /// Gives `false` if no buffer was being filled.
    fn end_input(&mut self, io: &mut Io) -> bool {
        let ends = self.input.close(&mut self.block);
        if ends {
            self.block.fire(EVENTS_ENDRX, io);
        }
        ends
    }

    fn end_output(&mut self, io: &mut Io) {
        if self.output.close(&mut self.block) {
            self.block.fire(EVENTS_ENDTX, io);
        }
    }

    fn end_full_buffers(&mut self, io: &mut Io) {
        if !self.output.has_more() {
            self.end_output(io);
        }
        if (!self.input.has_more() || self.is_flushing && !self.receiver.full)
            && self.end_input(io)
            && self.receives
        {
            for (short, task) in [(ENDRX_STARTRX, TASKS_STARTRX), (ENDRX_STOPRX, TASKS_STOPRX)] {
                if self.block.has_short(short) {
                    self.trigger(task, io);
                }
            }
        }
        self.listen(io);
    }
}

impl Peripheral for Uart {
    fn advance(&mut self, io: &mut Io) {
        if self.receiver.advance(io) {
            self.block.settings[RXD] = self.receiver.byte.into();
            self.block.fire(EVENTS_RXDRDY, io);
        }
    }

    fn peek(&self, offset: u32) -> u32 {
        self.block.peek(offset)
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        if offset == RXD {
            self.receiver.take(io);
            self.listen(io);
        }
        self.peek(offset)
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match offset {
            _ if !self.block.write(offset, write) => {}
            ..0x100 => self.trigger(offset, io),
            ERRORSRC => self.block.settings[ERRORSRC] = 0,
            TXD if self.sends => {
                if self.block.settings[ENABLE] != 0 {
                    self.transmitter.send(write.value as u8, io);
                }
                self.block.fire(EVENTS_TXDRDY, io);
            }
            _ => {}
        }
        self.end_full_buffers(io);
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event()
    }

    fn outputs(&self) -> u32 {
        self.block.outputs()
    }
}

impl SerialPort for Uart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io);
    }
}

impl DmaController for Uart {
    fn is_active(&self) -> bool {
        self.input.has_more() || self.output.has_more()
    }

    fn next_transfer(&self, _is_made: &dyn Fn(DmaRequest) -> bool) -> Option<DmaTransfer> {
        self.input
            .transfer(&self.block)
            .filter(|_| self.receiver.full)
            .or(self.output.transfer(&self.block))
    }

    fn finish_transfer(&mut self, channel: usize, _succeeded: bool, io: &mut Io) {
        if channel == RXD as usize { &mut self.input } else { &mut self.output }.count_transfer();
        self.end_full_buffers(io);
    }
}

roles!(Uart: SerialPort, DmaController);
