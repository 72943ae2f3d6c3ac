//! The `thumbback` command: arguments in, text or JSON out, with one file for each command.

mod arguments;
mod commands;
mod output;
mod running;
mod saving;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match commands::CommandLine::parse().command.run() {
        Ok(status) => status,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {error:#}").replace('\n', "\\n"));
            ExitCode::FAILURE
        }
    }
}
