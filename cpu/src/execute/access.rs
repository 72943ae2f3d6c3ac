//! Data accesses that do not go straight to memory: to devices, traced pages and code.

use std::ops::Range;

use thumbback_formats::{Actor, Address, FaultCause, Span};

use crate::core::Core;
use crate::execute::hidden::{configures_core, fp_context_register};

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
    #[inline(always)]
    pub(crate) fn access_memory(
        &mut self,
        range: Range<usize>,
        stored: Option<u32>,
        origin: impl FnOnce(&mut Self) -> Origin,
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
        if flags & (traced | flag::SURVEYED) != 0 {
            let span = Span::new(self.memory.home(range.start), range.len() as u32);
            self.tracer.note_words(&range, write);
            self.stop_if_caught(span, write);
            if self.tracer.is_watched(span, write) {
                let access = origin(self).access(span, write, Some(old), value);
                self.tracer.log.push(access);
            }
        }
        if value != old {
            self.memory.put(range.start, &value.to_le_bytes()[..range.len()]);
        }
        value
    }

    #[inline]
    fn stop_if_caught(&mut self, span: Span, write: bool) {
        if self.tracer.has_catches && self.tracer.catches.hold(span, write) {
            (self.tracer.has_caught, self.limit) = (true, 0);
        }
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
        if configures_core(span.start) && value.is_some() {
            if let Some(value) = stored {
                self.configure(span, value);
            } else if self.is_corrected() {
                let own = fp_context_register(self.model, self.registers.get(), span.start);
                value = own.map(|own| truncate(own, span.len)).or(value);
            }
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
