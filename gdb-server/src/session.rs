//! One client, from its first packet to its last.

use gdbstub::common::Signal;
use gdbstub::stub::state_machine::GdbStubStateMachine as State;
use gdbstub::stub::{DisconnectReason, GdbStubBuilder, MultiThreadStopReason};

use crate::target::Replayed;
use crate::wire::Wire;

/// Large enough that GDB fetches the image in few packets.
const PACKET_BYTES: usize = 1 << 16;

pub(crate) fn run(wire: Wire, target: &mut Replayed) -> Result<(), String> {
    let stub = GdbStubBuilder::new(wire)
        .packet_buffer_size(PACKET_BYTES)
        .build()
        .map_err(|error| error.to_string())?;
    let mut state = stub.run_state_machine(target);
    loop {
        target.report_notices();
        state = match state.map_err(|error| error.to_string())? {
            State::Idle(mut stub) => match stub.borrow_conn().read() {
                Some(byte) => stub.incoming_data(target, byte),
                None => return Ok(()),
            },
            State::Running(mut stub) => {
                let wire = stub.borrow_conn();
                let (reason, registers) =
                    target.go(&mut || wire.is_interrupted()).map_err(|error| error.to_string())?;
                let mut expedited =
                    registers.iter().map(|(number, value)| (*number, value.as_slice()));
                stub.report_stop_with_regs(target, reason, &mut expedited)
            }
            // It came between two steps of a `next`, and ends the following one.
            State::CtrlCInterrupt(stub) => {
                let reason = MultiThreadStopReason::SignalWithThread {
                    tid: target.threads.last_stopped,
                    signal: Signal::SIGINT,
                };
                stub.interrupt_handled(target, Some(reason))
            }
            State::Disconnected(stub) => {
                let is_killed = stub.get_reason() == DisconnectReason::Kill;
                target.debugger.live().filter(|_| is_killed).iter().for_each(|live| live.kill());
                return Ok(());
            }
        };
    }
}
