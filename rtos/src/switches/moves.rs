//! The moments at which a core leaves thread mode, comes back to it, or moves SP to another stack.

use bincode::{Decode, Encode};
use rustc_hash::{FxHashMap, FxHashSet};
use thumbback_cpu::{BreakOn, Cpu, OnBreakpoint, StackSwitch, stack_switch};
use thumbback_formats::{Address, CoreNumber, EventKind, Registers, SegmentNumber, Step};
use thumbback_replayer::internal::{Emit, Interest, Progress, Replay, Result, Run};

use crate::frames::Moment;
use crate::kernels::{Kernel, Listed};
use crate::position::Position;

/// How a flow of control is left.
#[derive(Clone, Copy, PartialEq, Encode, Decode)]
pub(crate) enum Exit {
    /// By an exception, whose frame starts here.
    Exception(Address),
    /// By loading SP from a variable.
    Load,
    /// By setting SP up as start-up code does.
    Setup,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Action {
    /// A segment starts.
    Begin {
        in_handler: bool,
    },
    /// The core starts from its vectors. So does every core, if the whole chip is reset.
    Reset {
        is_whole_chip: bool,
    },
    Leave(Exit),
    /// Thread mode goes on. The kernel has saved this SP for the task that ran before.
    Arrive {
        by_return: bool,
        saved_sp: Option<Address>,
    },
    /// The core's turn or the segment ends.
    Pause,
}

pub(crate) struct Move {
    pub(crate) action: Action,
    pub(crate) at: Position,
    /// The lowest SP that thread mode has had since the last move.
    pub(crate) lowest: Address,
    /// The control block that the kernel calls current.
    pub(crate) block: Option<Address>,
    /// For a switch in thread mode: where the switcher returns to on this stack, and SP then.
    pub(crate) returns_to: Option<(Address, Address)>,
    /// The kernel's tasks, where there may be new ones.
    pub(crate) listing: Option<Box<[Listed]>>,
}

impl Move {
    /// The first time that shows its effect.
    pub(crate) fn takes_effect(&self) -> Step {
        self.at.time + Step::from(matches!(self.action, Action::Leave(_)))
    }
}

struct Scanner<'a> {
    run: &'a Run,
    kernel: Option<&'a Kernel>,
    replay: &'a mut Replay,
    emit: Emit<'a, Move>,
    is_wanted: bool,
    /// The stack pointers that have been left in this segment, and where each will go on.
    parked: FxHashMap<Address, Address>,
    has_listed: bool,
    /// Each core's current control block, and all that have been current.
    blocks: Vec<Option<Address>>,
    seen_blocks: FxHashSet<Address>,
}

fn position(time: Step, core: CoreNumber, registers: &Registers) -> Position {
    Position { time, core, pc: registers.pc, sp: registers.sp(), on_psp: registers.uses_psp() }
}

fn goes_on_at(at: Position, returns_to: Option<(Address, Address)>) -> Address {
    returns_to.map_or(at.pc, |(address, _)| address)
}

/// Replays a segment, and hands `emit` its moves.
pub(crate) fn scan(
    run: &Run,
    replay: &mut Replay,
    number: SegmentNumber,
    emit: Emit<Move>,
) -> Result<()> {
    let kernel = Kernel::of(run);
    replay.load(run, number)?;
    replay.look_for(&Interest { instructions: BreakOn::StackSwitches, ..Interest::default() });
    replay.cpu.set_breakpoints([], OnBreakpoint::Stop);
    replay.cpu.take_lowest_sp();
    let mut scanner = Scanner {
        run,
        kernel: kernel.as_deref(),
        replay,
        emit,
        is_wanted: true,
        parked: FxHashMap::default(),
        has_listed: false,
        blocks: vec![None; run.header().cores.len()],
        seen_blocks: FxHashSet::default(),
    };
    scanner.begin();
    let last = run.facts(number).last;
    while scanner.replay.cpu.step() < last && scanner.is_wanted {
        scanner.advance(last)?;
    }
    let (at, listing) = (scanner.here(), scanner.listing());
    let lowest = scanner.take_lowest();
    (scanner.emit)(Move {
        action: Action::Pause,
        at,
        lowest,
        block: None,
        returns_to: None,
        listing,
    });
    Ok(())
}

