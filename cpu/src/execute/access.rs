//! Data accesses that do not go straight to memory: to devices, traced pages and code.

use std::ops::Range;

use thumbback_formats::{Actor, Address, FaultCause, SYSTEM_REGION, Span};

use crate::core::Core;
use crate::execute::hidden::configures_core;
use crate::state::blocks::Site;
use crate::state::checks::{Mode, right};
use crate::state::memory::flag;
use crate::state::watch::Origin;
use crate::{Bus, Requester};

fn truncate(value: u32, len: u32) -> u32 {
    value & u32::MAX >> (32 - 8 * len)
}

impl Core {
    /// Reads up to four bytes of memory, or writes `stored` to them. `origin` is asked only if
    /// they are watched.
    #[inline]
    pub(crate) fn access_memory(
        &mut self,
        range: Range<usize>,
        stored: Option<u32>,
        origin: impl FnOnce(&Self) -> Origin,
    ) -> u32 {
        let write = stored.is_some();
        let (how, traced) = if write {
            (flag::WRITTEN, flag::TRACE_WRITES)
        } else {
            (flag::READ, flag::TRACE_READS)
        };
        let old = self.memory.value(range.clone());
        let value = stored.map_or(old, |value| truncate(value, range.len() as u32));
        let flags = self.memory.touch(range.clone(), how);
        if write && flags & flag::RESERVED != 0 {
            self.turns.break_reservations(&self.memory, &range);
        }
        if flags & traced != 0 {
            let span = Span::new(self.memory.home(range.start), range.len() as u32);
            self.tracer.note_words(span, write);
            self.stop_if_caught(span, write);
            if self.tracer.is_watched(span, write) {
                self.tracer.log.push(origin(self).access(span, write, Some(old), value));
            }
        }
        if value != old {
            self.memory.put(range.start, &value.to_le_bytes()[..range.len()]);
        }
        value
    }

    #[cold]
    fn is_caught(&self, range: Option<&Range<usize>>, span: Span, write: bool) -> bool {
        let home = range.map_or(span.start, |range| self.memory.home(range.start));
        self.tracer.catches.hold(Span::new(home, span.len), write)
    }

    #[inline]
    fn stop_if_caught(&mut self, span: Span, write: bool) {
        if self.tracer.has_catches && self.tracer.catches.hold(span, write) {
            (self.tracer.has_caught, self.limit) = (true, 0);
        }
    }

    /// Does an access for Unicorn, unless the instruction must be abandoned and run by hand.
    #[inline]
    pub(crate) fn access_window(
        &mut self,
        bus: &mut dyn Bus,
        span: Span,
        stored: Option<u64>,
    ) -> bool {
        let site = self.blocks.site(&self.memory, &self.registers);
        let aligned = span.start & (span.len - 1) == 0;
        let goes_on = match self.memory.range(span) {
            _ if !self
                .is_allowed(span, if stored.is_some() { right::WRITE } else { right::READ }) =>
            {
                false
            }
            Some(range) if stored.is_some() && self.memory.is_flash(&range) => false,
            // By hand, the run can stop right after the instruction.
            range
                if self.tracer.has_catches
                    && self.is_caught(range.as_ref(), span, stored.is_some()) =>
            {
                false
            }
            // Unicorn would repeat an unaligned store byte by byte.
            Some(range) if aligned || stored.is_none() => self.access_traced(range, stored, site),
            None if stored.is_some() && configures_core(span.start) => false,
            None if aligned && span.len <= 4 && self.memory.bit_band(span.start).is_none() => {
                let privileged =
                    span.start < SYSTEM_REGION.start || self.registers.mode().privileged;
                let origin = self.blocks.origin_of(site);
                let value =
                    self.access_device(bus, span, stored.map(|v| v as u32), privileged, origin);
                self.loaded = value.unwrap_or(0);
                let goes_on =
                    self.shorten_run(bus.deadline().max(origin.step + 1)) && value.is_some();
                if goes_on && stored.is_none() {
                    self.note_device_read(site, span, privileged);
                }
                goes_on
            }
            _ => false,
        };
        if goes_on && site.is_conditional {
            self.registers.clear_leaked_it_state();
        }
        goes_on
    }

    #[inline]
    fn access_traced(&mut self, range: Range<usize>, stored: Option<u64>, site: Site) -> bool {
        let changes_code = |value: u64| {
            self.memory.flags(range.start) & flag::CODE != 0
                && self.memory.changes_code(range.start, &value.to_le_bytes()[..range.len()])
        };
        if stored.is_some_and(changes_code) {
            return false;
        }
        for start in range.clone().step_by(4) {
            let word = stored.map(|value| (value >> (8 * (start - range.start))) as u32);
            self.access_memory(start..range.end.min(start + 4), word, |core| {
                core.blocks.origin_of(site)
            });
        }
        true
    }

    #[inline]
    pub(crate) fn access_device(
        &mut self,
        bus: &mut dyn Bus,
        span: Span,
        stored: Option<u32>,
        privileged: bool,
        origin: Origin,
    ) -> Option<u32> {
        self.stop_if_caught(span, stored.is_some());
        let watched = self.tracer.is_watched(span, stored.is_some());
        let seen = if watched { bus.last_seen(span) } else { None };
        let stored = stored.map(|value| truncate(value, span.len));
        let mut value =
            bus.access(origin.step, span, stored, Requester { pc: origin.pc, privileged });
        if value.is_none() && self.registers.mode().urgent {
            value = bus.ignore_error(origin.step, span, stored);
        }
        if let Some(value) = stored.filter(|_| configures_core(span.start) && value.is_some()) {
            self.configure(span, value);
        }
        let accesses = &mut self.device_accesses;
        if std::mem::replace(&mut accesses.step, origin.step) != origin.step
            || accesses.done.is_full()
        {
            accesses.clear();
        }
        accesses.done.push((span.start, value));
        accesses.seen.push(seen);
        if let Some(value) = value.filter(|_| watched) {
            self.tracer.log.push(origin.access(span, stored.is_some(), seen, value));
        }
        value
    }

