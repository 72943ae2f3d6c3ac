//! A buffer that is changed, freed or returned from while DMA is on its first way through it.

use thumbback_formats::{Address, Outside, Span, Step};

use super::checker::{Access, Checker};
use super::use_after_return;
use crate::Kind;
use crate::shadow::machine::Machine;
use crate::shadow::reports::{Confidence, Details, Mark, Spot};
use crate::shadow::value::{Origin, Tag, Taint};

/// The registers of one controller lie within a block of this size.
const DEVICE_BYTES: Address = 0x400;
const MAX_BUFFERS: usize = 32;

/// An address in RAM that has been written to a device register.
struct Buffer {
    register: Address,
    start: Address,
    pointer: Tag,
    given: Mark,
    /// The last store to that device before the first transfer, which is taken to start it.
    started: Mark,
    /// Where the next transfer is expected, once there has been one.
    next: Option<Address>,
}

#[derive(Default)]
pub(super) struct DmaBuffer {
    buffers: Vec<Buffer>,
}

impl Buffer {
    fn judge(&self, machine: &mut Machine, span: Span, verb: &str) -> Taint {
        let (key, number) = (self.given.own, self.pointer.number());
        let life = match self.pointer.origin() {
            Origin::Frame => machine.frames.get(number).copied(),
            Origin::Heap => machine.blocks.get(number).copied(),
            _ => None,
        };
        if let Some(life) = life.filter(|life| !life.is_live) {
            return machine.report_once_for(key, Kind::DmaBuffer, Confidence::Sure, |machine| {
                let details = match self.pointer.origin() {
                    Origin::Frame => {
                        let site = if life.escaped.time > 0 { life.escaped } else { self.given };
                        use_after_return::describe(
                            machine,
                            life,
                            span.start,
                            |name| format!("DMA still {verb} {name}, which has returned"),
                            site,
                        )
                    }
                    _ => Details::new(
                        format!("this line frees a block that DMA still {verb}"),
                        life.ended,
                    ),
                };
                details.with("the transfer starts here", Some(self.started))
            });
        }
        let since_start = |&time: &Step| time > self.started.time;
        let Some(changed) = machine.memory.last_change(span, machine.time).filter(since_start)
        else {
            return 0;
        };
        // A receiver may clear its buffer just after it has started the transfer.
        machine.report_once_for(
            key,
            Kind::DmaBuffer,
            Confidence::sure_if(verb == "reads"),
            |machine| {
                let text = format!(
                    "this line changes {} after a transfer has started, and before DMA {verb} it",
                    machine.name(span)
                );
                Details::new(text, Spot::Step(changed))
                    .with("the transfer starts here", Some(self.started))
                    .with("called from here", Some(Spot::Caller(changed)))
            },
        )
    }
}

impl Checker for DmaBuffer {
    fn stores_to_device(&mut self, machine: &mut Machine, access: &Access) {
        let (register, mark) = (access.span.start, machine.mark());
        let is_waiting = |own: &&mut Buffer| {
            own.next.is_none() && own.register / DEVICE_BYTES == register / DEVICE_BYTES
        };
        self.buffers.iter_mut().filter(is_waiting).for_each(|buffer| buffer.started = mark);
        // Memory at a low address would make every count look like a buffer.
        if access.span.len == 4 && access.value >= 1 << 24 && machine.memory.is_ram(access.value) {
            self.buffers.retain(|buffer| buffer.register != register);
            if self.buffers.len() == MAX_BUFFERS {
                self.buffers.remove(0);
            }
            self.buffers.push(Buffer {
                register,
                start: access.value,
                pointer: access.stored,
                given: mark,
                started: mark,
                next: None,
            });
        }
    }

    fn transfers(&mut self, machine: &mut Machine, transfer: &Outside, taint: &mut Taint) {
        let ends = transfer
            .from
            .map(|from| (from, "reads"))
            .into_iter()
            .chain([(Span::new(transfer.to, transfer.bytes.len() as u32), "writes")]);
        for (span, verb) in ends {
            let Some(index) =
                self.buffers.iter().rposition(|own| own.next.unwrap_or(own.start) == span.start)
            else {
                // A circular transfer has come round, and the firmware may now refill each half in turn.
                self.buffers.retain(|own| own.start != span.start);
                continue;
            };
            self.buffers[index].next = Some(span.end() as Address);
            let found = self.buffers[index].judge(machine, span, verb);
            *taint |= found;
            // What has left the chip cannot be followed, and may come back as input.
            machine.reports.may_be_on_path |=
                if machine.memory.is_ram(transfer.to) { 0 } else { found };
        }
    }

    fn resets(&mut self, _: &mut Machine) {
        self.buffers.clear();
    }
}
