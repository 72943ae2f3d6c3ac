//! `thumbback man`.

use std::io::{self, Write};

use anyhow::{Context, Result};
use clap::CommandFactory;

use super::CommandLine;
use crate::output::CANNOT_WRITE;

#[derive(clap::Args)]
pub struct Man {}

impl Man {
    pub fn run(self) -> Result<()> {
        let (mut top, mut page) =
            (CommandLine::command().disable_help_subcommand(true), Vec::new());
        top.build();
        let man = clap_mangen::Man::new(top.clone());
        man.render_title(&mut page)?;
        man.render_name_section(&mut page)?;
        man.render_synopsis_section(&mut page)?;
        man.render_extra_section(&mut page)?;
        add_commands(&top, &mut page)?;
        io::stdout().write_all(&page).context(CANNOT_WRITE)
    }
}

/// One page holds every command, each as a section.
fn add_commands(parent: &clap::Command, page: &mut Vec<u8>) -> io::Result<()> {
    for command in parent.get_subcommands() {
        let (man, mut parts) = (clap_mangen::Man::new(command.clone()), Vec::new());
        man.render_description_section(&mut parts)?;
        man.render_synopsis_section(&mut parts)?;
        man.render_options_section(&mut parts)?;
        writeln!(page, ".SH {}", command.get_bin_name().unwrap_or_default().to_uppercase())?;
        for line in String::from_utf8_lossy(&parts).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
        add_commands(command, page)?;
    }
    Ok(())
}
