//! Optimised Rust with iterators, enums, slices and recursion, for `stack`.
#![no_std]

use core::hint::black_box;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {}
}

#[derive(Clone, Copy)]
enum Command {
    Add(i32),
    Scale { factor: u8, shift: u8 },
    Reset,
}

struct Machine {
    total: i64,
    steps: u16,
}

impl Machine {
    #[inline(never)]
    fn apply(&mut self, command: Command) -> Option<i32> {
        self.steps += 1;
        match command {
            Command::Add(amount) => self.total += i64::from(amount),
            Command::Scale { factor, shift } => {
                self.total = (self.total * i64::from(factor)) >> shift
            }
            Command::Reset => self.total = collatz(u32::from(self.steps), 0).into(),
        }
        i32::try_from(self.total).ok()
    }
}

#[inline(never)]
fn collatz(number: u32, depth: u32) -> u32 {
    if number <= 1 || depth > 6 {
        return depth;
    }
    let next = if number % 2 == 0 { number / 2 } else { 3 * number + 1 };
    black_box(collatz(next, depth + 1)) ^ number
}

#[inline(never)]
fn checksum(bytes: &[u8], start: u16) -> u16 {
    bytes.iter().enumerate().fold(start, |sum, (index, &byte)| {
        sum.rotate_left(3) ^ u16::from(byte).wrapping_mul(index as u16)
    })
}

#[unsafe(no_mangle)]
extern "C" fn run() -> i32 {
    let mut machine = Machine { total: 0, steps: 0 };
    let mut bytes = [0u8; 11];
    for round in 0..black_box(60u8) {
        bytes[usize::from(round) % 11] = round.wrapping_mul(37);
        let sum = checksum(black_box(&bytes), round.into());
        let command = match sum % 3 {
            0 => Command::Add(i32::from(sum) - 30_000),
            1 => Command::Scale { factor: round, shift: 4 },
            _ => Command::Reset,
        };
        black_box(machine.apply(black_box(command)));
    }
    0
}
