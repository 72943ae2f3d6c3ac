//! `thumbback trace`.

mod choices;
mod input;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use input::Input;
use thumbback_analysis::{Trace, calls, cycles, export, pack, report, signatures};

use crate::arguments::When;
use crate::caveats::Marked;
use crate::output::{self, CANNOT_WRITE, Format, Sink};
use crate::saving::Saved;

#[derive(clap::Subcommand)]
pub enum Method {
    /// Find the distinct passes of each main loop, and the rare ones
    Cycles {
        #[command(flatten)]
        input: Input,
        /// Where each pass starts [default: the main loop of each task]
        #[arg(long, value_name = "WHERE")]
        header: Option<String>,
        /// How the grammar is built
        #[arg(long, value_enum, default_value = "cyclitur", ignore_case = true)]
        algorithm: choices::Algorithm,
        #[command(flatten)]
        format: Format,
    },
    /// Show the call tree of each task and handler, with its repeats folded
    Calls {
        #[command(flatten)]
        input: Input,
        /// The levels of the tree to show
        #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u8).range(1..))]
        depth: u8,
        #[command(flatten)]
        format: Format,
    },
    /// Check each transfer against the control-flow graph, and compress the blocks' signatures
    Signatures {
        #[command(flatten)]
        input: Input,
        /// How signatures are compressed
        #[arg(long, value_enum, default_value = "dictionary", ignore_case = true)]
        scheme: choices::Scheme,
        /// Prefer the paths that this run took, and not only those that the image suggests
        #[arg(long)]
        from_run: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Store every instruction in a small file
    Pack {
        #[command(flatten)]
        input: Input,
        /// The pack, or - for standard output
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
        /// The size of the dynamic table of offsets
        #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u8).range(1..=pack::MAX_ENTRIES as i64))]
        entries: u8,
        /// The width of offsets
        #[arg(long, value_enum, default_value = "dynamic", ignore_case = true)]
        mode: choices::PackMode,
        /// Store LAAO's streams as they are
        #[arg(long)]
        no_zstd: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Print the instructions of a pack
    Unpack {
        /// The pack
        #[arg(value_name = "PACK")]
        path: PathBuf,
        /// The number of the first instruction [default: start]
        #[arg(long, value_name = "N")]
        from: Option<When>,
        /// The number of the instruction to stop before [default: end]
        #[arg(long, value_name = "N")]
        to: Option<When>,
        #[command(flatten)]
        format: Format,
    },
    /// Write the trace in another tool's format
    Export {
        #[command(flatten)]
        input: Input,
        /// What to write
        #[arg(long, value_enum, ignore_case = true)]
        format: choices::ExportFormat,
        /// For vcd: the variables to show beside the pins
        #[arg(long, value_name = "LIST", value_delimiter = ',')]
        variables: Vec<String>,
        /// The file, or - for standard output
        #[arg(short, long, value_name = "OUT", default_value = "-")]
        output: PathBuf,
    },
    /// Write one HTML page that shows the whole run
    Report {
        #[command(flatten)]
        input: Input,
        /// The page, or - for standard output
        #[arg(short, long, value_name = "OUT")]
        output: PathBuf,
    },
}

impl Method {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Cycles { input, header, algorithm, mut format } => format.one(
                &input.read(|trace| cycles::find(trace, header.as_deref(), algorithm.into()))?,
            ),
            Self::Calls { input, depth, mut format } => {
                format.one(&input.read(|trace| calls::find(trace, depth.into()))?)
            }
            Self::Signatures { input, scheme, from_run, mut format } => {
                format.one(&input.read(|trace| signatures::find(trace, scheme.into(), from_run))?)
            }
            Self::Pack { input, output, entries, mode, no_zstd, mut format } => {
                let settings = pack::Settings {
                    entries: entries.into(),
                    mode: mode.into(),
                    uses_zstd: !no_zstd,
                };
                let saved = Saved::create(&output, pack::is_pack(&output))?;
                let sizes = save(&input, saved, |trace, out| pack::pack(trace, settings, out))?;
                if output == Path::new("-") {
                    output::note(&sizes.to_string());
                    return Ok(());
                }
                format.one(&sizes)
            }
            Self::Unpack { path, from, to, format } => {
                let (range, mut out) = (input::instructions(from, to, &path)?, output::stdout());
                pack::Pack::open(&path)?.unpack(range, format.json, &mut out)?;
                out.flush().context(CANNOT_WRITE)
            }
            Self::Export { input, format, variables, output } => {
                let format = export::Format::from(format);
                anyhow::ensure!(
                    variables.is_empty() || matches!(format, export::Format::Vcd),
                    "--variables goes only with --format vcd"
                );
                let may_replace = format.made(&output) && !input.reads(&output);
                let saved = Saved::create_text(&output, may_replace)?;
                save(&input, saved, |trace, out| format.write(trace, &variables, out)).map(drop)
            }
            Self::Report { input, output } => {
                let saved = Saved::create_text(&output, report::is_report(&output))?;
                let run = output::shell_word(&input.path.to_string_lossy());
                let remote = format!("target remote | thumbback serve --stdio {run} --at STEP");
                let gdb = format!("gdb-multiarch -ex {}", output::shell_word(&remote));
                save(&input, saved, |trace, out| report::write(trace, &gdb, out)).map(drop)
            }
        }
    }
}

fn save<T>(
    input: &Input,
    mut saved: Saved,
    write: impl FnOnce(&Trace, &mut dyn Write) -> Result<T>,
) -> Result<Marked<T>> {
    let mut out = BufWriter::with_capacity(1 << 16, saved.file());
    let written = match input.read(|trace| write(trace, &mut out)) {
        Ok(answer) => out.flush().map(|()| answer),
        // An error in reading has the name of its file around it.
        Err(error) if error.chain().count() > 1 => return Err(error),
        Err(error) => Err(error.downcast::<io::Error>()?),
    };
    drop(out);
    saved.finish(written)
}
