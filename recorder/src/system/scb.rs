//! The system control block.

use thumbback_chips::model::{Io, ResetCause, Write, flag};
use thumbback_chips::registers;
use thumbback_cpu::Traps;
use thumbback_formats::exception::*;
use thumbback_formats::{Address, CoreModel, FaultCause, configuration};

use super::nvic::Nvic;

registers!(
    CPUID = 0xD00,
    ICSR = 0xD04,
    VTOR = 0xD08,
    AIRCR = 0xD0C,
    SCR = 0xD10,
    CCR = 0xD14,
    SHPR1 = 0xD18,
    SHPR2 = 0xD1C,
    SHPR3 = 0xD20,
    SHCSR = 0xD24,
    CFSR = 0xD28,
    HFSR = 0xD2C,
    MMFAR = 0xD34,
    BFAR = 0xD38,
    CLIDR = 0xD78,
    CTR = 0xD7C,
    CCSIDR = 0xD80,
    CSSELR = 0xD84,
    CPACR = 0xD88,
    FPCCR = 0xF34,
    FPCAR = 0xF38,
    FPDSCR = 0xF3C,
    MVFR0 = 0xF40,
    MVFR1 = 0xF44,
);

pub(crate) mod scr {
    pub(crate) const SLEEP_ON_EXIT: u32 = 1 << 1;
    pub(crate) const SLEEP_DEEP: u32 = 1 << 2;
    pub(crate) const SEV_ON_PEND: u32 = 1 << 4;
}

pub(crate) mod ccr {
    pub(crate) const NON_BASE_THREAD: u32 = 1;
    pub(crate) const USER_SETS_PENDING: u32 = 1 << 1;
    pub(crate) const TRAP_UNALIGNED: u32 = 1 << 3;
    pub(crate) const TRAP_DIVISION: u32 = 1 << 4;
    pub(crate) const URGENT_IGNORES_BUS_ERRORS: u32 = 1 << 8;
    pub(crate) const ALIGN_STACK: u32 = 1 << 9;
}

const AIRCR_KEY: u32 = 0x05FA;
const SYSRESETREQ: u32 = 1 << 2;
const MMFAR_VALID: u32 = 1 << 7;
const BFAR_VALID: u32 = 1 << 15;
const VECTOR_TABLE_FAULT: u32 = 1 << 1;
const FORCED: u32 = 1 << 30;

/// The bits of ICSR that set and clear the pending state of an exception.
const ICSR_BITS: [(u16, u32, u32); 3] =
    [(NMI, 1 << 31, 0), (PENDSV, 1 << 28, 1 << 27), (SYSTICK, 1 << 26, 1 << 25)];

/// The bits of SHCSR that say that an exception is active, pending and enabled.
const SHCSR_BITS: [(u16, [u32; 3]); 7] = [
    (MEM_MANAGE, [1 << 0, 1 << 13, 1 << 16]),
    (BUS_FAULT, [1 << 1, 1 << 14, 1 << 17]),
    (USAGE_FAULT, [1 << 3, 1 << 12, 1 << 18]),
    (SVCALL, [1 << 7, 1 << 15, 0]),
    (DEBUG_MONITOR, [1 << 8, 0, 0]),
    (PENDSV, [1 << 10, 0, 0]),
    (SYSTICK, [1 << 11, 0, 0]),
];

pub(crate) struct Scb {
    model: CoreModel,
    pub(crate) vectors: Address,
    pub(crate) scr: u32,
    pub(crate) ccr: u32,
    cfsr: u32,
    hfsr: u32,
    mmfar: u32,
    bfar: u32,
    cpacr: u32,

    fpdscr: u32,
    /// Whether CCSIDR describes the instruction cache.
    selects_instruction_cache: bool,
}

