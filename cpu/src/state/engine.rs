//! The calls into our patched Unicorn. `unicorn/embed.h` is the other side.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ptr;

use thumbback_formats::{Address, CoreModel, PAGE_SIZE, PageWords, Span};
use unicorn_engine::{self as uc, ArmCpuModel, ControlType, uc_engine, uc_error};

/// Translated code beyond this is dropped and made again. The default is 1 GiB.
const TRANSLATION_BYTES: u32 = 32 << 20;

/// The registers that are read and written together: R0 to R12, MSP, PSP, LR, PC, xPSR, CONTROL,
/// FAULTMASK, PRIMASK and BASEPRI.
pub(crate) type RegisterWords = [u32; 22];

/// A failure of the emulator, as opposed to a fault of the firmware.
#[derive(Debug, thiserror::Error)]
#[error("the emulator failed ({0}); please report this, with the firmware or the recording")]
pub struct EngineError(pub(crate) String);

/// State without a register number.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct HiddenState {
    /// MSPLIM and PSPLIM.
    pub(crate) stack_limits: [u32; 2],
    pub(crate) fpccr: u32,
    pub(crate) default_fpscr: u32,
}

/// What code is translated to do.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// This needs [`Engine::prepare_marks`].
    pub(crate) marks_accesses: bool,
    pub(crate) keeps_lowest_sp: bool,
    /// This needs room at [`Meter::trace`].
    pub(crate) traces: bool,
    pub(crate) traps_unaligned: bool,
    pub(crate) traps_division: bool,
}

/// What translated code keeps up to date.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Meter {
    /// The steps that may still be started.
    pub(crate) budget: u64,
    /// The last block that was entered: its size, above its address.
    pub(crate) current: u64,
    /// Where the next word of the trace goes.
    pub(crate) trace: *mut u32,
}

/// How translated code logs an instruction.
#[repr(C)]
pub(crate) struct Traced {
    pub(crate) head: u32,
    pub(crate) outputs: u16,
    pub(crate) is_logged_first: bool,
}

/// What translated code must know of its block.
#[repr(C)]
pub(crate) struct BlockEntry {
    pub(crate) cost: *const u64,
    pub(crate) number: u32,
}

#[repr(C)]
pub(crate) struct Outcome {
    pub(crate) value: u64,
    pub(crate) is_done: bool,
}

/// The size, the direction and the privilege of an access.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct AccessKind(u32);

impl AccessKind {
    pub(crate) fn size(self) -> u32 {
        self.0 & 0xFF
    }

    pub(crate) fn is_store(self) -> bool {
        self.0 & 1 << 8 != 0
    }

    pub(crate) fn is_privileged(self) -> bool {
        self.0 & 1 << 9 != 0
    }
}

/// A place in translated code.
pub(crate) type HostPc = usize;

/// The callbacks of an engine, each of which gets `context`.
#[repr(C)]
pub(crate) struct Embedder<C> {
    pub(crate) context: *mut C,
    pub(crate) meter: *mut Meter,
    pub(crate) memory: *mut u8,
    pub(crate) note_translation: extern "C" fn(&mut C, Address, u32) -> BlockEntry,
    pub(crate) note_traced: extern "C" fn(&mut C, Address, u32, bool) -> Traced,
    pub(crate) enter_block: extern "C" fn(&mut C, u32) -> bool,
    pub(crate) locate_code: extern "C" fn(&mut C, Address) -> i64,
    pub(crate) access: extern "C" fn(&mut C, Address, AccessKind, u64, HostPc) -> Outcome,
    pub(crate) is_corrected: bool,
}