    /// Does one access of an instruction that is run by hand.
    pub(crate) fn access_by_hand(
        &mut self,
        bus: &mut dyn Bus,
        span: Span,
        stored: Option<u32>,
        mode: Mode,
    ) -> Result<u32, FaultCause> {
        let (right, denied): (_, fn(_) -> _) = match stored {
            Some(_) => (right::WRITE, FaultCause::DeniedStore),
            None => (right::READ, FaultCause::DeniedLoad),
        };
        if !self.checks.allows(span, right, || mode) {
            let first = span
                .blocks(1)
                .find(|&byte| !self.checks.allows(Span::new(byte, 1), right, || mode));
            return Err(denied(first.unwrap_or(span.start)));
        }
        match self.repeated_fault {
            Some(cause @ (FaultCause::DeniedLoad(at) | FaultCause::DeniedStore(at)))
                if span.contains(at) =>
            {
                Err(cause)
            }
            _ => self.access_allowed(bus, span, stored, mode.privileged),
        }
    }

    /// A bit-band access reads the unit that holds its bit, and a store writes that back.
    fn access_bit(
        &mut self,
        bus: &mut dyn Bus,
        unit: Span,
        bit: u32,
        stored: Option<u32>,
    ) -> Result<u32, FaultCause> {
        let old = self.access_allowed(bus, unit, None, true)?;
        self.device_accesses.clear();
        if let Some(value) = stored {
            self.access_allowed(bus, unit, Some(old & !(1 << bit) | (value & 1) << bit), true)?;
            self.device_accesses.clear();
        }
        Ok(old >> bit & 1)
    }

    fn access_allowed(
        &mut self,
        bus: &mut dyn Bus,
        span: Span,
        stored: Option<u32>,
        privileged: bool,
    ) -> Result<u32, FaultCause> {
        let error = if stored.is_some() { FaultCause::Store } else { FaultCause::Load }(span.start);
        let origin = Origin { step: self.step, pc: self.registers.get().pc, by: Actor::Cpu };
        match (self.memory.range(span), stored) {
            (Some(range), Some(value)) if self.memory.is_flash(&range) => {
                bus.store_to_flash(
                    self.step,
                    Span::new(self.memory.home(range.start), span.len),
                    truncate(value, span.len),
                );
                self.limit = self.limit.min(bus.deadline().max(self.step + 1));
                return Ok(value);
            }
            (Some(range), _) => return Ok(self.access_memory(range, stored, |_| origin)),
            _ if self.repeated_fault == Some(error) && span.start.is_multiple_of(span.len) => {
                return Err(error);
            }
            _ => {}
        }
        if let Some((byte, bit)) = self.memory.bit_band(span.start) {
            let unit = Span::new(byte & !(span.len - 1), span.len);
            return self
                .access_bit(bus, unit, bit + 8 * (byte - unit.start), stored)
                .map_err(|_| error);
        }
        if !span.start.is_multiple_of(span.len) {
            return (0..span.len).try_fold(0, |value, index| {
                let byte = Span::new(span.start.wrapping_add(index), 1);
                let stored = stored.map(|value| value >> (8 * index));
                Ok(value | self.access_allowed(bus, byte, stored, privileged)? << (8 * index))
            });
        }
        let done = self.device_accesses.of(self.step);
        let value = match done.iter().position(|&(address, _)| address == span.start) {
            Some(index) => {
                let (value, seen) = (done[index].1, self.device_accesses.seen[index]);
                if let Some(value) =
                    value.filter(|_| self.tracer.is_watched(span, stored.is_some()))
                {
                    self.tracer.log.push(origin.access(span, stored.is_some(), seen, value));
                }
                value
            }
            None => self.access_device(bus, span, stored, privileged, origin),
        };
        self.limit = self.limit.min(bus.deadline().max(self.step + 1));
        value.ok_or(error)
    }

    /// Reads `bytes` from `address` for someone other than the core, or writes them there. Gives `false`,
    /// and does nothing, unless all of it is memory.
    pub(crate) fn access_for(
        &mut self,
        by: Actor,
        address: Address,
        bytes: &mut [u8],
        write: bool,
    ) -> bool {
        let span = Span::new(address, bytes.len() as u32);
        if !self.memory.holds(span)
            || write
                && by != Actor::Flash
                && by != Actor::Debugger
                && !self.memory.is_writable(span)
        {
            return false;
        }
        let origin = Origin { step: self.step, pc: self.registers.location()[0], by };
        for part in span.blocks(4).filter_map(|word| span.intersection(Span::new(word, 4))) {
            let Some(range) = self.memory.range(part) else { continue };
            let bytes = &mut bytes[(part.start - address) as usize..][..range.len()];
            let mut word = [0; 4];
            word[..bytes.len()].copy_from_slice(bytes);
            let value =
                self.access_memory(range, write.then(|| u32::from_le_bytes(word)), |_| origin);
            bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        }
        true
    }
}
