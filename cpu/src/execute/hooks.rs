//! What Unicorn calls while it runs.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_uint, c_void};

use thumbback_formats::{Address, PAGE_SIZE, Span, xpsr};
use unicorn_engine::{HookType, MemType, Prot, TlbEntry, uc_engine};

use crate::EngineError;
use crate::core::Core;
use crate::state::checks::{Mode, right};
use crate::state::engine::WINDOW;
use crate::state::memory::flag;
use crate::state::stop::{Halt, Resume};
use crate::state::watch::WIDEST_ACCESS;

/// # Safety
/// `core` must stay valid until its engine is closed, and not be borrowed while that runs.
pub(crate) unsafe fn install(core: *mut Core) -> Result<(), EngineError> {
    let window = HookType::MEM_READ_PROT | HookType::MEM_WRITE_PROT;
    // SAFETY: each callback has the signature of its kind, and takes a `Core`.
    unsafe {
        let (engine, data) = ((*core).engine, core.cast());
        engine.map((*core).memory.buffer(), Some(on_window_read), Some(on_window_write), data)?;
        engine.hook(HookType::BLOCK, 0..=u64::MAX, on_block as *mut c_void, data)?;
        engine.hook(HookType::INTR, 0..=u64::MAX, on_interrupt as *mut c_void, data)?;
        engine.hook(HookType::TLB_FILL, 0..=u64::MAX, on_fill as *mut c_void, data)?;
        engine.hook(window, WINDOW..=u64::MAX, on_window as *mut c_void, data)
    }
}

extern "C" fn on_block(_: *mut uc_engine, address: u64, size: u32, core: &mut Core) {
    let span = Span::new(address as Address, size);
    if !core.blocks.try_enter(span) {
        on_unusual_block(core, span);
    }
}

#[inline(never)]
fn on_unusual_block(core: &mut Core, span: Span) {
    let bus = core.bus.filter(|_| core.polling.is_active() && core.halt.is_none());
    // SAFETY: `Cpu::start` lends the bus for as long as the engine runs.
    if !bus.is_some_and(|mut bus| core.poll(unsafe { bus.as_mut() }, span)) {
        core.enter_block(span);
    }
}

extern "C" fn on_interrupt(_: *mut uc_engine, number: u32, core: &mut Core) {
    core.halt.get_or_insert(Halt::Interrupt(number));
    core.engine.stop();
}

/// Unicorn counts an entry out twice if it is refilled while it lies in the victim cache. Once the
/// count is below zero, each flush doubles the TLB, up to 256 MiB. So each entry is filled twice,
/// first for a look-up of our own, and the second time counts it in again.
unsafe extern "C" fn on_fill(
    _: *mut uc_engine,
    page: u64,
    kind: MemType,
    entry: *mut TlbEntry,
    core: *mut Core,
) -> bool {
    // SAFETY: see `install`. The look-up comes back here, so nothing is borrowed meanwhile.
    unsafe {
        if let Some(filled) = (*core).filling {
            entry.write(filled);
            return true;
        }
        let Some(filled) = fill(&mut *core, page as Address, kind) else { return false };
        let right = match kind {
            MemType::FETCH => Prot::EXEC,
            MemType::WRITE => Prot::WRITE,
            _ => Prot::READ,
        };
        (*core).filling = Some(filled);
        (*core).engine.look_up(page, right);
        (*core).filling = None;
        entry.write(filled);
    }
    true
}

