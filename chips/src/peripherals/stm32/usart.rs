//! A USART or LPUART, in asynchronous mode. It sends at once. Later versions have the same flags
//! and enables at other offsets, and add a timeout, a matched character and a FIFO.

use super::common::{SIZE, series};
use crate::Cycle;
use crate::model::{
    ChipInfo, DmaClient, DmaLine, Io, KernelClock, Kind, Peripheral, Placed, Receiver, SerialPort,
    Transmitter, Words, Write, bit, field, flag, roles,
};

mod first {
    crate::registers!(
        SR = 0x00,
        DR = 0x04,
        BRR = 0x08,
        CR1 = 0x0C,
        CR2 = 0x10,
        CR3 = 0x14,
        GTPR = 0x18
    );
}

// The state is kept in the later layout.
crate::registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    CR3 = 0x08,
    BRR = 0x0C,
    GTPR = 0x10,
    RTOR = 0x14,
    RQR = 0x18,
    ISR = 0x1C,
    ICR = 0x20,
    RDR = 0x24,
    TDR = 0x28,
    PRESC = 0x2C
);

pub(super) const KIND: Kind = Kind {
    name: "stm32-usart",
    size: SIZE,
    registers: first::REGISTERS,
    build: |placed, chip| build(placed, chip, false),
};
pub(super) const LATER: Kind = Kind {
    name: "stm32f0-usart",
    size: SIZE,
    registers: REGISTERS,
    build: |placed, chip| build(placed, chip, true),
};

/// The flags of ISR. The first four have their interrupt enables in the same bits of CR1.
const IDLE: u32 = 1 << 4;
const RXNE: u32 = 1 << 5;
const TC: u32 = 1 << 6;
const TXE: u32 = 1 << 7;
const TIMEOUT: u32 = 1 << 11;
const MATCH: u32 = 1 << 17;
const SENDER_IS_ON: u32 = 1 << 21;
const RECEIVER_IS_ON: u32 = 1 << 22;
const TX_FIFO_EMPTY: u32 = 1 << 23;
const RX_FIFO_FULL: u32 = 1 << 24;
const RX_THRESHOLD: u32 = 1 << 26;
const TX_THRESHOLD: u32 = 1 << 27;
/// The later flags, each with the register and the bit of its enable.
const ENABLES: [(u32, u32, u32); 6] = [
    (TIMEOUT, CR1, 26),
    (MATCH, CR1, 14),
    (TX_FIFO_EMPTY, CR1, 30),
    (RX_FIFO_FULL, CR1, 31),
    (TX_THRESHOLD, CR3, 23),
    (RX_THRESHOLD, CR3, 28),
];

const RECEIVES: u32 = 1 << 2;
const SENDS: u32 = 1 << 3;
const HAS_FIFO: u32 = 1 << 29;
const HAS_TIMEOUT: u32 = 1 << 23;
const DMA_RECEIVES: u32 = 1 << 6;
const DMA_SENDS: u32 = 1 << 7;
const FLUSH: u32 = 1 << 3;
const PRESCALERS: [u64; 12] = [1, 2, 4, 6, 8, 10, 12, 16, 32, 64, 128, 256];

struct Usart {
    is_later: bool,
    is_low_power: bool,
    transmitter: Transmitter,
    clock: KernelClock,
    fifo_depth: usize,
    receiver: Receiver,
    words: Words<12>,
    /// Whether a byte has come since the line was last idle.
    has_received: bool,
    timeout: Option<Cycle>,
}

fn build(placed: &Placed, chip: &ChipInfo, is_later: bool) -> Box<dyn Peripheral> {
    Box::new(Usart {
        is_later,
        is_low_power: placed.name.starts_with("LPUART"),
        transmitter: Transmitter::new(placed),
        clock: placed.clock(),
        fifo_depth: if series(chip) == "H7" { 16 } else { 8 },
        receiver: Receiver::new(placed.entry.console),
        words: Words::new(&[(ISR, TXE | TC)]),
        has_received: false,
        timeout: None,
    })
}

impl Usart {
    fn register(&self, offset: u32, is_write: bool) -> u32 {
        match offset {
            _ if self.is_later => offset,
            first::SR => ISR,
            first::DR => {
                if is_write {
                    TDR
                } else {
                    RDR
                }
            }
            first::BRR => BRR,
            first::CR1..=first::CR3 => offset - first::CR1,
            first::GTPR => GTPR,
            _ => u32::MAX,
        }
    }

    fn is_on(&self, direction: u32) -> bool {
        bit(self.words[CR1], if self.is_later { 0 } else { 13 }) && self.words[CR1] & direction != 0
    }

