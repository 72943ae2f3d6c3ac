//! One client, from its first packet to its last.

use gdbstub::common::Signal;
use gdbstub::stub::GdbStubBuilder;
use gdbstub::stub::state_machine::GdbStubStateMachine as State;
use thumbback_questions::printable;

use crate::target::Replayed;
use crate::wire::{self, PACKET_BYTES, Wire};

pub(crate) fn run(wire: Wire, target: &mut Replayed) -> Result<(), String> {
    // The rest of the packet that gdbstub is taking in.
    let mut incoming = Vec::new().into_iter();
    let stub = GdbStubBuilder::new(wire)
        .packet_buffer_size(PACKET_BYTES)
        .build()
        .map_err(|error| error.to_string())?;
    let mut state = stub.run_state_machine(target);
    loop {
        target.report_notices();
        state = match state.map_err(|error| error.to_string())? {
            State::Idle(mut stub) => match incoming.next() {
                Some(byte) => stub.incoming_data(target, byte),
                None => {
                    let Some(packet) = stub.borrow_conn().receive() else { break };
                    match wire::body(&packet).and_then(|body| target.intercept(body)) {
                        Some(answer) => stub.borrow_conn().reply(&answer),
                        None => incoming = packet.into_iter(),
                    }
                    Ok(stub.into())
                }
            },
            State::Running(mut stub) => {
                let wire = stub.borrow_conn();
                let moved = target.go(&mut || wire.is_interrupted());
                let (reason, registers) = moved.unwrap_or_else(|error| {
                    target.console.push(error.to_string());
                    (target.stop_with(Signal::SIGSTOP), Vec::new())
                });
                for line in target.console.drain(..) {
                    wire.print(&format!("{}\n", printable(&line)));
                }
                let mut expedited =
                    registers.iter().map(|(number, value)| (*number, value.as_slice()));
                stub.report_stop_with_regs(target, reason, &mut expedited)
            }
            // It came between two steps of a `next`, and ends the following one.
            State::CtrlCInterrupt(stub) => {
                stub.interrupt_handled(target, Some(target.stop_with(Signal::SIGINT)))
            }
            State::Disconnected(stub) if target.is_extended => Ok(stub.return_to_idle()),
            State::Disconnected(_) => break,
        };
    }
    target.debugger.live().filter(|_| target.is_killed).iter().for_each(|live| live.kill());
    Ok(())
}
