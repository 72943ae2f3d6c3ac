//! A load or store has one meaning: in the engine, by hand, when it is watched, and when its fault
//! is replayed.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::strategy::{Union, ValueTree};
use proptest::test_runner::TestRunner;
use thumbback_formats::*;

use crate::decode::transfer::Transfer;
use crate::{Bus, Cpu, Instruction, Requester, Stop, Watches};

const CODE: Address = 0x4000;
const RAM: Span = Span::new(0, 0x1_0000);
const CASES: usize = 12_000;

struct NoDevices;

impl Bus for NoDevices {
    fn access(&mut self, _: Step, _: Span, _: Option<u32>, _: Requester) -> Option<u32> {
        None
    }
}

fn load_or_store() -> impl Strategy<Value = (u16, u16)> {
    let firsts = [
        0x4800..0xA000u16,
        0xB400..0xB600,
        0xBC00..0xBE00,
        0xC000..0xD000,
        0xE800..0xEA00,
        0xE800..0xEA00,
        0xF800..0xFA00,
    ];
    let seconds = prop_oneof![
        any::<u16>(),
        any::<u16>().prop_map(|bits| bits & 0xF03F),
        any::<u16>().prop_map(|bits| bits | 0x0F0F)
    ];
    let float = (0xEC00..0xEE00u16, any::<u16>().prop_map(|bits| bits & 0xF11F | 0x0A00));
    prop_oneof![6 => (Union::new(firsts), seconds), 1 => float, 1 => (0xE8D0..0xE8E0u16, 0xF000..0xF020u16)]
}

/// Mostly aligned, and now and then so near the end of memory that a later access faults.
fn address() -> impl Strategy<Value = u32> {
    prop_oneof![4 => (0x100..0x600u32).prop_map(|word| 4 * word), 1 => 0x400..0x1800u32, 1 => (1..6u32).prop_map(|words| RAM.len - 4 * words)]
}

fn outcome(cpu: &mut Cpu, stop: Stop) -> (Stop, Registers, FpRegisters, u64) {
    (stop, *cpu.registers(), cpu.fp_registers(), cpu.memory().hash())
}

#[test]
fn every_load_and_store_has_one_meaning() {
    let map = MemoryMap::new(vec![Region { name: "ram".into(), span: RAM, kind: RegionKind::Ram }])
        .unwrap();
    let mut image = MemoryImage::default();
    image.write(
        0,
        &(0..RAM.len).map(|at| (at.wrapping_mul(2_654_435_761) >> 13) as u8).collect::<Vec<_>>(),
    );
    let fp = FpRegisters {
        s: std::array::from_fn(|number| number as u32 * 0x0101_0101),
        fpscr: 0x8000_0000,
    };
    let everything =
        Watches { reads: [RAM].into_iter().collect(), writes: [RAM].into_iter().collect() };
    let (cases, mut runner) =
        ((load_or_store(), prop::array::uniform13(address())), TestRunner::deterministic());
    let (mut differences, mut completed) = (BTreeMap::new(), 0);
    for model in [CoreModel::M0, CoreModel::M3, CoreModel::M7, CoreModel::M33] {
        let [mut plain, mut watched, mut other] = [(); 3].map(|()| Cpu::new(model, &map).unwrap());
        watched.set_watches(&everything, &Watches::default());
        for _ in 0..CASES {
            let ((first, second), r) = cases.new_tree(&mut runner).unwrap().current();
            let registers = Registers {
                r,
                msp: 0x8000,
                lr: 0x1234,
                pc: CODE + (r[0] & 4) / 2,
                xpsr: xpsr::THUMB,
                ..Registers::default()
            };
            let instruction = Instruction::from_code(u32::from(second) << 16 | u32::from(first));
            let mut image = image.clone();
            image.write(registers.pc, &instruction.code().to_le_bytes());
            image.write(registers.pc + instruction.size(), &0xE7FEu16.to_le_bytes());
            for cpu in [&mut plain, &mut watched, &mut other] {
                cpu.restore(0, &(registers, fp), &image);
            }
            let [expected, observed] = [&mut plain, &mut watched].map(|cpu| {
                let stop = cpu.run(&mut NoDevices, 1).unwrap();
                cpu.take_accesses();
                outcome(cpu, stop)
            });
            let stop = match expected.0 {
                Stop::Fault(cause) => other.repeat_fault(&mut NoDevices, cause),
                _ if Transfer::decode(instruction, &registers).is_none() => continue,
                _ => other.core_mut().run_by_hand(&mut NoDevices).unwrap_or(Stop::Limit),
            };
            completed += usize::from(stop == Stop::Limit);
            if observed != expected || outcome(&mut other, stop) != expected {
                differences.insert(
                    first >> 4,
                    format!("{model:?} {first:04x} {second:04x}: {:x?}, {stop:x?}", expected.0),
                );
            }
        }
    }
    assert!(differences.is_empty(), "{:#?}", differences.values());
    assert!(completed > CASES, "only {completed} cases ran to their end");
}