impl Scanner<'_> {
    fn here(&mut self) -> Position {
        let cpu = &mut self.replay.cpu;
        position(cpu.step(), cpu.running(), cpu.registers())
    }

    fn in_handler(&mut self) -> bool {
        self.replay.cpu.registers().exception() != 0
    }

    fn take_lowest(&mut self) -> Address {
        let lowest = self.replay.cpu.take_lowest_sp();
        if self.in_handler() { Address::MAX } else { lowest }
    }

    fn listing(&self) -> Option<Box<[Listed]>> {
        Some(self.kernel?.listing(self.run, &self.replay.cpu, self.seen_blocks.iter().copied()))
    }

    fn current_block(&mut self, core: CoreNumber) -> Option<Address> {
        self.blocks[core] = self.kernel?.current(core, &self.replay.cpu);
        self.blocks[core].inspect(|&block| _ = self.seen_blocks.insert(block))
    }

    fn report(&mut self, action: Action, at: Position, lowest: Address) {
        self.is_wanted &=
            (self.emit)(Move { action, at, lowest, block: None, returns_to: None, listing: None });
    }

    fn begin(&mut self) {
        let time = self.replay.cpu.step();
        for (core, (registers, _)) in self.replay.cpu.all_registers().to_vec().iter().enumerate() {
            let action = Action::Begin { in_handler: registers.exception() != 0 };
            let (at, block) = (position(time, core, registers), self.current_block(core));
            (self.emit)(Move {
                action,
                at,
                lowest: Address::MAX,
                block,
                returns_to: None,
                listing: None,
            });
        }
    }

    fn returns_to(&mut self) -> Option<(Address, Address)> {
        let registers =
            Moment::frame_registers(&(*self.replay.cpu.registers(), Default::default()));
        Moment::Live(&self.replay.cpu).straight_return(self.run.symbols().ok()?, &registers)
    }

    fn leave(
        &mut self,
        exit: Exit,
        at: Position,
        lowest: Address,
        returns_to: Option<(Address, Address)>,
    ) {
        self.parked.insert(at.sp, goes_on_at(at, returns_to));
        let action = Action::Leave(exit);
        self.is_wanted &=
            (self.emit)(Move { action, at, lowest, block: None, returns_to, listing: None });
    }

    fn arrive(&mut self, by_return: bool) {
        let at = self.here();
        let (previous, block) = (self.blocks[at.core], self.current_block(at.core));
        let left = previous.filter(|_| previous != block);
        let saved_sp = left.and_then(|left| self.kernel?.saved_sp(left, &self.replay.cpu));
        let returns_to = if by_return { None } else { self.returns_to() };
        let is_known = self.parked.remove(&at.sp) == Some(goes_on_at(at, returns_to));
        // A kernel may call its first task current long before that starts.
        let may_be_new =
            !is_known && (!std::mem::replace(&mut self.has_listed, true) || previous != block);
        let listing = may_be_new.then(|| self.listing()).flatten();
        self.replay.cpu.take_lowest_sp();
        let action = Action::Arrive { by_return, saved_sp };
        self.is_wanted &=
            (self.emit)(Move { action, at, lowest: Address::MAX, block, returns_to, listing });
    }

    /// Replays up to the next move, or one event.
    fn advance(&mut self, last: Step) -> Result<()> {
        let step = self.replay.cpu.step();
        let event =
            self.replay.next_event().filter(|event| event.step == step).map(|event| &event.kind);
        let is_entry = matches!(event, Some(EventKind::Exception(_)));
        let is_turn = matches!(event, Some(EventKind::Turn(_)));
        let reset = match event {
            Some(EventKind::Reset { .. }) => Some(true),
            Some(EventKind::Start { .. }) => Some(false),
            _ => None,
        };
        let leaves = (is_entry || is_turn) && !self.in_handler();
        let left = leaves.then(|| (self.here(), self.replay.cpu.take_lowest_sp()));
        let progress = self.replay.advance(self.run, last)?;
        match (left, reset) {
            (Some((at, lowest)), _) if is_turn => self.report(Action::Pause, at, lowest),
            (Some((at, lowest)), _) => {
                let registers = self.replay.cpu.all_registers()[at.core].0;
                let frame = Cpu::return_address_slot(&registers, registers.lr).wrapping_sub(24);
                self.leave(Exit::Exception(frame), at, lowest.min(frame), None);
            }
            (_, Some(is_whole_chip)) => {
                let at = self.here();
                self.report(Action::Reset { is_whole_chip }, at, Address::MAX);
            }
            _ => {}
        }
        if is_turn || reset.is_some() {
            self.replay.cpu.take_lowest_sp();
        }
        match progress {
            Progress::Returned { .. } if !self.in_handler() => self.arrive(true),
            Progress::Breakpoint if !self.in_handler() => self.try_switch()?,
            _ => {}
        }
        Ok(())
    }

    /// Runs the instruction at a breakpoint, which may switch stacks.
    fn try_switch(&mut self) -> Result<()> {
        let (before, lowest) = (self.here(), self.replay.cpu.take_lowest_sp());
        let kind = stack_switch(before.pc, &mut |address| self.replay.cpu.instruction_at(address));
        let returns_to = self.returns_to();
        // An instruction that faults takes no step, and its exception entry is a move of its own.
        self.replay.advance(self.run, before.time + 1)?;
        let after = self.here();
        if after.core == before.core && after.sp != before.sp {
            let exit = if kind == Some(StackSwitch::Load) { Exit::Load } else { Exit::Setup };
            self.leave(exit, before, lowest, returns_to);
            self.arrive(false);
        } else {
            self.report(Action::Pause, before, lowest);
        }
        Ok(())
    }
}
