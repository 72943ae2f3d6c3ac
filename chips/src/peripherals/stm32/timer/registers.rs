//! A timer's registers and their bits.

crate::registers!(
    CR1 = 0x00,
    CR2 = 0x04,
    DIER = 0x0C,
    SR = 0x10,
    EGR = 0x14,
    CNT = 0x24,
    PSC = 0x28,
    ARR = 0x2C,
    CCR1 = 0x34,
    CCR2 = 0x38,
    CCR3 = 0x3C,
    CCR4 = 0x40
);

/// Not every timer has these.
pub(super) const SMCR: u32 = 0x08;
pub(super) const CCMR1: u32 = 0x18;
pub(super) const CCER: u32 = 0x20;
pub(super) const RCR: u32 = 0x30;
pub(super) const BDTR: u32 = 0x44;
pub(super) const DCR: u32 = 0x48;

pub(super) const ENABLE: u32 = 1;
pub(super) const NO_UPDATE: u32 = 2;
pub(super) const ONLY_OVERFLOW: u32 = 4;
pub(super) const ONE_PULSE: u32 = 8;
pub(super) const DOWN: u32 = 0x10;
pub(super) const CENTRED: u32 = 0x60;
pub(super) const BUFFERED: u32 = 0x80;

/// The flags of SR. DIER has their interrupt enables in the same bits, and their DMA enables 8 higher.
pub(super) const UPDATE: u32 = 1;
pub(super) const COMPARES: u32 = 0x1E;
pub(super) const TRIGGER: u32 = 0x40;
