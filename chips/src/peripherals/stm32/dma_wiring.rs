//! Which peripherals' requests can reach a DMA controller, by the catalogue.

use thumbback_formats::Address;

use crate::model::{ChipInfo, DmaLine, DmaRequest, Placed};

/// A way from a request to a controller.
struct Wire {
    /// The one channel that it leads to, and the number that chooses it, where the chip has those.
    channel: Option<u32>,
    number: Option<u32>,
    request: DmaRequest,
}

pub(super) struct DmaWiring {
    wires: Vec<Wire>,
    /// The address of the controller's DMAMUX, and the DMAMUX channel that feeds the controller's first channel.
    pub(super) mux: Option<(Address, u32)>,
}

fn line_of(signal: &str) -> DmaLine {
    match signal {
        "TX" => DmaLine::Transmit,
        "UP" => DmaLine::Update,
        "TRIG" | "COM" => DmaLine::Trigger,
        _ => match signal.strip_prefix("CH").and_then(|number| number.parse::<u8>().ok()) {
            Some(number @ 1..=4) => DmaLine::Channel(number - 1),
            _ => DmaLine::Receive,
        },
    }
}

impl DmaWiring {
    pub(super) fn new(controller: &Placed, chip: &ChipInfo) -> Self {
        let Some(own) = controller.unit else { return Self { wires: Vec::new(), mux: None } };
        let mux = own.fact("mux").and_then(|fact| fact.split_once(':'));
        let (source, first_channel) =
            (mux.map_or(own.name, |(name, _)| name), u32::from(own.fact("irq.CH0").is_none()));
        let mut wires = Vec::new();
        for (placed, unit) in
            chip.peripherals.iter().filter_map(|placed| Some((placed, placed.unit?)))
        {
            for (signal, ways) in unit.facts("dma.") {
                for way in ways.split(',') {
                    let (place, number) = way
                        .split_once(':')
                        .map_or((way, None), |(place, number)| (place, number.parse().ok()));
                    let (name, channel) =
                        place.split_once("_CH").map_or((place, None), |(name, channel)| {
                            (name, channel.parse::<u32>().ok())
                        });
                    let (channel, request) = (
                        channel.map(|channel| channel.saturating_sub(first_channel)),
                        (placed.span.start, line_of(signal)),
                    );
                    wires.extend((name == source).then_some(Wire { channel, number, request }));
                }
            }
        }
        let mux = mux.and_then(|(name, first)| {
            Some((chip.peripheral(name)?.span.start, first.parse().ok()?))
        });
        Self { wires, mux }
    }

    /// The requests that reach a channel which has chosen `number`. Without wiring, that is the
    /// request of the peripheral whose register the channel reads or writes.
    pub(super) fn requests(
        &self,
        channel: u32,
        number: u32,
        register: Address,
        is_written: bool,
    ) -> Vec<DmaRequest> {
        if self.wires.is_empty() {
            return vec![(register, if is_written { DmaLine::Transmit } else { DmaLine::Receive })];
        }
        let fits = |wire: &&Wire| {
            wire.channel.is_none_or(|own| own == channel)
                && wire.number.is_none_or(|own| own == number)
        };
        self.wires.iter().filter(fits).map(|wire| wire.request).collect()
    }
}
