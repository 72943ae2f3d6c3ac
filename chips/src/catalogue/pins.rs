//! Which pins lead to timers and wake-up inputs, from `pins.txt`.

use super::sections::{Parsed, sections};

const PINS: &str = include_str!("../../catalogue/pins.txt");

/// What connects a pin to a peripheral.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Condition {
    /// The pin has this alternate function.
    Function(u32),
    /// This field of AFIO has this value.
    Remap(&'static str, u32),
}

/// A way from a pin to a peripheral.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct PinRoute {
    pub(crate) peripheral: &'static str,
    /// Such as `CH1`, `CH1N`, `ETR` or `WKUP1`.
    pub(crate) signal: &'static str,
    pub(crate) port: u8,
    pub(crate) pin: u8,
    pub(crate) condition: Condition,
}

fn routes_in(line: &'static str) -> impl Iterator<Item = PinRoute> {
    let mut words = line.split(' ');
    let [peripheral, signal] = [(); 2].map(|()| words.next().unwrap_or(""));
    words.filter_map(move |word| {
        let (name, condition) = word.split_once(':')?;
        let condition = match condition.split_once('=') {
            Some((field, value)) => Condition::Remap(field, value.parse().ok()?),
            None => Condition::Function(condition.parse().ok()?),
        };
        let (port, pin) =
            (name.as_bytes().get(1)?.checked_sub(b'A')?, name.get(2..)?.parse().ok()?);
        Some(PinRoute { peripheral, signal, port, pin, condition })
    })
}

/// The routes of all chips in a family.
pub(crate) fn pin_routes(family: &'static str) -> &'static [PinRoute] {
    static PARSED: Parsed<Vec<PinRoute>> = Parsed::new();
    PARSED.get(family, || {
        sections(PINS).get(family).copied().unwrap_or("").lines().flat_map(routes_in).collect()
    })
}
