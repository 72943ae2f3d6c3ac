//! The peripherals of the RP2040, after its data sheet. PIO, USB and the RTC have no model.

mod adc;
mod clocks;
mod common;
mod divider;
mod dma;
mod gpio;
mod i2c;
mod interpolator;
mod oscillators;
mod pwm;
mod resets;
mod rom_code;
mod rom_math;
mod rom_port;
mod sio;
mod spi;
mod ssi;
mod timer;
mod uart;
mod watchdog;

pub(crate) use rom_code::rom as rp2040_rom;

use crate::model::Kind;

pub(super) const KINDS: &[Kind] = &[
    adc::KIND,
    clocks::KIND,
    dma::KIND,
    gpio::KIND,
    gpio::PADS,
    i2c::KIND,
    oscillators::CRYSTAL,
    oscillators::PLL,
    oscillators::RING,
    pwm::KIND,
    resets::KIND,
    resets::POWER_ON,
    rom_port::KIND,
    sio::KIND,
    spi::KIND,
    ssi::KIND,
    timer::KIND,
    uart::KIND,
    watchdog::KIND,
];
