//! The inputs that a run will get.

use std::collections::BTreeMap;

use thumbback_chips::model::{Io, Links};
use thumbback_chips::{Cycle, Devices, InputError, Stimulus, StimulusEvent, text};
use thumbback_formats::Clock;

use crate::{Console, Input, Setup};

pub(crate) struct Stimuli {
    /// Those still to come, the last first, each with its cycle.
    pub(crate) coming: Vec<(Cycle, StimulusEvent)>,
    /// The latest value of each pin and channel, which outlives a reset.
    pub(crate) levels: BTreeMap<(String, u8), StimulusEvent>,
}

pub(crate) fn set_register(event: &StimulusEvent, links: &mut Links) -> bool {
    let Stimulus::Value { index, value: value @ -128..256 } = event.stimulus else { return false };
    links.attached.set_register(&event.target, index, value as u8)
}

impl Stimuli {
    /// Checks each input by trying it on throwaway peripherals, which use `links`.
    pub(crate) fn checked(setup: &Setup, mut links: Links) -> Result<Self, InputError> {
        let (mut devices, mut console) = (
            Devices::new(&setup.board),
            Console::new(Input::Bytes(Vec::new()), Box::new(std::io::sink())),
        );
        // A failure keeps device programs from starting.
        links.failure = Some(String::new());
        for located in &setup.stimuli {
            let (event, mut io) =
                (&located.value, Io { now: 0, console: &mut console, links: &mut links });
            if devices.stimulate(&event.target, &event.stimulus, &mut io)
                || set_register(event, &mut links)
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
            return Err(located.error(match known.clone().any(|name| name == event.target) {
                true => format!(
                    "{} takes no such input or value; docs/devices.md lists what each takes",
                    event.target
                ),
                false => format!(
                    "{} has no `{}`; {}",
                    board.name,
                    event.target,
                    text::choices(&event.target, known)
                ),
            }));
        }
        let clock = Clock::new(setup.board.clock);
        let coming = setup
            .stimuli
            .iter()
            .rev()
            .map(|event| (clock.cycles_in_nanoseconds(event.value.time), event.value.clone()))
            .collect();
        Ok(Self { coming, levels: BTreeMap::new() })
    }

    #[inline]
    pub(crate) fn next_time(&self) -> Option<Cycle> {
        self.coming.last().map(|&(time, _)| time)
    }
}
