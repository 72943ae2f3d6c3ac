//! The state of an IT block, which xPSR holds.

use thumbback_formats::xpsr;

/// ITSTATE, from xPSR.
pub(crate) fn it_state(status: u32) -> u8 {
    (status >> 25 & 3 | status >> 8 & 0xFC) as u8
}

/// The number of instructions that are left in an IT block.
pub(crate) fn it_length(state: u8) -> u32 {
    4 - (state | 0x10).trailing_zeros()
}

/// xPSR after an instruction that does not change the flags.
pub fn advance_it(status: u32) -> u32 {
    let state = u32::from(it_state(status));
    let state = if state & 7 == 0 { 0 } else { state & 0xE0 | state << 1 & 0x1F };
    status & !xpsr::IT | (state & 3) << 25 | (state & 0xFC) << 8
}

/// Whether the next instruction has any effect, given xPSR.
pub fn condition_holds(status: u32) -> bool {
    let state = it_state(status);
    let [negative, zero, carry, overflow] = [31, 30, 29, 28].map(|bit| status >> bit & 1 == 1);
    let holds = match state >> 5 {
        _ if it_length(state) == 0 => return true,
        0 => zero,
        1 => carry,
        2 => negative,
        3 => overflow,
        4 => carry && !zero,
        5 => negative == overflow,
        6 => negative == overflow && !zero,
        _ => return true,
    };
    holds != (state & 0x10 != 0)
}
