//! The accesses that translated code cannot make by itself. Where one of these gives `None`, the
//! instruction is abandoned and run by hand.

use std::ops::Range;

use thumbback_formats::{Address, PAGE_SIZE, Span};

use crate::Bus;
use crate::core::Core;
use crate::execute::hidden::configures_core;
use crate::state::checks::{Mode, right};
use crate::state::engine::{AccessKind, HostPc};
use crate::state::memory::flag;

/// The flags of a page whose loads must each be seen, and those for its stores.
const SEEN_LOADS: u8 = flag::TRACE_READS;
const SEEN_STORES: u8 = flag::TRACE_WRITES | flag::CODE | flag::RESERVED;

fn right_for(kind: AccessKind) -> u8 {
    if kind.is_store() { right::WRITE } else { right::READ }
}

impl Core {
    #[inline]
    pub(crate) fn is_allowed_for_engine(&self, span: Span, kind: AccessKind) -> bool {
        let privileged = kind.is_privileged();
        self.checks.grants(span, right_for(kind), privileged)
            || self
                .checks
                .allows(span, right_for(kind), || Mode { privileged, ..self.registers.mode() })
    }

    #[inline]
    pub(crate) fn access_memory_for_engine(
        &mut self,
        address: Address,
        range: Range<usize>,
        kind: AccessKind,
        stored: u64,
        host_pc: HostPc,
    ) -> Option<u64> {
        let (is_store, start) = (kind.is_store(), range.start);
        let flags = self.memory.flags(start) | self.memory.flags(range.end - 1);
        let changes_code = || self.memory.changes_code(start, &stored.to_le_bytes()[..range.len()]);
        if is_store && (flags & flag::FLASH != 0 || flags & flag::CODE != 0 && changes_code()) {
            return None;
        }
        // By hand, the run can stop right after the instruction.
        if self.tracer.has_catches
            && self.tracer.catches.hold(Span::new(self.memory.home(start), kind.size()), is_store)
        {
            return None;
        }
        let mut access = |range, stored: u64| {
            let origin =
                |core: &mut Self| core.blocks.origin_of(host_pc, &core.memory, core.engine);
            u64::from(self.access_memory(range, is_store.then_some(stored as u32), origin))
        };
        let value = match range.len() {
            8 => {
                access(start..start + 4, stored) | access(start + 4..range.end, stored >> 32) << 32
            }
            _ => access(range, stored),
        };
        // The page is now flagged as touched, so its next accesses of this kind need not come here.
        let page = Span::new(address / PAGE_SIZE * PAGE_SIZE, PAGE_SIZE);
        if flags & if is_store { SEEN_STORES } else { SEEN_LOADS } == 0 {
            match self.checks.granted_part(page, address, right_for(kind), kind.is_privileged()) {
                Some(part) if part == page => self.engine.open_page(address, start, kind),
                Some(part) => {
                    self.engine.open_window(part, start - (address - part.start) as usize, kind)
                }
                None => {}
            }
        }
        Some(value)
    }

    #[inline(never)]
    pub(crate) fn access_device_for_engine(
        &mut self,
        bus: &mut dyn Bus,
        span: Span,
        kind: AccessKind,
        stored: u64,
        host_pc: HostPc,
    ) -> Option<u32> {
        let is_store = kind.is_store();
        if span.len > 4
            || span.start & (span.len - 1) != 0
            || self.memory.bit_band(span.start).is_some()
            || configures_core(span.start)
            || self.tracer.has_catches && self.tracer.catches.hold(span, is_store)
        {
            return None;
        }
        let origin = self.blocks.origin_of(host_pc, &self.memory, self.engine);
        let value = self.access_device(
            bus,
            span,
            is_store.then_some(stored as u32),
            kind.is_privileged(),
            origin,
        );
        value.filter(|_| self.shorten_run(bus.deadline().max(origin.step + 1)))
    }
}
