//! Choosing a rule that ends every wait seen so far on some bits of a register.

use thumbback_chips::{Rule, Source};
use thumbback_formats::Address;

/// A field up to this wide can count through all its values within a few reads.
const WIDEST_CYCLING_FIELD: u32 = 6;

/// A register that the firmware had written when it began to wait.
#[derive(Clone, Copy)]
pub(crate) struct Control {
    pub(crate) word: Address,
    pub(crate) value: u32,
    /// The bits that its last write changed, if that came just before the wait.
    pub(crate) just_changed: u32,
}

/// One wait.
#[derive(Clone)]
pub(crate) struct Observation {
    pub(crate) bits: u32,
    pub(crate) value: u32,
    /// The registers nearby, the last written first.
    pub(crate) controls: Vec<Control>,
}

/// All bits from the lowest of `bits` to the highest.
fn field_around(bits: u32) -> u32 {
    u32::MAX << bits.trailing_zeros().min(31) & u32::MAX >> bits.leading_zeros().min(31)
}

/// A control field that had the awaited value in each of `waits`, of which the last is the newest.
fn control_for(word: Address, bits: u32, waits: &[&Observation]) -> Option<Source> {
    let (low, shape) = (bits.trailing_zeros(), bits >> bits.trailing_zeros());
    let mut shifts: Vec<u32> = (0..=shape.leading_zeros()).collect();
    // A ready flag usually lies just above its enable bit, or in the same place in another register.
    shifts.sort_by_key(|&shift| (shift.abs_diff(low), shift));
    let newest = waits.last()?;
    let choices = newest
        .controls
        .iter()
        .flat_map(|control| shifts.iter().map(move |&shift| (control, shift)));
    let holds = |&(control, shift): &(&Control, u32), inverted: bool| {
        let explains = |wait: &&Observation| {
            let then = wait.controls.iter().find(|own| own.word == control.word);
            then.is_some_and(|then| {
                ((if inverted { !then.value } else { then.value }) >> shift << low ^ wait.value)
                    & wait.bits
                    == 0
            })
        };
        // One wait says little, so its control must be what the firmware has just changed.
        let is_plausible =
            waits.len() > 1 || !inverted && control.just_changed & shape << shift != 0;
        is_plausible
            && (control.word != word || shape << shift & bits == 0)
            && waits.iter().all(explains)
    };
    [false, true].into_iter().find_map(|inverted| {
        let (control, shift) = choices.clone().find(|choice| holds(choice, inverted))?;
        Some(Source::Follows { register: control.word, bits: shape << shift, inverted })
    })
}

/// What is known of a word beside its waits.
#[derive(Clone, Copy)]
pub(crate) struct History {
    /// Whether it was read before the newest wait. A constant would change what those reads got.
    pub(crate) was_read_before: bool,
    /// Whether a rule of the user's covers the bits, and yet the firmware waits.
    pub(crate) has_failed_rule: bool,
}

/// The rule for the newest of the waits on `word`.
pub(crate) fn choose(word: Address, all: &[Observation], history: History) -> Option<Rule> {
    let newest = all.last()?;
    let waits: Vec<_> = all.iter().filter(|wait| wait.bits & newest.bits != 0).collect();
    let bits = waits.iter().fold(0, |bits, wait| bits | wait.bits);
    let agree = !history.has_failed_rule
        && waits.iter().all(|wait| (wait.value ^ newest.value) & wait.bits & newest.bits == 0);
    let constant = Rule::new(word, newest.bits, Source::Constant(newest.value));
    if agree && (waits.len() > 1 || bits.is_power_of_two() && !history.was_read_before) {
        return Some(constant);
    }
    let field = field_around(bits);
    let is_narrow = field.count_ones() <= WIDEST_CYCLING_FIELD;
    Some(match control_for(word, bits, &waits).filter(|_| is_narrow) {
        Some(source) => Rule::new(word, bits, source),
        None if agree || !is_narrow => constant,
        // Bits that take each value in turn end a wait for any value.
        None => Rule::new(word, bits, Source::Counter(1)),
    })
}
