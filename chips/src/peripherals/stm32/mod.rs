//! The peripherals of the STM32 series, after their reference manuals. They work whether or not RCC
//! has turned their clocks on. A kind is named after the first series that has its version.

mod adc;
mod adc_inputs;
mod adc_later;
mod backup;
mod bxcan;
mod calendar;
mod clock_tree;
mod common;
mod crc;
mod dac;
mod dma;
mod dma_wiring;
mod dmamux;
mod exti;
mod fdcan;
mod fdcan_ram;
mod flash;
mod flash_l0;
mod flash_layout;
mod gpdma;
mod gpio;
mod i2c;
mod i2c_counted;
mod iwdg;
mod lptim;
mod pwr;
mod rcc;
mod rng;
mod rtc;
mod spi;
mod spi_counted;
mod spi_fifo;
mod syscfg;
mod timer;
mod unplugged;
mod usart;
mod wwdg;

use crate::model::Kind;

pub(super) const KINDS: &[Kind] = &[
    adc::F1,
    adc::F4,
    adc::L1,
    adc_later::KIND,
    backup::KIND,
    backup::TAMP,
    bxcan::KIND,
    calendar::KIND,
    calendar::LATER,
    crc::KIND,
    crc::PROGRAMMABLE,
    dac::KIND,
    dma::F1,
    dma::F4,
    dmamux::KIND,
    exti::KIND,
    exti::LATER,
    fdcan::KIND,
    fdcan_ram::KIND,
    fdcan_ram::H7,
    flash::KIND,
    flash::F1,
    flash::F4,
    flash_l0::KIND,
    gpdma::KIND,
    gpio::F1,
    gpio::F4,
    i2c::KIND,
    i2c_counted::KIND,
    iwdg::KIND,
    lptim::KIND,
    pwr::KIND,
    pwr::F1,
    pwr::F4,
    rcc::KIND,
    rcc::F1,
    rcc::F4,
    rng::KIND,
    rtc::KIND,
    spi::KIND,
    spi_counted::KIND,
    spi_fifo::KIND,
    syscfg::F0,
    syscfg::KIND,
    timer::NARROW,
    timer::WIDE,
    unplugged::ETHERNET,
    unplugged::OTG,
    unplugged::SDMMC,
    usart::KIND,
    usart::LATER,
    wwdg::KIND,
];
