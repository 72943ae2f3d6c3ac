//! An interrupt that is taken, and has no handler of its own.

use thumbback_formats::{Entry, exception};
use thumbback_replayer::internal::Result;

use super::checker::{Access, Checker, Outcome};
use super::nvic::Nvic;
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details};
use crate::shadow::value::Taint;

const BRANCH_TO_ITSELF: u16 = 0xE7FE;

#[derive(Default)]
pub(super) struct NoHandler {
    nvic: Nvic,
    /// The vectors that have been looked up, and whether each is a default handler.
    vectors: rustc_hash::FxHashMap<u32, bool>,
    /// The context of the latest default handler, and its finding.
    latest: Option<(u64, Taint)>,
    /// The last store to a peripheral, which often is what lets it interrupt.
    last_store: Option<crate::shadow::reports::Mark>,
}

impl Checker for NoHandler {
    fn stores_to_device(&mut self, machine: &mut Machine, access: &Access) {
        self.nvic.note(machine, access);
        if access.span.start < 0xE000_0000 && machine.is_own {
            self.last_store = Some(machine.mark());
        }
    }

    fn enters_handler(&mut self, machine: &mut Machine, entry: &Entry) {
        let (number, handler) = (entry.number, entry.handler);
        // Nobody enables the NMI. A watchdog that raises it has a verdict of its own.
        if number == exception::NMI {
            return;
        }
        let vector = Nvic::vector(machine);
        let damage = machine.memory.shadow(vector).map_or(0, |vector| vector.taint);
        if damage != 0 {
            machine.reports.on_path |= damage;
            return;
        }
        let is_missing = || {
            handler & 1 == 0
                || machine.symbols.default_handlers().any(|entry| entry == handler & !1)
                || machine.memory.halfword_at_start(handler & !1) == Some(BRANCH_TO_ITSELF)
        };
        if exception::is_fault(number) || !*self.vectors.entry(handler).or_insert_with(is_missing) {
            return;
        }
        let taint =
            machine.report_once_for(number.into(), Kind::NoHandler, Confidence::Sure, |machine| {
                let vector = if handler & 1 == 0 {
                    format!("{handler:#010x}")
                } else {
                    machine.function_name(handler & !1)
                };
                let text = format!(
                    "{} is enabled and has no handler: its vector is {vector}",
                    exception::name(number)
                );
                let site = self.nvic.current(machine).enabled.unwrap_or(machine.context.frame.call);
                self.nvic
                    .relate(machine, Details::new(text, site))
                    .with("the last store to a peripheral", self.last_store)
            });
        self.latest = Some((machine.context.id, taint));
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if let Some((context, taint)) = self.latest.filter(|_| outcome != Outcome::Passes) {
            let is_in_it = machine.context.id == context
                || machine.resting.values().any(|own| own.id == context);
            machine.reports.on_path |= if is_in_it { taint } else { 0 };
        }
        Ok(())
    }

    fn resets(&mut self, _: &mut Machine) {
        self.nvic = Nvic::default();
    }
}
