//! Logs a few lines, and then ends in the way that the first byte of input chooses.
#![no_std]
#![no_main]

use core::hint::black_box;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

#[cfg(feature = "rtt")]
use defmt_rtt as _;
#[cfg(not(feature = "rtt"))]
use defmt_semihosting as _;
use {cortex_m as _, panic_probe as _};

const WRITE0: u32 = 0x04;
const READC: u32 = 0x07;
const EXIT: u32 = 0x18;
const APPLICATION_EXIT: u32 = 0x20026;

/// The number of `hello` lines that have been logged in full.
#[unsafe(no_mangle)]
static GREETED: AtomicU32 = AtomicU32::new(0);

defmt::timestamp!("t{=u32}", GREETED.load(Relaxed));

#[derive(defmt::Format)]
enum Reading {
    Missing,
    Volts { millis: u16 },
}

fn semihost(mut operation: u32, parameter: u32) -> u32 {
    unsafe { core::arch::asm!("bkpt 0xab", inout("r0") operation, in("r1") parameter) };
    operation
}

#[unsafe(no_mangle)]
#[inline(never)]
fn count_greeting() {
    GREETED.fetch_add(1, Relaxed);
}

/// Logs one frame that names no statement, and one with a slice of four billion values.
fn log_malformed_frames() {
    use defmt::export::{acquire, istr, release, u32, write};
    unsafe {
        acquire();
        write(&[0xFF, 0x7F]);
        release();
        acquire();
        istr(&defmt::intern!("{=[?]}"));
        u32(&0);
        u32(&u32::MAX);
        istr(&defmt::intern!("nothing"));
        release();
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    for count in 0..3u32 {
        defmt::info!("hello {}", count);
        count_greeting();
        // The last greeting ends a long silence.
        cortex_m::asm::delay(count % 2 * 100_000);
    }
    let readings = [Reading::Missing, Reading::Volts { millis: 3300 }];
    defmt::warn!("{} {=[u8]:x} {2=0..4} {2=8..12}", readings[..], [10, 11], 0x0301u16);
    defmt::println!("{=str}", "red\x1b[31m\nforged");
    match semihost(READC, 0) as u8 {
        b'p' => defmt::panic!("sensor {} failed", 42),
        b'a' => defmt::assert!(black_box(1) > 2),
        b'u' => defmt::unwrap!(black_box(None::<()>)),
        b'c' => panic!("plain {}", black_box(7)),
        b'o' => black_box(None::<()>).unwrap(),
        b't' => _ = semihost(WRITE0, c"plain text\n".as_ptr() as u32),
        b'm' => log_malformed_frames(),
        b'l' => (0..1000u32).for_each(|count| defmt::debug!("line {}", count)),
        _ => {}
    }
    defmt::error!("goodbye");
    loop {
        semihost(EXIT, APPLICATION_EXIT);
    }
}
