#![no_std]
#![no_main]

use core::fmt::Write;

use drivers::Report;
use embassy_executor::Spawner;
use embassy_rp::gpio::{Input, Level, Output, Pull};
use embassy_rp::peripherals::{DMA_CH0, DMA_CH1, DMA_CH2, DMA_CH3, I2C0, UART0};
use embassy_rp::{adc, bind_interrupts, dma, flash, i2c, pwm, spi, uart, watchdog};
use embassy_time::{Duration, Timer};

bind_interrupts!(struct Irqs {
    UART0_IRQ => uart::InterruptHandler<UART0>;
    I2C0_IRQ => i2c::InterruptHandler<I2C0>;
    ADC_IRQ_FIFO => adc::InterruptHandler;
    DMA_IRQ_0 => dma::InterruptHandler<DMA_CH0>, dma::InterruptHandler<DMA_CH1>, dma::InterruptHandler<DMA_CH2>, dma::InterruptHandler<DMA_CH3>;
});

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let mut uart =
        uart::Uart::new(p.UART0, p.PIN_0, p.PIN_1, Irqs, p.DMA_CH0, p.DMA_CH1, Default::default());
    if drivers::was_marked(
        flash::Flash::<_, _, { 2 << 20 }>::new_blocking(p.FLASH),
        0x18_0000,
        4096,
    ) {
        uart.write(drivers::rest().await).await.unwrap();
        return;
    }

    let (mut report, mut line) = (Report::new(), [0; 6]);
    uart.read(&mut line).await.unwrap();
    uart.write(&line).await.unwrap();
    drivers::time_and_wait(Output::new(p.PIN_25, Level::Low), Input::new(p.PIN_15, Pull::Down))
        .await;
    drivers::use_i2c(
        i2c::I2c::new_async(p.I2C0, p.PIN_5, p.PIN_4, Irqs, Default::default()),
        &mut report,
    )
    .await;
    let spi = spi::Spi::new(
        p.SPI0,
        p.PIN_18,
        p.PIN_19,
        p.PIN_16,
        p.DMA_CH2,
        p.DMA_CH3,
        Irqs,
        Default::default(),
    );
    drivers::use_spi(spi, Output::new(p.PIN_17, Level::High), &mut report).await;

    let mut input = adc::Channel::new_pin(p.PIN_26, Pull::None);
    writeln!(
        report,
        "adc {}",
        adc::Adc::new(p.ADC, Irqs, Default::default()).read(&mut input).await.unwrap()
    )
    .unwrap();

    let mut config = pwm::Config::default();
    (config.divider, config.top, config.compare_a) = (125u8.into(), 999, 250);
    let pwm = pwm::Pwm::new_output_a(p.PWM_SLICE4, p.PIN_8, config);
    Timer::after_millis(10).await;
    drop(pwm);

    uart.write(report.as_bytes()).await.unwrap();
    watchdog::Watchdog::new(p.WATCHDOG).start(Duration::from_millis(500));
    core::future::pending().await
}
