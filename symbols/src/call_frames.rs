//! Unwinding one frame by the call frame information in `.debug_frame`.

use gimli::{
    BaseAddresses, CfaRule, CieOrFde, DebugFrame, DebugFrameOffset, LittleEndian, RegisterRule,
    UnwindContext, UnwindSection,
};
use thumbback_formats::{Address, Span};

use crate::dwarf::{self, Bytes};
use crate::{Place, ReadBytes, Symbols};

/// R0 to R15 and then S0 to S31, as far as they are known.
pub type FrameRegisters = [Option<u32>; 48];

const SP: usize = 13;
const LR: usize = 14;
const PC: usize = 15;
const S0: usize = 16;

/// The places in [`FrameRegisters`] of a register that DWARF numbers: two for a double.
pub(crate) fn slots(register: gimli::Register) -> Option<std::ops::Range<usize>> {
    let (first, count) = match usize::from(register.0) {
        number @ 0..16 => (number, 1),
        number @ 64..96 => (S0 + number - 64, 1),
        number @ 256..272 => (S0 + 2 * (number - 256), 2),
        _ => return None,
    };
    Some(first..first + count)
}

/// The section of each ELF file, and where each function's entry lies in them.
pub(crate) struct CallFrames {
    sections: Vec<Vec<u8>>,
    entries: Vec<(Span, usize, usize)>,
}

fn open(bytes: &[u8]) -> DebugFrame<Bytes<'_>> {
    let mut section = DebugFrame::new(bytes, LittleEndian);
    section.set_address_size(4);
    section
}

impl Symbols {
    fn read_call_frames(&self) -> CallFrames {
        let files = dwarf::elf_files(&self.firmware);
        let sections: Vec<_> =
            files.map(|elf| dwarf::section(&elf, ".debug_frame").into()).collect();
        let (mut entries, bases) = (Vec::new(), BaseAddresses::default());
        for (file, section) in sections.iter().map(|bytes: &Vec<u8>| open(bytes)).enumerate() {
            let mut all = section.entries(&bases);
            while let Ok(Some(entry)) = all.next() {
                let CieOrFde::Fde(partial) = entry else { continue };
                let Ok(entry) = partial.parse(DebugFrame::cie_from_offset) else { continue };
                let code = Span::new(entry.initial_address() as Address & !1, entry.len() as u32);
                // The linker moves the entries of discarded functions to address 0.
                if code.start > 0 || self.table.code_at_zero().any(|own| own.span == code) {
                    entries.push((code, file, entry.offset()));
                }
            }
        }
        entries.sort_unstable();
        CallFrames { sections, entries }
    }

    /// The registers of the caller of the function that stands at `pc`, if the unwind tables cover
    /// that address. Their PC is the return address as LR had it, unless the tables say there is none.
    pub fn unwind(
        &self,
        pc: Address,
        registers: &FrameRegisters,
        read: ReadBytes,
    ) -> Option<FrameRegisters> {
        let CallFrames { sections, entries } =
            self.call_frames.get_or_init(|| self.read_call_frames());
        let before = &entries[..entries.partition_point(|(code, ..)| code.start <= pc)];
        let &(_, file, offset) = before.last().filter(|(code, ..)| code.contains(pc))?;
        let (section, bases) = (open(&sections[file]), BaseAddresses::default());
        let entry = section
            .fde_from_offset(&bases, DebugFrameOffset(offset), DebugFrame::cie_from_offset)
            .ok()?;
        let mut context = UnwindContext::new();
        let thumb_bit = entry.initial_address() & 1;
        let row = entry.unwind_info_for_address(
            &section,
            &bases,
            &mut context,
            u64::from(pc) | thumb_bit,
        );
        let row = row.ok()?;
        let &CfaRule::RegisterAndOffset { register, offset } = row.cfa() else { return None };
        let frame = registers[slots(register)?.start]?.wrapping_add(offset as u32);

        let mut caller = [None; _];
        for slot in (4..12).chain([LR]).chain(S0 + 16..S0 + 32) {
            caller[slot] = registers[slot];
        }
        for (register, rule) in row.registers() {
            for (word, slot) in (0..).zip(slots(*register).into_iter().flatten()) {
                caller[slot] = match *rule {
                    RegisterRule::Offset(offset) => {
                        let span =
                            Span::new(frame.wrapping_add(offset as u32).wrapping_add(4 * word), 4);
                        Place::untyped(span).value(&read(span)).map(|value| value as u32)
                    }
                    RegisterRule::Register(other) => {
                        slots(other).and_then(|own| registers[own.start])
                    }
                    RegisterRule::SameValue => registers[slot],
                    _ => None,
                };
            }
        }
        (caller[PC], caller[SP]) = (caller[LR].take(), Some(frame));
        Some(caller)
    }
}
