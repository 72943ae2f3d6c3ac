//! Reset, exception entry and exception return, after section B1.5 of the Armv7-M Architecture
//! Reference Manual.

use std::ops::Range;

use arrayvec::ArrayVec;
use thumbback_formats::{
    Actor, Address, Entry, FaultCause, FpRegisters, Registers, Span, Stacking, Step, configuration,
    control, exception, xpsr,
};

use crate::core::Core;
use crate::decode::it_block;
use crate::state::checks::{Mode, right};
use crate::state::memory::flag;
use crate::state::watch::Origin;
use crate::{Access, Cpu};

/// Fields of EXC_RETURN.
const TO_PSP: u32 = 1 << 2;
const TO_THREAD: u32 = 1 << 3;
const BASIC_FRAME: u32 = 1 << 4;
const RETURN_PREFIX: u32 = 0xFFFF_FFE1;
/// On Armv8-M these name the security state, and either passes for the only one.
const SECURE: u32 = 1 | 1 << 6;

const BASIC_WORDS: u32 = 8;
/// S0 to S15 and FPSCR follow the basic frame, and then a word that is left alone.
const EXTENDED_WORDS: u32 = BASIC_WORDS + 17;
const STACKED_XPSR: u32 = 28;

fn frame_bytes(extended: bool) -> u32 {
    4 * if extended { EXTENDED_WORDS + 1 } else { BASIC_WORDS }
}

/// Where an entry puts its frame, and whether that leaves a word of padding.
fn new_frame(registers: &Registers, align_stack: bool) -> (Span, bool) {
    let extended = registers.control & control::FPCA != 0;
    let padded = (align_stack || extended) && registers.sp() & 4 != 0;
    let len = frame_bytes(extended);
    (Span::new(registers.sp().wrapping_sub(len + 4 * u32::from(padded)) & !3, len), padded)
}

fn old_frame(registers: &Registers, exc_return: u32) -> Span {
    let start = if exc_return & TO_PSP != 0 { registers.psp } else { registers.msp };
    Span::new(start & !3, frame_bytes(exc_return & BASIC_FRAME == 0))
}

fn is_unstacking(access: &Access, step: Step) -> bool {
    (access.step, access.by, access.write) == (step, Actor::Exception, false)
}

impl Cpu {
    /// Puts the registers in their reset state, without taking a step.
    pub fn power_on(&mut self, stack: u32, handler: u32) {
        let core = self.core_mut();
        // The manual leaves the flags open, and QEMU sets Z.
        let registers =
            Registers { msp: stack & !3, lr: u32::MAX, xpsr: 1 << 30, ..Registers::default() };
        core.registers.set_all(&(registers, FpRegisters::default()));
        core.vector_to(handler, 0);
    }

    /// Takes the step of a reset.
    pub fn reset(&mut self, stack: u32, handler: u32) {
        self.power_on(stack, handler);
        self.core_mut().step += 1;
    }

    /// The fault that pushing a frame now would raise, and the words stored before it.
    pub fn stacking_fault(&mut self, align_stack: bool) -> Option<(FaultCause, u8)> {
        let core = self.core_mut();
        let (frame, _) = new_frame(core.registers.get(), align_stack);
        if frame.start < core.registers.get().stack_limit() {
            return Some((FaultCause::StackingLimit, 0));
        }
        let fault = |span: Span| match core.is_allowed(span, right::WRITE) {
            false => Some(FaultCause::DeniedStacking(span.start)),
            true => (!core.memory.is_writable(span)).then_some(FaultCause::Stacking(span.start)),
        };
        fault(frame)?;
        let mut words = (0..frame.len as u8 / 4).take(EXTENDED_WORDS as usize);
        words.find_map(|index| {
            Some((fault(Span::new(frame.start.wrapping_add(4 * u32::from(index)), 4))?, index))
        })
    }

    /// Takes the step of an exception entry.
    pub fn enter(&mut self, entry: Entry) {
        let core = self.core_mut();
        let exc_return = match entry.stacking {
            Stacking::Kept => {
                let registers = core.registers.get_mut();
                // The return that failed has done this much.
                if registers.exception() != exception::NMI {
                    registers.faultmask = 0;
                }
                registers.pc | registers.xpsr >> 24 & 1
            }
            _ => core.push_frame(entry),
        };
        let registers = core.registers.get_mut();
        registers.lr = exc_return;
        registers.control &= control::NPRIV;
        core.vector_to(entry.handler, entry.number);
        core.step += 1;
    }

