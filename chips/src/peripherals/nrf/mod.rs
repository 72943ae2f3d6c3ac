//! The peripherals of the nRF51 and nRF52 series, after their manuals. The nRF52 keeps most of the
//! nRF51's, with more channels.

mod adc;
mod clock;
mod common;
mod easy_dma;
mod egu;
mod ficr;
mod gpio;
mod gpiote;
mod nvmc;
mod ppi;
mod pwm;
mod radio;
mod rng;
mod rtc;
mod saadc;
mod serial;
mod serial_dma;
mod temp;
mod timer;
mod uart;
mod watchdog;

use crate::model::Kind;

pub(super) const KINDS: &[Kind] = &[
    adc::KIND,
    clock::KIND,
    egu::KIND,
    ficr::KIND,
    gpio::KIND,
    gpio::SECOND,
    gpiote::KIND,
    nvmc::KIND,
    ppi::KIND,
    pwm::KIND,
    radio::KIND,
    rng::KIND,
    rtc::KIND,
    saadc::KIND,
    serial::KIND,
    serial_dma::KIND,
    temp::KIND,
    timer::KIND,
    uart::KIND,
    uart::WITH_DMA,
    watchdog::KIND,
];
