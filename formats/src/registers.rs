//! The architectural state of one core.

use bincode::de::Decoder;
use bincode::enc::Encoder;
use bincode::error::{DecodeError, EncodeError};
use bincode::{Decode, Encode};

use crate::{Address, exception};

/// Fields of xPSR.
pub mod xpsr {
    /// The exception number (IPSR).
    pub const EXCEPTION: u32 = 0x1FF;
    /// In a stacked xPSR: a word of padding lies above the frame.
    pub const PADDED: u32 = 1 << 9;
    /// The state of an IT block.
    pub const IT: u32 = 0x0600_FC00;
    /// The SIMD flags.
    pub const GE: u32 = 0x000F_0000;
    /// In a stacked xPSR: CONTROL.SFPA.
    pub const SFPA: u32 = 1 << 20;
    /// Thumb state.
    pub const THUMB: u32 = 1 << 24;
    /// The flags N, Z, C, V and Q.
    pub const NZCVQ: u32 = 0xF800_0000;
}

/// Fields of CONTROL.
pub mod control {
    /// Thread mode is unprivileged.
    pub const NPRIV: u32 = 1;
    /// Thread mode uses the process stack.
    pub const SPSEL: u32 = 2;
    /// The floating-point registers are in use.
    pub const FPCA: u32 = 4;
    /// They are in use by the secure state.
    pub const SFPA: u32 = 8;
}

/// Bits of the system control block that change what instructions do. All are zero after a reset.
pub mod configuration {
    /// FPCCR.LSPACT: a frame has room for floating-point registers that have not been stored yet.
    pub const LAZY_ACTIVE: u32 = 1;
    /// FPCCR's USER, THREAD and HFRDY: the core's mode when it reserved stack space for the FPU's registers.
    pub const LAZY_MODE: u32 = 0b1_1010;
    /// The last exception return loaded floating-point registers, so a tail-chain finds them stored.
    pub const RESTORED_FP: u32 = 1 << 16;
    /// FPCCR.LSPEN is clear: floating-point registers are stacked at once.
    pub const EAGER_FP: u32 = 1 << 30;
    /// CCR.STKOFHFNMIGN: HardFault and NMI have no stack limit.
    pub const URGENT_IGNORES_LIMITS: u32 = 1 << 10;
    /// FPDSCR: the FPSCR that a floating-point context starts with.
    pub const DEFAULT_FPSCR: u32 = 0x07C0_0000;
    /// FPCCR.ASPEN is clear: instructions open no floating-point context.
    pub const MANUAL_FP: u32 = 1 << 31;
}

/// The integer and special registers of a core.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    /// R0 to R12.
    pub r: [u32; 13],
    /// The main stack pointer.
    pub msp: u32,
    /// The process stack pointer.
    pub psp: u32,
    /// The link register.
    pub lr: u32,
    /// The address of the next instruction.
    pub pc: u32,
    /// Flags, IT state and exception number.
    pub xpsr: u32,
    /// PRIMASK.
    pub primask: u32,
    /// BASEPRI.
    pub basepri: u32,
    /// FAULTMASK.
    pub faultmask: u32,
    /// CONTROL.
    pub control: u32,
    /// MSPLIM and PSPLIM.
    pub stack_limits: [u32; 2],
    /// See [`configuration`].
    pub configuration: u32,
    /// The address that the exclusive monitor is armed for.
    pub exclusive: Option<Address>,
    /// FPCAR: where lazy stacking stores the floating-point registers.
    pub fp_context: Address,
}

/// In a stored configuration: FPCAR follows. Format version 1 never has it.
const HAS_FP_CONTEXT: u32 = 1 << 17;

impl Encode for Registers {
    fn encode<E: Encoder>(&self, encoder: &mut E) -> Result<(), EncodeError> {
        let Self { r, msp, psp, lr, pc, xpsr, primask, basepri, faultmask, control, .. } = *self;
        let stored_context = Some(self.fp_context).filter(|&address| address != 0);
        let configuration = self.configuration | stored_context.map_or(0, |_| HAS_FP_CONTEXT);
        let special = [msp, psp, lr, pc, xpsr, primask, basepri, faultmask, control];
        (r, special, self.stack_limits, configuration, self.exclusive).encode(encoder)?;
        stored_context.map_or(Ok(()), |address| address.encode(encoder))
    }
}

impl<Context> Decode<Context> for Registers {
    fn decode<D: Decoder<Context = Context>>(decoder: &mut D) -> Result<Self, DecodeError> {
        let (r, special, stack_limits, configuration, exclusive): (_, [u32; 9], _, u32, _) =
            Decode::decode(decoder)?;
        let [msp, psp, lr, pc, xpsr, primask, basepri, faultmask, control] = special;
        let fp_context =
            if configuration & HAS_FP_CONTEXT != 0 { u32::decode(decoder)? } else { 0 };
        let configuration = configuration & !HAS_FP_CONTEXT;
        Ok(Self {
            r,
            msp,
            psp,
            lr,
            pc,
            xpsr,
            primask,
            basepri,
            faultmask,
            control,
            stack_limits,
            configuration,
            exclusive,
            fp_context,
        })
    }
}

bincode::impl_borrow_decode!(Registers);

/// The floating-point registers of a core: all zero if it has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct FpRegisters {
    /// S0 to S31.
    pub s: [u32; 32],
    /// FPSCR.
    pub fpscr: u32,
}

impl Registers {
    /// The number of the exception being handled: 0 in thread mode.
    #[inline]
    pub fn exception(&self) -> u16 {
        (self.xpsr & xpsr::EXCEPTION) as u16
    }

    /// Whether the core runs with privilege.
    #[inline]
    pub fn is_privileged(&self) -> bool {
        self.exception() != 0 || self.control & control::NPRIV == 0
    }

    /// Whether SP is the process stack pointer.
    #[inline]
    pub fn uses_psp(&self) -> bool {
        self.exception() == 0 && self.control & control::SPSEL != 0
    }

    /// The stack pointer in use.
    #[inline]
    pub fn sp(&self) -> u32 {
        if self.uses_psp() { self.psp } else { self.msp }
    }

    /// The limit of the stack in use.
    pub fn stack_limit(&self) -> u32 {
        if self.ignores_limits() { 0 } else { self.stack_limits[usize::from(self.uses_psp())] }
    }

    /// Whether the handler that runs has no stack limit.
    pub fn ignores_limits(&self) -> bool {
        self.configuration & configuration::URGENT_IGNORES_LIMITS != 0
            && matches!(self.exception(), exception::NMI | exception::HARD_FAULT)
    }

    /// Register `number` of R0 to R15.
    #[inline]
    pub fn get(&self, number: usize) -> u32 {
        match number {
            13 => self.sp(),
            14 => self.lr,
            15 => self.pc,
            _ => self.r[number],
        }
    }

    /// Sets register `number` of R0 to R15.
    #[inline]
    pub fn set(&mut self, number: usize, value: u32) {
        match number {
            13 if self.uses_psp() => self.psp = value,
            13 => self.msp = value,
            14 => self.lr = value,
            15 => self.pc = value,
            _ => self.r[number] = value,
        }
    }
}