    /// Whether the core itself can return with `exc_return`.
    pub fn check_return(&mut self, exc_return: u32) -> Result<(), FaultCause> {
        self.check_exc_return(exc_return).and_then(|_| self.check_frame(exc_return))
    }

    /// Whether `exc_return` is valid on this core, and if so, whether it leads to thread mode.
    pub fn check_exc_return(&mut self, exc_return: u32) -> Result<bool, FaultCause> {
        let core = self.core_mut();
        let plain = exc_return | if core.model.is_v8() { SECURE } else { 0 };
        let valid = plain & RETURN_PREFIX == RETURN_PREFIX
            && matches!(plain & 0xF, 0x1 | 0x9 | 0xD)
            && (exc_return & BASIC_FRAME != 0 || core.model.has_fpu());
        valid.then_some(exc_return & TO_THREAD != 0).ok_or(FaultCause::InvalidReturn(exc_return))
    }

    /// Whether the frame of a return with `exc_return` can be popped.
    pub fn check_frame(&mut self, exc_return: u32) -> Result<(), FaultCause> {
        let core = self.core_mut();
        let frame = old_frame(core.registers.get(), exc_return);
        let to_thread = exc_return & TO_THREAD != 0;
        let mode = Mode {
            privileged: !to_thread || core.registers.get().control & control::NPRIV == 0,
            urgent: false,
        };
        if !core.checks.allows(frame, right::READ, || mode) {
            return Err(FaultCause::DeniedUnstacking(frame.start));
        }
        let stacked = core.memory.range(Span::new(frame.start.wrapping_add(STACKED_XPSR), 4));
        let stacked = stacked.filter(|_| core.memory.holds(frame));
        let status = core.memory.value(stacked.ok_or(FaultCause::Unstacking(frame.start))?);
        if to_thread != (status & xpsr::EXCEPTION == 0) {
            return Err(FaultCause::InvalidReturn(exc_return));
        }
        Ok(())
    }

    /// Finishes the step that stopped with [`crate::Stop::Return`], by popping its frame.
    pub fn leave(&mut self, exc_return: u32) {
        let core = self.core_mut();
        let frame = old_frame(core.registers.get(), exc_return);
        let extended = exc_return & BASIC_FRAME == 0;
        let step = core.step - 1;
        let origin = |core: &mut Core| Origin {
            step,
            pc: core.last_instruction().unwrap_or(0),
            by: Actor::Exception,
        };
        let restores_fp = extended && !core.cancel_lazy_stacking();
        let read = Span::new(frame.start, frame_bytes(restores_fp));
        let mut words = [0; EXTENDED_WORDS as usize];
        if let Some(bytes) = core.memory.plain_bytes(read, flag::READ) {
            words
                .iter_mut()
                .zip(bytes.as_chunks().0)
                .for_each(|(word, &bytes)| *word = u32::from_le_bytes(bytes));
        } else {
            for (address, word) in read.blocks(4).zip(&mut words) {
                let range = core.memory.range(Span::new(address, 4));
                *word = range.map_or(0, |range| core.access_memory(range, None, origin));
            }
        }
        let [r0, r1, r2, r3, r12, lr, pc, status, fp_words @ ..] = words;
        if restores_fp {
            core.set_fp_words(fp_words);
        }
        let restored =
            if restores_fp && core.is_corrected() { configuration::RESTORED_FP } else { 0 };
        let mut kept = xpsr::NZCVQ | xpsr::THUMB | xpsr::EXCEPTION;
        kept |= if core.model.has_fpu() { xpsr::GE } else { 0 };
        // Outside an IT block these bits would resume an LDM, which is always restarted here.
        kept |= if it_block::it_length(it_block::it_state(status)) > 0 { xpsr::IT } else { 0 };

        let uses_secure_fp = core.model.is_v8() && status & xpsr::SFPA != 0;
        let registers = core.registers.get_mut();
        if registers.exception() != exception::NMI {
            registers.faultmask = 0;
        }
        registers.r[..4].copy_from_slice(&[r0, r1, r2, r3]);
        (registers.r[12], registers.lr, registers.pc) = (r12, lr, pc & !1);
        registers.xpsr = status & kept;
        registers.configuration = registers.configuration & !configuration::RESTORED_FP | restored;
        registers.control &= control::NPRIV;
        registers.control |= if exc_return & TO_PSP != 0 { control::SPSEL } else { 0 };
        registers.control |= if extended { control::FPCA } else { 0 };
        registers.control |= if uses_secure_fp { control::SFPA } else { 0 };
        let padding = if status & xpsr::PADDED != 0 { 4 } else { 0 };
        registers.set(13, frame.start.wrapping_add(frame.len) | padding);
        registers.exclusive = None;
    }

