//! Giving the board its inputs, each at its time.

use std::collections::BTreeMap;

use thumbback_formats::{Clock, Step};

use super::{World, io};
use crate::devices::Devices;
use crate::peripherals::{Io, Links, Stimulus};
use crate::stimulus::Cue;
use crate::{Console, Cycle, Input, InputError, Setup, text};

pub(super) struct Cues {
    /// Those still to come, the last first, each with its cycle.
    coming: Vec<(Cycle, Cue)>,
    /// The latest value of each pin and channel, which outlives a reset.
    levels: BTreeMap<(String, u8), Cue>,
}

fn set_register(cue: &Cue, links: &mut Links) -> bool {
    let Stimulus::Value { index, value: value @ -128..256 } = cue.stimulus else { return false };
    links.attached.set_register(&cue.target, index, value as u8)
}

impl Cues {
    /// Tries each cue on peripherals that are thrown away, with the `links` to go with them.
    pub(super) fn checked(setup: &Setup, mut links: Links) -> Result<Self, InputError> {
        let (mut devices, mut console) = (
            Devices::new(&setup.board),
            Console::new(Input::Bytes(Vec::new()), Box::new(std::io::sink())),
        );
        // That keeps programs from starting.
        links.failure = Some(String::new());
        for located in &setup.cues {
            let (cue, mut io) =
                (&located.value, Io { now: 0, console: &mut console, links: &mut links });
            let device = devices.all.iter_mut().find(|device| device.placed.name == cue.target);
            if device.is_some_and(|device| device.model.stimulate(&cue.stimulus, &mut io))
                || set_register(cue, &mut links)
            {
                continue;
            }
            let board = &setup.board;
            let peripherals = board
                .peripherals
                .iter()
                .filter(|placed| !placed.kind.is_background())
                .map(|placed| placed.name.as_str());
            let known = peripherals
                .chain(board.wired.iter().map(|wired| wired.name.as_str()))
                .chain(board.names.keys().map(String::as_str));
            return Err(located.error(match known.clone().any(|name| name == cue.target) {
                true => format!(
                    "{} takes no such input or value; docs/devices.md lists what each takes",
                    cue.target
                ),
                false => format!(
                    "{} has no `{}`; {}",
                    board.name,
                    cue.target,
                    text::choices(&cue.target, known)
                ),
            }));
        }
        let clock = Clock::new(setup.board.clock);
        let coming = setup
            .cues
            .iter()
            .rev()
            .map(|cue| (clock.cycles_in_nanoseconds(cue.value.time), cue.value.clone()))
            .collect();
        Ok(Self { coming, levels: BTreeMap::new() })
    }

    #[inline]
    pub(super) fn next_time(&self) -> Option<Cycle> {
        self.coming.last().map(|&(time, _)| time)
    }
}

impl World {
    /// Whether something outside the chip will act of its own accord.
    pub(crate) fn expects_stimulus(&self) -> bool {
        self.cues.next_time().is_some() || self.links.attached.will_wake()
    }

    pub(super) fn give_cues(&mut self, step: Step) {
        let now = self.now(step);
        while let Some((_, cue)) = self.cues.coming.pop_if(|(time, _)| *time <= now) {
            self.give(&cue, step);
            if let Stimulus::Value { index, .. } = cue.stimulus {
                self.cues.levels.insert((cue.target.clone(), index), cue);
            }
        }
    }

    pub(super) fn repeat_levels(&mut self, step: Step) {
        for cue in self.cues.levels.clone().values() {
            self.give(cue, step);
        }
    }

    fn give(&mut self, cue: &Cue, step: Step) {
        match self.devices.all.iter().position(|device| device.placed.name == cue.target) {
            Some(index) => self
                .devices
                .visit(index, &mut io!(self, step), |model, io| model.stimulate(&cue.stimulus, io)),
            None => set_register(cue, &mut self.links),
        };
    }
}
