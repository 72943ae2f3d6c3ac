//! Memory at one time, and unwinding one frame in it.

use thumbback_cpu::{Cpu, Instruction, Program, Reach, walk_to_return};
use thumbback_formats::{Address, FpRegisters, MemoryImage, MemoryMap, Registers, Span};
use thumbback_symbols::{FrameRegisters, Symbols};

pub(super) const SP: usize = 13;
pub(super) const PC: usize = 15;

/// The firmware's memory at one time.
#[derive(Clone, Copy)]
pub enum Moment<'a> {
    /// That of an emulator which stands there.
    Live(&'a Cpu),
    /// A copy.
    Kept(&'a MemoryImage, &'a MemoryMap),
}

struct Code<'a>(Moment<'a>, &'a Symbols);

impl Program for Code<'_> {
    fn instruction(&mut self, address: Address) -> Option<Instruction> {
        self.0.instruction(address)
    }

    fn word(&mut self, address: Address) -> Option<u32> {
        self.0.word(address)
    }

    fn starts_function(&mut self, address: Address) -> bool {
        self.1.starts_compiled_function(address)
    }
}

impl Moment<'_> {
    /// All of a core's registers, as a frame has them.
    pub fn frame_registers((core, fp): &(Registers, FpRegisters)) -> FrameRegisters {
        std::array::from_fn(|number| {
            Some(if number < 16 { core.get(number) } else { fp.s[number - 16] })
        })
    }

    fn byte(self, address: Address) -> Option<u8> {
        match self {
            Self::Live(cpu) => cpu.peek(address),
            Self::Kept(image, map) => map.home(address).map(|home| image.byte(home)),
        }
    }

    /// The bytes of `span` that are memory.
    pub fn read(self, span: Span) -> Vec<Option<u8>> {
        (0..span.len).map(|offset| self.byte(span.start.wrapping_add(offset))).collect()
    }

    pub(super) fn word(self, address: Address) -> Option<u32> {
        (0..4).rev().try_fold(0, |word, offset| {
            Some(word << 8 | u32::from(self.byte(address.wrapping_add(offset))?))
        })
    }

    pub(super) fn instruction(self, address: Address) -> Option<Instruction> {
        Instruction::read(|index| {
            let at = address.wrapping_add(2 * index);
            Some(u16::from_le_bytes([self.byte(at)?, self.byte(at | 1)?]))
        })
    }

    /// The address of the call that returns to `address`, if there is one.
    pub(super) fn call_before(self, address: Address) -> Option<Address> {
        [4, 2].into_iter().find_map(|size| {
            let call = address.checked_sub(size)?;
            self.instruction(call).filter(|own| own.is_call() && own.size() == size).map(|_| call)
        })
    }

    /// The return address and the caller's SP, if only a few instructions lie before the return.
    pub(crate) fn straight_return(
        self,
        symbols: &Symbols,
        registers: &FrameRegisters,
    ) -> Option<(Address, Address)> {
        let caller =
            walk_to_return(registers[PC]?, *registers, Reach::Epilogue, &mut Code(self, symbols))?;
        caller[PC].zip(caller[SP])
    }

    /// The registers of the caller of a frame, whose PC is a return address unless `is_exact`. The
    /// caller's PC is as LR had it.
    pub fn caller(
        self,
        symbols: &Symbols,
        registers: &FrameRegisters,
        is_exact: bool,
    ) -> Option<FrameRegisters> {
        let pc = registers[PC]? & !1;
        let walk = |reach| walk_to_return(pc, *registers, reach, &mut Code(self, symbols));
        // LLVM, and GCC for Armv6-M, do not describe epilogues.
        let in_epilogue = || is_exact.then(|| walk(Reach::Epilogue))?;
        let by_table = || {
            symbols
                .unwind(pc.wrapping_sub((!is_exact).into()), registers, &mut |span| self.read(span))
        };
        match (by_table(), in_epilogue()) {
            (Some(table), Some(walked)) if (table[SP], table[PC]) == (walked[SP], walked[PC]) => {
                // A register that the epilogue has already restored is no longer on the stack.
                Some(std::array::from_fn(|number| walked[number].or(table[number])))
            }
            (table, walked) => walked.or(table).or_else(|| walk(Reach::Function)),
        }
    }
}
