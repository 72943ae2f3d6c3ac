//! The `thumbback` command: arguments in, text or JSON out, with one file for each command.

mod arguments;
mod caveats;
mod checking;
mod commands;
mod logging;
mod output;
mod parent;
mod running;
mod saving;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let commands::CommandLine { command, verbose } = Parser::parse();
    // A limit on the size of files then gives an error, as a full disk does, and no signal.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    parent::watch();
    match logging::start(verbose).and_then(|()| command.run()) {
        Ok(status) => status,
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {error:#}").replace('\n', "\\n"));
            ExitCode::FAILURE
        }
    }
}
