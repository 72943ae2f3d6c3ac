//! Each core's own system registers, and the interrupt lines that lead to them.

use thumbback_formats::{CoreNumber, EventKind, Step};

use super::state::io;
use crate::system::System;
use crate::world::World;

impl World {
    pub(crate) fn system_of(&self, core: CoreNumber) -> &System {
        if core == self.links.core { &self.system } else { &self.waiting[core] }
    }

    pub(crate) fn switch_to(&mut self, step: Step, core: CoreNumber) {
        self.journal.event(step, EventKind::Turn(core as u8));
        for place in [std::mem::replace(&mut self.links.core, core), core] {
            std::mem::swap(&mut self.system, &mut self.waiting[place]);
        }
        self.system.checks_changed = true;
    }

    /// Tells the devices behind an interrupt that the running core has entered it.
    pub(crate) fn note_entry(&mut self, step: Step, number: u16) {
        for index in 0..self.devices.all.len() {
            if self.devices.all[index].placed.exceptions.contains(&number) {
                self.devices.visit(index, &mut io!(self, step), |model, io| {
                    model.mailbox().map(|mailbox| mailbox.on_interrupt_entry(io))
                });
            }
        }
        self.after_devices(step);
    }

    /// Makes devices' interrupts and the console's input wait, or lets them through.
    pub(crate) fn delay_devices(&mut self, step: Step, delays: bool) {
        self.console.is_delayed = delays;
        if !delays {
            self.links.lines.append(&mut self.late_lines);
            self.advance(step, true);
        }
    }
}
