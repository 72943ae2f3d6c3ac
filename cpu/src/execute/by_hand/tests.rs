//! Unicorn is the oracle: on plain memory, an instruction must do the same by hand.

use std::cell::{Cell, RefCell};

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use thumbback_formats::*;

use crate::execute::by_hand::transfer::{Operand, Transfer};
use crate::{Bus, Cpu, Instruction, Requester, Stop};

const CODE: Address = 0x4000;
const RAM: Span = Span::new(0, 0x1_0000);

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
        0xF800..0xFA00,
    ];
    let integer = (
        proptest::strategy::Union::new(firsts),
        prop_oneof![any::<u16>(), any::<u16>().prop_map(|bits| bits & 0xF03F)],
    );
    let float = (0xEC00..0xEE00u16, any::<u16>().prop_map(|bits| bits & 0xF11F | 0x0A00));
    prop_oneof![6 => integer, 1 => float, 1 => (0xE8D0..0xE8E0u16, 0xF000..0xF020u16)]
}

/// The manual leaves some encodings open, such as a base that is both loaded and written back.
fn is_predictable(instruction: Instruction, transfer: &Transfer) -> bool {
    let moves = |number| transfer.operands.contains(&Operand::Core(number));
    let is_hint =
        transfer.is_hint() || instruction.is_ordered_access() || instruction.changes_security();
    let is_lone_load =
        transfer.operands.len() == 1 && transfer.load && instruction.first >> 9 == 0x7C;
    let is_list = instruction.size() == 2 || instruction.first & 0xFE40 == 0xE800;
    !(is_hint
        || instruction.is_exclusive_access()
        || transfer.write_back.is_some() && (moves(transfer.base) || transfer.base == 15)
        || moves(13)
        || moves(15) && !(is_lone_load || is_list && transfer.load)
        || transfer.operands.len() == 2 && transfer.operands[0] == transfer.operands[1])
}

#[test]
fn every_load_and_store_does_what_unicorn_does() {
    let map = MemoryMap::new(vec![Region { name: "ram".into(), span: RAM, kind: RegionKind::Ram }])
        .unwrap();
    let cpus = RefCell::new([(); 2].map(|()| Cpu::new(CoreModel::M7, &map).unwrap()));
    let mut image = MemoryImage::default();
    image.write(
        0,
        &(0..RAM.len).map(|at| (at.wrapping_mul(2_654_435_761) >> 13) as u8).collect::<Vec<_>>(),
    );
    let compared = Cell::new(0);
    let config = Config {
        cases: 8000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let cases = (load_or_store(), prop::array::uniform13(0x400..0x1800u32));
    let outcome = TestRunner::new(config).run(&cases, |((first, second), r)| {
        let registers = Registers {
            r,
            msp: 0x8000,
            lr: 0x1235,
            pc: CODE + (r[0] & 2),
            xpsr: xpsr::THUMB,
            ..Registers::default()
        };
        let instruction = Instruction { first, second: if first >= 0xE800 { second } else { 0 } };
        let mut image = image.clone();
        let code = [first, second, 0xE7FE, 0xE7FE].map(u16::to_le_bytes);
        image.write(registers.pc, &code[..1 + instruction.size() as usize / 4].concat());
        image.write(registers.pc + instruction.size(), &code[2]);
        let fp = FpRegisters {
            s: std::array::from_fn(|number| number as u32 * 0x0101_0101),
            fpscr: 0x8000_0000,
        };
        let [native, hand] = &mut *cpus.borrow_mut();
        [&mut *native, &mut *hand]
            .into_iter()
            .for_each(|cpu| cpu.restore(0, &(registers, fp), &image));
        let is_transfer = Transfer::decode(instruction, &registers)
            .is_some_and(|transfer| is_predictable(instruction, &transfer));
        if is_transfer && native.run(&mut NoDevices, 1).unwrap() == Stop::Limit {
            prop_assert_eq!(hand.core_mut().run_by_hand(&mut NoDevices), None);
            prop_assert_eq!(hand.registers(), native.registers());
            prop_assert_eq!(hand.fp_registers(), native.fp_registers());
            prop_assert_eq!(hand.memory().differences(native.memory()), Vec::<Address>::new());
            compared.set(compared.get() + 1);
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(compared.get() > 4000, "only {} cases were compared", compared.get());
}
