//! A stream of instructions, from a recording or from text.

mod addresses;
mod columns;
mod text;

use std::cell::{Cell, RefCell};
use std::io::Read;
use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use text::Text;
use thumbback_formats::{Address, Firmware, FirmwareFile, Step};
use thumbback_questions::{EventLine, EventsQuestion, Site, ask_events};
use thumbback_replayer::internal::Run;
use thumbback_rtos::{Join, Next, Strand, passages};
use thumbback_symbols::Symbols;

use crate::instruction::Instruction;
use crate::program::Program;

const MAX_IMAGE_BYTES: u64 = 256 << 20;
const PROGRESS_STEPS: Step = 1 << 20;

/// Instructions that one strand runs one after another. Only the last can branch.
pub(crate) struct Visit<'a> {
    pub(crate) strand: usize,
    pub(crate) is_handler: bool,
    pub(crate) start: Moment,
    /// A small number that stands for `instructions`.
    pub(crate) id: usize,
    /// None, if the visit only tells where an interrupted strand went.
    pub(crate) instructions: &'a [Instruction],
    /// The instruction that leads to `next`.
    pub(crate) last: &'a Instruction,
    pub(crate) join: Join,
    pub(crate) next: Next,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Moment {
    pub(crate) step: Step,
    /// The cycles slept before it.
    slept: u64,
}

impl Moment {
    /// Another step, with no sleep in between.
    pub(crate) fn at_step(self, step: Step) -> Self {
        Self { step, ..self }
    }
}

impl Visit<'_> {
    pub(crate) fn len(&self) -> u64 {
        self.instructions.len() as u64
    }

    pub(crate) fn end(&self) -> Moment {
        self.start.at_step(self.start.step + self.len())
    }
}

enum Source {
    Recording(Arc<Run>),
    Text(Text, Box<Symbols>),
}

/// A range of a recording or of a text trace.
pub struct Trace {
    source: Source,
    /// The file's path.
    pub(crate) name: String,
    pub(crate) steps: Range<Step>,
    progress: Box<dyn Fn(f64)>,
    /// Those of the last walk.
    strands: RefCell<Vec<Strand>>,
    gaps: Cell<u64>,
}

impl Trace {
    /// Some steps of a recording.
    pub fn of_recording(run: Arc<Run>, steps: Range<Step>) -> Self {
        Self::new(run.path().display().to_string(), Source::Recording(run), steps)
    }

    /// Some instructions of a text trace, counted from 0.
    pub fn of_text(
        path: &Path,
        column: Option<&str>,
        image: Option<&Path>,
        steps: Range<Step>,
    ) -> Result<Self> {
        let symbols = image.map_or_else(|| Ok(Symbols::new(Firmware::default())), read_symbols)?;
        let source = Source::Text(Text::open(path, column)?, Box::new(symbols));
        Ok(Self::new(path.display().to_string(), source, steps))
    }

    fn new(name: String, source: Source, steps: Range<Step>) -> Self {
        Self {
            source,
            name,
            steps,
            progress: Box::new(drop),
            strands: RefCell::default(),
            gaps: Cell::new(0),
        }
    }

    /// Tells `progress` how much of each pass is done, from 0 to 1.
    pub fn with_progress(self, progress: impl Fn(f64) + 'static) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// What makes the answers doubtful, once a method has read the trace.
    pub fn doubt(&self) -> Option<String> {
        let gaps = Some(self.gaps.get()).filter(|&gaps| gaps > 0 && self.run().is_none())?;
        Some(format!(
            "{}: it skips what the image says must follow (gaps: {gaps}); if it lost no lines, check --symbols",
            self.name
        ))
    }

    pub(crate) fn run(&self) -> Option<&Arc<Run>> {
        match &self.source {
            Source::Recording(run) => Some(run),
            Source::Text(..) => None,
        }
    }

    pub(crate) fn symbols(&self) -> Result<&Symbols> {
        match &self.source {
            Source::Recording(run) => Ok(run.symbols()?),
            Source::Text(_, symbols) => Ok(symbols),
        }
    }

    /// The text, if its lines are names and not addresses.
    fn of_names(&self) -> Option<&Text> {
        match &self.source {
            Source::Text(text, _) if text.has_names() => Some(text),
            _ => None,
        }
    }

    pub(crate) fn check_addresses(&self) -> Result<()> {
        ensure!(
            self.of_names().is_none(),
            "{}: its lines are names, and this needs addresses; check --column, or use `trace cycles`",
            self.name
        );
        Ok(())
    }

    /// Whether visits have instructions, and not just their addresses.
    pub(crate) fn has_code(&self) -> bool {
        match &self.source {
            Source::Recording(_) => true,
            Source::Text(text, symbols) => {
                !text.has_names() && !symbols.firmware().files.is_empty()
            }
        }
    }

    /// The program, for a method that needs to see the instructions.
    pub(crate) fn program(&self) -> Result<Program<'_>> {
        self.check_addresses()?;
        ensure!(self.has_code(), "{}: this needs the code; give its ELF with --symbols", self.name);
        Program::new(self.symbols()?)
    }

