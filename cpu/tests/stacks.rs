//! Stack switches and the walk to a return, on assembled code.

use thumbback_cpu::{Instruction, Program, Reach, StackSwitch, stack_switch, walk_to_return};
use thumbback_formats::Address;
use xtask::firmware::{Core, assemble};

const SP: Address = 0x2000_1000;
const LR: Address = 0x801;

/// Code at address 0, and a stack in which each word holds its own address.
struct Assembled(Vec<u8>);

impl Program for Assembled {
    fn instruction(&mut self, address: Address) -> Option<Instruction> {
        Instruction::from_bytes(self.0.get(address as usize..)?)
    }

    fn word(&mut self, address: Address) -> Option<u32> {
        let literal = self.0.get(address as usize..).and_then(|bytes| bytes.first_chunk());
        Some(literal.map_or(address, |&bytes| u32::from_le_bytes(bytes)))
    }

    fn starts_function(&mut self, _: Address) -> bool {
        false
    }
}

#[test]
fn only_a_value_from_outside_the_frame_switches_stacks() {
    use StackSwitch::*;
    for (code, expected) in [
        ("str sp, [r1]; ldr sp, [r0, #12]", Some(Load)),
        ("mov r3, sp; str r3, [r1]; ldr r3, [r0]; mov sp, r3", Some(Load)),
        ("mov r0, sp; bl .; mov sp, r0", Some(Load)),
        ("ldr r7, [r0]; mov sp, r7", Some(Load)),
        ("msr psp, r0", Some(Setup)),
        ("movw r0, #0; movt r0, #0x2000; mov sp, r0", Some(Setup)),
        ("adds r7, #8; mov sp, r7", None),
        ("subs r4, r7, #7; subs r4, #1; mov sp, r4", None),
        ("mov r4, sp; bic r4, r4, #15; mov sp, r4", None),
        ("sub sp, sp, r3", None),
        ("pop {r4, r5}", None),
        ("msr basepri, r0", None),
    ] {
        let last = assemble(Core::M4F, code.rsplit(';').next().unwrap()).unwrap();
        let mut program = Assembled(assemble(Core::M4F, code).unwrap());
        let pc = (program.0.len() - last.len()) as Address;
        assert_eq!(stack_switch(pc, &mut |at| program.instruction(at)), expected, "{code}");
    }
}

#[test]
fn a_walk_finds_the_return_address_and_the_callers_sp() {
    for (code, expected) in [
        ("bx lr", Some((LR, SP))),
        ("push {r4, lr}; bl .; pop {r4, pc}", Some((LR, SP))),
        ("add sp, #8; pop {r4, pc}", Some((SP + 12, SP + 16))),
        ("vpop {d8}; ldr pc, [sp], #4", Some((SP + 8, SP + 12))),
        ("pop {r4}; pop {r3}; add sp, #16; bx r3", Some((SP + 4, SP + 24))),
        ("pop {r4, lr}; bx r2", Some((SP + 4, SP + 8))),
        ("adds r7, #8; mov sp, r7; pop {r7, pc}", Some((SP + 44, SP + 48))),
        ("ldr r3, =0x1234; add sp, r3; pop {pc}", Some((SP + 0x1234, SP + 0x1238))),
        ("1: cbz r0, 2f; bl .; b 1b; 2: pop {pc}", Some((SP, SP + 4))),
        ("ldr sp, [r0]; pop {r4-r11, pc}", Some((SP + 32, SP + 36))),
        // After a call that does not return, the next function knows no LR.
        ("bl .; push {lr}; pop {pc}", None),
        ("b .", None),
    ] {
        let mut registers = [None; _];
        (registers[7], registers[13], registers[14]) = (Some(SP + 32), Some(SP), Some(LR));
        let mut program = Assembled(assemble(Core::M4F, code).unwrap());
        let caller = walk_to_return(0, registers, Reach::Function, &mut program);
        assert_eq!(caller.and_then(|caller| caller[15].zip(caller[13])), expected, "{code}");
    }
}
