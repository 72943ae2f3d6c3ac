//! The registers, copied out of the engine only when they are wanted.

use thumbback_formats::{FpRegisters, Registers, control, exception, xpsr};

use crate::state::checks::Mode;
use crate::state::engine::Engine;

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
    newest: Newest,
}

impl RegisterFile {
    pub(crate) fn new(engine: Engine, has_fpu: bool) -> Self {
        Self { engine, has_fpu, copy: Registers::default(), newest: Newest::Engine }
    }

    #[inline]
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

    /// PC, xPSR, CONTROL and FAULTMASK. Unlike [`Self::get`], this is right in a callback too.
    #[inline]
    pub(crate) fn status(&self) -> [u32; 4] {
        match self.newest {
            Newest::Engine => self.engine.status(),
            _ => [self.copy.pc, self.copy.xpsr, self.copy.control, self.copy.faultmask],
        }
    }

    /// SP at the start of the block that the engine is about to run.
    pub(crate) fn sp_in_callback(&self) -> u32 {
        let [.., msp, psp, _, _, xpsr, control, _, _, _] = self.engine.registers();
        Registers { msp, psp, xpsr, control, ..Registers::default() }.sp()
    }

    /// PC and xPSR.
    #[inline]
    pub(crate) fn location(&self) -> [u32; 2] {
        let [pc, status, ..] = self.status();
        [pc, status]
    }

    pub(crate) fn mode(&self) -> Mode {
        let [_, status, control, faultmask] = self.status();
        let number = (status & xpsr::EXCEPTION) as u16;
        let urgent = faultmask != 0 || matches!(number, exception::NMI | exception::HARD_FAULT);
        Mode { privileged: number != 0 || control & control::NPRIV == 0, urgent }
    }

    #[inline]
    pub(crate) fn hidden(&self) -> ([u32; 2], u32) {
        (self.copy.stack_limits, self.copy.configuration)
    }

    pub(crate) fn set_all(&mut self, (registers, fp): &(Registers, FpRegisters)) {
        *self.get_mut() = *registers;
        self.set_fp(fp);
    }

    /// Hands the registers to the engine, which is about to run.
    pub(crate) fn release(&mut self) {
        if std::mem::replace(&mut self.newest, Newest::Engine) == Newest::Copy {
            let Registers {
                r, msp, psp, lr, pc, xpsr, control, faultmask, primask, basepri, ..
            } = self.copy;
            let mut words = [0; _];
            words[..13].copy_from_slice(&r);
            words[13..]
                .copy_from_slice(&[msp, psp, lr, pc, xpsr, control, faultmask, primask, basepri]);
            self.engine.set_registers(&words);
        }
    }

    fn fetch(&mut self) {
        let [r @ .., msp, psp, lr, pc, xpsr, control, faultmask, primask, basepri] =
            self.engine.registers();
        self.copy = Registers {
            r,
            msp,
            psp,
            lr,
            pc,
            xpsr,
            control,
            faultmask,
            primask,
            basepri,
            ..self.copy
        };
        self.newest = Newest::Both;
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
        self.engine.fpscr()
    }

    pub(crate) fn set_fpscr(&self, value: u32) {
        self.engine.set_fpscr(value);
    }
}
