//! Lengths of time, as people write them.

/// A number of steps, or a firmware time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    /// Steps: `1200`, `1_200`, `3M`.
    Steps(u64),
    /// Firmware time: `1.5s`, `200ms`.
    Nanoseconds(u64),
}

const SECOND: u64 = 1_000_000_000;

impl Amount {
    /// The amount that `text` stands for, unless it is none, too large, or a fraction of a step.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        if let Some(digits) = text.strip_prefix("0x").filter(|digits| !digits.starts_with('+')) {
            return u64::from_str_radix(&digits.replace('_', ""), 16).ok().map(Self::Steps);
        }
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let steps = |factor| {
            Self::scale(number, factor)
                .filter(|&(_, exact)| exact)
                .map(|(steps, _)| Self::Steps(steps))
        };
        let time = |factor| {
            Self::scale(number, factor).map(|(nanoseconds, _)| Self::Nanoseconds(nanoseconds))
        };
        match unit {
            "" => steps(1),
            "k" => steps(1_000),
            "m" => steps(1_000_000),
            "g" => steps(1_000_000_000),
            "ns" => time(1),
            "us" | "µs" | "μs" => time(1_000),
            "ms" => time(1_000_000),
            "s" => time(SECOND),
            "min" => time(60 * SECOND),
            "h" => time(3600 * SECOND),
            _ => None,
        }
    }

    /// A decimal number times `factor`, rounded down, and whether that is exact.
    pub fn scale(number: &str, factor: u64) -> Option<(u64, bool)> {
        let number = number.trim().replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        let digits = format!("{whole}{fraction}");
        let mantissa: u128 = digits.parse().ok().filter(|_| !digits.starts_with('+'))?;
        let (product, divisor) =
            (mantissa.checked_mul(factor.into())?, 10u128.checked_pow(fraction.len() as u32)?);
        Some(((product / divisor).try_into().ok()?, product % divisor == 0))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Amount::{self, *};

    #[test]
    fn each_form_has_its_value() {
        for (text, amount) in [
            ("1_200", Some(Steps(1200))),
            ("3M", Some(Steps(3_000_000))),
            ("1.5k", Some(Steps(1500))),
            ("1.5 S", Some(Nanoseconds(1_500_000_000))),
            ("200ms", Some(Nanoseconds(200_000_000))),
            ("1.5", None),
            ("-1", None),
            ("99999999999G", None),
        ] {
            assert_eq!(Amount::parse(text), amount, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_number_survives_printing(number in any::<u64>(), noise in r"[0-9._µmsk+ ]{0,45}") {
            prop_assert_eq!(Amount::parse(&number.to_string()), Some(Steps(number)));
            let seconds = format!("{}.{:09}s", number / 1_000_000_000, number % 1_000_000_000);
            prop_assert_eq!(Amount::parse(&seconds), Some(Nanoseconds(number)));
            prop_assert!(Amount::parse(&noise).is_none() || noise.contains(|c: char| c.is_ascii_digit()));
        }
    }
}