/// Grants write only for a store, so that the flags of a page tell what happened to it, and never
/// with execute, which would make every store slow.
fn fill(core: &mut Core, page: Address, kind: MemType) -> Option<TlbEntry> {
    if core.halt.is_some() {
        return None;
    }
    let offset = core.memory.offset(page);
    let (paddr, perms) = match (kind, offset) {
        (MemType::FETCH, _) => match (core.fetch_fault(page), offset) {
            (None, Some(offset)) => {
                core.memory.touch(offset..offset + 1, flag::READ);
                (offset as u64, Prot::EXEC | core.direct_rights(page, offset) & Prot::READ)
            }
            _ => {
                core.halt = Some(Halt::Before(Resume::FetchFault(page)));
                return None;
            }
        },
        (_, Some(offset)) => {
            let how = flag::READ | if kind == MemType::WRITE { flag::WRITTEN } else { 0 };
            let flags = core.memory.touch(offset..offset + 1, how);
            let rights = core.direct_rights(page, offset);
            let runs = flags & flag::CODE != 0 && core.fetch_fault(page).is_none();
            match rights {
                _ if rights == Prot::NONE || kind == MemType::WRITE && rights == Prot::READ => {
                    (WINDOW + u64::from(page), Prot::READ | Prot::WRITE)
                }
                _ => (offset as u64, if runs { rights | Prot::EXEC } else { rights }),
            }
        }
        (_, None) if core.polling.replaces(page) => (core.memory.spare_page() as u64, Prot::READ),
        // An access that runs off the end of memory would reach the window in pieces.
        (_, None) if core.memory.offset(page.wrapping_sub(1)).is_some() => {
            core.abandon(page);
            return None;
        }
        (_, None) => (WINDOW + u64::from(page), Prot::READ | Prot::WRITE),
    };
    if kind != MemType::FETCH {
        core.registers.clear_leaked_it_state();
    }
    Some(TlbEntry { paddr, perms })
}

extern "C" fn on_window(
    _: *mut uc_engine,
    kind: MemType,
    address: u64,
    size: c_int,
    value: i64,
    core: &mut Core,
) -> bool {
    let Some(mut bus) = core.bus.filter(|_| core.halt.is_none()) else { return false };
    let span = Span::new(address as Address, size as u32);
    let stored = (kind == MemType::WRITE_PROT).then_some(value as u64);
    // SAFETY: `Cpu::start` lends the bus for as long as the engine runs.
    if core.access_window(unsafe { bus.as_mut() }, span, stored) {
        return true;
    }
    core.abandon(span.start);
    if stored.is_some() && core.registers.location()[1] & xpsr::IT != 0 {
        // Unicorn finishes the IT block after a refused store. Keep it from memory by refusing
        // every fill, and put the registers back later.
        core.abandoned_registers = Some(core.registers.live_all());
        core.engine.flush_tlb();
    }
    false
}

unsafe extern "C" fn on_window_read(
    _: *mut uc_engine,
    address: u64,
    size: c_uint,
    core: *mut c_void,
) -> u64 {
    // SAFETY: see `install`.
    let core = unsafe { &*core.cast::<Core>() };
    let Some(range) = core.memory.range(Span::new(address as Address, size)) else {
        return core.loaded.into();
    };
    core.memory.bytes(range).iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// [`on_window`] has done the write.
unsafe extern "C" fn on_window_write(_: *mut uc_engine, _: u64, _: c_uint, _: u64, _: *mut c_void) {
}

impl Core {
    /// What the engine may do to a page without a hook: nothing, if any access to it needs one.
    fn direct_rights(&self, page: Address, offset: usize) -> Prot {
        let flags = self.memory.flags(offset);
        let written = flags & (flag::WRITTEN | flag::FLASH) == flag::WRITTEN;
        // The entry outlives an urgent handler, and an access that starts here may end in the next page.
        let reach = Span::new(page, PAGE_SIZE + WIDEST_ACCESS - 1);
        let is_open = |right| {
            self.checks.allows(reach, right, || Mode { urgent: false, ..self.registers.mode() })
        };
        if flags & flag::TRACE_READS != 0 || !is_open(right::READ) {
            Prot::NONE
        } else if !written || !is_open(right::WRITE) && flags & flag::CODE != 0 {
            Prot::READ
        } else if flags & (flag::TRACE_WRITES | flag::CODE | flag::RESERVED) != 0
            || !is_open(right::WRITE)
        {
            Prot::NONE
        } else {
            Prot::READ | Prot::WRITE
        }
    }

    /// Gives up the current instruction at its access near `address`.
    fn abandon(&mut self, address: Address) {
        let pc = self.registers.location()[0];
        self.halt = Some(Halt::Abandoned {
            origin: self.blocks.origin_in_block(&self.memory, pc),
            address,
        });
        self.blocks.enter_parked(0, Span::new(0, 0));
    }
}
