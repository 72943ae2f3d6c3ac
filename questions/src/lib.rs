//! Questions about a recording, one a file. Internal to thumbback.
//!
//! Each `ask_` function gives an answer that prints as text and as JSON, the same for a command,
//! for `query` and for GDB's `monitor`.

mod call_tracker;
mod calls;
mod check;
mod events;
mod finding;
mod history;
mod info;
mod mem;
mod place;
mod print;
mod races;
mod regs;
mod sarif;
mod site;
mod stack;
mod tasks;
mod text;
mod variables;
mod why;

pub use calls::{CallLine, CallsQuestion, ask_calls};
pub use check::{CheckAnswer, CheckQuestion, ask_check};
pub use events::{EVENT_KINDS, EventLine, EventsQuestion, ask_events};
pub use finding::{Blame, FindingLine, RelatedLine, SiteLine, VerdictLine};
pub use history::{AccessLine, HistoryQuestion, ask_history};
pub use info::{CrashSite, Info, ask_info};
pub use mem::{MemAnswer, ask_mem};
pub use print::{PrintLine, PrintQuestion, ask_print};
pub use races::{RaceLine, ask_races};
pub use regs::{RegsAnswer, ask_regs};
pub use sarif::sarif;
pub use site::Site;
pub use stack::{FrameLine, ask_stack};
pub use tasks::{TaskLine, ask_tasks};
pub use text::{printable, source_lines, source_text};
pub use thumbback_diagnosis::{Failure, Ownership};
pub use why::{WhyAnswer, ask_why, ask_why_it_failed, failure_of, last_fault_up_to};
