//! The floating-point context: opening one, and stacking the last one lazily. Section B1.5.7 of the
//! Armv7-M Architecture Reference Manual has the rules.

use thumbback_formats::{Actor, Address, FaultCause, Registers, Span, configuration, control};

use crate::core::Core;
use crate::state::watch::Origin;
use crate::{Bus, Instruction};

const USER: u32 = 1 << 1;
const THREAD: u32 = 1 << 3;
const HARD_FAULT_READY: u32 = 1 << 4;
/// S0 to S15, and then FPSCR.
const SAVED_SINGLES: usize = 16;

impl Core {
    /// The bits of CONTROL that a floating-point instruction sets.
    pub(crate) fn fp_context(&self) -> u32 {
        control::FPCA | if self.model.is_v8() { control::SFPA } else { 0 }
    }

    /// A floating-point instruction does this first, even if it then faults.
    pub(crate) fn open_fp_context(&mut self, instruction: Instruction) {
        if !instruction.uses_fpu() || instruction.moves_fp_context() {
            return;
        }
        self.preserve_fp_context();
        let bits = self.fp_context();
        let Registers { control, configuration: set, .. } = *self.registers.get();
        if control & bits != bits && set & configuration::MANUAL_FP == 0 {
            self.registers.get_mut().control |= bits;
            self.registers.set_fpscr(set & configuration::DEFAULT_FPSCR);
        }
    }

    pub(crate) fn stacks_lazily(&self) -> bool {
        self.is_corrected() && self.registers.hidden().1 & configuration::EAGER_FP == 0
    }

    /// Notes that the registers belong at `address`, and leaves them where they are.
    pub(crate) fn reserve_fp_context(&mut self, address: Address) {
        let mode = self.registers.mode();
        let registers = self.registers.get_mut();
        let field = |set, bit| if set { bit } else { 0 };
        registers.fp_context = address & !7;
        registers.configuration = registers.configuration & !configuration::LAZY_MODE
            | configuration::LAZY_ACTIVE
            | field(!mode.privileged, USER)
            | field(registers.exception() == 0, THREAD)
            | field(!mode.urgent, HARD_FAULT_READY);
    }

    /// Gives `true` if the registers still had to be stored, which they now need not be.
    pub(crate) fn cancel_lazy_stacking(&mut self) -> bool {
        let is_active = self.registers.hidden().1 & configuration::LAZY_ACTIVE != 0;
        if is_active {
            self.registers.get_mut().configuration &= !configuration::LAZY_ACTIVE;
        }
        is_active
    }

    /// The words of a floating-point context, in the order of a frame.
    pub(crate) fn fp_words(&self) -> [u32; SAVED_SINGLES + 1] {
        std::array::from_fn(|index| {
            if index < SAVED_SINGLES { self.engine.single(index) } else { self.registers.fpscr() }
        })
    }

    pub(crate) fn set_fp_words(&mut self, [singles @ .., fpscr]: [u32; SAVED_SINGLES + 1]) {
        (0..).zip(singles).for_each(|(number, value)| self.engine.set_single(number, value));
        self.registers.set_fpscr(fpscr);
    }

    /// Stores the registers in the room that was reserved for them, if any was.
    pub(crate) fn preserve_fp_context(&mut self) {
        if !self.cancel_lazy_stacking() {
            return;
        }
        let Registers { pc, fp_context, .. } = *self.registers.get();
        let origin = Origin { step: self.step, pc, by: Actor::Exception };
        for (index, word) in (0..).zip(self.fp_words()) {
            let place = self.memory.range(Span::new(fp_context.wrapping_add(4 * index), 4));
            if let Some(range) = place.filter(|range| !self.memory.is_flash(range)) {
                self.access_memory(range, Some(word), |_| origin);
            }
        }
    }

    /// Runs VLSTM or VLLDM, which do nothing unless the secure state has a context.
    pub(crate) fn move_fp_context(
        &mut self,
        bus: &mut dyn Bus,
        instruction: Instruction,
    ) -> Result<(), FaultCause> {
        let (registers, mode) = (*self.registers.get(), self.registers.mode());
        let (start, is_load) =
            (registers.get(usize::from(instruction.first & 15)), instruction.first & 0x10 != 0);
        if registers.control & control::SFPA == 0 {
            return Ok(());
        }
        if self.checks.traps.floating_point {
            return Err(FaultCause::NoCoprocessor);
        }
        let was_never_stored = is_load && self.cancel_lazy_stacking();
        if !was_never_stored && !start.is_multiple_of(8) {
            return Err(FaultCause::Unaligned(start));
        }
        if !is_load && self.stacks_lazily() {
            self.reserve_fp_context(start);
        } else if !was_never_stored {
            let mut words = self.fp_words();
            for (index, word) in (0..).zip(&mut words) {
                let span = Span::new(start.wrapping_add(4 * index), 4);
                *word = self.access_by_hand(bus, span, (!is_load).then_some(*word), mode)?;
            }
            self.set_fp_words(words);
        }
        let bits = &mut self.registers.get_mut().control;
        *bits = if is_load { *bits | control::FPCA } else { *bits & !control::FPCA };
        Ok(())
    }
}