    fn time_of(&self, bits: u64, io: &Io) -> Cycle {
        let (divider, prescaler) =
            (u64::from(self.words[BRR]), PRESCALERS[(self.words[PRESC] as usize).min(11)]);
        let ticks = match (self.is_low_power, bit(self.words[CR1], 15)) {
            (true, _) => bits * divider.max(0x300) / 256,
            (false, true) => bits * (divider / 16 * 8 + divider % 8).max(8),
            (false, false) => bits * divider.max(16),
        };
        self.clock.cycles(ticks * prescaler, io)
    }

    fn listen(&mut self, io: &Io) {
        // Where an interrupt or DMA takes each byte as it comes, the FIFO would only lose input at a reset.
        let fills =
            self.words[CR1] & (HAS_FIFO | RXNE) == HAS_FIFO && self.words[CR3] & DMA_RECEIVES == 0;
        self.receiver.room_behind = if fills { self.fifo_depth - 1 } else { 0 };
        self.receiver.listen(self.is_on(RECEIVES), self.time_of(10, io), io.now);
    }

    fn status(&self) -> u32 {
        let level = self.receiver.level();
        let eighths = [1, 2, 4, 6, 7, 8][field(self.words[CR3], 25, 3).min(5) as usize];
        let fifo = TX_FIFO_EMPTY
            | TX_THRESHOLD
            | flag(level == self.fifo_depth, RX_FIFO_FULL)
            | flag(8 * level >= eighths * self.fifo_depth, RX_THRESHOLD);
        let later = flag(self.is_on(SENDS), SENDER_IS_ON)
            | flag(self.is_on(RECEIVES), RECEIVER_IS_ON)
            | flag(self.words[CR1] & HAS_FIFO != 0, fifo);
        self.words[ISR] | flag(level > 0, RXNE) | flag(self.is_later, later)
    }
}

impl Peripheral for Usart {
    fn advance(&mut self, io: &mut Io) {
        if self.receiver.advance(io) {
            self.has_received = true;
            self.words[ISR] |= flag(
                self.is_later && u32::from(self.receiver.newest()) == self.words[CR2] >> 24,
                MATCH,
            );
            let bits = field(self.words[RTOR], 0, 24).max(11);
            self.timeout = (self.words[CR2] & HAS_TIMEOUT != 0)
                .then(|| io.now + self.time_of(bits.into(), io));
        }
        self.words[ISR] |=
            flag(self.receiver.overdue && std::mem::take(&mut self.has_received), IDLE);
        self.words[ISR] |= flag(self.timeout.take_if(|due| *due <= io.now).is_some(), TIMEOUT);
    }

    fn peek(&self, offset: u32) -> u32 {
        match self.register(offset, false) {
            ISR => self.status(),
            RDR => self.receiver.byte.into(),
            register => self.words[register],
        }
    }

    fn read(&mut self, offset: u32, io: &mut Io) -> u32 {
        let value = self.peek(offset);
        if self.register(offset, false) == RDR {
            self.receiver.take(io);
            self.words[ISR] &= !flag(!self.is_later, IDLE);
            self.listen(io);
        }
        value
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        match self.register(offset, true) {
            ISR if !self.is_later => {
                self.words[ISR] &= write.clear_zeros(TC) | !TC;
                self.receiver.keep_if(write.clear_zeros(RXNE) != 0);
            }
            ICR => self.words[ISR] &= !write.value | TXE,
            RQR => self.receiver.keep_if(write.value & FLUSH == 0),
            TDR => {
                if self.is_on(SENDS) {
                    self.transmitter.send(write.value as u8, io);
                }
                self.words[ISR] |= TC;
            }
            ISR | RDR => {}
            register => {
                self.words[register] =
                    write.over(self.words[register]) & if self.is_later { u32::MAX } else { 0xFFFF }
            }
        }
        self.listen(io);
    }

    fn reset(&mut self) {
        (self.words, self.timeout) = (Words::new(&[(ISR, TXE | TC)]), None);
    }

    fn outputs(&self) -> u32 {
        let later = ENABLES.iter().map(|&(status, register, number)| {
            flag(self.is_later && bit(self.words[register], number), status)
        });
        (self.status() & (self.words[CR1] & (IDLE | RXNE | TC | TXE) | later.sum::<u32>()) != 0)
            .into()
    }

    fn next_event(&self) -> Option<Cycle> {
        self.receiver.next_event().into_iter().chain(self.timeout).min()
    }
}

impl DmaClient for Usart {
    fn requests_dma(&self, line: DmaLine) -> bool {
        match line {
            DmaLine::Transmit => self.words[CR3] & DMA_SENDS != 0,
            _ => self.words[CR3] & DMA_RECEIVES != 0 && self.receiver.full,
        }
    }
}

impl SerialPort for Usart {
    fn receive(&mut self, bytes: &[u8], io: &mut Io) {
        self.receiver.queue(bytes);
        self.listen(io);
    }
}

roles!(Usart: DmaClient, SerialPort);
