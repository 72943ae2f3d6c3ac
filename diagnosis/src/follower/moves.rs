//! Loads and stores.

use thumbback_cpu::{Moves, Register, S0};
use thumbback_formats::{Address, Span, Step};

use super::compute::{constant, indexed, offset};
use super::state::Follower;
use crate::checkers::checker::{Access, Checker, Use};
use crate::shadow::code::{NO_INPUT, Op, PC, SP};
use crate::shadow::context::RecentAccess;
use crate::shadow::machine::{DeviceStore, Machine};
use crate::shadow::memory::word_in_page;
use crate::shadow::value::{Motion, Origin, Shadow, Tag, Taint, by_branch};

/// A store within so many steps after a branch is taken to depend on it.
const BRANCH_STEPS: Step = 6;

/// The bits of a word that `span` covers, as far as it lies in that word.
#[inline]
fn lanes(span: Span) -> u32 {
    (u32::MAX >> (32 - 8 * span.len)) << (span.start % 4 * 8)
}

#[inline]
fn load(machine: &mut Machine, span: Span) -> Shadow {
    let Some(&mut word) = machine.memory.shadow(span.start) else { return Shadow::UNKNOWN };
    if span.len == 4 && span.start.is_multiple_of(4) {
        return word;
    }
    let undefined = (word.undefined & lanes(span)) >> (span.start % 4 * 8);
    // A narrow local keeps what it was loaded from.
    let keeps_tag = undefined != 0 || word.undefined == 0 && word.tag.origin() < Origin::Difference;
    Shadow { undefined, taint: word.taint, tag: if keeps_tag { word.tag } else { Tag::UNKNOWN } }
}

#[inline]
fn store_part(word: &mut Shadow, span: Span, value: Shadow) {
    let stored = value.undefined << (span.start % 4 * 8) & lanes(span);
    word.undefined = word.undefined & !lanes(span) | stored;
    word.taint |= value.taint;
    if stored != 0 || word.undefined == 0 {
        let keeps_tag = stored != 0 || value.undefined == 0 && !value.tag.is_pointer();
        word.tag = if keeps_tag { value.tag } else { Tag::UNKNOWN };
    }
}

/// Gives `false` if `span` is no RAM. `bits` is noted if it is given, and may itself be unknown.
#[inline]
fn store(machine: &mut Machine, span: Span, value: Shadow, bits: Option<Option<u32>>) -> bool {
    let room = 4 - span.start % 4;
    if span.len > room {
        return store_across_words(machine, span, value, bits);
    }
    let Some(page) = machine.memory.page(span.start) else { return false };
    let word = &mut page.shadows[word_in_page(span.start)];
    if span.len == 4 {
        *word = value
    } else {
        store_part(word, span, value)
    }
    bits.into_iter().for_each(|bits| _ = page.note_store(span, bits, machine.time));
    true
}

#[cold]
fn store_across_words(
    machine: &mut Machine,
    span: Span,
    value: Shadow,
    bits: Option<Option<u32>>,
) -> bool {
    let byte = |index: u32| {
        let shadow = Shadow { undefined: value.undefined >> (8 * index), ..value };
        (
            Span::new(span.start.wrapping_add(index), 1),
            shadow,
            bits.map(|bits| bits.map(|bits| bits >> (8 * index))),
        )
    };
    (0..span.len).map(byte).all(|(span, shadow, bits)| store(machine, span, shadow, bits))
}

/// Each register that is moved, and its bytes.
#[inline]
fn parts(moves: &Moves, address: Address) -> impl Iterator<Item = (Register, Span)> {
    (0..).zip(&moves.registers).map(move |(index, &register)| {
        (register, Span::new(address.wrapping_add(4 * index), moves.size))
    })
}

