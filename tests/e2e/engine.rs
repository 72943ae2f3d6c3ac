//! Each instruction has one meaning, and it is the manual's.

use std::path::Path;

use xtask::sweep::{Extent, sweep};

use crate::oracle::compare;
use crate::support::*;

#[test]
fn a_sample_of_the_encodings_does_what_it_does_under_qemu() {
    for core in Core::ALL {
        let counts = sweep(
            Path::new(env!("CARGO_BIN_EXE_thumbback")),
            core,
            Extent { stride: 131, samples: 1 },
        )
        .unwrap();
        assert!(counts["the same"] > 2000, "{core:?}: {counts:?}");
    }
}

#[test]
fn the_core_does_what_it_does_under_qemu() {
    for core in [M4F, M7, M33] {
        let printed = compare(xtask::qemu::machine(core), &build("core_state", core), &[]);
        assert_has(
            &printed,
            &["tail-chained, cfsr 0", "active 1, stored 0; active 0, stored 3f800000"],
        );
    }
}

#[test]
fn gdb_finds_the_floats_of_a_frame_that_has_not_stored_them_yet() {
    let mut session = record(&build("core_state", M4F), &[]).debug();
    session.expect("break *SVC_Handler; continue; up 2; print $s0", &["$1 = 1"]);
    assert_eq!(session.number("*(unsigned *) 0xE000EF34 & 1"), 1);
}

#[test]
fn a_tail_chain_neither_reads_nor_writes_the_frame() {
    // With a key frame at every step, the return and the entry lie in different segments.
    for flags in [&[][..], &["--key-frame-every", "1"]] {
        let recorded = record(&bare("tail_chain", M3), flags);
        let frame = recorded.json("mem frame")["value"].as_u64().unwrap();
        let entered = recorded.list("events --kind exception")[0]["time"].clone();
        let accesses = recorded.list(&format!("history {} --reads --from {entered}", frame + 24));
        let kinds: Vec<_> = accesses.iter().map(|access| access["kind"].clone()).collect();
        assert_eq!(kinds, ["write", "read"], "{accesses:?}");
    }
}

/// Every handler starts the next of the random instructions, so that many of them run.
#[test]
fn any_bytes_as_code_give_a_recording_that_verifies() {
    const SIZE: usize = 0x8000;
    const HANDLER: u32 = 0x41;
    let handler = "ldr r0, =0x20000000; ldr r1, [r0]; adds r1, #6; str r1, [r0]; lsls r1, #17; lsrs r1, #17; adds r1, #0x80; ldr r2, =BASE; adds r1, r2
        ldr r2, =0x20002000; msr psp, r2; str r1, [r2, #24]; ldr r3, =0x01000000; str r3, [r2, #28]; str r2, [r2]; str r2, [r2, #8]
        mov r4, r2; movs r5, #4; mov r7, r2; ldr r0, =0xFFFFFFFD; bx r0; .ltorg";
    let (files, mut random) = (Files::new(), Random(1));
    for (board, base) in [
        ("microbit", 0),
        ("mps2-an385", 0),
        ("mps2-an386", 0),
        ("mps2-an500", 0),
        ("mps2-an505", 0x1000_0000),
    ] {
        let handler =
            xtask::firmware::assemble(M0, &handler.replace("BASE", &base.to_string())).unwrap();
        let mut steps = 0;
        for _ in 0..8 {
            let mut image: Vec<_> = (0..SIZE).map(|_| random.below(256) as u8).collect();
            let vectors = [0x2000_3000, base + 0x101].into_iter().chain([base + HANDLER; 14]);
            image.splice(
                ..0x40 + handler.len(),
                vectors.flat_map(u32::to_le_bytes).chain(handler.iter().copied()),
            );
            let flags = [
                "--board",
                board,
                "--base",
                &base.to_string(),
                "--max-steps",
                "20k",
                "--key-frame-every",
                "997",
            ];
            let recorded = record(&files.write("random.bin", image), &flags);
            recorded.verify();
            assert_eq!(recorded.run("index").status, 0);
            steps += recorded.last();
        }
        assert!(steps > 2000, "{board}: {steps}");
    }
}
