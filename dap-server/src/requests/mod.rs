//! The requests that need an open run.

mod answer;
mod breakpoints;
mod console;
mod devices;
mod entry;
mod evaluate;
mod frames;
mod launch;
mod memory;
mod motion;
mod questions;
mod timeline;
mod variables;

pub(crate) use answer::Answer;
use anyhow::Result;
pub(crate) use launch::launch;

use crate::session::Session;
use crate::wire::Request;

type Handler = fn(&mut Session, &Request) -> Result<Answer>;

pub(crate) fn handler(command: &str) -> Option<Handler> {
    Some(match command {
        "setBreakpoints" => breakpoints::set_on_lines,
        "setFunctionBreakpoints" => breakpoints::set_on_functions,
        "setInstructionBreakpoints" => breakpoints::set_on_instructions,
        "dataBreakpointInfo" => breakpoints::data_info,
        "setDataBreakpoints" => breakpoints::set_on_data,
        "setExceptionBreakpoints" => breakpoints::set_on_exceptions,
        "configurationDone" => motion::start,
        "continue" | "reverseContinue" | "next" | "stepBack" | "stepIn" | "stepOut" => {
            motion::travel
        }
        "pause" => |session, _| session.pause(),
        "exceptionInfo" => motion::exception_info,
        "threads" => frames::threads,
        "stackTrace" => frames::stack_trace,
        "source" => frames::source,
        "scopes" => variables::scopes,
        "variables" => variables::variables,
        "evaluate" => console::evaluate,
        "readMemory" => memory::read,
        "disassemble" => memory::disassemble,
        "thumbback/goto" => motion::go_to,
        "thumbback/timeline" => timeline::timeline,
        "thumbback/diagnosis" => questions::diagnosis,
        "thumbback/history" => questions::history,
        "thumbback/why" => questions::why,
        _ => return None,
    })
}
