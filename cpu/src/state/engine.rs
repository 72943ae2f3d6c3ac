//! The calls into Unicorn. Its safe wrapper costs too much in hooks, and lacks batch access.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::ops::RangeInclusive;
use std::ptr;

use arrayvec::ArrayVec;
use thumbback_formats::{Address, CoreModel, Span};
use unicorn_engine::{self as uc, ArmCpuModel, ControlType, HookType, RegisterARM, uc_error};

/// Replay depends on how this version behaves. It is the one inside the crate's version 2.1.5.
const VERSION: [u8; 3] = [2, 1, 4];

/// Translated code beyond this is dropped and made again. The default is 1 GiB.
const TRANSLATION_BYTES: u32 = 32 << 20;

/// The physical address of the *window*: a copy of the address space whose every access goes to
/// a hook. Memory itself lies at physical address 0.
pub(crate) const WINDOW: u64 = 1 << 32;

/// A failure of the emulator, as opposed to a fault of the firmware.
#[derive(Debug, thiserror::Error)]
#[error("the emulator failed ({0}); please report this, with the firmware or the recording")]
pub struct EngineError(pub(crate) String);

/// How a run of the engine ended, when no hook says more.
pub(crate) enum Exit {
    Halted,
    InvalidInstruction,
    Other(uc_error),
}

/// State without a register number. The default is that after a reset.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct HiddenState {
    /// MSPLIM and PSPLIM.
    pub(crate) stack_limits: [u32; 2],
    /// Whether FPCCR.ASPEN is clear.
    pub(crate) is_fp_manual: bool,
    pub(crate) default_fpscr: u32,
}

/// A handle on an engine. It stays valid until [`Engine::close`].
#[derive(Clone, Copy)]
pub(crate) struct Engine(*mut uc::uc_engine);

fn check(what: &str, result: uc_error) -> Result<(), EngineError> {
    if result == uc_error::OK { Ok(()) } else { Err(EngineError(format!("{what}: {result:?}"))) }
}

fn request(control: ControlType, arguments: u32) -> ControlType {
    const WRITE: u32 = 1 << 30;
    ControlType(control.0 | arguments << 26 | WRITE)
}

