//! What the programs for all chips do alike. Each starts twice: the watchdog ends its first run.
#![no_std]

use core::fmt::Write;

use embassy_time::Timer;
use embedded_hal::digital::OutputPin;
use embedded_hal_async::digital::Wait;
use embedded_hal_async::i2c::I2c;
use embedded_hal_async::spi::SpiBus;
use embedded_storage::nor_flash::NorFlash;

pub type Report = heapless::String<128>;

const MARK: &[u8; 32] = b"This was written before a reset.";
const SENSOR: u8 = 0x48;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    cortex_m::asm::udf()
}

/// Keeps a pin high for one second, and then waits for a button.
pub async fn time_and_wait(mut pin: impl OutputPin, mut button: impl Wait) {
    pin.set_high().unwrap();
    Timer::after_secs(1).await;
    pin.set_low().unwrap();
    button.wait_for_rising_edge().await.unwrap();
}

/// Writes a register of a sensor, reads three, and calls a sensor that is not there.
pub async fn use_i2c(mut bus: impl I2c, report: &mut Report) {
    let mut bytes = [0; 3];
    bus.write(SENSOR, &[2, 0x77]).await.unwrap();
    bus.write_read(SENSOR, &[0], &mut bytes).await.unwrap();
    let is_missing = bus.write(SENSOR + 1, &[0]).await.is_err();
    writeln!(report, "i2c {bytes:x?}, missing {is_missing}").unwrap();
}

pub async fn use_spi(mut bus: impl SpiBus, mut select: impl OutputPin, report: &mut Report) {
    let mut bytes = [0x80, 0, 0];
    select.set_low().unwrap();
    bus.transfer_in_place(&mut bytes).await.unwrap();
    select.set_high().unwrap();
    writeln!(report, "spi {:x?}", &bytes[1..]).unwrap();
}

/// Gives `true` if an earlier run has marked the page at `offset`. Else it marks it, over other data.
pub fn was_marked(mut flash: impl NorFlash, offset: u32, page_size: u32) -> bool {
    let mut found = [0; MARK.len()];
    flash.read(offset, &mut found).unwrap();
    if found != *MARK {
        flash.write(offset, &[0x11; MARK.len()]).unwrap();
        flash.erase(offset, offset + page_size).unwrap();
        flash.write(offset, MARK).unwrap();
    }
    found == *MARK
}

/// The second run sleeps for an hour.
pub async fn rest() -> &'static [u8] {
    Timer::after_secs(3600).await;
    b"rested\n"
}
