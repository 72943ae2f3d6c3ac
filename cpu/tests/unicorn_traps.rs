//! One test for each way in which Unicorn, left alone, gives a wrong result. The expected values
//! follow from the Armv7-M Architecture Reference Manual.

use thumbback_cpu::{BreakOn, Bus, Cpu, Requester, Stop, Trace, Traps, Watches};
use thumbback_formats::*;
use xtask::firmware::{Core, assemble};

const RAM: Address = 0x2000_0000;
const RAM_END: Address = RAM + 0x1_0000;
const DEVICE: Address = 0x4000_0000;

/// A device that logs its accesses, and reads as the number of them so far.
#[derive(Default)]
struct Log {
    accesses: Vec<(Step, Address, u32, Option<u32>)>,
    /// Whether each access wants the run to stop.
    interrupts: bool,
}

impl Bus for Log {
    fn access(&mut self, step: Step, span: Span, stored: Option<u32>, _: Requester) -> Option<u32> {
        if !Span::new(DEVICE, 0x100).contains(span.start) {
            return None;
        }
        self.accesses.push((step, span.start - DEVICE, span.len, stored));
        stored.or(Some(self.accesses.len() as u32))
    }

    fn deadline(&self) -> Step {
        if self.interrupts && !self.accesses.is_empty() { 0 } else { Step::MAX }
    }
}

/// A core at the start of `code`, with R0 at RAM, R1 at the device and R2 at the end of RAM.
fn boot(model: CoreModel, code: &str) -> Cpu {
    let region = |span| Region { name: "memory".into(), span, kind: RegionKind::Ram };
    let map =
        MemoryMap::new(vec![region(Span::new(0, 0x1_0000)), region(Span::new(RAM, RAM_END - RAM))])
            .unwrap();
    let mut image = MemoryImage::default();
    image.write(0, &assemble(Core::M4F, &format!("{code}; b .")).unwrap());
    let mut registers = Registers {
        msp: RAM + 0x8000,
        psp: RAM + 0x4000,
        xpsr: xpsr::THUMB,
        ..Registers::default()
    };
    registers.r[..3].copy_from_slice(&[RAM, DEVICE, RAM_END]);
    let mut cpu = Cpu::new(model, &map).unwrap();
    cpu.restore(0, &(registers, FpRegisters::default()), &image);
    cpu
}

fn run(cpu: &mut Cpu, limit: Step) -> Stop {
    cpu.run(&mut Log::default(), limit).unwrap()
}

fn state(cpu: &mut Cpu) -> (Registers, FpRegisters) {
    (*cpu.registers(), cpu.fp_registers())
}

fn entry(handler: u32) -> Entry {
    Entry {
        number: exception::SYSTICK,
        handler,
        stacking: Stacking::Push,
        align_stack: true,
        stored_words: None,
    }
}

#[test]
fn a_hook_in_an_it_block_does_not_leak_its_state() {
    for base in ["r0", "r1"] {
        let block = format!(
            "cmp r0, r0; itete eq; ldreq r4, [{base}]; movne r4, r4; moveq r4, r4; movne r4, r4; b 1f; 1:"
        );
        let mut cpu = boot(
            CoreModel::M3,
            &format!("{block} adds r3, #1; adds r3, #1; adds r3, #1; adds r3, #1"),
        );
        run(&mut cpu, 100);
        assert_eq!(cpu.registers().r[3], 4, "after a load through {base}");
    }
}

#[test]
fn a_run_stops_in_every_slot_of_an_it_block() {
    let mut cpu = boot(
        CoreModel::M3,
        "cmp r0, r0; itete eq; addeq r3, #1; addne r3, #2; addeq r3, #4; addne r3, #8; nop",
    );
    for (step, it_state, r3) in [(2, 0x0B, 0), (3, 0x16, 1), (4, 0x0C, 1), (5, 0x18, 5), (6, 0, 5)]
    {
        run(&mut cpu, step);
        let Registers { xpsr, r, .. } = *cpu.registers();
        assert_eq!((cpu.step(), xpsr >> 25 & 3 | xpsr >> 8 & 0xFC, r[3]), (step, it_state, r3));
    }
}