// Only the patched library has these, so a build that links another fails.
unsafe extern "C" {
    fn uc_embed(engine: *mut uc_engine, embedder: *const c_void) -> bool;
    fn uc_embed_release(engine: *mut uc_engine);
    fn uc_embed_run(engine: *mut uc_engine, settings: u32, is_single: bool) -> c_int;
    fn uc_embed_prepare_marks(engine: *mut uc_engine) -> bool;
    fn uc_embed_take_marks(
        engine: *mut uc_engine,
        page: Address,
        is_store: bool,
        words: &mut PageWords,
    );
    fn uc_embed_open_page(engine: *mut uc_engine, page: Address, offset: usize, kind: AccessKind);
    fn uc_embed_open_window(
        engine: *mut uc_engine,
        start: Address,
        size: u32,
        offset: usize,
        kind: AccessKind,
    );
    fn uc_embed_close_range(engine: *mut uc_engine, first: Address, last: Address);
    fn uc_embed_close_pages(engine: *mut uc_engine);
    fn uc_embed_forget_code(engine: *mut uc_engine, offset: usize, size: usize);
    fn uc_embed_instruction_at(engine: *mut uc_engine, host_pc: HostPc) -> Address;
    fn uc_embed_read_status(engine: *mut uc_engine, words: &mut [u32; 4]);
    fn uc_embed_read_registers(engine: *mut uc_engine, words: &mut RegisterWords);
    fn uc_embed_write_registers(engine: *mut uc_engine, words: &RegisterWords);
    fn uc_embed_configure(
        engine: *mut uc_engine,
        msplim: u32,
        psplim: u32,
        fpccr: u32,
        fpdscr: u32,
    );
    fn uc_embed_take_lowest_sp(engine: *mut uc_engine) -> u32;
    fn uc_embed_read_single(engine: *mut uc_engine, number: u32) -> u32;
    fn uc_embed_write_single(engine: *mut uc_engine, number: u32, value: u32);
    fn uc_embed_read_fpscr(engine: *mut uc_engine) -> u32;
    fn uc_embed_write_fpscr(engine: *mut uc_engine, value: u32);
}

/// A handle on an engine. It stays valid until [`Engine::close`].
#[derive(Clone, Copy)]
pub(crate) struct Engine(*mut uc_engine);

fn check(what: &str, result: uc_error) -> Result<(), EngineError> {
    if result == uc_error::OK { Ok(()) } else { Err(EngineError(format!("{what}: {result:?}"))) }
}

// SAFETY, for every call below: the handle is open, and each pointer is valid for the size that
// `embed.h` or Unicorn's header states.
impl Engine {
    pub(crate) fn open(model: CoreModel) -> Result<Self, EngineError> {
        const WRITE_ONE: u32 = 1 << 30 | 1 << 26;
        let model = match model {
            CoreModel::M0 | CoreModel::M0Plus => ArmCpuModel::CORTEX_M0,
            CoreModel::M3 => ArmCpuModel::CORTEX_M3,
            CoreModel::M4F => ArmCpuModel::CORTEX_M4,
            CoreModel::M7 => ArmCpuModel::CORTEX_M7,
            CoreModel::M23 | CoreModel::M33 => ArmCpuModel::CORTEX_M33,
        };
        let mut handle = ptr::null_mut();
        // `Mode::MCLASS` would give a Cortex-M33, whatever the model.
        check("open", unsafe { uc::uc_open(uc::Arch::ARM, uc::Mode::THUMB, &mut handle) })?;
        for (control, value) in [
            (ControlType::CPU_MODEL, model as u32),
            (ControlType::TCG_BUFFER_SIZE, TRANSLATION_BYTES),
            // Else address 0 would be the end of every run. This also creates the core.
            (ControlType::UC_USE_EXITS, 1),
            (ControlType::TLB_TYPE, uc::TlbType::VIRTUAL as u32),
        ] {
            check("set-up", unsafe {
                uc::uc_ctl(handle, ControlType(control.0 | WRITE_ONE), value)
            })?;
        }
        Ok(Self(handle))
    }

    /// # Safety
    /// What `embedder` points to must outlive the engine, and not be borrowed while that runs.
    pub(crate) unsafe fn embed<C>(self, embedder: &Embedder<C>) -> Result<(), EngineError> {
        let is_done = unsafe { uc_embed(self.0, ptr::from_ref(embedder).cast()) };
        is_done.then_some(()).ok_or_else(|| EngineError("the host has no memory for it".into()))
    }

    /// # Safety
    /// No copy of the handle may be used again.
    pub(crate) unsafe fn close(self) {
        unsafe {
            uc_embed_release(self.0);
            uc::uc_close(self.0);
        }
    }

