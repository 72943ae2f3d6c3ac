//! Writing what was inferred and guessed as a board file.

use std::path::Path;

use super::placement::{Origin, Setup};
use crate::outcome::Outcome;

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn absolute(path: &Path) -> String {
    quoted(&std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy())
}

impl Setup {
    /// A board file that repeats a run without guessing. `own_text` is the text of the board file that
    /// the run used, if the new one replaces that.
    pub fn board_file(
        &self,
        outcome: &Outcome,
        skips: &[String],
        own_text: Option<&str>,
    ) -> String {
        let Origin { board, chip, svd, generic } = &self.origin;
        let mut keys = Vec::new();
        keys.extend(chip.map(|name| ("chip", quoted(name))));
        keys.extend(svd.as_deref().map(|path| ("svd", absolute(path))));
        keys.extend(self.board.crystal.map(|hertz| ("crystal", hertz.to_string())));
        let new_consoles = &outcome.consoles[self.board.console_registers.len()..];
        if !new_consoles.is_empty() {
            let addresses: Vec<_> =
                new_consoles.iter().map(|address| format!("{address:#010x}")).collect();
            keys.push(("console_registers", format!("[{}]", addresses.join(", "))));
        }
        let new_timers = &outcome.periodic_exceptions[self.board.periodic_exceptions.len()..];
        if !new_timers.is_empty() {
            let irqs: Vec<_> = new_timers
                .iter()
                .map(|number| number - thumbback_formats::exception::IRQ0)
                .collect();
            keys.push(("periodic_irqs", format!("{irqs:?}")));
        }
        if !skips.is_empty() {
            keys.push((
                "skip",
                format!(
                    "[{}]",
                    skips.iter().map(|skip| quoted(skip)).collect::<Vec<_>>().join(", ")
                ),
            ));
        }
        let is_built_in = thumbback_chips::built_in_boards().any(|name| name == self.board.name);
        let body = match (own_text, board, generic) {
            (Some(text), ..) => text.to_owned(),
            (None, ..) if is_built_in => format!("extends = {}\n", quoted(&self.board.name)),
            (None, Some(file), _) => format!("extends = {}\n", absolute(Path::new(file))),
            (None, None, Some(text)) => {
                let vectors = format!("vectors = {:#010x}", self.vectors);
                text.lines()
                    .map(|line| if line.starts_with("vectors =") { &vectors } else { line })
                    .flat_map(|line| [line, "\n"])
                    .collect()
            }
            (None, None, None) => String::new(),
        };
        let has_key = |key: &str| {
            body.lines().any(|line| {
                line.split('=').next().is_some_and(|own| own.trim().eq_ignore_ascii_case(key))
            })
        };
        let mut text: String = keys
            .iter()
            .filter(|(key, _)| !has_key(key))
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect();
        text += &body;
        // A generic board's names come from a chip that the file does not name.
        let uses_names = generic.is_none() || svd.is_some();
        for (rule, basis) in &outcome.guessed_rules {
            let said = self.board.describe_rule(rule);
            text += &format!(
                "\n# Guessed by {}: {}.\n{}",
                basis.name(),
                said.escape_debug(),
                self.board.rule_text(rule, uses_names)
            );
        }
        text
    }
}