#[test]
fn each_core_is_the_model_asked_for() {
    assert_eq!(
        run(&mut boot(CoreModel::M0, "udiv r3, r0, r1"), 9),
        Stop::Fault(FaultCause::Undefined)
    );
    assert_eq!(
        run(&mut boot(CoreModel::M0, "adds r0, #1; ldr r3, [r0]"), 9),
        Stop::Fault(FaultCause::Unaligned(RAM + 1))
    );
    assert_eq!(
        run(&mut boot(CoreModel::M7, ".inst.w 0xF9801040"), 9),
        Stop::Fault(FaultCause::Undefined)
    );
    assert_eq!(
        run(&mut boot(CoreModel::M3, "vmov s0, r0"), 9),
        Stop::Fault(FaultCause::NoCoprocessor)
    );
    assert_eq!(run(&mut boot(CoreModel::M4F, "vmov s0, r0; udiv r3, r0, r1"), 9), Stop::Limit);
}

#[test]
fn a_handler_can_return_and_the_ge_flags_survive() {
    let mut cpu = boot(CoreModel::M4F, "mvn r3, #0; uadd8 r3, r3, r3; b .; .org 0x20; bx lr");
    run(&mut cpu, 5);
    cpu.enter(entry(0x21));
    assert_eq!(run(&mut cpu, 9), Stop::Return(0xFFFF_FFF9));
    cpu.leave(0xFFFF_FFF9);
    run(&mut cpu, 9);
    assert_eq!(cpu.registers().xpsr, xpsr::THUMB | xpsr::GE);
}

#[test]
fn an_unprivileged_thread_keeps_its_special_registers() {
    let mut cpu = boot(
        CoreModel::M3,
        "movs r3, #0x40; msr basepri, r3; movs r3, #3; msr control, r3; isb; push {r0}; b .; mov r4, sp",
    );
    run(&mut cpu, 8);
    let (mut registers, fp) = state(&mut cpu);
    assert_eq!(
        (registers.msp, registers.psp, registers.basepri, registers.control),
        (RAM + 0x8000, RAM + 0x3FFC, 0x40, 3)
    );

    registers.pc += 2;
    let memory = cpu.memory().clone();
    cpu.restore(0, &(registers, fp), &memory);
    run(&mut cpu, 1);
    let after = *cpu.registers();
    assert_eq!(
        (after.r[4], after.msp, after.basepri, after.control),
        (RAM + 0x3FFC, RAM + 0x8000, 0x40, 3)
    );
}

#[test]
fn the_exclusive_monitor_moves_with_the_state_and_exceptions_clear_it() {
    let code = "ldrex r3, [r0]; strex r4, r1, [r0]; b .; .org 0x20; bx lr";
    let (mut first, mut second) = (boot(CoreModel::M3, code), boot(CoreModel::M3, code));
    run(&mut first, 1);
    second.restore(1, &state(&mut first), first.memory());
    run(&mut second, 2);
    assert_eq!((second.registers().r[4], second.peek_word(RAM)), (0, Some(DEVICE)));

    first.enter(entry(0x21));
    run(&mut first, 9);
    first.leave(0xFFFF_FFF9);
    run(&mut first, 9);
    assert_eq!((first.registers().r[4], first.peek_word(RAM)), (1, Some(0)));
}

#[test]
fn a_device_sees_the_step_address_and_size_of_each_access() {
    let mut cpu = boot(
        CoreModel::M3,
        "nop; ldrb r3, [r1, #1]; nop.w; strh r3, [r1, #2]; ldm r1, {r3, r4}; ldrh r3, [r1, #9]",
    );
    let mut log = Log::default();
    cpu.run(&mut log, 99).unwrap();
    assert_eq!(
        log.accesses,
        [
            (1, 1, 1, None),
            (3, 2, 2, Some(1)),
            (4, 0, 4, None),
            (4, 4, 4, None),
            (5, 9, 1, None),
            (5, 10, 1, None)
        ]
    );
}

#[test]
fn an_access_that_stops_the_run_happens_once_and_nothing_after_it() {
    for access in ["streq r0, [r1]", "ldreq r5, [r1]", "stmeq r1, {r0, r2}", "ldrdeq r1, r5, [r1]"]
    {
        let mut cpu = boot(
            CoreModel::M3,
            &format!("cmp r0, r0; ittt eq; {access}; addeq r3, #1; streq r3, [r0]; adds r3, #1"),
        );
        let mut log = Log { interrupts: true, ..Log::default() };
        cpu.run(&mut log, 99).unwrap();
        let words = if access.starts_with("stm") || access.starts_with("ldrd") { 2 } else { 1 };
        assert_eq!(
            (cpu.step(), cpu.registers().r[3], cpu.peek_word(RAM), log.accesses.len()),
            (3, 0, Some(0), words),
            "{access}"
        );
        run(&mut cpu, 99);
        assert_eq!((cpu.registers().r[3], cpu.peek_word(RAM)), (2, Some(1)), "{access}");
    }
}

