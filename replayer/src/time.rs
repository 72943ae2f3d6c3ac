//! TIME: as people write it, and between steps and firmware time.

use std::str::FromStr;

use thumbback_formats::{Amount, Event, EventKind, SegmentNumber, Step};

use crate::error::Result;
use crate::internal::{Store, error, fail};
use crate::{Error, ErrorKind};

/// A percentage is kept in billionths of a per cent.
const PER_CENT: u64 = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Anchor {
    Start,
    End,
    Now,
    Share(u64),
    At(Amount),
}

/// A time that has been read, but not yet looked up in a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Time {
    anchor: Anchor,
    /// Whether the offset goes back, and how far.
    offset: Option<(bool, Amount)>,
}

impl Time {
    /// The start of the recording.
    pub const START: Self = Self { anchor: Anchor::Start, offset: None };
    /// The end of the recording.
    pub const END: Self = Self { anchor: Anchor::End, offset: None };
    /// Where a debugger stands, or else the end.
    pub const NOW: Self = Self { anchor: Anchor::Now, offset: None };

    /// The step, if it can be told without a recording. The end is the highest of all.
    pub fn plain_step(self) -> Option<Step> {
        match (self.anchor, self.offset) {
            (Anchor::Start, None) => Some(0),
            (Anchor::End, None) => Some(Step::MAX),
            (Anchor::At(Amount::Steps(step)), None) => Some(step),
            _ => None,
        }
    }
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let (anchor, offset) = lower.split_at(lower.find(['+', '-']).unwrap_or(lower.len()));
        let anchor = match anchor.trim() {
            "start" => Some(Anchor::Start),
            "end" => Some(Anchor::End),
            "now" => Some(Anchor::Now),
            anchor => match anchor.strip_suffix('%') {
                Some(share) => {
                    Amount::scale(share, PER_CENT).map(|(share, _)| Anchor::Share(share))
                }
                None => Amount::parse(anchor).map(Anchor::At),
            },
        };
        let offset = match offset.get(1..) {
            Some(amount) => {
                Amount::parse(amount).map(|amount| Some((offset.starts_with('-'), amount)))
            }
            None => Some(None),
        };
        let time = anchor.zip(offset).map(|(anchor, offset)| Self { anchor, offset });
        time.ok_or_else(|| error(ErrorKind::UnknownName, format!("`{text}` is no time; write a step (1200, 3M), start, end, end-100, 50%, 1.5s or 200ms")))
    }
}

/// The steps and lengths of the sleeps among `events`.
pub fn sleeps_in(events: &[Event]) -> impl Iterator<Item = (Step, u64)> {
    events.iter().filter_map(|event| match event.kind {
        EventKind::Sleep(cycles) => Some((event.step, cycles)),
        _ => None,
    })
}

impl Store {
    /// The step that `time` stands for. `now` is where a debugger stands.
    pub fn resolve_time(&self, time: Time, now: Option<Step>) -> Result<Step> {
        if matches!(time.anchor, Anchor::End | Anchor::Share(_))
            && self.reader().segments()[self.segment_count() - 1].is_lost()
        {
            self.segment(self.segment_count() - 1)?;
        }
        let (first, last) = (i128::from(self.first()), i128::from(self.last()));
        let clock = self.header().clock;
        let anchor = match time.anchor {
            Anchor::Start => first,
            Anchor::End => last,
            Anchor::Now => now.map_or(last, i128::from),
            Anchor::Share(share) => {
                first
                    + ((last - first) as u128 * u128::from(share) / u128::from(100 * PER_CENT))
                        as i128
            }
            Anchor::At(Amount::Steps(step)) => step.into(),
            Anchor::At(Amount::Nanoseconds(time)) => {
                self.step_at(clock.cycles_in_nanoseconds(time).into())?.into()
            }
        };
        let signed =
            |back: bool, amount: u64| if back { -i128::from(amount) } else { i128::from(amount) };
        let step = match time.offset {
            None => anchor,
            Some((back, Amount::Steps(steps))) => anchor + signed(back, steps),
            Some((back, Amount::Nanoseconds(time))) => {
                let cycles = match anchor == last {
                    true => self.last_cycle(),
                    false => {
                        self.cycle_of(self.check_time(anchor.clamp(0, Step::MAX.into()) as Step)?)?
                    }
                };
                self.step_at(i128::from(cycles) + signed(back, clock.cycles_in_nanoseconds(time)))?
                    .into()
            }
        };
        self.check_time(step)
    }

    fn first_cycle(&self, number: SegmentNumber) -> u64 {
        let facts = self.facts(number);
        self.header().clock.cycles_in(facts.first).saturating_add(facts.slept_before)
    }

    /// The firmware time at which the recording ends, in cycles.
    pub fn last_cycle(&self) -> u64 {
        self.header()
            .clock
            .cycles_in(self.last())
            .saturating_add(self.facts(self.segment_count() - 1).slept_after())
    }

    /// The firmware time at which the core reached `step`, in cycles.
    pub fn cycle_of(&self, step: Step) -> Result<u64> {
        // A sleep at `step` comes after it was reached, and may lie in the segment before.
        let number = self.reader().segment_at(step.saturating_sub(1));
        let mut slept = self.facts(number).slept_before;
        if self.facts(number).slept > 0 {
            let segment = self.segment(number)?;
            let earlier = sleeps_in(&segment.events).take_while(|&(at, _)| at < step);
            slept = earlier.fold(slept, |sum, (_, cycles)| sum.saturating_add(cycles));
        }
        Ok(self.header().clock.cycles_in(step).saturating_add(slept))
    }

    /// The cycles that the core had slept when it reached `step`.
    pub(crate) fn slept_by(&self, step: Step) -> Result<u64> {
        Ok(self.cycle_of(step)? - self.header().clock.cycles_in(step))
    }

    /// The last step at or before a firmware time.
    fn step_at(&self, cycle: i128) -> Result<Step> {
        let clock = self.header().clock;
        let range = self.first_cycle(0)..=self.last_cycle();
        let Some(cycle) = u64::try_from(cycle).ok().filter(|cycle| range.contains(cycle)) else {
            let [first, last] =
                [range.start(), range.end()].map(|&cycles| seconds(clock.nanoseconds(cycles)));
            let (path, steps) =
                (self.path().display(), format!("steps {} to {}", self.first(), self.last()));
            return fail(
                ErrorKind::OutOfRange,
                format!(
                    "{path}: that time is outside the recording; give one from {first} to {last} ({steps})"
                ),
            );
        };
        let starts_by = |entry: &thumbback_formats::SegmentEntry| {
            clock.cycles_in(entry.facts.first).saturating_add(entry.facts.slept_before) <= cycle
        };
        let number = self.reader().segments().partition_point(starts_by).saturating_sub(1);
        let facts = self.facts(number);
        let mut awake = cycle.saturating_sub(facts.slept_before);
        for (at, cycles) in sleeps_in(&self.segment(number)?.events) {
            if clock.steps_within(awake) <= at {
                break;
            }
            match awake.checked_sub(cycles).filter(|&rest| clock.steps_within(rest) > at) {
                Some(rest) => awake = rest,
                None => return Ok(at),
            }
        }
        Ok(clock.steps_within(awake).min(facts.last))
    }
}

/// A firmware time as TIME takes it, exactly.
pub fn seconds(nanoseconds: u64) -> String {
    let text = format!("{}.{:09}", nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000);
    format!("{}s", text.trim_end_matches('0').trim_end_matches('.'))
}

/// Which way time goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Towards the end.
    Forward,
    /// Towards the start.
    Backward,
}
