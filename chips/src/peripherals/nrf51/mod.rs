//! The peripherals of the nRF51 series, after its reference manual.

mod adc;
mod clock;
mod common;
mod ficr;
mod gpio;
mod gpiote;
mod nvmc;
mod ppi;
mod rng;
mod rtc;
mod serial;
mod temp;
mod timer;
mod uart;
mod watchdog;

use crate::model::Kind;

pub(super) const KINDS: &[Kind] = &[
    adc::KIND,
    clock::KIND,
    ficr::KIND,
    gpio::KIND,
    gpiote::KIND,
    nvmc::KIND,
    ppi::KIND,
    rng::KIND,
    rtc::KIND,
    serial::KIND,
    temp::KIND,
    timer::KIND,
    uart::KIND,
    watchdog::KIND,
];
