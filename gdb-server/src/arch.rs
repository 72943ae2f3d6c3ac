//! The M profile's registers, as GDB numbers and describes them.

use std::num::NonZeroUsize;

use thumbback_formats::{CoreModel, FpRegisters, Registers, xpsr};

const CORE_NAMES: [&str; 17] = [
    "r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "r10", "r11", "r12", "sp", "lr",
    "pc", "xpsr",
];
/// Without `msp` and `psp`, a backtrace out of a handler follows the wrong stack.
const SYSTEM_NAMES: [&str; 6] = ["msp", "psp", "primask", "basepri", "faultmask", "control"];
const FIRST_DOUBLE: usize = CORE_NAMES.len() + SYSTEM_NAMES.len();
const FPSCR: usize = FIRST_DOUBLE + 16;
/// Armv8-M has these. They come last, so the other registers have the same numbers on every core.
const LIMIT_NAMES: [&str; 2] = ["msplim", "psplim"];

/// Those that GDB needs after every stop: the frame pointer, SP, LR, PC and xPSR.
pub(crate) const EXPEDITED: [usize; 5] = [7, 13, 14, 15, 16];

pub(crate) enum CortexM {}

impl gdbstub::arch::Arch for CortexM {
    type Usize = u32;
    type Registers = RegisterWords;
    type BreakpointKind = usize;
    type RegId = RegisterNumber;
}

/// All registers in GDB's order, a word each and two for a double. One that is not known is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RegisterWords(pub(crate) Vec<Option<u32>>);

impl RegisterWords {
    pub(crate) fn new((core, fp): &(Registers, FpRegisters), model: CoreModel) -> Self {
        let mut words: Vec<_> = (0..16).map(|number| core.get(number)).collect();
        words.extend([
            core.xpsr,
            core.msp,
            core.psp,
            core.primask,
            core.basepri,
            core.faultmask,
            core.control,
        ]);
        if model.has_fpu() {
            words.extend(fp.s.into_iter().chain([fp.fpscr]));
        }
        if model.is_v8() {
            words.extend(core.stack_limits);
        }
        Self(words.into_iter().map(Some).collect())
    }

    /// Those of a task that has not started, or has ended. GDB needs a PC to go on from a thread.
    pub(crate) fn of_absent_thread(pc: Option<u32>, model: CoreModel) -> Self {
        let mut words = vec![None; Self::new(&Default::default(), model).0.len()];
        (words[15], words[16]) = (Some(pc.unwrap_or(0)), Some(xpsr::THUMB));
        Self(words)
    }

    /// `old` with these values. SP is another name for one of the two stack pointers.
    pub(crate) fn over(&self, old: &(Registers, FpRegisters)) -> Option<(Registers, FpRegisters)> {
        let words: Vec<_> = self.0.iter().copied().collect::<Option<_>>()?;
        let (&[r @ .., sp, lr, pc, xpsr, msp, psp, primask, basepri, faultmask, control], rest) =
            words.split_first_chunk::<FIRST_DOUBLE>()?;
        let xpsr =
            xpsr & (xpsr::NZCVQ | xpsr::THUMB | xpsr::IT | xpsr::GE | xpsr::EXCEPTION & 0xFF);
        let (primask, basepri, faultmask, control) =
            (primask & 1, basepri & 0xFF, faultmask & 1, control & (7 | old.0.control));
        let mut core = Registers {
            r,
            lr,
            pc: pc & !1,
            xpsr,
            msp: msp & !3,
            psp: psp & !3,
            primask,
            basepri,
            faultmask,
            control,
            ..old.0
        };
        if sp != old.0.sp() {
            core.set(13, sp & !3);
        }
        let (fp, rest) = match rest.split_first_chunk::<33>() {
            Some((&[s @ .., fpscr], rest)) => (FpRegisters { s, fpscr }, rest),
            None => (old.1, rest),
        };
        if let &[main, process] = rest {
            core.stack_limits = [main & !7, process & !7];
        }
        Some((core, fp))
    }
}

impl gdbstub::arch::Registers for RegisterWords {
    type ProgramCounter = u32;

    fn pc(&self) -> u32 {
        self.0.get(15).copied().flatten().unwrap_or(0)
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        self.0
            .iter()
            .flat_map(|word| word.map_or([None; 4], |word| word.to_le_bytes().map(Some)))
            .for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        self.0 = bytes.as_chunks().0.iter().map(|&word| Some(u32::from_le_bytes(word))).collect();
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RegisterNumber(pub(crate) usize);

impl RegisterNumber {
    /// Where it lies in [`RegisterWords`].
    pub(crate) fn words(self, model: CoreModel) -> std::ops::Range<usize> {
        let doubles = FIRST_DOUBLE..if model.has_fpu() { FPSCR } else { FIRST_DOUBLE };
        let start = self.0 + self.0.clamp(doubles.start, doubles.end) - doubles.start;
        start..start + if doubles.contains(&self.0) { 2 } else { 1 }
    }
}

impl gdbstub::arch::RegId for RegisterNumber {
    fn from_raw_id(number: usize) -> Option<(Self, Option<NonZeroUsize>)> {
        // The size depends on the core, so the target gives it.
        (number <= FPSCR + LIMIT_NAMES.len()).then_some((Self(number), None))
    }

    fn to_raw_id(&self) -> Option<usize> {
        Some(self.0)
    }
}

/// The target description. With any OS ABI, GDB would step by setting breakpoints.
pub(crate) fn description(model: CoreModel) -> String {
    let register = |name: &str| {
        let (bits, rest) = match name {
            "sp" | "msp" | "psp" | "msplim" | "psplim" => (32, r#" type="data_ptr""#),
            "pc" => (32, r#" type="code_ptr""#),
            "fpscr" => (32, r#" group="float""#),
            _ if name.starts_with('d') => (64, r#" type="ieee_double""#),
            _ => (32, ""),
        };
        format!(r#"<reg name="{name}" bitsize="{bits}"{rest}/>"#)
    };
    let feature = |name: &str, registers: String| {
        format!(r#"<feature name="org.gnu.gdb.arm.{name}">{registers}</feature>"#)
    };
    let mut features = feature("m-profile", CORE_NAMES.map(register).concat())
        + &feature("m-system", SYSTEM_NAMES.map(register).concat());
    if model.has_fpu() {
        let doubles = (0..16).map(|number| register(&format!("d{number}")));
        features += &feature("vfp", doubles.chain([register("fpscr")]).collect());
    }
    if model.is_v8() {
        let limits = LIMIT_NAMES.map(register).concat();
        features += &format!(r#"<feature name="thumbback.arm.stack-limits">{limits}</feature>"#);
    }
    format!(
        r#"<?xml version="1.0"?><target version="1.0"><architecture>arm</architecture><osabi>none</osabi>{features}</target>"#
    )
}
