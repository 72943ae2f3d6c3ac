//! Questions about the next instruction, for those who follow values.

use thumbback_formats::{Address, Registers, Span};

use crate::decode::it_block;
use crate::decode::transfer::Transfer;
use crate::{Cpu, FLAGS, Flow, Inputs, Instruction, Register};

impl Cpu {
    fn next_instruction(&mut self) -> Option<(Instruction, Registers)> {
        let registers = *self.registers();
        Some((self.core().memory.instruction(registers.pc)?, registers))
    }

    fn next_transfer(&mut self) -> Option<Transfer> {
        self.next_instruction()
            .and_then(|(instruction, registers)| Transfer::decode(instruction, &registers))
    }

    /// Where the next instruction takes the new value of `register` from.
    pub fn flow(&mut self, register: Register) -> Flow {
        match self.next_instruction() {
            Some((code, registers)) if it_block::condition_holds(registers.xpsr) => {
                let is_conditional = it_block::it_length(it_block::it_state(registers.xpsr)) > 0;
                if register == FLAGS && !code.sets_flags(is_conditional) {
                    return Flow::Unchanged;
                }
                code.flow(register, &registers)
            }
            _ => Flow::Unchanged,
        }
    }

    /// The address that the next instruction loads from or stores to, and the registers that it is made from.
    pub fn next_address(&mut self) -> Option<(Address, Inputs)> {
        self.next_transfer().map(|transfer| (transfer.address, transfer.address_inputs()))
    }

    /// Each register that the next instruction loads or stores, and where.
    pub fn next_moves(&mut self) -> Vec<(Register, Span)> {
        self.next_transfer().map(|transfer| transfer.accesses().collect()).unwrap_or_default()
    }

    /// The divisor of the next instruction, if that is a division.
    pub fn next_divisor(&mut self) -> Option<Register> {
        self.next_instruction()
            .filter(|(code, _)| code.is_division())
            .map(|(code, _)| (code.second & 15) as Register)
    }

    /// The instruction at `address`, if that is memory.
    pub fn instruction_at(&self, address: Address) -> Option<Instruction> {
        self.core().memory.instruction(address)
    }
}
