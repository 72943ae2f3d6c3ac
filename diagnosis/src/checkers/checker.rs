//! What a checker is told about a run.

use thumbback_cpu::SpecialRegister;
use thumbback_formats::{Address, Entry, FaultCause, Outside, Span};
use thumbback_replayer::internal::Result;

use crate::locate::Locator;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::value::{Shadow, Tag, Taint};

/// A load or a store whose base is not SP, before it happens.
pub(crate) struct Access {
    /// The number of its instruction.
    pub(crate) op: usize,
    /// All its bytes.
    pub(crate) span: Span,
    pub(crate) is_store: bool,
    pub(crate) is_exclusive: bool,
    /// The value of its base register.
    pub(crate) base: u32,
    /// Where its address comes from.
    pub(crate) pointer: Tag,
    /// For a store: the first register that it stores.
    pub(crate) value: u32,
    pub(crate) stored: Tag,
    /// The findings that the moved values result from. A checker adds its own.
    pub(crate) taint: Taint,
}

impl Access {
    pub(crate) fn verb(&self) -> &'static str {
        if self.is_store { "writes" } else { "reads" }
    }
}

/// What a value is used for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Use {
    Branch,
    /// An IT block. Compilers make these from comparisons whose outcome is dropped later.
    Condition,
    Address,
    Call,
}

/// How the run goes on after the step at which a checker takes stock.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    Passes,
    /// It crashes, or exits with an error.
    Fails,
    /// It goes idle, reaches its limit or is reset by a watchdog.
    Stalls,
    /// The recording does not say.
    Unknown,
}

/// Declares the trait, and makes a pair of checkers a checker, so that no call is dynamic.
macro_rules! checker {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*);)*) => {
        /// A watcher of one kind of broken rule.
        pub(crate) trait Checker {
            /// Whether it wants [`Checker::enters`] and [`Checker::leaves`] for the function that starts at `entry`.
            fn watches(&mut self, _entry: Address, _name: &str) -> bool {
                false
            }

            /// The run has reached its end, or a watchdog is about to reset it.
            fn takes_stock(&mut self, _: &mut Machine, _: &mut Locator, _: Outcome) -> Result<()> {
                Ok(())
            }

            $($(#[$doc])*
            #[inline(always)]
            fn $name(&mut self, _: &mut Machine, $(_: $type),*) {})*
        }

        impl<A: Checker, B: Checker> Checker for (A, B) {
            fn watches(&mut self, entry: Address, name: &str) -> bool {
                self.0.watches(entry, name) | self.1.watches(entry, name)
            }

            fn takes_stock(&mut self, machine: &mut Machine, locator: &mut Locator, outcome: Outcome) -> Result<()> {
                self.0.takes_stock(machine, locator, outcome)?;
                self.1.takes_stock(machine, locator, outcome)
            }

            $(#[inline(always)]
            fn $name(&mut self, machine: &mut Machine, $($argument: $type),*) {
                self.0.$name(machine, $($argument),*);
                self.1.$name(machine, $($argument),*);
            })*
        }
    };
}

checker! {
    /// An instruction is about to access memory or a device.
    fn accesses(access: &mut Access);
    /// An instruction is about to store to a device register.
    fn stores_to_device(access: &Access);
    /// An instruction uses a value that was never written.
    fn uses_undefined(used_for: Use, shadow: &mut Shadow);
    /// An instruction has called a function.
    fn calls();
    /// The first instruction of a watched function is about to run.
    fn enters();
    /// A watched function has returned.
    fn leaves(frame: &Frame);
    /// A return has gone to `target`, which is not where the call came from.
    fn returns_astray(target: Address);
    /// The stack reaches down to `lowest`, which is below its limit.
    fn overflows(lowest: Address);
    /// A new context, or a new stack, starts with the current SP.
    fn starts_stack();
    /// MSR has written a special register.
    fn writes_special(register: SpecialRegister, value: u32);
    /// A handler's context has started.
    fn enters_handler(entry: &Entry);
    /// A handler's context is about to end.
    fn leaves_handler();
    /// The next instruction, or an exception entry, faults.
    fn faults(cause: FaultCause);
    /// A DMA controller is about to move some bytes.
    fn transfers(transfer: &Outside, taint: &mut Taint);
    /// The chip has been reset.
    fn resets();
}

impl Checker for () {}
