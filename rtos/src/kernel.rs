//! What thumbback needs to know of a kernel.

use thumbback_cpu::Cpu;
use thumbback_formats::{Address, FpRegisters, Registers, xpsr};

/// The address of a task's control block, by which it is known, and its state.
pub(crate) type Task = (Address, &'static str);

/// Reads one kernel's task structures from memory.
pub trait Rtos: Send + Sync {
    /// The task that the core runs, or that its handlers will return to.
    fn current(&self, cpu: &Cpu) -> Option<Address>;

    /// Each task with its state, and how many there should be. Fails if the lists are corrupt.
    fn tasks(&self, cpu: &Cpu) -> Result<(Vec<Task>, usize), String>;

    /// A task's name.
    fn name(&self, task: Address, cpu: &Cpu) -> String;

    /// The lowest address of a task's stack.
    fn stack_start(&self, task: Address, cpu: &Cpu) -> Option<Address>;

    /// What a task that is not current will go on with.
    fn context(&self, task: Address, cpu: &Cpu) -> Option<Context>;
}

/// Where a task's registers have been saved.
pub struct Context {
    /// The exception frame.
    pub(crate) frame: Address,
    /// R4 to R11.
    pub(crate) general: Address,
    /// S16 to S31, if the frame has floating-point registers.
    pub(crate) singles: Option<Address>,
}

impl Context {
    /// The address of the task's saved PC.
    pub fn pc_slot(&self) -> Address {
        self.frame.wrapping_add(24)
    }

    /// The registers, with the core's `own` for those that tasks share.
    pub fn registers(
        &self,
        cpu: &Cpu,
        own: &(Registers, FpRegisters),
    ) -> Option<(Registers, FpRegisters)> {
        let word =
            |start: Address, index: usize| cpu.peek_word(start.wrapping_add(4 * index as u32));
        let fill = |start, words: &mut [u32]| {
            words
                .iter_mut()
                .enumerate()
                .try_for_each(|(index, place)| word(start, index).map(|word| *place = word))
        };
        let (mut core, mut fp) = (own.0, FpRegisters::default());
        fill(self.frame, &mut core.r[..4])?;
        fill(self.general, &mut core.r[4..12])?;
        let status = word(self.frame, 7)
            .filter(|status| status & (xpsr::THUMB | xpsr::EXCEPTION) == xpsr::THUMB)?;
        (core.r[12], core.lr, core.pc) =
            (word(self.frame, 4)?, word(self.frame, 5)?, word(self.frame, 6)? & !1);
        if let Some(singles) = self.singles {
            fill(self.frame.wrapping_add(32), &mut fp.s[..16])?;
            fill(singles, &mut fp.s[16..])?;
            fp.fpscr = word(self.frame, 24)?;
        }
        let frame_bytes = if self.singles.is_some() { 104 } else { 32 };
        core.psp =
            self.frame.wrapping_add(frame_bytes) | if status & xpsr::PADDED != 0 { 4 } else { 0 };
        core.xpsr = status & !(xpsr::PADDED | xpsr::SFPA);
        core.control = own.0.control & 1 | 2 | if self.singles.is_some() { 4 } else { 0 };
        (core.primask, core.basepri, core.faultmask, core.stack_limits[1]) = (0, 0, 0, 0);
        Some((core, fp))
    }
}