#[test]
fn a_watch_sees_accesses_as_the_instructions_make_them() {
    let mut cpu = boot(
        CoreModel::M3,
        "str r1, [r0, #1]; ldr r3, [r0, #2]; ldrex r3, [r0]; strex r4, r2, [r0]",
    );
    let all: AddressSet = [Span::new(RAM, 8)].into_iter().collect();
    cpu.set_watches(&Watches { reads: all.clone(), writes: all }, &Watches::default());
    run(&mut cpu, 99);
    let seen: Vec<_> = cpu
        .take_accesses()
        .iter()
        .map(|access| (access.step, access.write, access.span, access.value))
        .collect();
    let word = |offset| Span::new(RAM + offset, 4);
    assert_eq!(
        seen,
        [
            (0, true, word(1), DEVICE),
            (1, false, word(2), DEVICE >> 8),
            (2, false, word(0), 0),
            (3, true, word(0), RAM_END)
        ]
    );
}

#[test]
fn changed_code_runs_whoever_changed_it() {
    // The store changes an instruction of its own block, on the second pass and after a flush.
    let mut cpu = boot(
        CoreModel::M3,
        "adr r4, 2f; movw r5, #0x2301; 1: strh r5, [r4]; adds r5, #1; .balign 4; 2: movs r3, #1; add r6, r3; b 1b",
    );
    run(&mut cpu, 8);
    cpu.take_touched();
    run(&mut cpu, 13);
    assert_eq!(cpu.registers().r[6], 1 + 2);

    let mut cpu = boot(CoreModel::M3, "1: movs r3, #1; b 1b");
    run(&mut cpu, 10);
    assert!(cpu.host_write(0, &[7]));
    run(&mut cpu, 20);
    assert_eq!(cpu.registers().r[3], 7);
}

#[test]
fn hints_are_not_errors_and_an_undefined_instruction_is() {
    let mut cpu = boot(CoreModel::M3, "yield; wfe; sev; wfi; nop; udf #0");
    let stops = [(); 4].map(|()| (run(&mut cpu, 99), cpu.step()));
    assert_eq!(
        stops,
        [
            (Stop::WaitForEvent, 2),
            (Stop::SendEvent, 3),
            (Stop::WaitForInterrupt, 4),
            (Stop::Fault(FaultCause::Undefined), 5)
        ]
    );
    assert_eq!(
        run(&mut boot(CoreModel::M3, "movs r3, #0; bx r3"), 99),
        Stop::Fault(FaultCause::InvalidState)
    );
}

#[test]
fn a_fault_takes_no_step_and_keeps_its_base() {
    for (code, cause) in [
        ("ldreq r4, [r2, #8]", FaultCause::Load(RAM_END + 8)),
        ("streq r4, [r2, #-2]", FaultCause::Store(RAM_END)),
        ("streq r4, [r1, #0x100]", FaultCause::Store(DEVICE + 0x100)),
        ("ldrdeq r2, r4, [r2, #-4]", FaultCause::Load(RAM_END)),
    ] {
        let mut cpu =
            boot(CoreModel::M3, &format!("cmp r0, r0; itt eq; {code}; addeq r3, #1; adds r3, #1"));
        assert_eq!(run(&mut cpu, 99), Stop::Fault(cause));
        let Registers { r, pc, xpsr, .. } = *cpu.registers();
        assert_eq!(
            (cpu.step(), pc, r[2], r[3], xpsr & xpsr::IT),
            (2, 4, RAM_END, 0, 0x400),
            "{code}"
        );
    }
}

#[test]
fn a_skipped_floating_point_instruction_does_not_start_a_context() {
    let mut cpu = boot(
        CoreModel::M4F,
        "cmp r0, r0; it ne; vmovne s0, r0; mrs r3, control; vmov s1, r0; mrs r4, control",
    );
    run(&mut cpu, 99);
    assert_eq!(cpu.registers().r[3..5], [0, control::FPCA]);
}

#[test]
fn a_run_can_stop_after_an_instruction_that_unmasks() {
    let mut cpu = boot(CoreModel::M3, "1: nop; cpsie i; b 1b");
    run(&mut cpu, 30);
    cpu.stop_after_unmasking(true);
    assert_eq!((run(&mut cpu, 99), cpu.step()), (Stop::Limit, 32));
}

