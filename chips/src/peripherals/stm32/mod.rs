//! The peripherals of the STM32F1 and STM32F4, after the reference manuals RM0008 and RM0090.
//! They work whether or not RCC has turned their clocks on.

mod adc;
mod backup;
mod calendar;
mod common;
mod crc;
mod dma;
mod exti;
mod flash;
mod gpio;
mod i2c;
mod iwdg;
mod pwr;
mod rcc;
mod rng;
mod rtc;
mod spi;
mod syscfg;
mod timer;
mod usart;
mod wwdg;

use crate::model::Kind;

pub(super) const KINDS: &[Kind] = &[
    adc::F1,
    adc::F4,
    backup::KIND,
    calendar::KIND,
    crc::KIND,
    dma::F1,
    dma::F4,
    exti::KIND,
    flash::F1,
    flash::F4,
    gpio::F1,
    gpio::F4,
    i2c::KIND,
    iwdg::KIND,
    pwr::F1,
    pwr::F4,
    rcc::F1,
    rcc::F4,
    rng::KIND,
    rtc::KIND,
    spi::KIND,
    syscfg::F0,
    syscfg::KIND,
    timer::NARROW,
    timer::WIDE,
    usart::KIND,
    wwdg::KIND,
];
