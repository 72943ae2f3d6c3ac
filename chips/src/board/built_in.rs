//! The boards that come with thumbback, and finding the file that a name stands for.

use std::path::Path;

use crate::{InputError, InputErrorKind, text};

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../boards/", $name, ".toml")))),*]
    };
}

/// In order of preference, where several fit a firmware.
const BUILT_IN: &[(&str, &str)] = built_in!(
    "mps2-an382",
    "mps2-an385",
    "mps2-an386",
    "mps2-an500",
    "mps2-an505",
    "mps2-an521",
    "microbit",
    "lm3s6965evb",
    "stm32f103",
    "stm32f103xe",
    "stm32f405",
    "stm32f407",
    "netduinoplus2",
    "microbit-v2",
);

/// The names of the built-in boards.
pub fn built_in_boards() -> impl Iterator<Item = &'static str> + Clone {
    BUILT_IN.iter().map(|&(name, _)| name)
}

/// The text of the board file that `name` stands for: a built-in board, or a path.
pub fn board_text(name: &str) -> Result<String, InputError> {
    if let Some((_, text)) = BUILT_IN.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) {
        return Ok((*text).to_owned());
    }
    if !Path::new(name).exists() && !name.contains(['.', '/']) {
        let choices = text::choices(name, built_in_boards());
        return Err(InputError::new(
            InputErrorKind::UnknownName,
            name,
            format!("no such board or board file; {choices}"),
        ));
    }
    Ok(text::decode(&text::read_file(Path::new(name))?))
}
