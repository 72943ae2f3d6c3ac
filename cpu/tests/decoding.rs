//! The decoder's branches against Capstone, and its operations against Unicorn.

use std::cell::{Cell, RefCell};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use thumbback_cpu::{Branch, Bus, Cpu, Disassembler, Instruction, Requester, Source, Stop};
use thumbback_formats::*;

const CODE: Address = 0x4000;

struct NoDevices;

impl Bus for NoDevices {
    fn access(&mut self, _: Step, _: Span, _: Option<u32>, _: Requester) -> Option<u32> {
        None
    }
}

fn runner(cases: u32) -> TestRunner {
    TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })
}

fn decode(first: u16, second: u16) -> (Instruction, Vec<u8>) {
    let bytes = [first, second].map(u16::to_le_bytes).concat();
    let instruction = Instruction::from_bytes(&bytes).unwrap();
    (instruction, bytes[..instruction.size() as usize].into())
}

#[test]
fn direct_branches_have_the_targets_that_capstone_prints() {
    const AT: Address = 0x0800_0000;
    let (disassembler, compared) = (Disassembler::default(), Cell::new(0));
    // An IT instruction would change how Capstone reads the next case.
    let firsts = prop_oneof![0xB000..0xBF00u16, 0xD000..0xE800u16, 0xF000..0xF800u16];
    let outcome = runner(4000).run(&(firsts, any::<u16>()), |(first, second)| {
        let (instruction, bytes) = decode(first, second);
        let Some(text) = disassembler.last(AT, &bytes) else { return Ok(()) };
        let mnemonic = text.split([' ', '.']).next().unwrap();
        let is_jump = mnemonic.starts_with("cb")
            || mnemonic.strip_prefix('b').is_some_and(|condition| {
                condition.is_empty()
                    || "eq ne hs lo mi pl vs vc hi ls ge lt gt le"
                        .split(' ')
                        .any(|own| own == condition)
            });
        let target = || u32::from_str_radix(text.rsplit("0x").next().unwrap(), 16).unwrap();
        let ours = Some(instruction.branch(AT))
            .filter(|own| matches!(own, Branch::Jump(_) | Branch::Call(_)));
        let expected = if mnemonic == "bl" {
            Some(Branch::Call(target()))
        } else {
            is_jump.then(|| Branch::Jump(target()))
        };
        prop_assert_eq!(ours, expected, "{}", text);
        compared.set(compared.get() + u32::from(ours.is_some()));
        Ok(())
    });
    outcome.unwrap();
    assert!(compared.get() > 1500, "only {} branches were compared", compared.get());
}

#[test]
fn operations_compute_what_unicorn_does() {
    let ram = Region { name: "ram".into(), span: Span::new(0, 0x8000), kind: RegionKind::Ram };
    let cpu = RefCell::new(Cpu::new(CoreModel::M7, &MemoryMap::new(vec![ram]).unwrap()).unwrap());
    let compared = Cell::new(0);
    let firsts = prop_oneof![
        0..0x4700u16,
        0xB200..0xB300u16,
        0xEA00..0xEC00u16,
        0xF000..0xF800u16,
        0xFA00..0xFA60u16
    ];
    let seconds = prop_oneof![
        any::<u16>(),
        any::<u16>().prop_map(|bits| bits & 0x0F0F),
        any::<u16>().prop_map(|bits| bits & 0x0F0F | 0xF000)
    ];
    let cases = (firsts, seconds, prop::array::uniform13(any::<u32>()));
    let outcome = runner(6000).run(&cases, |(first, second, r)| {
        let (instruction, bytes) = decode(first, second);
        let Some((operation, output)) =
            instruction.operation().and_then(|own| Some((own, own.output?)))
        else {
            return Ok(());
        };
        let before = Registers {
            r,
            msp: 0x7000,
            lr: 0x1235,
            pc: CODE,
            xpsr: xpsr::THUMB,
            ..Registers::default()
        };
        let (mut image, cpu) = (MemoryImage::default(), &mut *cpu.borrow_mut());
        image.write(CODE, &[&bytes[..], &0xE7FEu16.to_le_bytes()].concat());
        cpu.restore(0, &(before, FpRegisters::default()), &image);
        // SP drops its low bits, and an encoding that the manual leaves open may fault.
        if output != 13 && cpu.run(&mut NoDevices, 1).unwrap() == Stop::Limit {
            let [left, right] = operation.sources.map(|source| match source {
                Source::Register(number) => before.get(number.into()),
                Source::Immediate(value) => value,
            });
            prop_assert_eq!(
                operation.operator.apply(left, right),
                cpu.registers().get(output.into()),
                "{:?}",
                operation
            );
            compared.set(compared.get() + 1);
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(compared.get() > 1500, "only {} operations were compared", compared.get());
}