    /// The program, for a method that needs its functions too.
    pub(crate) fn program_with_functions(&self) -> Result<Program<'_>> {
        let program = self.program()?;
        ensure!(
            !program.entries.is_empty(),
            "{}: the firmware has no symbols; record it with an ELF that has them",
            self.name
        );
        Ok(program)
    }

    /// An address, a function, or one of the names in the text.
    pub(crate) fn resolve(&self, place: &str) -> Result<Address> {
        if let Some(text) = self.of_names() {
            return Ok(text.number_of(place.trim()));
        }
        let symbols = self.symbols()?;
        let is_text = self.run().is_none();
        let hex = columns::parse_address(place.trim().as_bytes()).filter(|_| is_text);
        let address = match (symbols.fixed_place(place), hex) {
            // Digits alone are hex too, as in the text.
            (Ok(_), Some(hex)) if place.trim().starts_with(|c: char| c.is_ascii_digit()) => hex,
            (Ok(place), _) => place.span.start,
            (Err(_), Some(hex)) => hex,
            (Err(error), None) => bail!("{}: {error}", self.name),
        };
        Ok(if self.has_code() { address & !1 } else { address })
    }

    /// An instruction with its source, or a name in the text.
    pub(crate) fn describe(&self, pc: Address) -> String {
        match (self.of_names(), self.symbols()) {
            (Some(text), _) => text.name_of(pc),
            (None, Ok(symbols)) => Site::new(pc, symbols).to_string(),
            (None, Err(_)) => format!("{pc:#010x}"),
        }
    }

    pub(crate) fn strand(&self, number: usize) -> Strand {
        self.strands.borrow()[number].clone()
    }

    /// Firmware time. In a text trace, each instruction takes a nanosecond.
    pub(crate) fn nanoseconds(&self, at: Moment) -> u64 {
        self.run().map_or(at.step, |run| {
            let clock = run.header().clock;
            clock.nanoseconds(clock.cycles_in(at.step).saturating_add(at.slept))
        })
    }

    /// The lines that the firmware printed, each with the step of its first byte.
    pub(crate) fn console(&self) -> Result<impl Iterator<Item = Result<(Step, String)>>> {
        let (from, to) = (self.steps.start, self.steps.end);
        let question = EventsQuestion { kinds: vec!["console".into()], from, to };
        let events = self.run().map(|run| ask_events(run, &question)).transpose()?;
        let line = |event: Result<EventLine, _>| event.map(EventLine::into_console).transpose();
        Ok(events.into_iter().flatten().filter_map(line).map(|line| Ok(line?)))
    }

    /// Shows `visit` every instruction.
    pub(crate) fn walk(&self, mut visit: impl FnMut(&Visit) -> Result<()>) -> Result<()> {
        let (steps, mut count) = (self.steps.clone(), 0);
        self.gaps.set(0);
        let mut counted = |own: &Visit| {
            count += own.len();
            self.gaps.set(self.gaps.get() + u64::from(own.join == Join::AfterGap));
            visit(own)
        };
        let strands = match &self.source {
            Source::Recording(run) => self.replay(run, steps, &mut counted)?,
            Source::Text(text, symbols) => {
                let program = self.has_code().then(|| Program::new(symbols)).transpose()?;
                addresses::walk(text, program, steps, &self.progress, &mut counted)?
            }
        };
        ensure!(count > 0, "{}: no instruction lies in that range; give a wider one", self.name);
        self.strands.replace(strands);
        Ok(())
    }

    fn replay(
        &self,
        run: &Arc<Run>,
        steps: Range<Step>,
        visit: &mut impl FnMut(&Visit) -> Result<()>,
    ) -> Result<Vec<Strand>> {
        // For each block: the id of its first instruction alone, and its instructions.
        let mut blocks: Vec<Option<(usize, Vec<Instruction>)>> = Vec::new();
        let (mut ids, mut shown, mut outcome) = (0, 0, Ok(()));
        let strands = passages(run, steps.clone(), |passage| {
            let (block, start) = (passage.block, passage.steps.start);
            if start >= shown {
                (self.progress)(crate::ratio(start - steps.start, steps.end - steps.start));
                shown = start + PROGRESS_STEPS;
            }
            let (first_id, all) = grown(&mut blocks, block.number).get_or_insert_with(|| {
                let all = Instruction::decode_all(block.start, &block.bytes);
                ids += all.len();
                (ids - all.len(), all)
            });
            let count = (passage.steps.end - start) as usize;
            outcome = match all.get(..count) {
                Some(instructions @ [.., last]) => visit(&Visit {
                    strand: passage.strand,
                    is_handler: passage.is_handler,
                    start: Moment { step: start, slept: passage.slept },
                    id: *first_id + count - 1,
                    instructions,
                    last,
                    join: passage.join,
                    next: passage.next,
                }),
                _ => Err(anyhow!(
                    "{}: the code of step {start} is not known; please report this with the file",
                    self.name
                )),
            };
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome.map(|()| strands)
    }
}

/// The item at `index`, in a list that grows to hold it.
#[inline]
pub(crate) fn grown<T: Default>(items: &mut Vec<T>, index: usize) -> &mut T {
    if index >= items.len() {
        items.resize_with(index + 1, T::default);
    }
    &mut items[index]
}

fn read_symbols(path: &Path) -> Result<Symbols> {
    let (name, mut bytes) = (path.display().to_string(), Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_IMAGE_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("{name}: cannot read it (check the path)"))?;
    let is_arm = bytes.len() as u64 <= MAX_IMAGE_BYTES && bytes.get(18..20) == Some(&[40, 0]);
    let files = vec![FirmwareFile { name: name.clone(), bytes }];
    let symbols = Symbols::new(Firmware { files, ..Firmware::default() });
    ensure!(
        is_arm && !symbols.sections().is_empty(),
        "{name}: not a whole Arm ELF file of up to 256 MiB; give the one that the trace was made with"
    );
    Ok(symbols)
}
