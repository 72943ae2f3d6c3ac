//! The registers, copied out of the engine only when they are wanted.

use arrayvec::ArrayVec;
use thumbback_formats::{FpRegisters, Registers, control, exception, xpsr};
use unicorn_engine::RegisterARM::*;

use crate::state::checks::Mode;
use crate::state::engine::Engine;

const CPSR_THUMB: u32 = 1 << 5;

/// CPSR.E does nothing on an M-profile core, but Unicorn keys its translations by it. So it gives
/// single instructions a cache of their own, and a stop inside a block translates nothing anew.
const CPSR_SINGLE: u32 = 1 << 9;

/// The fields that lie in the same place in CPSR and xPSR.
const SHARED_FIELDS: u32 = xpsr::NZCVQ | xpsr::GE | xpsr::IT;

const GENERAL: [unicorn_engine::RegisterARM; 13] =
    [R0, R1, R2, R3, R4, R5, R6, R7, R8, R9, R10, R11, R12];

#[derive(Clone, Copy, PartialEq)]
enum Newest {
    Engine,
    Both,
    Copy,
}

pub(crate) struct RegisterFile {
    engine: Engine,
    has_fpu: bool,
    copy: Registers,
    /// What the engine held when `copy` was last the same.
    held: Registers,
    newest: Newest,
    /// The bits of CPSR that xPSR lacks.
    cpsr_rest: u32,
}

impl RegisterFile {
    pub(crate) fn new(engine: Engine, has_fpu: bool) -> Self {
        let cpsr_rest = engine.read([CPSR])[0] & !(SHARED_FIELDS | CPSR_THUMB | CPSR_SINGLE);
        Self {
            engine,
            has_fpu,
            copy: Registers::default(),
            held: Registers::default(),
            newest: Newest::Engine,
            cpsr_rest,
        }
    }

    pub(crate) fn get(&mut self) -> &Registers {
        if self.newest == Newest::Engine {
            self.fetch();
        }
        &self.copy
    }

    pub(crate) fn get_mut(&mut self) -> &mut Registers {
        self.get();
        self.newest = Newest::Copy;
        &mut self.copy
    }

    /// PC and xPSR.
    #[inline]
    pub(crate) fn location(&self) -> [u32; 2] {
        match self.newest {
            Newest::Engine => self.engine.read([PC, XPSR]),
            _ => [self.copy.pc, self.copy.xpsr],
        }
    }

    pub(crate) fn mode(&self) -> Mode {
        let [status, control, faultmask] = match self.newest {
            Newest::Engine => self.engine.read([IPSR, CONTROL, FAULTMASK]),
            _ => [self.copy.xpsr, self.copy.control, self.copy.faultmask],
        };
        let number = (status & xpsr::EXCEPTION) as u16;
        let urgent = faultmask != 0 || matches!(number, exception::NMI | exception::HARD_FAULT);
        Mode { privileged: number != 0 || control & control::NPRIV == 0, urgent }
    }

    #[inline]
    pub(crate) fn hidden(&self) -> ([u32; 2], u32) {
        (self.copy.stack_limits, self.copy.configuration)
    }

    /// PC, in a hook.
    #[inline]
    pub(crate) fn live_pc(&self) -> u32 {
        self.engine.read([PC])[0]
    }

    /// One of R0 to R12, in a hook.
    #[inline]
    pub(crate) fn live_general(&self, number: usize) -> u32 {
        self.engine.read([GENERAL[number]])[0]
    }

    /// All registers, in a hook.
    pub(crate) fn live_all(&mut self) -> (Registers, FpRegisters) {
        let all = (*self.get(), self.fp());
        self.newest = Newest::Engine;
        all
    }

    pub(crate) fn set_all(&mut self, (registers, fp): &(Registers, FpRegisters)) {
        *self.get_mut() = *registers;
        self.set_fp(fp);
    }

    /// CONTROL, in a hook.
    pub(crate) fn live_control(&self) -> u32 {
        self.engine.read([CONTROL])[0]
    }

    /// Undoes what Unicorn did for a hook on a data access that goes on: it stored the IT state,
    /// which translated code assumes to be zero and would leak into the next block.
    #[inline]
    pub(crate) fn clear_leaked_it_state(&self) {
        let [status] = self.engine.read([EPSR]);
        if status & xpsr::IT != 0 {
            self.engine.write(&[(EPSR, status & !xpsr::IT)]);
        }
    }