impl Scb {
    pub(crate) fn new(model: CoreModel, vectors: Address) -> Self {
        let ccr = ccr::ALIGN_STACK
            | flag(model.is_baseline(), ccr::TRAP_UNALIGNED)
            | flag(model.is_v8(), ccr::NON_BASE_THREAD);

        Self {
            model,
            vectors,
            scr: 0,
            ccr,
            cfsr: 0,
            hfsr: 0,
            mmfar: 0,
            bfar: 0,
            cpacr: 0,

            fpdscr: 0,
            selects_instruction_cache: false,
        }
    }

    /// Sets the status registers for a fault, and gives the exception that it asks for.
    pub(crate) fn note_fault(&mut self, cause: FaultCause) -> u16 {
        let status = match cause {
            FaultCause::ExecuteNever(_) => 1 << 0,
            FaultCause::DeniedLoad(address) | FaultCause::DeniedStore(address) => {
                self.mmfar = address;
                1 << 1 | MMFAR_VALID
            }
            FaultCause::DeniedUnstacking(_) => 1 << 3,
            FaultCause::DeniedStacking(_) => 1 << 4,
            FaultCause::StackLimit | FaultCause::StackingLimit => 1 << 20,
            FaultCause::Fetch(_) => 1 << 8,
            FaultCause::Load(address) | FaultCause::Store(address) => {
                self.bfar = address;
                1 << 9 | BFAR_VALID
            }
            FaultCause::Unstacking(_) => 1 << 11,
            FaultCause::Stacking(_) => 1 << 12,
            FaultCause::Undefined => 1 << 16,
            FaultCause::InvalidState => 1 << 17,
            FaultCause::InvalidReturn(_) => 1 << 18,
            FaultCause::NoCoprocessor => 1 << 19,
            FaultCause::Unaligned(_) => 1 << 24,
            FaultCause::DivideByZero => 1 << 25,
            FaultCause::MaskedSvc => return SVCALL,
            FaultCause::VectorTable(_) => {
                self.hfsr |= VECTOR_TABLE_FAULT;
                return HARD_FAULT;
            }
        };
        self.cfsr |= status;
        match status {
            ..=0xFF => MEM_MANAGE,
            0x100..=0xFFFF => BUS_FAULT,
            _ => USAGE_FAULT,
        }
    }

    pub(crate) fn traps(&self) -> Traps {
        Traps {
            division: self.ccr & ccr::TRAP_DIVISION != 0,
            unaligned: self.ccr & ccr::TRAP_UNALIGNED != 0,
            floating_point: self.model.has_fpu() && self.cpacr & 1 << 20 == 0,
            execute_never: true,
        }
    }

    pub(crate) fn note_escalation(&mut self) {
        self.hfsr |= FORCED;
    }

    fn exists(&self, offset: u32) -> bool {
        match offset {
            CPACR | FPCCR..=MVFR1 => self.model.has_fpu(),
            CLIDR..=CSSELR => self.model == CoreModel::M7,
            SHPR1 | SHCSR..=BFAR => !self.model.is_baseline(),
            _ => true,
        }
    }