// SAFETY, for every call below: the handle is open, and each pointer is valid for the size that
// Unicorn's header states.
impl Engine {
    pub(crate) fn open(model: CoreModel) -> Result<Self, EngineError> {
        let linked = unsafe { uc::uc_version(ptr::null_mut(), ptr::null_mut()) }.to_be_bytes();
        if linked[..3] != VERSION {
            return Err(EngineError(format!(
                "Unicorn {:?} is linked, not {VERSION:?}: build with UNICORN_NO_PKG_CONFIG=1",
                &linked[..3]
            )));
        }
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
            (ControlType::TLB_TYPE, uc::TlbType::VIRTUAL as u32),
            // An `until` address would be looked up as a fetch.
            (ControlType::UC_USE_EXITS, 1),
        ] {
            check("set-up", unsafe { uc::uc_ctl(handle, request(control, 1), value) })?;
        }
        Ok(Self(handle))
    }

    /// # Safety
    /// No copy of the handle may be used again.
    pub(crate) unsafe fn close(self) {
        unsafe { uc::uc_close(self.0) };
    }

    /// # Safety
    /// `memory` and `data` must outlive the engine, and `data` must be what the callbacks expect.
    pub(crate) unsafe fn map(
        self,
        memory: *mut [u8],
        read: uc::uc_cb_mmio_read_t,
        write: uc::uc_cb_mmio_write_t,
        data: *mut c_void,
    ) -> Result<(), EngineError> {
        let (all, len) = (uc::Prot::ALL.0, memory.len() as u64);
        check("memory", unsafe { uc::uc_mem_map_ptr(self.0, 0, len, all, memory.cast()) })?;
        check("window", unsafe {
            uc::uc_mmio_map(self.0, WINDOW, 1 << 32, read, data, write, data)
        })?;
        // Protection hooks, unlike MMIO callbacks, see the true address, size and PC. Unlike
        // memory hooks, they do not slow the accesses outside their range.
        check("window", unsafe { uc::uc_mem_protect(self.0, WINDOW, 1 << 32, uc::Prot::NONE.0) })
    }

    /// Hooks `kind` at the `addresses`, which are physical for a memory hook.
    ///
    /// # Safety
    /// `callback` must have the signature of `kind`, and `data` must be what it expects.
    pub(crate) unsafe fn hook(
        self,
        kind: HookType,
        addresses: RangeInclusive<u64>,
        callback: *mut c_void,
        data: *mut c_void,
    ) -> Result<(), EngineError> {
        let (first, last) = addresses.into_inner();
        check("hook", unsafe {
            uc::uc_hook_add(self.0, &mut 0, kind.0 as c_int, callback, data, first, last)
        })
    }

    /// # Safety
    /// Hooks run, so nothing that they touch may be borrowed.
    pub(crate) unsafe fn start(self, pc: Address) -> Exit {
        match unsafe { uc::uc_emu_start(self.0, u64::from(pc | 1), 0, 0, 0) } {
            uc_error::OK => Exit::Halted,
            uc_error::INSN_INVALID => Exit::InvalidInstruction,
            other => Exit::Other(other),
        }
    }

    /// Drops the translations of the code in `span`, which lies in one page.
    ///
    /// # Safety
    /// As for [`Self::start`].
    pub(crate) unsafe fn forget_code(self, span: Span) {
        let request = request(ControlType::TB_REMOVE_CACHE, 2);
        unsafe { uc::uc_ctl(self.0, request, u64::from(span.start), span.end()) };
    }

    /// Looks for `page` in the TLB.
    ///
    /// # Safety
    /// As for [`Self::start`].
    pub(crate) unsafe fn look_up(self, page: u64, right: uc::Prot) {
        unsafe { uc::uc_vmem_translate(self.0, page, right, &mut 0) };
    }

    /// Edits a saved context. `position` remembers which of its words is FPCCR.
    #[cold]
    pub(crate) fn set_hidden(
        self,
        hidden: HiddenState,
        position: &mut Option<usize>,
    ) -> Result<(), EngineError> {
        const ASPEN: u32 = 1 << 31;
        const FPCCR_AT_RESET: [u32; 2] = [ASPEN, 0xC000_0004];
        let mut context = vec![0u64; unsafe { uc::uc_context_size(self.0) }.div_ceil(8)];
        check("context", unsafe { uc::uc_context_save(self.0, context.as_mut_ptr().cast()) })?;
        let words = unsafe { context.align_to_mut::<u32>() }.1;
        *position = position.or_else(|| words.windows(2).position(|pair| pair == FPCCR_AT_RESET));
        let at = position.ok_or_else(|| EngineError("its context has no FPCCR".into()))?;
        // MSPLIM, PSPLIM, FPCAR, FPCCR and FPDSCR each have a word for either security state.
        for bank in [at, at + 1] {
            [words[bank - 6], words[bank - 4]] = hidden.stack_limits;
            words[bank] = words[bank] & !ASPEN | if hidden.is_fp_manual { 0 } else { ASPEN };
            words[bank + 2] = hidden.default_fpscr;
        }
        check("context", unsafe { uc::uc_context_restore(self.0, context.as_mut_ptr().cast()) })
    }

    pub(crate) fn stop(self) {
        unsafe { uc::uc_emu_stop(self.0) };
    }

    pub(crate) fn flush_tlb(self) {
        unsafe { uc::uc_ctl(self.0, request(ControlType::TLB_FLUSH, 0)) };
    }

    /// Makes blocks that are translated from now on halt before `address`.
    pub(crate) fn set_exit(self, address: Option<Address>) {
        let address = address.map(u64::from);
        let exits = address.as_slice();
        unsafe {
            uc::uc_ctl(self.0, request(ControlType::UC_EXITS, 2), exits.as_ptr(), exits.len())
        };
    }

    /// Reads 32-bit registers.
    #[inline]
    pub(crate) fn read<const N: usize>(self, names: [RegisterARM; N]) -> [u32; N] {
        let mut values = [0u32; N];
        let mut places = values.each_mut().map(|value| ptr::from_mut(value).cast::<c_void>());
        let names = names.map(|name| name as c_int);
        unsafe { uc::uc_reg_read_batch(self.0, names.as_ptr(), places.as_mut_ptr(), N as c_int) };
        values
    }

    /// Writes up to 32 registers of 32 bits, in order.
    #[inline]
    pub(crate) fn write(self, values: &[(RegisterARM, u32)]) {
        let names: ArrayVec<_, 32> = values.iter().map(|&(name, _)| name as c_int).collect();
        let places: ArrayVec<_, 32> =
            values.iter().map(|(_, value)| ptr::from_ref(value).cast_mut().cast()).collect();
        unsafe {
            uc::uc_reg_write_batch(self.0, names.as_ptr(), places.as_ptr(), values.len() as c_int)
        };
    }

    /// Reads S0 to S31, by number.
    pub(crate) fn single(self, number: usize) -> u32 {
        let mut value = 0u32;
        let name = RegisterARM::S0 as c_int + number as c_int % 32;
        unsafe { uc::uc_reg_read(self.0, name, ptr::from_mut(&mut value).cast()) };
        value
    }

    pub(crate) fn set_single(self, number: usize, value: u32) {
        let name = RegisterARM::S0 as c_int + number as c_int % 32;
        unsafe { uc::uc_reg_write(self.0, name, ptr::from_ref(&value).cast()) };
    }
}