    /// Hands the registers to the engine, which is about to run a block or a `single` instruction.
    pub(crate) fn release(&mut self, single: bool) {
        let was_single = self.cpsr_rest & CPSR_SINGLE != 0;
        self.cpsr_rest = self.cpsr_rest & !CPSR_SINGLE | if single { CPSR_SINGLE } else { 0 };
        if self.newest == Newest::Copy {
            self.store();
        } else if single != was_single {
            self.engine.write(&[(CPSR, self.engine.read([CPSR])[0] ^ CPSR_SINGLE)]);
        }
        self.newest = Newest::Engine;
    }

    fn fetch(&mut self) {
        let [r @ .., lr, pc, xpsr, control] = self
            .engine
            .read([R0, R1, R2, R3, R4, R5, R6, R7, R8, R9, R10, R11, R12, LR, PC, XPSR, CONTROL]);
        self.copy = Registers { r, lr, pc, xpsr, control, ..self.copy };
        // Without privilege the others read as zero, and handler mode has privilege.
        let hidden = !self.copy.is_privileged();
        if hidden {
            self.engine.write(&[(IPSR, 1)]);
        }
        let copy = &mut self.copy;
        [copy.msp, copy.psp, copy.primask, copy.basepri, copy.faultmask] =
            self.engine.read([MSP, PSP, PRIMASK, BASEPRI, FAULTMASK]);
        if hidden {
            self.engine.write(&[(IPSR, 0)]);
        }
        (self.held, self.newest) = (self.copy, Newest::Both);
    }

    /// Writes what has changed. Every exception comes this way twice.
    fn store(&self) {
        let (old, new) = (&self.held, &self.copy);
        let mut writes = ArrayVec::<_, 32>::new();
        let masked =
            |registers: &Registers| (registers.primask, registers.basepri, registers.faultmask);
        // Only a handler can regain privilege, and only a privileged thread can set SPSEL.
        if old.control & control::NPRIV != 0 {
            writes.extend([(IPSR, 1), (CONTROL, 0)]);
        }
        if old.control & control::NPRIV != 0 || old.exception() != 0 {
            writes.push((IPSR, 0));
        }
        if masked(old) != masked(new) {
            writes.extend([
                (PRIMASK, new.primask),
                (BASEPRI, new.basepri),
                (FAULTMASK, new.faultmask),
            ]);
        }
        let stacks = [(MSP, old.msp, new.msp), (PSP, old.psp, new.psp), (LR, old.lr, new.lr)];
        let general =
            GENERAL.iter().zip(old.r).zip(new.r).map(|((&name, old), new)| (name, old, new));
        writes.extend(
            stacks
                .into_iter()
                .chain(general)
                .filter(|(_, old, new)| old != new)
                .map(|(name, _, new)| (name, new)),
        );
        if old.control != new.control || old.control & control::NPRIV != 0 {
            writes.push((CONTROL, new.control));
        }
        if new.exception() != 0 {
            writes.push((IPSR, new.exception().into()));
        }
        // Unlike a write to xPSR, this keeps GE and renews the engine's cached mode flags.
        let thumb = if new.xpsr & xpsr::THUMB != 0 { CPSR_THUMB } else { 0 };
        writes.push((CPSR, self.cpsr_rest | new.xpsr & SHARED_FIELDS | thumb));
        self.engine.write(&writes);
    }

    pub(crate) fn fp(&self) -> FpRegisters {
        if !self.has_fpu {
            return FpRegisters::default();
        }
        FpRegisters {
            s: std::array::from_fn(|number| self.engine.single(number)),
            fpscr: self.fpscr(),
        }
    }

    pub(crate) fn set_fp(&self, fp: &FpRegisters) {
        if self.has_fpu {
            fp.s.iter()
                .enumerate()
                .for_each(|(number, &value)| self.engine.set_single(number, value));
            self.set_fpscr(fp.fpscr);
        }
    }

    pub(crate) fn fpscr(&self) -> u32 {
        self.engine.read([FPSCR])[0]
    }

    pub(crate) fn set_fpscr(&self, value: u32) {
        self.engine.write(&[(FPSCR, value)]);
    }
}