    /// Runs one instruction, or blocks until a callback ends the run. Gives QEMU's number for the
    /// exception that ended it instead.
    ///
    /// # Safety
    /// The callbacks run, so nothing that they touch may be borrowed.
    pub(crate) unsafe fn run(self, settings: Settings, is_single: bool) -> Option<u32> {
        let Settings { marks_accesses, keeps_lowest_sp, traces, traps_unaligned, traps_division } =
            settings;
        let bits = u32::from(keeps_lowest_sp) << 15
            | u32::from(marks_accesses) << 16
            | u32::from(traces) << 14
            | u32::from(traps_unaligned) << 18
            | u32::from(traps_division) << 19;
        unsafe { uc_embed_run(self.0, bits, is_single) }.try_into().ok()
    }

    /// Gives `false` if the host has no room for the marks of accesses.
    pub(crate) fn prepare_marks(self) -> bool {
        unsafe { uc_embed_prepare_marks(self.0) }
    }

    /// Moves the marks of a page's loads or stores into `words`.
    pub(crate) fn take_marks(self, page: Address, is_store: bool, words: &mut PageWords) {
        if self.prepare_marks() {
            unsafe { uc_embed_take_marks(self.0, page / PAGE_SIZE * PAGE_SIZE, is_store, words) };
        }
    }

    /// Lets translated code make such accesses to a page by itself. `offset` is where `address`
    /// lies in the buffer of memory.
    pub(crate) fn open_page(self, address: Address, offset: usize, kind: AccessKind) {
        let within = address % PAGE_SIZE;
        unsafe { uc_embed_open_page(self.0, address - within, offset - within as usize, kind) };
    }

    /// As [`Self::open_page`], for the part of a page that starts at `offset`.
    pub(crate) fn open_window(self, part: Span, offset: usize, kind: AccessKind) {
        unsafe { uc_embed_open_window(self.0, part.start, part.len, offset, kind) };
    }

    /// As [`Self::flush_tlb`], for the pages that `span` touches.
    pub(crate) fn close_range(self, span: Span) {
        unsafe { uc_embed_close_range(self.0, span.start, (span.end() - 1) as Address) };
    }

    /// Sends the next access to each page to the callback again.
    pub(crate) fn flush_tlb(self) {
        unsafe { uc_embed_close_pages(self.0) };
    }

    /// Drops the translations of the page at `offset` in the buffer of memory.
    pub(crate) fn forget_code(self, offset: usize) {
        unsafe { uc_embed_forget_code(self.0, offset, PAGE_SIZE as usize) };
    }

    pub(crate) fn instruction_at(self, host_pc: HostPc) -> Address {
        unsafe { uc_embed_instruction_at(self.0, host_pc) }
    }

    pub(crate) fn set_hidden(self, hidden: HiddenState) {
        let [main, process] = hidden.stack_limits;
        unsafe { uc_embed_configure(self.0, main, process, hidden.fpccr, hidden.default_fpscr) };
    }

    /// PC, xPSR, CONTROL and FAULTMASK.
    #[inline]
    pub(crate) fn status(self) -> [u32; 4] {
        let mut words = [0; _];
        unsafe { uc_embed_read_status(self.0, &mut words) };
        words
    }

    pub(crate) fn registers(self) -> RegisterWords {
        let mut words = [0; _];
        unsafe { uc_embed_read_registers(self.0, &mut words) };
        words
    }

    pub(crate) fn set_registers(self, words: &RegisterWords) {
        unsafe { uc_embed_write_registers(self.0, words) };
    }

    pub(crate) fn take_lowest_sp(self) -> Address {
        unsafe { uc_embed_take_lowest_sp(self.0) }
    }

    /// Reads S0 to S31, by number.
    pub(crate) fn single(self, number: usize) -> u32 {
        unsafe { uc_embed_read_single(self.0, number as u32 % 32) }
    }

    pub(crate) fn set_single(self, number: usize, value: u32) {
        unsafe { uc_embed_write_single(self.0, number as u32 % 32, value) };
    }

    pub(crate) fn fpscr(self) -> u32 {
        unsafe { uc_embed_read_fpscr(self.0) }
    }

    pub(crate) fn set_fpscr(self, value: u32) {
        unsafe { uc_embed_write_fpscr(self.0, value) };
    }
}