impl<C: Checker> Follower<'_, C> {
    #[inline]
    pub(super) fn moves(&mut self, number: usize, op: &Op, moves: &Moves, outputs: &[u32]) {
        let registers = &self.machine.registers;
        let (base, (index, factor)) =
            (moves.base.unwrap_or(NO_INPUT), moves.index.unwrap_or((NO_INPUT, 0)));
        let (before, sp) = (registers.value(base), registers.sp());
        let address = before
            .wrapping_add(registers.value(index).wrapping_mul(factor))
            .wrapping_add(moves.offset);
        let mut base_shadow = registers.shadow(base);
        match base {
            SP if index == NO_INPUT => self.move_on_stack(op, moves, address),
            NO_INPUT if index == NO_INPUT => {
                self.machine.registers.take_outputs(op, outputs);
                for &register in &moves.registers {
                    let value = self.machine.registers.value(register);
                    *self.machine.registers.shadow_mut(register) =
                        constant(&mut self.machine, op, value);
                }
            }
            _ => {
                if base == SP {
                    base_shadow = self.frame_address(sp);
                }
                self.move_by_pointer(number, moves, (base_shadow, before), index, address);
            }
        }
        let registers = &mut self.machine.registers;
        registers.take_outputs(op, outputs);
        if moves.writes_back
            && base != SP
            && base_shadow.tag.is_pointer()
            && !(moves.is_load && moves.registers.contains(&base))
        {
            registers.shadow_mut(base).tag =
                offset(base_shadow.tag, op, before, registers.value(base));
        }
        moves.status.into_iter().for_each(|status| *registers.shadow_mut(status) = Shadow::UNKNOWN);
        if op.outputs >> SP & 1 == 1 && !(moves.writes_back && base == SP) {
            let tag = std::mem::take(registers.shadow_mut(SP)).tag;
            self.set_stack(op, sp, tag);
        }
    }

    #[inline]
    fn move_on_stack(&mut self, op: &Op, moves: &Moves, address: Address) {
        if moves.is_load {
            for (register, span) in parts(moves, address) {
                let shadow = load(&mut self.machine, span);
                // What a prologue has pushed to make room comes back as it was.
                let is_filler = moves.writes_back && register < 4;
                *self.machine.registers.shadow_mut(register) =
                    if is_filler && shadow.undefined != 0 { Shadow::UNKNOWN } else { shadow };
            }
            return;
        }
        if moves.writes_back {
            self.reach(address);
        }
        let machine = &mut self.machine;
        for (register, span) in parts(moves, address) {
            let mut shadow = match register {
                0..4 if op.is_prologue && op.is_own => {
                    Shadow::unwritten(op.pc, machine.context.frame.top.wrapping_sub(span.start))
                }
                _ => machine.registers.shadow(register),
            };
            if span.start < machine.context.stack.limit {
                shadow = Shadow {
                    taint: shadow.taint | machine.context.stack.overflow,
                    ..Shadow::UNKNOWN
                };
            }
            store(machine, span, shadow, None);
        }
    }

    /// Tells the checkers of an access, and gives it back with their findings.
    #[inline(always)]
    pub(super) fn announce(
        &mut self,
        number: usize,
        moves: &Moves,
        (mut base, base_value): (Shadow, u32),
        index: Register,
        address: Address,
    ) -> Access {
        let machine = &mut self.machine;
        let mut base_value = base_value;
        if index != NO_INPUT {
            let mut other = machine.registers.shadow(index);
            if machine.registers.value(index) > base_value
                && moves.index == Some((index, 1))
                && moves.base.is_some()
            {
                (base, other, base_value) = (other, base, machine.registers.value(index));
            }
            base.taint |= other.taint;
            if other.undefined & 1 == 1 && base.undefined == 0 {
                base = Shadow { taint: base.taint, ..other };
            } else if base.tag.is_pointer() {
                base.tag = indexed(base.tag, other.tag.origin());
            }
        } else if base.tag.origin() < Origin::Heap
            && base.tag.is_pointer()
            && base.tag.motion() != Motion::Passed
        {
            base.tag.address =
                base.tag.address.wrapping_add(if moves.writes_back { 0 } else { moves.offset });
        }
        if base.undefined != 0 {
            self.checkers.uses_undefined(machine, Use::Address, &mut base);
            base.tag = Tag::UNKNOWN;
        }
        let first = moves.registers.first().copied().unwrap_or(NO_INPUT);
        let mut access = Access {
            op: number,
            span: Span::new(address, moves.size * moves.registers.len() as u32),
            is_store: !moves.is_load,
            is_exclusive: moves.is_exclusive,
            base: if moves.base.is_some() { base_value } else { address | 1 << 31 },
            pointer: base.tag,
            value: machine.registers.value(first),
            stored: machine.registers.shadow(first).tag,
            taint: base.taint,
        };
        self.checkers.accesses(machine, &mut access);
        access
    }

    #[inline]
    fn move_by_pointer(
        &mut self,
        number: usize,
        moves: &Moves,
        base: (Shadow, u32),
        index: Register,
        address: Address,
    ) {
        let access = self.announce(number, moves, base, index, address);
        let machine = &mut self.machine;
        let is_shared = access.pointer.origin() != Origin::Frame;
        if is_shared && machine.is_concurrent {
            let (mark, own_steps) = (machine.mark(), machine.time - machine.context.missed_steps);
            machine.context.note_access(RecentAccess {
                span: access.span,
                is_store: access.is_store,
                mark,
                own_steps,
            });
        }
        if moves.is_load {
            for (register, span) in parts(moves, address) {
                let mut shadow = load(machine, span);
                shadow.taint |= access.taint;
                if machine.reports.in_devices != 0 {
                    shadow.taint |=
                        machine.device_stores.get(&span.start).map_or(0, |store| store.taint);
                }
                if is_shared && shadow.undefined == 0 && shadow.tag.origin() < Origin::Difference {
                    shadow.tag = Tag::new(Origin::Loaded, machine.time as u32, span.start);
                }
                *machine.registers.shadow_mut(register) = shadow;
                if machine.is_concurrent {
                    machine
                        .memory
                        .page(span.start)
                        .into_iter()
                        .for_each(|page| page.note_load(span.start, machine.time));
                }
            }
            return;
        }
        let is_below_stack =
            address < machine.context.stack.limit && address >= machine.registers.sp();
        let mut taint =
            access.taint | if is_below_stack { machine.context.stack.overflow } else { 0 };
        let decision = &machine.context.decision;
        if decision.input.taint != 0
            && machine.is_own
            && machine.time - decision.time <= BRANCH_STEPS
        {
            taint |= by_branch(decision.input.taint);
        }
        let mut is_ram = true;
        for (register, span) in parts(moves, address) {
            let shadow = machine.registers.shadow(register);
            let bits = (register < S0 && register != PC).then(|| machine.registers.value(register));
            is_ram &=
                store(machine, span, Shadow { taint: shadow.taint | taint, ..shadow }, Some(bits));
        }
        if !is_ram {
            let taint = taint | machine.registers.shadow(moves.registers[0]).taint;
            self.store_to_device(&Access { taint, ..access });
        }
    }

    #[cold]
    fn store_to_device(&mut self, access: &Access) {
        let machine = &mut self.machine;
        if let Some((byte, _)) = machine.map.bit_band(access.span.start) {
            store(machine, Span::new(byte, 1), Shadow::UNKNOWN, None);
        }
        self.checkers.stores_to_device(machine, access);
        // Flash is left out, since it has no end of addresses.
        if machine.map.home(access.span.start).is_none() {
            machine.device_stores.insert(
                access.span.start,
                DeviceStore { mark: machine.mark(), value: access.value, taint: access.taint },
            );
            machine.reports.in_devices |= access.taint;
        }
    }

    /// Notes bytes that something other than an instruction has written.
    pub(super) fn store_from_outside(&mut self, address: Address, bytes: &[u8], taint: Taint) {
        for (offset, &byte) in (0..).zip(bytes) {
            let span = Span::new(address.wrapping_add(offset), 1);
            store(
                &mut self.machine,
                span,
                Shadow { taint, ..Shadow::UNKNOWN },
                Some(Some(byte.into())),
            );
        }
    }
}
