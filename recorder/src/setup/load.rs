//! Reading and checking all that a run needs.

use thumbback_chips::{Devices, InputError, read_stimulus_file, text};

use super::choice::choose_board;
use super::placement::Setup;
use super::sources::Sources;
use crate::setup::images::Images;
use crate::system;

impl Setup {
    /// Reads and checks everything, so that nothing fails once a run has started.
    pub fn load(sources: &Sources) -> Result<Self, InputError> {
        let images = Images::read(sources)?;
        let mut setup = choose_board(&images, sources)?;
        if let Some((name, program)) =
            setup.board.first_program().filter(|_| !sources.allow_programs)
        {
            return Err(InputError::invalid(
                &setup.board.name,
                format!(
                    "{name} would start the program `{program}`; if you trust it, add --allow-programs"
                ),
            ));
        }
        sources.console.iter().try_for_each(|name| setup.choose_console(name))?;
        let mentions_rtt =
            |bytes: &[u8]| bytes.windows(6).any(|own| own == b"SEGGER" || own == b"REGGES");
        setup.mentions_rtt = images.pieces().any(|piece| mentions_rtt(&piece.bytes));
        setup.board.crystal = sources.crystal.or(setup.board.crystal);
        for name in &sources.pins {
            let pin =
                setup.board.pin(name).map_err(|cause| InputError::invalid("--pins", cause))?;
            if setup.pins.iter().all(|own| own.name != pin.name) {
                setup.pins.push(pin);
            }
        }
        setup.stimuli = setup.board.inputs.clone();
        setup.stimuli.extend(
            sources
                .stimulus
                .as_ref()
                .map(|path| read_stimulus_file(path, &setup.board))
                .transpose()?
                .unwrap_or_default(),
        );
        setup.stimuli.sort_by_key(|event| event.value.time);
        setup.firmware.registers.clone_from(&setup.board.registers);
        setup.firmware.registers.extend(system::register_names(setup.board.core));
        setup
            .firmware
            .files
            .extend(images.loaded.into_iter().chain(images.symbols).map(|image| image.file));
        Ok(setup)
    }

    fn choose_console(&mut self, name: &str) -> Result<(), InputError> {
        let name = &self.board.peripheral_name(name).unwrap_or(name).to_owned();
        self.rtt_takes_input = name.eq_ignore_ascii_case("rtt");
        let uarts = Devices::new(&self.board).serial_ports();
        let map = &self.board.register_map;
        let transmit = |register: &thumbback_chips::Register| map.hints(register.word()).transmit;
        let is_named =
            |register: &&thumbback_chips::Register| register.names().0.eq_ignore_ascii_case(name);
        let unmodelled = map.registers().iter().filter(is_named).find_map(transmit);
        self.has_named_console = true;
        self.board.console_registers = unmodelled.into_iter().collect();
        let uarts = uarts.iter().map(String::as_str);
        if !self.rtt_takes_input
            && unmodelled.is_none()
            && !uarts.clone().any(|own| own.eq_ignore_ascii_case(name))
        {
            let choices = text::choices(name, uarts.chain(["rtt"]));
            return Err(InputError::invalid(
                "--console",
                format!("{} has no UART `{name}`; {choices}", self.board.name),
            ));
        }
        self.board
            .peripherals
            .iter_mut()
            .for_each(|placed| placed.entry.console = placed.name.eq_ignore_ascii_case(name));
        Ok(())
    }
}