#[test]
fn a_stop_is_exact_after_the_engine_has_dropped_its_translations() {
    // Running the same loads from every starting point makes more code than the engine keeps.
    let mut cpu = boot(
        CoreModel::M3,
        "adds r3, #1; adds r3, #1; adds r3, #1; b .; .org 0x400; .rept 4; .rept 511; ldr r4, [r0]; .endr; bkpt; .endr",
    );
    let (start, memory) = (state(&mut cpu), cpu.memory().clone());
    for pc in (0x400..0x1400).step_by(2) {
        cpu.restore(0, &(Registers { pc, ..start.0 }, start.1), &memory);
        assert_eq!(run(&mut cpu, 999), Stop::Bkpt(0));
        cpu.restore(0, &start, &memory);
        run(&mut cpu, 1);
        assert_eq!((cpu.step(), cpu.registers().r[3]), (1, 1));
    }
}

#[test]
fn a_long_poll_is_as_exact_as_a_short_one() {
    // The device reads as the number of its accesses, so this loop ends after a thousand.
    let mut cpu = boot(
        CoreModel::M3,
        "1: ldrh r3, [r1, #6]; add r4, r3; cmp r3, #1000; bne 1b; ldr r5, [r1, #4]",
    );
    let mut log = Log::default();
    for limit in [1402, 2801, 9999] {
        cpu.run(&mut log, limit).unwrap();
        assert_eq!((cpu.step(), log.accesses.len() as u64), (limit, limit.div_ceil(4).min(1001)));
    }
    assert!(
        log.accesses.iter().zip(0..1000).all(|(&access, round)| access == (4 * round, 6, 2, None))
    );
    assert_eq!(cpu.registers().r[4..6], [500_500, 1001]);
}

#[test]
fn an_unaligned_ldrd_faults_however_often_it_has_run() {
    let code = "movs r5, #100; 1: ldrd r3, r4, [r0]; subs r5, #1; bne 1b; adds r0, #2; b 1b";
    let mut cpu = boot(CoreModel::M3, code);
    assert_eq!(
        (run(&mut cpu, 1000), cpu.step()),
        (Stop::Fault(FaultCause::Unaligned(RAM + 2)), 303)
    );
}

#[test]
fn the_traps_of_ccr_hold_while_they_are_set() {
    for (code, traps, cause) in [
        ("udiv r3, r0, r4", Traps { division: true, ..Traps::default() }, FaultCause::DivideByZero),
        (
            "ldr r3, [r0, #1]",
            Traps { unaligned: true, ..Traps::default() },
            FaultCause::Unaligned(RAM + 1),
        ),
    ] {
        let mut cpu = boot(CoreModel::M3, &format!("1: nop; {code}; b 1b"));
        assert_eq!(run(&mut cpu, 300), Stop::Limit);
        cpu.set_checks(traps, None);
        assert_eq!((run(&mut cpu, 600), cpu.step()), (Stop::Fault(cause), 301));
        cpu.set_checks(Traps::default(), None);
        assert_eq!(run(&mut cpu, 600), Stop::Limit);
    }
}

#[test]
fn an_access_that_wraps_around_the_address_space_faults() {
    let mut cpu = boot(CoreModel::M3, "mvn r0, #1; ldr r3, [r0]");
    assert_eq!(run(&mut cpu, 9), Stop::Fault(FaultCause::Load(0xFFFF_FFFE)));
}

#[test]
fn corrected_instructions_follow_the_manual() {
    let after = |code: &str| {
        let mut cpu = boot(CoreModel::M4F, code);
        run(&mut cpu, 20);
        (cpu.registers().r[3], cpu.registers().xpsr >> 27 & 1)
    };
    assert_eq!(after("adds r0, #3; mov sp, r0; mov r3, sp"), (RAM, 0));
    assert_eq!(after("adds r0, #3; msr psp, r0; mrs r3, psp"), (RAM, 0));
    // The two products add up to 2^31, and the whole sum fits again.
    assert_eq!(after("mov r4, #0x80008000; mov r5, #-1; smlad r3, r4, r4, r5"), (0x7FFF_FFFF, 0));
    assert_eq!(after("mov r4, #0x80008000; smlad r3, r4, r4, r5"), (0x8000_0000, 1));
    // FPSCR rounds towards zero, and 2^31 - 1 still becomes 2^31 before it is halved.
    let code = "mov r4, #0xC00000; vmsr fpscr, r4; mvn r4, #0x80000000; vmov s0, r4; vcvt.f32.s32 s0, s0, #1; vmov r3, s0";
    assert_eq!(after(code), (2f32.powi(30).to_bits(), 0));
}

