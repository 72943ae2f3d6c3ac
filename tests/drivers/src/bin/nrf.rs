#![no_std]
#![no_main]

use core::fmt::Write;

use drivers::Report;
use embassy_executor::Spawner;
use embassy_nrf::gpio::{Input, Level, Output, OutputDrive, Pull};
use embassy_nrf::pwm::{DutyCycle, Prescaler, SimpleConfig, SimplePwm};
use embassy_nrf::{bind_interrupts, nvmc, peripherals, saadc, spim, twim, uarte, wdt};
use embassy_time::Timer;

bind_interrupts!(struct Irqs {
    UARTE0 => uarte::InterruptHandler<peripherals::UARTE0>;
    TWISPI0 => twim::InterruptHandler<peripherals::TWISPI0>;
    TWISPI1 => spim::InterruptHandler<peripherals::TWISPI1>;
    SAADC => saadc::InterruptHandler;
});

#[embassy_executor::main]
async fn main(_spawner: Spawner) {
    let p = embassy_nrf::init(Default::default());
    let uart = uarte::Uarte::new(p.UARTE0, p.P0_08, p.P0_06, Irqs, Default::default());
    let (mut sender, mut receiver) = uart.split_with_idle(p.TIMER1, p.PPI_CH0, p.PPI_CH1);
    if drivers::was_marked(nvmc::Nvmc::new(p.NVMC), 0x7_0000, 4096) {
        sender.write(drivers::rest().await).await.unwrap();
        return;
    }

    let (mut report, mut line, mut buffer) = (Report::new(), [0; 32], [0; 16]);
    let count = receiver.read_until_idle(&mut line).await.unwrap();
    sender.write(&line[..count]).await.unwrap();
    let pin = cfg_select! {
        feature = "nrf52832" => p.P0_13,
        _ => p.P1_03,
    };
    drivers::time_and_wait(
        Output::new(pin, Level::Low, OutputDrive::Standard),
        Input::new(p.P0_11, Pull::Down),
    )
    .await;
    drivers::use_i2c(
        twim::Twim::new(p.TWISPI0, Irqs, p.P0_26, p.P0_27, Default::default(), &mut buffer),
        &mut report,
    )
    .await;
    let spi = spim::Spim::new(p.TWISPI1, Irqs, p.P0_29, p.P0_28, p.P0_30, Default::default());
    drivers::use_spi(spi, Output::new(p.P0_31, Level::High, OutputDrive::Standard), &mut report)
        .await;

    let mut reading = [0];
    saadc::Saadc::new(
        p.SAADC,
        Irqs,
        Default::default(),
        [saadc::ChannelConfig::single_ended(p.P0_02)],
    )
    .sample(&mut reading)
    .await;
    writeln!(report, "adc {}", reading[0]).unwrap();

    let mut config = SimpleConfig::default();
    (config.prescaler, config.max_duty) = (Prescaler::Div16, 1000);
    let mut pwm = SimplePwm::new_1ch(p.PWM0, p.P0_14, &config);
    pwm.set_duty(0, DutyCycle::inverted(250));
    Timer::after_millis(10).await;
    drop(pwm);

    sender.write(report.as_bytes()).await.unwrap();
    let mut config = wdt::Config::default();
    config.timeout_ticks = 32_768 / 2;
    assert!(wdt::Watchdog::try_new::<_, 1>(p.WDT, config).is_ok());
    core::future::pending().await
}
