//! The sweep of the encodings: `tests/firmware/encodings.c` under thumbback and under QEMU.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::firmware::{Core, Firmware};
use crate::{limited, output, qemu};

/// The words of a case, as the firmware writes them.
const WORDS: [&str; 25] = [
    "code",
    "xpsr before",
    "r0",
    "r1",
    "r2",
    "r3",
    "r12",
    "lr",
    "pc",
    "xpsr",
    "r4",
    "r5",
    "r6",
    "r7",
    "r8",
    "r9",
    "r10",
    "r11",
    "psp",
    "special registers",
    "cfsr",
    "mmfar",
    "fpscr",
    "s0 to s31",
    "memory",
];
const PC: usize = 8;
const PSP: usize = 18;
const CFSR: usize = 20;
const UNALIGNED: u32 = 1 << 24;
/// Where each case's instruction lies, from the start of RAM.
const SLOT: u32 = 0x3000;
const MAX_LISTED: usize = 20;

type Case = [u32; WORDS.len()];

/// How much to run.
#[derive(Clone, Copy)]
pub struct Extent {
    /// Every so many-th 16-bit encoding runs.
    pub stride: u32,
    /// The cases of each class of 32-bit encodings.
    pub samples: u32,
}

/// Why QEMU 7.2 is no guide to a case, given what thumbback has made of it.
fn departure(core: Core, ours: &Case) -> Option<&'static str> {
    let code = ours[0];
    let is_undefined = ours[PC] & 0xFF_FFFF == SLOT && (core == Core::M0 || ours[CFSR] == 1 << 16);
    let names_pc = |low: u32| code >> low & 15 == 15;
    Some(match code {
        _ if ours[PSP] >> 20 == 0xE00 => "the frame lies among the core's registers",
        _ if matches!(code >> 20, 0xE84 | 0xE8C) && ours[CFSR] == UNALIGNED => {
            "a STREX checks its alignment even if it fails"
        }
        _ if !is_undefined => return None,
        0xB650 | 0xB658 => "the M profile has no SETEND",
        0xB100..=0xB1FF | 0xB300..=0xB3FF | 0xB900..=0xB9FF | 0xBB00..=0xBBFF | 0xBF01..=0xBFFF
            if core == Core::M0 =>
        {
            "Armv6-M has no CBZ, CBNZ or IT"
        }
        _ if code & 0xFFFF_FF07 == 0x4704 && core == Core::M33 => {
            "thumbback has no non-secure state"
        }
        _ if code >> 25 == 0x74
            && (names_pc(16) || names_pc(12) || names_pc(8) || code & 0x50_8000 == 0x8000)
            || code >> 25 == 0x7C && names_pc(12)
            || code >> 25 == 0x76 && names_pc(16) =>
        {
            "the manual leaves this use of the PC open"
        }
        _ => return None,
    })
}

fn cases(bytes: &[u8]) -> Vec<Case> {
    let words: Vec<_> = bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
    words.as_chunks().0.to_vec()
}

/// Fails unless recording, replay, observed replay and QEMU agree. Gives the number of cases that
/// agree, and of those of each departure.
pub fn sweep(
    thumbback: &Path,
    core: Core,
    extent: Extent,
) -> Result<BTreeMap<&'static str, usize>> {
    let flags = [
        "-DBARE".into(),
        format!("-DSTRIDE={}", extent.stride),
        format!("-DSAMPLES={}", extent.samples),
        "-Wl,--defsym=ram_size=4096".into(),
    ];
    let elf = flags.into_iter().fold(Firmware::new("encodings", core), Firmware::flag).build()?;
    let (folder, machine) =
        (tempfile::tempdir()?, if core == Core::M0 { "microbit" } else { qemu::machine(core) });
    let run = folder.path().join("run.tbk");
    let ours = cases(
        &output(
            limited(thumbback).arg("record").arg(&elf).args(["--board", machine, "-o"]).arg(&run),
        )?
        .stdout,
    );
    let theirs = cases(&output(&mut qemu::command(machine, &elf, "sleep=off"))?.stdout);
    ensure!(
        ours.len() == theirs.len() && !ours.is_empty(),
        "{core:?}: {} cases, and {} under QEMU",
        ours.len(),
        theirs.len()
    );
    // Each of these replays all of the run, and checks every key frame's hash.
    let scratch = if core == Core::M33 { "0x38001000" } else { "0x20001000" };
    for question in [&["verify"][..], &["history", scratch, "--reads"], &["index"]] {
        output(limited(thumbback).arg(question[0]).arg(&run).args(&question[1..]))?;
    }

    let (mut counts, mut differences) = (BTreeMap::new(), Vec::new());
    for (ours, theirs) in ours.iter().zip(&theirs) {
        match if ours == theirs { Some("the same") } else { departure(core, ours) } {
            Some(reason) => *counts.entry(reason).or_default() += 1,
            None => {
                let differing = (0..WORDS.len()).filter(|&word| ours[word] != theirs[word]);
                let words: Vec<_> = differing
                    .map(|word| format!("{} {:x}/{:x}", WORDS[word], ours[word], theirs[word]))
                    .collect();
                differences.push(format!(
                    "{:x} with xPSR {:x}: {}",
                    ours[0],
                    ours[1],
                    words.join(", ")
                ));
            }
        }
    }
    let listed = differences
        .iter()
        .step_by(differences.len() / MAX_LISTED + 1)
        .cloned()
        .collect::<Vec<_>>()
        .join("\n");
    ensure!(
        differences.is_empty(),
        "{core:?}: {} cases differ (thumbback/QEMU), such as:\n{listed}",
        differences.len()
    );
    Ok(counts)
}
