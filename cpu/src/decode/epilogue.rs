//! Finding a function's caller by following its code to a return.
//!
//! Every path to a return undoes the same frame, so the walk need not know which way a branch goes.
//! It serves code without unwind tables, and epilogues, which the tables often leave out.

use rustc_hash::FxHashSet;
use thumbback_formats::{Address, Registers};

use crate::decode::branch::Branch;
use crate::decode::flow::S0;
use crate::decode::instruction::Instruction;
use crate::decode::operation::{Operator, Source};
use crate::decode::stack_switch::{StackSwitch, stack_switch};
use crate::decode::transfer::Transfer;

/// R0 to R15 and then S0 to S31, as far as they are known.
pub type KnownRegisters = [Option<u32>; 48];

const SP: usize = 13;
const LR: usize = 14;
const PC: usize = 15;
/// R0 to R3, R12, LR and S0 to S15.
const CALLER_SAVED: u64 = 0x500F | 0xFFFF << S0;

/// The memory that a walk reads.
pub trait Program {
    /// The instruction at `address`.
    fn instruction(&mut self, address: Address) -> Option<Instruction>;

    /// The word at `address`.
    fn word(&mut self, address: Address) -> Option<u32>;

    /// Whether a function that keeps to the calling convention starts at `address`.
    fn starts_function(&mut self, address: Address) -> bool;
}

/// How far a walk goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Through a few instructions with no call and no condition.
    Epilogue,
    /// Along every path.
    Function,
}

#[derive(Clone)]
struct Path {
    pc: Address,
    registers: KnownRegisters,
    /// The words that the path has pushed.
    pushed: Vec<(Address, Option<u32>)>,
    /// A bit for each register that holds a word from the stack.
    popped: u64,
}

impl Path {
    fn forget(&mut self, registers: u64) {
        self.popped &= !registers;
        for number in (0..self.registers.len()).filter(|number| registers >> number & 1 != 0) {
            self.registers[number] = None;
        }
    }

    /// The caller's registers, if the function returns to `target` now.
    fn into_caller(mut self, target: Option<u32>) -> Option<KnownRegisters> {
        self.forget(CALLER_SAVED);
        self.registers[PC] = Some(target?);
        self.registers[SP].map(|_| self.registers)
    }

    fn transfer(&mut self, transfer: &Transfer, program: &mut dyn Program) {
        // The path may skip stores to other memory, so only the stack and literals are trusted.
        let is_trusted = matches!(transfer.base, SP | PC)
            && transfer.index.is_none()
            && self.registers[transfer.base].is_some();
        for (register, span) in transfer.accesses().filter(|_| !transfer.is_hint()) {
            let register = usize::from(register);
            if transfer.load {
                let pushed = self.pushed.iter().rfind(|(address, _)| *address == span.start);
                let value = pushed.map_or_else(|| program.word(span.start), |&(_, value)| value);
                self.forget(1 << register);
                self.registers[register] = value.filter(|_| is_trusted && span.len == 4);
                self.popped |= u64::from(transfer.base == SP) << register;
            } else if is_trusted {
                self.pushed.push((span.start, self.registers[register]));
            }
        }
        if let Some(base) = transfer.write_back {
            self.registers[transfer.base] = self.registers[transfer.base].map(|_| base);
        }
    }

    fn execute(&mut self, instruction: Instruction, program: &mut dyn Program) {
        let mut core = Registers::default();
        (0..16).for_each(|number| core.set(number, self.registers[number].unwrap_or(0)));
        if let Some(transfer) = Transfer::decode(instruction, &core) {
            return self.transfer(&transfer, program);
        }
        let (first, sp) = (u32::from(instruction.first), self.registers[SP]);
        let computed = match first {
            0xA800..0xB000 => sp.map(|sp| sp.wrapping_add(4 * (first & 0xFF))),
            0xB000..0xB080 => {
                return self.registers[SP] = sp.map(|sp| sp.wrapping_add(4 * (first & 0x7F)));
            }
            0xB080..0xB100 => {
                return self.registers[SP] = sp.map(|sp| sp.wrapping_sub(4 * (first & 0x7F)));
            }
            _ => instruction.operation().and_then(|operation| {
                let [left, right] = operation.sources.map(|source| match source {
                    Source::Register(number) => self.registers[usize::from(number)],
                    Source::Immediate(value) => Some(value),
                });
                Some(Operator::apply(operation.operator, left?, right?))
            }),
        };
        let outputs = instruction.outputs();
        self.forget(outputs);
        if let Some(output) = self.registers.get_mut(outputs.trailing_zeros() as usize) {
            *output = computed;
        }
    }
}

