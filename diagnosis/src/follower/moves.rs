//! Loads and stores.

use std::hint::select_unpredictable;

use thumbback_cpu::{Register, S0};
use thumbback_formats::{Address, Span, Step};

use super::compute::{constant, indexed, offset};
use super::state::Follower;
use crate::checkers::checker::{Access, Checker, Use};
use crate::shadow::code::{NO_INPUT, Op, PC, SP, Transfer};
use crate::shadow::context::RecentAccess;
use crate::shadow::machine::{DeviceStore, Machine, RegisterFile};
use crate::shadow::memory::word_in_page;
use crate::shadow::value::{Motion, Origin, Shadow, Tag, Taint, by_branch};

/// A store within so many steps after a branch is taken to depend on it.
const BRANCH_STEPS: Step = 6;

/// The bits of a word that `span` covers, as far as it lies in that word.
#[inline]
fn lanes(span: Span) -> u32 {
    (u32::MAX >> (32 - 8 * span.len)) << (span.start % 4 * 8)
}

#[inline(always)]
fn load(machine: &mut Machine, span: Span) -> Shadow {
    let Some(word) = machine.memory.shadow(span.start) else { return Shadow::UNKNOWN };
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
#[inline(always)]
fn store(machine: &mut Machine, span: Span, value: Shadow, bits: Option<Option<u32>>) -> bool {
    let room = 4 - span.start % 4;
    if span.len > room {
        return store_across_words(machine, span, value, bits);
    }
    let Some(page) = machine.memory.page(span.start) else { return false };
    let word = &mut page.shadows[word_in_page(span.start)];
    if span.len == 4 {
        *word = value.into();
    } else {
        let mut whole = Shadow::from(*word);
        store_part(&mut whole, span, value);
        *word = whole.into();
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

/// Hands `take` each register that is moved, and its bytes.
#[inline(always)]
fn for_each_part(transfer: &Transfer, mut address: Address, mut take: impl FnMut(Register, Span)) {
    let (mut register, mut others) = (transfer.first, transfer.others);
    loop {
        take(register, Span::new(address, transfer.size.into()));
        if others == 0 {
            return;
        }
        (register, others, address) =
            (others.trailing_zeros() as Register, others & (others - 1), address.wrapping_add(4));
    }
}

#[inline(always)]
pub(super) fn first_address(registers: &RegisterFile, transfer: &Transfer) -> Address {
    let index = registers.value(transfer.index).wrapping_mul(transfer.factor.into());
    registers.value(transfer.base).wrapping_add(index).wrapping_add(transfer.offset)
}

/// What is stored to the stack at `address`. Below the stack's limit it results from the overflow.
#[inline(always)]
fn on_stack(machine: &Machine, address: Address, shadow: Shadow) -> Shadow {
    let stack = machine.context.stack;
    if address < stack.limit {
        Shadow { taint: shadow.taint | stack.overflow, ..Shadow::UNKNOWN }
    } else {
        shadow
    }
}

impl<C: Checker> Follower<'_, C> {
    #[inline(always)]
    pub(super) fn load_local(&mut self, transfer: &Transfer, value: u32) {
        let machine = &mut self.machine;
        let shadow = machine.memory.shadow(machine.registers.sp().wrapping_add(transfer.offset));
        machine.registers.set_shadow(transfer.first, shadow.unwrap_or_default());
        machine.registers.set_value(transfer.first, value);
    }

    #[inline(always)]
    pub(super) fn store_local(&mut self, transfer: &Transfer) {
        let machine = &mut self.machine;
        let address = machine.registers.sp().wrapping_add(transfer.offset) & !3;
        let shadow = on_stack(machine, address, machine.registers.shadow(transfer.first));
        store(machine, Span::new(address, 4), shadow, None);
    }

    /// The fields that are fixed here let the compiler drop most of the general case.
    #[inline(always)]
    pub(super) fn move_plain<const IS_LOAD: bool>(
        &mut self,
        number: usize,
        transfer: &Transfer,
        value: u32,
    ) {
        let plain = Transfer {
            is_load: IS_LOAD,
            is_exclusive: false,
            writes_back: false,
            index: NO_INPUT,
            factor: 0,
            count: 1,
            others: 0,
            ..*transfer
        };
        let base = self.machine.registers.shadow(plain.base);
        self.move_by_pointer(number, &plain, base);
        if IS_LOAD {
            self.machine.registers.set_value(plain.first, value);
        }
    }

    #[inline(never)]
    pub(super) fn moves(&mut self, number: usize, op: &Op, transfer: &Transfer, outputs: &[u32]) {
        let (registers, base) = (&self.machine.registers, transfer.base);
        let (before, sp, pointer) = (registers.value(base), registers.sp(), registers.shadow(base));
        match (base, transfer.index) {
            (SP, NO_INPUT) => self.move_on_stack(op, transfer),
            (NO_INPUT, NO_INPUT) => {
                self.machine.registers.take_outputs(op, outputs);
                for_each_part(transfer, 0, |register, _| {
                    let value =
                        if register < S0 { self.machine.registers.value(register) } else { 0 };
                    let shadow = constant(&mut self.machine, op, value);
                    self.machine.registers.set_shadow(register, shadow);
                });
            }
            _ => {
                let pointer = if base == SP { self.frame_address(sp) } else { pointer };
                self.move_by_pointer(number, transfer, pointer);
            }
        }
        let registers = &mut self.machine.registers;
        registers.take_outputs(op, outputs);
        if transfer.writes_back && base != SP && pointer.tag.is_pointer() {
            registers.set_tag(base, offset(pointer.tag, op, before, registers.value(base)));
        }
        registers.set_shadow(transfer.status, Shadow::UNKNOWN);
        if op.outputs >> SP & 1 == 1 && !(transfer.writes_back && base == SP) {
            let tag = registers.shadow(SP).tag;
            registers.set_shadow(SP, Shadow::UNKNOWN);
            self.set_stack(op, sp, tag);
        }
    }

    #[inline(always)]
    fn move_on_stack(&mut self, op: &Op, transfer: &Transfer) {
        let address = first_address(&self.machine.registers, transfer);
        if transfer.writes_back && !transfer.is_load {
            self.reach(address);
        }
        let machine = &mut self.machine;
        if transfer.is_load {
            return for_each_part(
                transfer,
                address,
                #[inline(always)]
                |register, span| {
                    let shadow = load(machine, span);
                    // What a prologue has pushed to make room comes back as it was.
                    let is_filler = shadow.undefined != 0 && transfer.writes_back && register < 4;
                    machine
                        .registers
                        .set_shadow(register, if is_filler { Shadow::UNKNOWN } else { shadow });
                },
            );
        }
        let (fillers, top) =
            (if op.is_prologue && op.is_own { 4 } else { 0 }, machine.context.frame.top);
        for_each_part(
            transfer,
            address,
            #[inline(always)]
            |register, span| {
                let filler = || Shadow::unwritten(op.pc, top.wrapping_sub(span.start));
                let shadow =
                    if register < fillers { filler() } else { machine.registers.shadow(register) };
                store(machine, span, on_stack(machine, span.start, shadow), None);
            },
        );
    }

    /// Tells the checkers of an access whose base register has the shadow `base`, and gives it back with their findings.
    #[inline(always)]
    pub(super) fn announce(
        &mut self,
        number: usize,
        transfer: &Transfer,
        mut base: Shadow,
    ) -> Access {
        let machine = &mut self.machine;
        let (address, mut base_value) =
            (first_address(&machine.registers, transfer), machine.registers.value(transfer.base));
        if transfer.index != NO_INPUT {
            let (mut other, index) =
                (machine.registers.shadow(transfer.index), machine.registers.value(transfer.index));
            if transfer.base == NO_INPUT {
                base_value = transfer.offset;
            } else if index > base_value && transfer.factor == 1 {
                (base, other, base_value) = (other, base, index);
            }
            base.taint |= other.taint;
            if other.undefined & 1 == 1 && base.undefined == 0 {
                base = Shadow { taint: base.taint, ..other };
            } else if base.tag.is_pointer() {
                base.tag = indexed(base.tag, other.tag.origin());
            }
        } else if !transfer.is_load && !transfer.writes_back && base.tag.motion() == Motion::Indexed
        {
            base.tag = base.tag.starting_at(base.tag.address().wrapping_add(transfer.offset));
        }
        if base.undefined != 0 {
            let mut used = base;
            self.checkers.uses_undefined(machine, Use::Address, &mut used);
            (base.taint, base.tag) = (used.taint, Tag::UNKNOWN);
        }
        let mut access = Access {
            op: number,
            span: Span::new(address, u32::from(transfer.size) * u32::from(transfer.count)),
            is_store: !transfer.is_load,
            is_exclusive: transfer.is_exclusive,
            base: base_value,
            pointer: base.tag,
            value: machine.registers.value(transfer.first),
            stored: machine.registers.shadow(transfer.first).tag,
            taint: base.taint,
        };
        self.checkers.accesses(machine, &mut access);
        access
    }

    #[inline(always)]
    fn move_by_pointer(&mut self, number: usize, transfer: &Transfer, base: Shadow) {
        let access = self.announce(number, transfer, base);
        let (machine, address) = (&mut self.machine, access.span.start);
        let is_shared = access.pointer.origin() != Origin::Frame;
        if machine.is_concurrent && is_shared {
            let (mark, own_steps) = (machine.mark(), machine.time - machine.context.missed_steps);
            machine.context.note_access(RecentAccess {
                span: access.span,
                is_store: access.is_store,
                mark,
                own_steps,
            });
        }
        if transfer.is_load {
            return for_each_part(
                transfer,
                address,
                #[inline(always)]
                |register, span| {
                    let mut shadow = load(machine, span);
                    shadow.taint |= access.taint;
                    if machine.reports.in_devices != 0 {
                        shadow.taint |=
                            machine.device_stores.get(&span.start).map_or(0, |store| store.taint);
                    }
                    let is_plain =
                        is_shared & (shadow.undefined == 0) & (shadow.tag < Tag::DIFFERENCE);
                    let loaded = Tag::new(Origin::Loaded, machine.time as u32, span.start);
                    shadow.tag = select_unpredictable(is_plain, loaded, shadow.tag);
                    machine.registers.set_shadow(register, shadow);
                    if machine.is_concurrent
                        && let Some(page) = machine.memory.page(span.start)
                    {
                        page.note_load(span.start, machine.time);
                    }
                },
            );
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
        for_each_part(
            transfer,
            address,
            #[inline(always)]
            |register, span| {
                let (shadow, bits) = (
                    machine.registers.shadow(register),
                    (register < PC).then(|| machine.registers.value(register)),
                );
                is_ram &= store(
                    machine,
                    span,
                    Shadow { taint: shadow.taint | taint, ..shadow },
                    Some(bits),
                );
            },
        );
        if !is_ram {
            let taint = taint | machine.registers.shadow(transfer.first).taint;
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
