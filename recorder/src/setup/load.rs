//! Reading and checking all that a run needs.

use thumbback_chips::{Devices, InputError, Layers, Svd, read_stimulus_file, text};
use thumbback_formats::CoreModel;

use crate::setup::images::Images;
use crate::{Setup, Sources, system};

impl Setup {
    /// Reads and checks everything, so that nothing fails once a run has started.
    pub fn load(sources: &Sources) -> Result<Self, InputError> {
        let images = Images::read(sources)?;
        let layers = match (&sources.board, &sources.svd) {
            (Some(name), _) => Some(Layers::read(name)?),
            (None, svd) => svd.as_ref().map(|path| Layers::named(&path.display().to_string())),
        };
        let mut setup = match layers {
            Some(mut layers) => {
                let chip = sources
                    .svd
                    .as_ref()
                    .or(layers.svd.as_ref())
                    .map(|path| Svd::read(path))
                    .transpose()?;
                if let Some(chip) = &chip {
                    let cores = [chip.core, images.core()].into_iter().flatten();
                    layers.assume(
                        cores.max_by_key(|&core| core as u8).unwrap_or(CoreModel::M4F),
                        chip.priority_bits,
                        &images.memory(),
                    );
                }
                Self::fit(&images, layers.build(chip)?)?
            }
            None => Self::infer(&images)?,
        };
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
        self.rtt_takes_input = name.eq_ignore_ascii_case("rtt");
        let uarts = Devices::new(&self.board).serial_ports();
        let uarts = uarts.iter().map(String::as_str);
        if !self.rtt_takes_input && !uarts.clone().any(|own| own.eq_ignore_ascii_case(name)) {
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