/// Whether the BX at `pc` ends `pop {rN}; add sp, #n`, with which Armv6-M returns through a low register.
fn is_popped_before(pc: Address, number: usize, program: &mut dyn Program) -> bool {
    let mut before = |bytes| program.instruction(pc.wrapping_sub(bytes)).map(|own| own.first);
    let frees_arguments = matches!(before(2), Some(0xB000..0xB080));
    let pop = before(if frees_arguments { 4 } else { 2 });
    number < 8 && pop.is_some_and(|pop| pop & 0xFF00 == 0xBC00 && (pop & 0xFF) >> number == 1)
}

/// The registers that a function which stands at `pc` will return with. Their PC is the return
/// address as LR had it.
pub fn walk_to_return(
    pc: Address,
    registers: KnownRegisters,
    reach: Reach,
    program: &mut dyn Program,
) -> Option<KnownRegisters> {
    let limit = if reach == Reach::Epilogue { 16 } else { 4096 };
    let mut open = vec![Path { pc, registers, pushed: Vec::new(), popped: 0 }];
    let (mut visited, mut tail_call) = (FxHashSet::default(), None);
    while let Some(mut path) = open.pop() {
        while visited.len() < limit
            && visited.insert(path.pc)
            && let Some(instruction) = program.instruction(path.pc)
        {
            let (pc, branch) = (path.pc, instruction.branch(path.pc));
            path.registers[PC] = Some(pc);
            path.pc = pc.wrapping_add(instruction.size());
            let is_straight = !instruction.is_call() && !instruction.is_conditional_branch();
            if reach == Reach::Epilogue && (!is_straight || instruction.it_length() > 0) {
                return None;
            }
            let target = match branch {
                // A task that switches stacks comes back with the SP that it left with.
                Branch::None => {
                    let switch = stack_switch(pc, &mut |address| program.instruction(address));
                    if switch != Some(StackSwitch::Load) {
                        path.execute(instruction, program);
                    }
                    continue;
                }
                Branch::Call(_) | Branch::IndirectCall => {
                    path.forget(CALLER_SAVED);
                    continue;
                }
                Branch::Jump(target) if instruction.is_conditional_branch() => {
                    open.push(Path { pc: target, ..path.clone() });
                    continue;
                }
                Branch::Jump(target) if program.starts_function(target) => path.registers[LR],
                Branch::Jump(target) => {
                    path.pc = target;
                    continue;
                }
                Branch::IndirectJump if instruction.is_bx() => {
                    let number = usize::from(instruction.first >> 3 & 15);
                    let has_popped_lr = path.popped >> LR & 1 != 0;
                    let target = path.registers[number];
                    if !has_popped_lr && is_popped_before(pc, number, program) {
                        target
                    } else if has_popped_lr
                        || target.is_some_and(|target| program.starts_function(target & !1))
                    {
                        path.registers[LR]
                    } else {
                        // A computed goto looks like a tail call, so any true return counts for more.
                        let caller = path.clone().into_caller(path.registers[LR]);
                        tail_call = tail_call.or(caller.filter(|_| reach == Reach::Function));
                        break;
                    }
                }
                Branch::Return
                    if instruction.outputs() >> SP & 1 == 0 && instruction.size() == 2 =>
                {
                    path.registers[LR]
                }
                Branch::Return => {
                    path.execute(instruction, program);
                    path.registers[PC]
                }
                Branch::Trap | Branch::IndirectJump | Branch::Table(_) => break,
            };
            match path.into_caller(target) {
                Some(caller) => return Some(caller),
                None => break,
            }
        }
    }
    tail_call
}
