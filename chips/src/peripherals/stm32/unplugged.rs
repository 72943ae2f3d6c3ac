//! USB, Ethernet and SDIO with nothing plugged in. Their resets and commands end at once, no PHY or
//! card answers, and they never interrupt but for a command that times out.

use std::collections::BTreeMap;

use crate::catalogue::{Bits, Fields};
use crate::model::{Io, Kind, Peripheral, Placed, Write, flag, roles};

pub(super) const OTG: Kind = Kind {
    name: "stm32-otg-unplugged",
    size: 0x1000,
    registers: &[],
    build: |placed, _| build(placed, "otg_v1/OTG"),
};
pub(super) const ETHERNET: Kind = Kind {
    name: "stm32-ethernet-unplugged",
    size: 0x1400,
    registers: &[],
    build: |placed, _| build(placed, "eth_v1b/ETH"),
};
pub(super) const SDMMC: Kind = Kind {
    name: "stm32-sdmmc-unplugged",
    size: 0x400,
    registers: &[],
    build: |placed, _| build(placed, "sdmmc_v1/SDMMC"),
};

/// Bits that ask for something, and that the peripheral clears when it is done.
const COMMANDS: &str = "CSRST HSRST TXFFLSH RXFFLSH ETHERNET_DMA_DMABMR.SR SWR MB FTF FTQ";
/// Registers whose flags only a cable would set, and that writes only clear.
const FLAGS: &str = "GOTGINT GINTSTS DAINT ETHERNET_DMA_DMASR ETHERNET_DMA_DMACSR";
/// The core IDs by which drivers tell the versions of the OTG apart: full speed, and high speed.
const CORE_IDS: [u32; 2] = [0x1200, 0x1100];

struct Unplugged {
    fields: &'static Fields,
    words: BTreeMap<u32, u32>,
    core_id: u32,
}

fn build(placed: &Placed, usual: &'static str) -> Box<dyn Peripheral> {
    let core_id = CORE_IDS[usize::from(placed.name.ends_with("HS"))];
    Box::new(Unplugged { fields: placed.fields(usual), words: BTreeMap::new(), core_id })
}

impl Unplugged {
    fn word(&self, offset: Option<u32>) -> u32 {
        offset.and_then(|offset| self.words.get(&offset)).copied().unwrap_or(0)
    }

    fn has(&self, bits: Bits) -> bool {
        self.word(Some(bits.offset)) & bits.mask != 0
    }
}

impl Peripheral for Unplugged {
    fn peek(&self, offset: u32) -> u32 {
        let at = |names| self.fields.bits(names).at(offset);
        self.word(Some(offset))
            | at("AHBIDL")
            | at("MD")
            | flag(self.has(self.fields.bits("FHMOD")), at("GINTSTS.CMOD"))
            | flag(self.fields.offset("CID") == Some(offset), self.core_id)
    }

    fn write(&mut self, offset: u32, write: Write, _io: &mut Io) {
        let fields = self.fields;
        let value = write.over(self.word(Some(offset)));
        let status = fields.offset("STAR");
        if FLAGS.split(' ').any(|name| fields.offset(name) == Some(offset))
            || status == Some(offset)
        {
            return;
        }
        if let Some(status) = status {
            let outcome =
                if value & fields.bits("WAITRESP").mask == 0 { "CMDSENT" } else { "CTIMEOUT" };
            let raised =
                flag(value & fields.bits("CPSMEN").at(offset) != 0, fields.bits(outcome).mask);
            let cleared = flag(fields.offset("ICR") == Some(offset), write.value);
            self.words.insert(status, self.word(Some(status)) & !cleared | raised);
        }
        let commands = COMMANDS.split(' ').fold(0, |all, name| all | fields.bits(name).at(offset));
        self.words.insert(offset, value & !commands);
    }

    fn reset(&mut self) {
        self.words.clear();
    }

    fn outputs(&self) -> u32 {
        (self.word(self.fields.offset("STAR")) & self.word(self.fields.offset("MASKR")) != 0).into()
    }
}

roles!(Unplugged);