#[test]
fn floating_point_registers_are_stacked_lazily() {
    let mut cpu = boot(
        CoreModel::M4F,
        "vmov.f32 s0, #1.0; b .; .org 0x20; nop; vmov.f32 s0, #2.0; bx lr; .org 0x40; bx lr",
    );
    let (room, one) = (RAM + 0x8000 - 0x68 + 0x20, 1f32.to_bits());
    run(&mut cpu, 2);
    for (handler, steps, stored) in [(0x41, 0, 0), (0x21, 2, one)] {
        cpu.enter(entry(handler));
        assert_eq!((cpu.registers().fp_context, cpu.peek_word(room)), (room, Some(0)));
        let limit = cpu.step() + steps;
        run(&mut cpu, limit);
        assert_eq!(cpu.peek_word(room), Some(stored));
        assert_eq!(run(&mut cpu, 100), Stop::Return(0xFFFF_FFE9));
        cpu.leave(0xFFFF_FFE9);
        assert_eq!(
            (cpu.fp_registers().s[0], cpu.registers().configuration & configuration::LAZY_ACTIVE),
            (one, 0)
        );
    }
}

#[test]
fn a_survey_has_the_words_that_a_watch_sees() {
    let code = "ldr r3, [r0]; ldr r3, [r0, #14]; ldrb r3, [r0, #33]; vldr d0, [r0, #40]; str r3, [r0]; strh r3, [r0, #11]; strd r3, r4, [r0, #24]";
    let page: AddressSet = [Span::new(RAM, PAGE_SIZE)].into_iter().collect();
    let (none, all) = (Watches::default(), Watches { reads: page.clone(), writes: page });
    for (watches, surveyed) in [(&all, &none), (&none, &all)] {
        let mut cpu = boot(CoreModel::M4F, code);
        cpu.set_watches(watches, surveyed);
        run(&mut cpu, 20);
        assert_eq!(cpu.take_words().map(|pages| pages[&RAM][0]), [0b1101_0001_1001, 0b1100_1101]);
    }
}

#[test]
fn the_lowest_sp_is_kept_through_every_kind_of_push() {
    for (code, bytes) in [
        ("push {r4, lr}; pop {r4, lr}", 8),
        ("push {r4-r11}; sub sp, #16; add sp, #48", 48),
        ("str r0, [sp, #-12]!; add sp, #12", 12),
        ("vpush {d8-d9}; vpop {d8-d9}", 16),
        ("movs r3, #200; sub sp, sp, r3; add sp, r3", 200),
    ] {
        let mut cpu = boot(CoreModel::M4F, code);
        cpu.find(BreakOn::StackSwitches);
        cpu.take_lowest_sp();
        assert_eq!(run(&mut cpu, 20), Stop::Limit, "{code}");
        assert_eq!(cpu.take_lowest_sp(), RAM + 0x8000 - bytes, "{code}");
    }
}

#[test]
fn a_trace_gives_the_registers_at_every_step() {
    let code = "movs r3, #3; 1: cmp r3, #2; ite eq; ldreq r4, [r1]; addne r4, r3, r4, lsl #2; push {r3, r4}; \
                ldrex r5, [r0]; strex r6, r3, [r0]; umull r5, r6, r0, r4; adr r7, 2f + 1; blx r7; pop {r8, r9}; \
                sub sp, #8; isb; subs r3, #1; bne 1b; b .; .balign 4; 2: mrs r10, psp; bx lr";
    let (mut traced, mut stepped) = (boot(CoreModel::M4F, code), boot(CoreModel::M4F, code));
    let (mut expected, mut buses) = (*traced.registers(), [Log::default(), Log::default()]);
    traced.start_trace();
    assert_eq!(traced.run(&mut buses[0], 60).unwrap(), Stop::Limit);
    let trace = std::mem::take(traced.trace());
    let mut words = trace.words.into_iter();
    for step in 1..=60 {
        let (pc, head) = (stepped.registers().pc, words.next().unwrap());
        stepped.run(&mut buses[1], step).unwrap();
        if head != Trace::SKIPPED {
            let own = trace.new_instructions[Trace::split_head(head).0];
            assert_eq!(own.pc, pc);
            let outputs =
                (0..16).filter(|register| own.instruction.traced_outputs() >> register & 1 == 1);
            outputs.for_each(|register| expected.set(register, words.next().unwrap()));
        }
        assert!(
            (0..15).all(|register| expected.get(register) == stepped.registers().get(register)),
            "step {step}"
        );
    }
    assert_eq!(words.next(), None);
}
