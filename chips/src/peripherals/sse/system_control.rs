//! The system control registers, which hold the other cores in reset until they are released.

use thumbback_formats::{Address, EventKind};

use crate::model::{Io, Kind, Peripheral, Release, ResetCause, Signal, Write, roles};
use crate::registers;

registers!(SWRESET = 0x108, INITSVTOR0 = 0x110, INITSVTOR1 = 0x114, CPUWAIT = 0x118);

const RESET_REQUEST: u32 = 1 << 9;

pub(crate) const KIND: Kind = Kind {
    name: "sse-system-control",
    size: 0x1000,
    registers: REGISTERS,
    build: |placed, board| {
        Box::new(SystemControl {
            channel: placed.span.start + CPUWAIT,
            vectors: [board.vectors; 2],
            waiting: (1 << board.cores) - 2,
        })
    },
};

struct SystemControl {
    channel: Address,
    /// Every core but the first starts from the second table, as it is at the core's release.
    vectors: [Address; 2],
    waiting: u32,
}

impl Peripheral for SystemControl {
    fn peek(&self, offset: u32) -> u32 {
        match offset {
            INITSVTOR0 => self.vectors[0],
            INITSVTOR1 => self.vectors[1],
            CPUWAIT => self.waiting,
            _ => 0,
        }
    }

    fn write(&mut self, offset: u32, write: Write, io: &mut Io) {
        let value = write.over(self.peek(offset));
        match offset {
            SWRESET if value & RESET_REQUEST != 0 => io.reset(ResetCause::Software),
            INITSVTOR0 => self.vectors[0] = value & !0x7F,
            INITSVTOR1 => self.vectors[1] = value & !0x7F,
            CPUWAIT => {
                let released = std::mem::replace(&mut self.waiting, value) & !value;
                for core in (1..32).filter(|core| released >> core & 1 != 0) {
                    io.signal(Signal::Sync(EventKind::Send(self.channel)));
                    io.links.releases.push(Release {
                        core,
                        vectors: self.vectors[1],
                        start: None,
                        channel: self.channel,
                    });
                }
            }
            _ => {}
        }
    }
}

roles!(SystemControl);
