//! A call of the kernel from an interrupt that the kernel's critical sections do not mask.

use thumbback_cpu::SpecialRegister;
use thumbback_formats::{Address, Step, exception};
use thumbback_replayer::internal::Result;

use super::checker::{Access, Checker, Outcome};
use super::nvic::Nvic;
use crate::Kind;
use crate::locate::Locator;
use crate::shadow::context::Frame;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details};
use crate::shadow::value::Taint;

#[derive(Default)]
pub(super) struct InterruptPriority {
    nvic: Nvic,
    functions: Vec<Address>,
    /// The value that a library has last put into BASEPRI to mask interrupts.
    kernel_mask: Option<u8>,
    /// The step of a wrong call that has not returned, and its finding.
    open: Option<(Step, Taint)>,
    /// Whether a wrong call has interrupted a critical section, and so may have damaged the kernel.
    damage: Taint,
    masks: [u32; 4],
}

/// FreeRTOS's and Zephyr's functions that handlers may call.
fn is_kernel_call(name: &str) -> bool {
    let is_zephyrs = ["z_impl_k_sem_", "z_impl_k_msgq_", "z_impl_k_event_", "k_work_submit"]
        .iter()
        .any(|start| name.starts_with(start));
    name.ends_with("FromISR") && !name.contains("InterruptMask") || is_zephyrs
}

impl Checker for InterruptPriority {
    fn watches(&mut self, entry: Address, name: &str) -> bool {
        self.functions.extend(is_kernel_call(name).then_some(entry));
        is_kernel_call(name)
    }

    fn stores_to_device(&mut self, machine: &mut Machine, access: &Access) {
        self.nvic.note(machine, access);
    }

    fn writes_special(&mut self, machine: &mut Machine, register: SpecialRegister, value: u32) {
        if register == SpecialRegister::Basepri {
            self.masks[machine.core % self.masks.len()] = value;
            if value as u8 != 0 && !machine.is_own {
                self.kernel_mask = Some(value as u8);
            }
        }
    }

    fn enters(&mut self, machine: &mut Machine) {
        let (number, setup) = (machine.context.exception, self.nvic.current(machine));
        // Without the start of the run, a priority that was never seen to be set is not known to be 0.
        let is_known = machine.is_from_start || setup.prioritised.is_some();
        if number < exception::SYSTICK
            || !is_known
            || self.open.is_some()
            || !self.functions.contains(&machine.pc)
        {
            return;
        }
        let Some(mask) = self.kernel_mask.filter(|&mask| setup.priority < mask) else { return };
        let call = machine.call_mark();
        let taint = machine.report_once_for(number.into(), Kind::InterruptPriority, Confidence::Sure, |machine| {
            let text = format!(
                "{} has priority {:#04x} and calls {}, but the kernel masks only the priorities from {mask:#04x} on",
                exception::name(number),
                setup.priority,
                machine.function_name(machine.pc)
            );
            let details = Details::new(text, setup.prioritised.or(setup.enabled).unwrap_or(call));
            self.nvic.relate(machine, details.with("the kernel is called here", Some(call)))
        });
        self.open = Some((machine.context.frame.call.time, taint));
        self.damage |= if self.masks[machine.core % self.masks.len()] == 0 { 0 } else { taint };
    }

    #[inline(always)]
    fn accesses(&mut self, machine: &mut Machine, access: &mut Access) {
        if self.damage != 0
            && self.open.is_some()
            && access.is_store
            && machine.context.exception != 0
        {
            access.taint |= self.damage;
        }
    }

    fn leaves(&mut self, _: &mut Machine, frame: &Frame) {
        self.open.take_if(|(call, _)| *call == frame.call.time);
    }

    fn takes_stock(
        &mut self,
        machine: &mut Machine,
        _: &mut Locator,
        outcome: Outcome,
    ) -> Result<()> {
        if outcome != Outcome::Passes {
            machine.reports.on_path |= self.open.map_or(0, |(_, taint)| taint);
            // A kernel whose lists are damaged loses a task, or fails in its own code.
            machine.reports.may_be_on_path |=
                if outcome == Outcome::Stalls || !machine.is_own { self.damage } else { 0 };
        }
        Ok(())
    }

    fn resets(&mut self, _: &mut Machine) {
        *self = Self { functions: std::mem::take(&mut self.functions), ..Self::default() };
    }
}
