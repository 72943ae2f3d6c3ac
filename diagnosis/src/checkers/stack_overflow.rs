//! A stack that grows past its end.

use thumbback_formats::{Address, FaultCause, RegionKind, Span};
use thumbback_replayer::internal::Result;

use super::checker::{Checker, Outcome};
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::StackBounds;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};

/// The most bytes below SP that one instruction or an exception entry stores to.
const PUSH_BYTES: u32 = 136;
/// Functions that a kernel calls when it has found that a task's stack has overflowed.
const HOOKS: [&str; 2] = ["vApplicationStackOverflowHook", "_tx_thread_stack_error_handler"];

/// Where a stack lies.
#[derive(Clone, Copy)]
struct Home {
    span: Span,
    /// For a heap block.
    allocated: Option<Mark>,
    /// Whether it has no object of its own, and ends where the variables and the heap do.
    is_open: bool,
}

#[derive(Default)]
pub(super) struct StackOverflow {
    hooks: Vec<Address>,
    has_reached_hook: bool,
    /// The static homes that have been looked up.
    known: Vec<Home>,
}

impl StackOverflow {
    /// The home of the stack that starts at `top`.
    fn home(&mut self, machine: &Machine, top: Address) -> Option<Home> {
        let first = top.checked_sub(1)?;
        if let Some(life) = machine.block_at(first) {
            return Some(Home { span: life.span, allocated: Some(life.born), is_open: false });
        }
        if let Some(&home) = self.known.iter().find(|home| home.span.contains(first)) {
            return Some(home);
        }
        let (symbols, nesting) = (machine.symbols, machine.symbols.nesting(first));
        let array = nesting.iter().rfind(|(_, place)| symbols.is_array(place)).or(nesting.first());
        let home = match array {
            Some((_, place)) => Home { span: place.span, allocated: None, is_open: false },
            None => {
                let ram: Vec<_> = machine
                    .map
                    .regions()
                    .iter()
                    .filter(|region| region.kind != RegionKind::Flash)
                    .collect();
                let adjoining = |&start: &Address| {
                    ram.iter()
                        .find(|region| region.span.end() == u64::from(start))
                        .map(|region| region.span.start)
                };
                let region = ram.iter().find(|region| region.span.contains(first))?.span.start;
                let lowest = std::iter::successors(Some(region), adjoining).last()?;
                let ends = symbols.variables().map(|(_, span)| span.end() as Address);
                let start = ends.filter(|&end| end <= first).fold(lowest, Address::max);
                Home { span: Span::new(start, top - start), allocated: None, is_open: true }
            }
        };
        self.known.push(home);
        Some(home)
    }

    fn report(&mut self, machine: &mut Machine, what: &str) {
        let top = machine.context.outermost().top;
        let home = self.home(machine, top);
        let key = home.map_or(top, |home| home.span.start);
        machine.context.stack.overflow =
            machine.report_once_for(key, Kind::StackOverflow, Confidence::Sure, |machine| {
                let stack = match home {
                    Some(Home { allocated: Some(_), span, .. }) => {
                        format!("a task's stack of {} bytes", span.len)
                    }
                    Some(Home { is_open: false, span, .. }) => {
                        format!("the stack {} of {} bytes", machine.name(span), span.len)
                    }
                    _ => "the stack".into(),
                };
                let (text, mut details) =
                    (format!("a stack overflow: {stack} {what}"), culprit(machine));
                details.text = format!("{text}{}", details.text);
                details.related.splice(
                    ..0,
                    home.and_then(|home| home.allocated)
                        .map(|mark| ("the stack is allocated here".into(), mark.into())),
                );
                details
            });
    }
}