    /// Whether the log of accesses ends with the frame that the last step popped.
    pub fn has_logged_unstacking(&self) -> bool {
        let core = self.core();
        let is_unstacking = |access: &Access| is_unstacking(access, core.step - 1);
        core.is_corrected() && core.tracer.log.last().is_some_and(is_unstacking)
    }

    /// Takes those reads off the log. A chip does not make them when it tail-chains.
    pub fn forget_unstacking(&mut self) {
        let Core { tracer, step, .. } = self.core_mut();
        while tracer.log.pop_if(|access| is_unstacking(access, *step - 1)).is_some() {}
    }

    /// Whether the exception return that the last step made has loaded floating-point registers.
    pub fn has_restored_fp(&mut self) -> bool {
        let core = self.core_mut();
        let Registers { control, configuration: bits, .. } = *core.registers.get();
        if core.is_corrected() {
            bits & configuration::RESTORED_FP != 0
        } else {
            control & control::FPCA != 0
        }
    }

    /// Where a return with `exc_return` will find the PC to go on from.
    pub fn return_address_slot(registers: &Registers, exc_return: u32) -> Address {
        old_frame(registers, exc_return).start.wrapping_add(STACKED_XPSR - 4)
    }
}

impl Core {
    /// Gives EXC_RETURN.
    fn push_frame(&mut self, entry: Entry) -> u32 {
        let before = *self.registers.get();
        let (frame, padded) = new_frame(&before, entry.align_stack);
        let field = |set, bit| if set { bit } else { 0 };
        let status = before.xpsr
            | field(padded, xpsr::PADDED)
            | field(before.control & control::SFPA != 0, xpsr::SFPA);
        let [r0, r1, r2, r3, .., r12] = before.r;
        let mut words = ArrayVec::<u32, { EXTENDED_WORDS as usize }>::new();
        words.extend([r0, r1, r2, r3, r12, before.lr, before.pc, status]);
        let extended = before.control & control::FPCA != 0;
        let is_stored = entry.stacking == Stacking::TailChain
            && before.configuration & configuration::RESTORED_FP != 0;
        if extended && self.stacks_lazily() && !is_stored {
            self.reserve_fp_context(frame.start.wrapping_add(4 * BASIC_WORDS));
        } else if extended {
            words.extend(self.fp_words());
        }
        words.truncate(entry.stored_words.map_or(usize::MAX, usize::from));
        let origin = Origin { step: self.step, pc: before.pc, by: Actor::Exception };
        if let Some(bytes) = self.memory.plain_bytes(frame, flag::WRITTEN) {
            bytes
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(words)
                .for_each(|(bytes, word)| *bytes = word.to_le_bytes());
        } else {
            for (index, word) in (0..).zip(words) {
                let place = self.memory.range(Span::new(frame.start.wrapping_add(4 * index), 4));
                // A chip does not touch the frame when it tail-chains.
                let is_written = |range: &Range<usize>| {
                    entry.stacking == Stacking::Push || self.memory.value(range.clone()) != word
                };
                if let Some(range) = place.filter(is_written) {
                    self.access_memory(range, Some(word), |_| origin);
                }
            }
        }
        self.registers.get_mut().set(13, frame.start.max(before.stack_limit()));
        RETURN_PREFIX
            | field(!extended, BASIC_FRAME)
            | field(before.exception() == 0, TO_THREAD)
            | field(before.uses_psp(), TO_PSP)
    }

    fn vector_to(&mut self, handler: u32, number: u16) {
        let registers = self.registers.get_mut();
        let flags = registers.xpsr & (xpsr::NZCVQ | xpsr::GE);
        registers.xpsr = flags | (handler & 1) << 24 | u32::from(number) & xpsr::EXCEPTION;
        registers.pc = handler & !1;
        registers.exclusive = None;
        (self.last_block, self.last_instruction) = (Span::new(0, 0), None);
    }
}
