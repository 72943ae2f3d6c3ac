//! A handler that never clears the cause of its interrupt, and so runs again and again.

use thumbback_formats::{Entry, EventKind, Step, exception};
use thumbback_replayer::internal::Result;

use super::checker::{Access, Checker, Outcome};
use super::nvic::Nvic;
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};

/// A burst of input keeps a handler as busy for a while, so only a storm that lasts to the end counts.
const MIN_ENTRIES: u64 = 100;
/// A handler that counts its runs may give up after a few.
const MIN_SUSPECT_ENTRIES: u64 = 3;
/// The steps that the interrupted code may take between two entries.
const MAX_GAP: Step = 2;

/// Entries of one interrupt, with nothing but other handlers between them.
#[derive(Default)]
struct Series {
    number: u16,
    entries: u64,
    /// The first instruction of the handler.
    entered: Mark,
    last_load: Option<Mark>,
    last_store: Option<Mark>,
    left: Option<Mark>,
    /// The steps that thread mode had taken at the last entry.
    thread_steps: Step,
    /// The steps of its last entries, the latest first.
    latest: [Step; MIN_SUSPECT_ENTRIES as usize],
    details: Option<Details>,
}

#[derive(Default)]
pub(super) struct InterruptStorm {
    nvic: Nvic,
    series: Vec<Series>,
    /// The steps in handlers so far, and the start and the depth of those that run.
    handler_steps: Step,
    outermost_entry: Step,
    depth: u32,
}

impl InterruptStorm {
    fn thread_steps(&self, now: Step) -> Step {
        (if self.depth > 0 { self.outermost_entry } else { now }) - self.handler_steps
    }

    fn current(&mut self, machine: &Machine) -> Option<&mut Series> {
        self.series.iter_mut().find(|own| own.number == machine.context.exception)
    }
}

impl Checker for InterruptStorm {
    fn stores_to_device(&mut self, machine: &mut Machine, access: &Access) {
        self.nvic.note(machine, access);
        self.current(machine)
            .into_iter()
            .for_each(|series| series.last_store = Some(machine.mark()));
    }

    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if machine.context.exception != 0
            && !access.is_store
            && (0x4000_0000..0x6000_0000).contains(&access.span.start)
        {
            self.current(machine)
                .into_iter()
                .for_each(|series| series.last_load = Some(machine.mark()));
        }
    }

    fn enters_handler(&mut self, machine: &mut Machine, entry: &Entry) {
        if machine.core != 0 {
            return;
        }
        if self.depth == 0 {
            self.outermost_entry = machine.time;
        }
        self.depth += 1;
        let (number, thread_steps) = (entry.number, self.thread_steps(machine.time));
        if number < exception::IRQ0 {
            return;
        }
        self.series.retain(|own| thread_steps - own.thread_steps <= MAX_GAP);
        if self.current(machine).is_none() {
            let pc = entry.handler & !1;
            self.series.push(Series {
                number,
                entered: Mark { time: machine.time + 1, pc, own: pc },
                ..Series::default()
            });
        }
        let Some(series) = self.series.iter_mut().find(|own| own.number == number) else { return };
        (series.entries, series.thread_steps) = (series.entries + 1, thread_steps);
        series.latest.rotate_right(1);
        series.latest[0] = machine.time;
        if series.entries == MIN_SUSPECT_ENTRIES {
            let name = machine.function_name(series.entered.pc);
            let text = format!(
                "{} is taken again as soon as its handler {name} returns: the handler does not clear its cause",
                exception::name(number)
            );
            let head = machine
                .symbols
                .function_head(series.entered.pc)
                .map_or(series.entered.into(), |head| Spot::Declared(series.entered, head));
            let details = Details::new(text, series.last_store.map_or(head.clone(), Spot::from))
                .with("the handler", Some(head))
                .with("its last read of a device", series.last_load)
                .with("it returns here", series.left);
            series.details = Some(self.nvic.relate(machine, details));
        }
    }

    fn leaves_handler(&mut self, machine: &mut Machine) {
        self.current(machine).into_iter().for_each(|series| series.left = Some(machine.mark()));
        if machine.core == 0 && self.depth > 0 {
            self.depth -= 1;
            self.handler_steps +=
                if self.depth == 0 { machine.time + 1 - self.outermost_entry } else { 0 };
        }
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        locator: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        let thread_steps = self.thread_steps(machine.time);
        let lasts = |own: &&mut Series| thread_steps.saturating_sub(own.thread_steps) <= MAX_GAP;
        for series in self
            .series
            .iter_mut()
            .filter(lasts)
            .filter(|_| matches!(outcome, Outcome::Fails | Outcome::Stalls))
        {
            let confidence = Confidence::sure_if(series.entries >= MIN_ENTRIES);
            // A core that sleeps between its interrupts takes no steps there either.
            let since = series.latest.into_iter().min().unwrap_or(0);
            let has_slept = || {
                locator
                    .cursor
                    .run()
                    .events(since + 1, machine.time)
                    .flatten()
                    .any(|event| matches!(event.kind, EventKind::Sleep(_)))
            };
            if let Some(details) = series.details.take().filter(|_| !has_slept()) {
                machine.reports.on_path |= machine.report_once_for(
                    series.number.into(),
                    Kind::InterruptStorm,
                    confidence,
                    |_| details,
                );
            }
        }
        Ok(())
    }

    fn resets(&mut self, _: &mut Machine) {
        *self = Self::default();
    }
}
