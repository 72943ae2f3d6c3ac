//! The boot ROM's floating-point functions, after section 2.8.3.2 of the data sheet. Denormal numbers
//! count as zero, a NaN counts as an infinity, and conversions to integers round down.

/// R0 to R3, as a function gets them or leaves them.
pub(super) type Words = [u32; 4];

fn plain(value: f64, smallest: f64) -> f64 {
    match value {
        _ if value.is_nan() => f64::INFINITY.copysign(value),
        _ if value.abs() < smallest => 0f64.copysign(value),
        _ => value,
    }
}

/// One of the two precisions.
#[derive(Clone, Copy)]
pub(super) struct Precision {
    pub(super) is_double: bool,
}

impl Precision {
    /// The registers that a number takes.
    fn width(self) -> usize {
        1 + usize::from(self.is_double)
    }

    fn read(self, words: &[u32]) -> f64 {
        match self.is_double {
            true => plain(f64::from_bits(long(words)), f64::MIN_POSITIVE),
            false => plain(f32::from_bits(words[0]).into(), f32::MIN_POSITIVE.into()),
        }
    }

    fn bits(self, value: f64) -> u64 {
        // The host chooses the sign of a NaN that it makes.
        let value = if value.is_nan() { f64::INFINITY } else { value };
        match self.is_double {
            true => plain(value, f64::MIN_POSITIVE).to_bits(),
            false => {
                (plain((value as f32).into(), f32::MIN_POSITIVE.into()) as f32).to_bits().into()
            }
        }
    }

    /// An integer with `fraction` bits after the point, rounded once.
    fn of_fixed(self, integer: i128, fraction: u32) -> u64 {
        self.bits(scaled(
            if self.is_double { integer as f64 } else { (integer as f32).into() },
            (fraction as i32).saturating_neg(),
        ))
    }

    /// The function at this index of a table.
    pub(super) fn call(self, index: u32, words: Words) -> Words {
        let (x, y, after) =
            (self.read(&words), self.read(&words[self.width()..]), words[self.width()]);
        let to_fixed = |fraction: u32| scaled(x, fraction as i32).floor();
        let result = match 4 * index {
            0x00 => self.bits(x + y),
            0x04 => self.bits(x - y),
            0x08 => self.bits(x * y),
            0x0C => self.bits(x / y),
            0x10 | 0x14 | 0x54 => i64::from(i32::from(x > y) - i32::from(x < y)) as u64,
            0x18 => self.bits(if x < 0.0 { f64::NEG_INFINITY } else { x.sqrt() }),
            0x1C => to_fixed(0) as i32 as u64,
            0x20 => to_fixed(after) as i32 as u64,
            0x24 => (to_fixed(0) as u32).into(),
            0x28 => (to_fixed(after) as u32).into(),
            0x2C => self.of_fixed((words[0] as i32).into(), 0),
            0x30 => self.of_fixed((words[0] as i32).into(), words[1]),
            0x34 => self.of_fixed(words[0].into(), 0),
            0x38 => self.of_fixed(words[0].into(), words[1]),
            0x3C => self.bits(x.cos()),
            // The SDK takes the cosine from the registers after the sine.
            0x40 | 0x48 => {
                let both = u128::from(self.bits(x.sin()))
                    | u128::from(self.bits(x.cos())) << (32 * self.width());
                return [0, 32, 64, 96].map(|shift| (both >> shift) as u32);
            }
            0x44 => self.bits(x.tan()),
            0x4C => self.bits(x.exp()),
            0x50 => self.bits(x.max(0.0).ln()),
            0x58 => self.bits(x.atan2(y)),
            0x5C => self.of_fixed((long(&words) as i64).into(), 0),
            0x60 => self.of_fixed((long(&words) as i64).into(), words[2]),
            0x64 => self.of_fixed(long(&words).into(), 0),
            0x68 => self.of_fixed(long(&words).into(), words[2]),
            0x6C => to_fixed(0) as i64 as u64,
            0x70 => to_fixed(after) as i64 as u64,
            0x74 => to_fixed(0) as u64,
            0x78 => to_fixed(after) as u64,
            _ => Self { is_double: !self.is_double }.bits(x),
        };
        [result as u32, (result >> 32) as u32, words[2], words[3]]
    }
}

fn long(words: &[u32]) -> u64 {
    u64::from(words[0]) | u64::from(words[1]) << 32
}

/// `value` times two to the power of `exponent`.
fn scaled(value: f64, exponent: i32) -> f64 {
    let half = exponent.clamp(-2000, 2000) / 2;
    value * 2f64.powi(half) * 2f64.powi(exponent.clamp(-2000, 2000) - half)
}
