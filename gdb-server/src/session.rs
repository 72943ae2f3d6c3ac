//! One client, from its first packet to its last.

use gdbstub::common::{Signal, Tid};
use gdbstub::stub::GdbStubBuilder;
use gdbstub::stub::state_machine::GdbStubStateMachine as State;
use thumbback_questions::printable;

use crate::target::Replayed;
use crate::wire::Wire;

/// Large enough that GDB fetches the image in few packets.
const PACKET_BYTES: usize = 1 << 16;

/// The thread that an `Hc` packet names, or `Some(None)` if it names all or any.
fn resumed_thread(packet: &[u8]) -> Option<Option<Tid>> {
    let id = packet.strip_prefix(b"$Hc")?.rsplit(|&byte| byte == b'.').next()?;
    Some(usize::from_str_radix(str::from_utf8(id).ok()?, 16).ok().and_then(Tid::new))
}

pub(crate) fn run(wire: Wire, target: &mut Replayed) -> Result<(), String> {
    // The start of the packet that is coming in.
    let mut packet = Vec::new();
    let stub = GdbStubBuilder::new(wire)
        .packet_buffer_size(PACKET_BYTES)
        .build()
        .map_err(|error| error.to_string())?;
    let mut state = stub.run_state_machine(target);
    loop {
        target.report_notices();
        state = match state.map_err(|error| error.to_string())? {
            State::Idle(mut stub) => {
                let Some(byte) = stub.borrow_conn().read() else { break };
                match byte {
                    b'$' => packet = vec![byte],
                    // gdbstub forgets this thread at each stop, and GDB does not send it again.
                    b'#' => {
                        target.threads.resumed =
                            resumed_thread(&packet).unwrap_or(target.threads.resumed)
                    }
                    _ => packet.extend((packet.len() < 32).then_some(byte)),
                }
                stub.incoming_data(target, byte)
            }
            State::Running(mut stub) => {
                let wire = stub.borrow_conn();
                let moved = target.go(&mut || wire.is_interrupted());
                let (reason, registers) = moved.unwrap_or_else(|error| {
                    wire.print(&format!("{}\n", printable(&error.to_string())));
                    (target.stop_with(Signal::SIGSTOP), Vec::new())
                });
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