/// Blames the user's function whose frames take the most: its recursive call, or its largest variable.
fn culprit(machine: &Machine) -> Details {
    let (symbols, mark) = (machine.symbols, machine.mark());
    // Each frame, with the instruction that it stands at.
    let places = std::iter::once(mark).chain(machine.context.frames().map(|frame| frame.call));
    let own: Vec<_> =
        machine.context.frames().zip(places).filter(|(_, at)| at.pc == at.own).collect();
    let function = |at: &Mark| symbols.function_at(at.pc).map(|(_, code)| code.start);
    let mut totals = rustc_hash::FxHashMap::<_, (u32, u32)>::default();
    for (frame, at) in &own {
        let total = totals.entry(function(at)).or_default();
        *total = (total.0.saturating_add(frame.top.saturating_sub(frame.bottom)), total.1 + 1);
    }
    let Some((&heaviest, &(bytes, calls))) =
        totals.iter().max_by_key(|&(start, total)| (total.0, start))
    else {
        return Details::new(String::new(), mark);
    };
    let mut frames = own.iter().filter(|(_, at)| function(at) == heaviest);
    let Some(&(frame, at)) = frames.clone().nth(1).or(frames.next()) else {
        return Details::new(String::new(), mark);
    };
    let largest = symbols
        .frame_objects(at.pc, frame.top)
        .into_iter()
        .max_by_key(|local| local.place.span.len);
    let declared = largest.as_ref().map(|local| Spot::Declared(at, local.declared.clone()));
    let (name, here) = (machine.function_name(at.pc), Some(mark).filter(|_| mark.pc != mark.own));
    match largest.filter(|local| 2 * local.place.span.len >= bytes) {
        _ if calls > 2 => Details::new(
            format!("; {name} has been called {calls} times over, and takes {bytes} bytes"),
            at,
        )
        .with("its largest variable", declared)
        .with(
            "the recursion starts here",
            own.iter().rfind(|(_, at)| function(at) == heaviest).map(|(frame, _)| frame.call),
        ),
        Some(local) => {
            let text = format!("; `{}` in {name} takes {} bytes", local.name, local.place.span.len);
            Details::new(text, Spot::Declared(at, local.declared))
                .with("it overflows here", here)
                .with("called from here", Some(frame.call))
        }
        None => Details::new(String::new(), mark)
            .with("the largest variable", declared)
            .with("called from here", Some(frame.call)),
    }
}

impl Checker for StackOverflow {
    fn watches(&mut self, entry: Address, name: &str) -> bool {
        self.hooks.extend(HOOKS.contains(&name).then_some(entry));
        HOOKS.contains(&name)
    }

    fn enters(&mut self, machine: &mut Machine) {
        self.has_reached_hook |= self.hooks.contains(&machine.pc);
    }

    fn starts_stack(&mut self, machine: &mut Machine) {
        let sp = machine.registers.sp();
        let bounds = |home: Home| {
            let open_top = if home.is_open { home.span.end() as Address } else { 0 };
            StackBounds { limit: home.span.start, open_top, overflow: 0 }
        };
        machine.context.stack = self.home(machine, sp).map(bounds).unwrap_or_default();
    }

    fn overflows(&mut self, machine: &mut Machine, lowest: Address) {
        let limit = machine.context.stack.limit;
        let victim = machine
            .symbols
            .object_at(limit.wrapping_sub(1).min(lowest.max(limit.saturating_sub(8))));
        let what = match victim.filter(|(_, object)| !object.contains(limit)) {
            Some((name, _)) => format!("grows into `{name}`"),
            None => format!("grows {} bytes past its end", limit - lowest),
        };
        self.report(machine, &what);
    }

    fn faults(&mut self, machine: &mut Machine, cause: FaultCause) {
        use FaultCause::*;
        let (sp, frame) = (machine.registers.sp(), *machine.context.outermost());
        let is_in_frame = |address| (sp.saturating_sub(PUSH_BYTES)..frame.top).contains(&address);
        let what = match cause {
            Store(address) | Load(address) if is_in_frame(address) => "runs out of memory",
            DeniedStore(address) | DeniedLoad(address) if is_in_frame(address) => {
                "reaches its MPU guard"
            }
            // After a wild SP the fault is the same, but no frame has led there.
            Stacking(_) if !machine.context.callers.is_empty() => "runs out of memory",
            DeniedStacking(_) => "reaches its MPU guard",
            StackLimit | StackingLimit => "reaches its limit register",
            _ => {
                // What lies below a stack is seldom unused, and a kernel's records leave no clear trail.
                let overflows =
                    machine.reports.all.iter().filter(|report| report.kind == Kind::StackOverflow);
                let taint = overflows.fold(0, |taint, report| taint | report.taint);
                machine.reports.may_be_on_path |=
                    if machine.is_own && sp >= machine.context.stack.limit { 0 } else { taint };
                return;
            }
        };
        if machine.context.stack.overflow == 0 {
            self.report(machine, what);
        }
        machine.reports.at_fault |= machine.context.stack.overflow;
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if outcome != Outcome::Passes && (self.has_reached_hook || self.hooks.contains(&machine.pc))
        {
            let overflows =
                machine.reports.all.iter().filter(|report| report.kind == Kind::StackOverflow);
            machine.reports.on_path |= overflows.fold(0, |taint, report| taint | report.taint);
        }
        Ok(())
    }
}
