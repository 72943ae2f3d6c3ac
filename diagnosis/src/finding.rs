//! A broken rule, and the places that it concerns.

use std::fmt;

use thumbback_formats::{Address, Step};
use thumbback_symbols::Source;

/// Declares each kind with its name.
macro_rules! kinds {
    ($($kind:ident $name:literal $rule:literal,)*) => {
        /// A kind of broken rule.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Kind {
            $(#[doc = $rule] $kind,)*
        }

        impl Kind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// The name in JSON and in an ignore file.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                }
            }

            /// What has gone wrong, in one sentence.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$kind => $rule,)*
                }
            }
        }
    };
}

kinds! {
    UseAfterFree "use-after-free" "A heap block is used after it was freed.",
    DoubleFree "double-free" "A heap block is freed twice.",
    InvalidFree "invalid-free" "An address is freed that the allocator never gave out.",
    HeapOverrun "heap-overrun" "An access lies outside its heap block.",
    HeapExhausted "heap-exhausted" "An allocation fails because the heap is full.",
    AllocatorReentered "allocator-reentered" "An allocator is entered while another call of it is under way.",
    StackOverflow "stack-overflow" "A stack grows past its end.",
    ReturnAddress "return-address" "A saved return address is overwritten.",
    UseAfterReturn "use-after-return" "A local variable is used after its function has returned.",
    Uninitialised "uninitialised" "A value that was never written decides a branch, an address or a call.",
    Overrun "overrun" "A store lies outside its array.",
    NullAccess "null-access" "Memory is read or written through a null pointer.",
    LostUpdate "lost-update" "A read-modify-write undoes a change by an interrupt or another task.",
    TornValue "torn-value" "A value of several words is read while it is half updated.",
    DmaBuffer "dma-buffer" "A buffer is changed or given up while DMA owns it.",
    NoHandler "no-handler" "An interrupt is enabled, and has no handler.",
    InterruptStorm "interrupt-storm" "A handler never clears the cause of its interrupt.",
    InterruptPriority "interrupt-priority" "A handler calls the kernel from a priority that the kernel does not mask.",
    Deadlock "deadlock" "Tasks wait for each other's locks.",
    PriorityInversion "priority-inversion" "A task waits for a lock while a less urgent task keeps the holder from running.",
    StaleWait "stale-wait" "A loop waits on a copy in a register while the variable has changed.",
}

impl Kind {
    /// The kind with this name, in any letter case and with `_` for `-`.
    pub fn named(name: &str) -> Result<Self, String> {
        let plain = name.trim().to_lowercase().replace('_', "-").replace("ized", "ised");
        Self::ALL.iter().copied().find(|kind| kind.name() == plain).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|kind| kind.name()).collect();
            format!(
                "`{}` is no kind of finding; the kinds are {}",
                name.escape_debug(),
                names.join(", ")
            )
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A step, charged to a line of the user's own code where there is one.
#[derive(Clone, Debug)]
pub struct Location {
    /// The step.
    pub time: Step,
    /// Its instruction.
    pub pc: Address,
    /// The line.
    pub source: Source,
}

/// A place that helps to understand a finding.
#[derive(Clone, Debug)]
pub struct Related {
    /// What happened there, such as `freed here`.
    pub role: String,
    /// The place.
    pub location: Location,
}

/// The most related places of a finding or a verdict.
pub(crate) const MAX_RELATED: usize = 4;

/// A rule that one line has broken.
#[derive(Clone, Debug)]
pub struct Finding {
    /// The rule.
    pub kind: Kind,
    /// What happened, in one sentence.
    pub text: String,
    /// Where it first happened.
    pub location: Location,
    /// How often it happened at that line.
    pub count: u64,
    /// Other places that it concerns.
    pub related: Vec<Related>,
}

/// Adds a place to a list, unless the list is full or has that line already.
pub(crate) fn add_related(
    list: &mut Vec<Related>,
    site: &Location,
    role: &str,
    location: Location,
) {
    let is_same = |other: &Location| {
        (&other.source.file, other.source.line) == (&location.source.file, location.source.line)
            && (other.source.line.is_some() || other.pc == location.pc)
    };
    if list.len() < MAX_RELATED && !is_same(site) && !list.iter().any(|own| is_same(&own.location))
    {
        list.push(Related { role: role.into(), location });
    }
}
