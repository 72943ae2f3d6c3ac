#![no_std]
#![no_main]

mod clocks;
mod wiring;

use core::fmt::Write;

use drivers::Report;
use embassy_executor::Spawner;
use embassy_stm32::adc::{Adc, SampleTime};
use embassy_stm32::exti::ExtiInput;
use embassy_stm32::flash::{FLASH_SIZE, Flash, MAX_ERASE_SIZE};
use embassy_stm32::gpio::{Level, Output, OutputType, Pull, Speed};
use embassy_stm32::i2c::I2c;
use embassy_stm32::spi::Spi;
use embassy_stm32::time::khz;
use embassy_stm32::timer::simple_pwm::{PwmPin, SimplePwm};
use embassy_stm32::usart::Uart;
use embassy_stm32::wdg::IndependentWatchdog;
use embassy_time::Timer;
use wiring::Irqs;

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_stm32::init(clocks::config());
    let (uart_tx, uart_rx, spi_tx, spi_rx, i2c_tx, i2c_rx) = wiring::channels!(p);
    let mut uart =
        Uart::new(p.USART1, p.PA10, p.PA9, uart_tx, uart_rx, Irqs, Default::default()).unwrap();
    let last_page = (FLASH_SIZE - MAX_ERASE_SIZE) as u32;
    if drivers::was_marked(Flash::new_blocking(p.FLASH), last_page, MAX_ERASE_SIZE as u32) {
        uart.write(drivers::rest().await).await.unwrap();
        return;
    }

    let (mut report, mut line) = (Report::new(), [0; 32]);
    let count = uart.read_until_idle(&mut line).await.unwrap();
    uart.write(&line[..count]).await.unwrap();
    drivers::time_and_wait(
        Output::new(p.PB2, Level::Low, Speed::Low),
        ExtiInput::new(p.PB1, p.EXTI1, Pull::Down, Irqs),
    )
    .await;
    drivers::use_i2c(
        I2c::new(p.I2C1, p.PB8, p.PB9, i2c_tx, i2c_rx, Irqs, Default::default()),
        &mut report,
    )
    .await;
    let spi = Spi::new(p.SPI1, p.PA5, p.PA7, p.PA6, spi_tx, spi_rx, Irqs, Default::default());
    drivers::use_spi(spi, Output::new(p.PA4, Level::High, Speed::Low), &mut report).await;

    let (mut input, time) = (p.PA0, SampleTime::from_bits(3));
    let reading = cfg_select! {
        any(feature = "f0", feature = "f3", feature = "l0", feature = "l1") => Adc::new(p.ADC1, Irqs).read(&mut input, time).await,
        feature = "f1" => Adc::new(p.ADC1).read(&mut input, time).await,
        feature = "c0" => Adc::new(p.ADC1, embassy_stm32::adc::Resolution::BITS12).blocking_read(&mut input, time),
        feature = "g4" => Adc::new(p.ADC1, Default::default()).blocking_read(&mut input, time),
        _ => Adc::new(p.ADC1).blocking_read(&mut input, time),
    };
    writeln!(report, "adc {reading}").unwrap();

    let (timer, pin) = cfg_select! {
        any(feature = "l0", feature = "l1") => (p.TIM2, p.PA15),
        _ => (p.TIM1, p.PA8),
    };
    let pin = Some(PwmPin::new(pin, OutputType::PushPull));
    #[cfg(feature = "f1")]
    let pin: Option<PwmPin<_, _, embassy_stm32::gpio::AfioRemap<0>>> = pin;
    let mut pwm = SimplePwm::new(timer, pin, None, None, None, khz(1), Default::default());
    pwm.ch1().set_duty_cycle_percent(25);
    pwm.ch1().enable();
    Timer::after_millis(10).await;
    pwm.ch1().disable();

    uart.write(report.as_bytes()).await.unwrap();
    let watchdog = cfg_select! {
        feature = "h7" => p.IWDG1,
        _ => p.IWDG,
    };
    IndependentWatchdog::new(watchdog, 500_000).unleash();
    core::future::pending().await
}
