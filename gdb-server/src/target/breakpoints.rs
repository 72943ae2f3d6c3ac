//! Breakpoints and watchpoints, of any number and size.

use gdbstub::target::TargetResult;
use gdbstub::target::ext::breakpoints::*;
use thumbback_debugger::Watchpoint;
use thumbback_formats::{Address, Span};

use super::Replayed;

fn watchpoint(address: Address, len: u32, kind: WatchKind) -> Watchpoint {
    Watchpoint {
        span: Span::new(address, len),
        reads: kind != WatchKind::Write,
        writes: kind != WatchKind::Read,
    }
}

/// Removes one copy, since two breakpoints may share an address.
fn remove<T: PartialEq>(list: &mut Vec<T>, item: &T) -> bool {
    list.iter().position(|own| own == item).map(|index| list.swap_remove(index)).is_some()
}

impl Breakpoints for Replayed {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_watchpoint(&mut self) -> Option<HwWatchpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for Replayed {
    fn add_sw_breakpoint(&mut self, address: Address, _kind: usize) -> TargetResult<bool, Self> {
        self.debugger.breakpoints.push(address & !1);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: Address, _kind: usize) -> TargetResult<bool, Self> {
        Ok(remove(&mut self.debugger.breakpoints, &(address & !1)))
    }
}

impl HwBreakpoint for Replayed {
    fn add_hw_breakpoint(&mut self, address: Address, kind: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, kind)
    }

    fn remove_hw_breakpoint(&mut self, address: Address, kind: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, kind)
    }
}

impl HwWatchpoint for Replayed {
    fn add_hw_watchpoint(
        &mut self,
        address: Address,
        len: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.debugger.watchpoints.push(watchpoint(address, len, kind));
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: Address,
        len: u32,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        Ok(remove(&mut self.debugger.watchpoints, &watchpoint(address, len, kind)))
    }
}
