//! The log that a user can attach to a bug report.

use anyhow::{Context, Result};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

const VARIABLE: &str = "THUMBBACK_LOG";

/// Logs to standard error, by the number of `-v` flags or else by `THUMBBACK_LOG`.
pub fn start(verbosity: u8) -> Result<()> {
    let setting = std::env::var(VARIABLE).unwrap_or_default();
    let filter = match verbosity {
        0 if setting.trim().is_empty() => return Ok(()),
        0 => setting.trim().parse().with_context(|| {
            format!("{VARIABLE}: write a level such as `debug`, or `thumbback_recorder=trace`")
        })?,
        1 => Targets::new().with_default(LevelFilter::INFO),
        2 => Targets::new().with_default(LevelFilter::DEBUG),
        _ => Targets::new().with_default(LevelFilter::TRACE),
    };
    let uptime = tracing_subscriber::fmt::time::uptime();
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_timer(uptime);
    tracing_subscriber::registry().with(lines).with(filter).init();
    Ok(())
}
