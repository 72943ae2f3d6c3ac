//! The `thumbback` command: arguments in, text or JSON out, with one file for each command.

mod arguments;
mod commands;
mod output;
mod running;
mod saving;

use std::process::ExitCode;

use clap::Parser;

/// A time-travel debugger for Arm Cortex-M firmware
#[derive(Parser)]
#[command(version, after_help = arguments::CONVENTIONS)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Arguments::parse().command.run() {
        Ok(status) => status,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {error:#}").replace('\n', "\\n"));
            ExitCode::FAILURE
        }
    }
}
