//! The names that `--channel` takes.

use thumbback_chips::{Devices, InputError, text};

use super::placement::Setup;
use crate::channels::{self, ITM_PORTS, MAX_RTT_CHANNELS, SEMIHOSTING};

impl Setup {
    /// The name in recordings of the channel that the user calls `name`.
    pub fn channel(&self, name: &str) -> Result<String, InputError> {
        let map = &self.board.register_map;
        let transmitters =
            map.registers().iter().filter(|own| map.hints(own.word()).transmit.is_some());
        let mut uarts = Devices::new(&self.board).serial_ports();
        for (uart, _) in transmitters.map(|register| register.names()) {
            if uarts.iter().all(|own| own != uart) {
                uarts.push(uart.to_owned());
            }
        }
        let numbered =
            (0..MAX_RTT_CHANNELS).map(channels::rtt).chain((0..ITM_PORTS).map(channels::itm));
        let known: Vec<_> = numbered.chain([SEMIHOSTING.into()]).chain(uarts.clone()).collect();
        let find = |name: &str| known.iter().find(|own| own.eq_ignore_ascii_case(name)).cloned();
        self.board.peripheral_name(name).and_then(find).or_else(|| find(name)).ok_or_else(|| {
            let ranges = [
                format!("rtt0 to {}", channels::rtt(MAX_RTT_CHANNELS - 1)),
                format!("itm0 to {}", channels::itm(ITM_PORTS - 1)),
                SEMIHOSTING.into(),
            ];
            let choices = text::choices(name, ranges.iter().chain(&uarts).map(String::as_str));
            InputError::invalid(
                "--channel",
                format!("{} has no channel `{name}`; {choices}", self.board.name),
            )
        })
    }
}
