//! The named streams that firmware writes to: RTT's up channels, ITM's ports, UARTs and semihosting.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

pub(crate) const SEMIHOSTING: &str = "semihosting";
pub(crate) const ITM_PORTS: u32 = 32;
/// SEGGER sets no limit. Probes take a larger count for a sign of a corrupt control block.
pub(crate) const MAX_RTT_CHANNELS: u32 = 255;

pub(crate) fn rtt(number: u32) -> String {
    format!("rtt{number}")
}

pub(crate) fn itm(port: u32) -> String {
    format!("itm{port}")
}

/// A channel that the user wants, by the name that [`crate::Setup::channel`] gives.
pub struct ChannelCopy {
    /// The channel.
    pub channel: String,
    /// Where its bytes go. Without a file they go to the console's output.
    pub file: Option<Box<dyn Write + Send>>,
}

/// What the channels carried in a run.
#[derive(Default)]
pub struct ChannelReport {
    /// The bytes of each channel that was neither printed nor copied.
    pub unseen: BTreeMap<String, u64>,
    /// The channels that were to be copied, and had no output.
    pub silent: Vec<String>,
    /// Why a copy could not be written, which ends a run.
    pub error: Option<io::Error>,
}

/// Copies channels to their files, and counts the output of the others.
#[derive(Default)]
pub(crate) struct Channels {
    files: Vec<(String, BufWriter<Box<dyn Write + Send>>)>,
    printed: Vec<String>,
    pub(crate) report: ChannelReport,
}

impl Channels {
    pub(crate) fn add(&mut self, ChannelCopy { channel, file }: ChannelCopy) {
        self.report.silent.push(channel.clone());
        match file {
            Some(file) => self.files.push((channel, BufWriter::new(file))),
            None => self.printed.push(channel),
        }
    }

    /// Writes `bytes` to the channel's files.
    pub(crate) fn copy(&mut self, channel: &str, bytes: &[u8]) {
        self.report.silent.retain(|own| own != channel);
        for (_, file) in self.files.iter_mut().filter(|(own, _)| own == channel) {
            if let Err(error) = file.write_all(bytes) {
                self.report.error.get_or_insert(error);
            }
        }
    }

    /// Whether the user wants the channel in the console's output.
    pub(crate) fn is_printed(&self, channel: &str) -> bool {
        self.printed.iter().any(|own| own == channel)
    }

    /// Counts output that was not printed, unless a file has it.
    pub(crate) fn note_unprinted(&mut self, channel: &str, bytes: usize) {
        if self.files.iter().all(|(own, _)| own != channel) {
            *self.report.unseen.entry(channel.to_owned()).or_default() += bytes as u64;
        }
    }

    pub(crate) fn flush(&mut self) {
        for (_, file) in &mut self.files {
            if let Err(error) = file.flush() {
                self.report.error.get_or_insert(error);
            }
        }
    }
}