    pub(crate) fn peek(&self, offset: u32, nvic: &Nvic) -> u32 {
        match offset {
            _ if !self.exists(offset) => 0,
            CPUID => match self.model {
                CoreModel::M0 => 0x410C_C200,
                CoreModel::M0Plus => 0x410C_C601,
                CoreModel::M23 => 0x411C_D200,
                CoreModel::M3 => 0x410F_C231,
                CoreModel::M4F => 0x410F_C240,
                CoreModel::M7 => 0x411F_C272,
                CoreModel::M33 => 0x410F_D213,
            },
            ICSR => {
                let pending =
                    ICSR_BITS.iter().map(|&(number, set, _)| flag(nvic.pending.has(number), set));
                pending.sum::<u32>()
                    | flag(nvic.pending.iter().any(|number| number >= IRQ0), 1 << 22)
                    | u32::from(nvic.most_urgent().unwrap_or(0)) << 12
                    | flag(!self.model.is_baseline() && nvic.active.iter().count() <= 1, 1 << 11)
                    | u32::from(nvic.current)
            }
            VTOR => self.vectors,
            AIRCR => 0xFA05_0000 | nvic.grouping << 8,
            SCR => self.scr,
            CCR => self.ccr,
            SHPR1..=SHPR3 => nvic.priority_word(MEM_MANAGE + (offset - SHPR1) as u16),
            SHCSR => {
                let states = SHCSR_BITS.iter().flat_map(|&(number, bits)| {
                    [nvic.active, nvic.pending, nvic.enabled]
                        .into_iter()
                        .zip(bits)
                        .map(move |(set, bit)| flag(set.has(number), bit))
                });
                states.sum()
            }
            CFSR => self.cfsr,
            HFSR => self.hfsr,
            MMFAR => self.mmfar,
            BFAR => self.bfar,
            // The values for two caches of 16 KiB, from the Cortex-M7 Technical Reference Manual.
            CLIDR => 0x0900_0003,
            CTR => 0x8303_C003,
            CCSIDR if self.selects_instruction_cache => 0xF01F_E009,
            CCSIDR => 0xF00F_E019,
            CSSELR => self.selects_instruction_cache.into(),
            CPACR => self.cpacr,
            // The core answers for FPCCR and FPCAR.
            FPDSCR => self.fpdscr,
            MVFR0 => 0x1011_0021 | flag(self.model == CoreModel::M7, 0x200),
            MVFR1 => {
                if self.model == CoreModel::M7 {
                    0x1200_0011
                } else {
                    0x1100_0011
                }
            }
            _ => 0,
        }
    }

    pub(crate) fn write(&mut self, offset: u32, write: Write, nvic: &mut Nvic, io: &mut Io) {
        if offset == ICSR {
            for (number, set, clear) in ICSR_BITS {
                if write.value & set != 0 {
                    nvic.pend(number);
                } else if write.value & clear != 0 {
                    nvic.pending.put(number, false);
                }
            }
            return;
        }
        let (value, baseline) = (write.over(self.peek(offset, nvic)), self.model.is_baseline());
        match offset {
            _ if !self.exists(offset) => {}
            // The Cortex-M0 lacks this register, but boards for an M0+ may name that core.
            VTOR => self.vectors = value & !0x7F,
            AIRCR if write.value >> 16 == AIRCR_KEY => {
                nvic.grouping = flag(!baseline, value >> 8 & 7);
                if value & SYSRESETREQ != 0 {
                    io.reset(ResetCause::Software);
                }
            }
            SCR => self.scr = value & 0x16,
            CCR if !baseline => {
                let own = flag(self.model == CoreModel::M7, 0x3_0000)
                    | flag(self.model.is_v8(), configuration::URGENT_IGNORES_LIMITS);
                self.ccr = value & (0x31B | own)
                    | flag(self.model.is_v8(), ccr::ALIGN_STACK | ccr::NON_BASE_THREAD)
            }
            SHPR1 => nvic.set_priority_word(MEM_MANAGE, value & 0x00FF_FFFF),
            SHPR2 => nvic.set_priority_word(SVCALL - 3, value & 0xFF00_0000),
            SHPR3 => nvic.set_priority_word(DEBUG_MONITOR, value & 0xFFFF_00FF),
            SHCSR => {
                for (number, bits) in SHCSR_BITS {
                    let sets = [&mut nvic.active, &mut nvic.pending, &mut nvic.enabled]
                        .into_iter()
                        .zip(bits);
                    sets.filter(|&(_, bit)| bit != 0)
                        .for_each(|(set, bit)| set.put(number, value & bit != 0));
                }
            }
            CFSR => self.cfsr &= !write.value,
            HFSR => self.hfsr &= !write.value,
            MMFAR => self.mmfar = value,
            BFAR => self.bfar = value,
            CSSELR => self.selects_instruction_cache = value & 1 != 0,
            CPACR => self.cpacr = value & 0x00F0_0000,

            FPDSCR => self.fpdscr = value & 0x07C0_0000,
            _ => {}
        }
        nvic.changed = true;
    }
}
