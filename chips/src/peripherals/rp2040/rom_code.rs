//! Our own boot ROM, with the tables of section 2.8.3 of the data sheet. Copying and filling are real
//! code, so that their stores show in a history. The other functions go through the ROM's port.

use thumbback_formats::Address;

use super::rom_port::{CODES, TABLE_ENTRIES};

const VERSION: u16 = 3;
const STACK: u32 = 0x2004_1F00;
/// The vectors, the magic number and the three pointers.
const HEADER_HALFWORDS: usize = 14;

#[rustfmt::skip]
const LOOK_UP: [u16; 10] = [
    0x8802, 0x2A00, 0xD004, // 1: ldrh r2, [r0]; cmp r2, #0; beq 2f
    0x3004, 0x428A, 0xD1F9, //    adds r0, #4; cmp r2, r1; bne 1b
    0x3802, 0x8802,         //    subs r0, #2; ldrh r2, [r0]
    0x0010, 0x4770,         // 2: movs r0, r2; bx lr
];
/// This adds the address of the flash to R0, and runs on into `COPY`.
const PROGRAM: [u16; 3] = [0x2301, 0x071B, 0x18C0];
#[rustfmt::skip]
const COPY: [u16; 20] = [
    0x4684, 0x0003, 0x430B, 0x4313, // mov ip, r0; movs r3, r0; orrs r3, r1; orrs r3, r2
    0x079B, 0xD104,                 // lsls r3, #30; bne 2f
    0x3A04, 0xD309, 0xC908, 0xC008, // 1: subs r2, #4; bcc 3f; ldm r1!, {r3}; stm r0!, {r3}
    0xE7FA,                         //    b 1b
    0x3A01, 0xD304, 0x780B, 0x7003, // 2: subs r2, #1; bcc 3f; ldrb r3, [r1]; strb r3, [r0]
    0x3101, 0x3001, 0xE7F8,         //    adds r1, #1; adds r0, #1; b 2b
    0x4660, 0x4770,                 // 3: mov r0, ip; bx lr
];
#[rustfmt::skip]
const FILL: [u16; 7] = [
    0x2300, 0xE001,         //    movs r3, #0; b 2f
    0x54C1, 0x3301,         // 1: strb r1, [r0, r3]; adds r3, #1
    0x4293, 0xD1FB, 0x4770, // 2: cmp r3, r2; bne 1b; bx lr
];
/// The second core starts here. It calls the entry that waits in its FIFO, and then runs on into `HALT`.
pub(super) const LAUNCH_ADDRESS: Address = 2 * HEADER_HALFWORDS as u32;
/// `movs r0, #0xD0; lsls r0, #24; ldr r0, [r0, #0x58]; blx r0`
const LAUNCH: [u16; 4] = [0x20D0, 0x0600, 0x6D80, 0x4780];
/// `wfi`, for ever.
const HALT: [u16; 2] = [0xBF30, 0xE7FD];

/// The code that every other function ends in, with its number in R4. Interrupts wait, as each core has one port.
#[rustfmt::skip]
fn through_port(port: Address) -> [u16; 11] {
    [
        0xF3EF, 0x8610, 0xB672,               // mrs r6, primask; cpsid i
        0x2500 | (port >> 24) as u16, 0x062D, // movs r5, #port >> 24; lsls r5, #24
        0xC51F, 0xCD0F,                       // stm r5!, {r0-r4}; ldm r5!, {r0-r3}
        0xF386, 0x8810,                       // msr primask, r6
        0x2800, 0xBD70,                       // cmp r0, #0; pop {r4-r6, pc}
    ]
}

struct Rom(Vec<u16>);

impl Rom {
    /// Gives the address of what it adds.
    fn add(&mut self, halfwords: &[u16]) -> u16 {
        self.0.extend(halfwords);
        2 * (self.0.len() - halfwords.len()) as u16
    }

    fn add_code(&mut self, code: &[u16]) -> u16 {
        self.add(code) | 1
    }

    /// `push {r4-r6, lr}; movs r4, #number; b common`
    fn add_stub(&mut self, number: u32, common: u16) -> u16 {
        let distance = (common / 2).wrapping_sub(self.0.len() as u16 + 4);
        self.add_code(&[0xB570, 0x2400 | number as u16, 0xE000 | distance & 0x7FF])
    }

    /// The number of a table's entries stands in the halfword before it.
    fn add_table(&mut self, functions: &[u16]) -> u16 {
        self.0.resize(self.0.len() | 1, 0);
        self.add(&[functions.len() as u16]);
        self.add(&Vec::from_iter(functions.iter().flat_map(|&function| [function, 0])))
    }

    fn add_directory<'a>(&mut self, entries: impl IntoIterator<Item = (&'a [u8; 2], u16)>) -> u16 {
        let pairs =
            entries.into_iter().flat_map(|(&code, address)| [u16::from_le_bytes(code), address]);
        self.add(&Vec::from_iter(pairs.chain([0])))
    }
}

/// The words of the ROM, from address 0.
pub(crate) fn rom(port: Address) -> Vec<u32> {
    let mut rom = Rom(vec![0; HEADER_HALFWORDS]);
    rom.add(&LAUNCH);
    let [halt, look_up, fill, program, copy, common] =
        [&HALT[..], &LOOK_UP, &FILL, &PROGRAM, &COPY, &through_port(port)]
            .map(|code| rom.add_code(code));
    let stubs: Vec<_> = (0..2 * TABLE_ENTRIES + CODES.len() as u32)
        .map(|number| rom.add_stub(number, common))
        .collect();
    let (tables, others) = stubs.split_at(2 * TABLE_ENTRIES as usize);
    let (floats, doubles) = tables.split_at(TABLE_ENTRIES as usize);
    let (floats, doubles, zeros) =
        (rom.add_table(floats), rom.add_table(doubles), rom.add(&[0; 2]));
    let own = [
        (b"MS", fill),
        (b"S4", fill),
        (b"MC", copy),
        (b"C4", copy),
        (b"RP", program),
        (b"WV", halt),
    ];
    let functions =
        rom.add_directory(own.into_iter().chain(CODES.into_iter().zip(others.iter().copied())));
    let data = rom.add_directory([
        (b"SF", floats),
        (b"SD", doubles),
        (b"FZ", floats - 2),
        (b"CR", zeros),
        (b"GR", zeros),
    ]);
    let magic = [u16::from_le_bytes(*b"Mu"), 1 | VERSION << 8];
    let header = [
        STACK as u16,
        (STACK >> 16) as u16,
        halt,
        0,
        halt,
        0,
        halt,
        0,
        magic[0],
        magic[1],
        functions,
        data,
        look_up,
        0,
    ];
    rom.0[..HEADER_HALFWORDS].copy_from_slice(&header);
    rom.0
        .chunks(2)
        .map(|pair| u32::from(pair[0]) | u32::from(*pair.get(1).unwrap_or(&0)) << 16)
        .collect()
}
