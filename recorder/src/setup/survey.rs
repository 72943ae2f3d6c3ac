//! Reading an image's code for the addresses that it touches and the core that it needs.
//!
//! The survey follows branches and calls from the vector table, and tracks the constants in the
//! registers along each path. It only gathers evidence: it may miss code, and it may misread data.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;
use thumbback_cpu::{Branch, Instruction, Source};
use thumbback_formats::{Address, CoreModel, Registers, bit_band_target};

/// Start-up code comes first, and this much of it is enough. It takes a few milliseconds.
const MAX_INSTRUCTIONS: usize = 40_000;
const MAX_VECTORS: u32 = 64;
const PC: u8 = 15;

/// What is known of a register.
#[derive(Clone, Copy)]
enum Known {
    Constant(u32),
    /// It was loaded from this address.
    From(Address),
}

/// What is known of each of R0 to R14.
type Constants = [Option<Known>; 15];

/// What the code tells.
#[derive(Default)]
pub(super) struct Survey {
    pub(super) touched: BTreeSet<Address>,
    pub(super) pointers: BTreeSet<Address>,
    pub(super) entry_points: BTreeSet<Address>,
    pub(super) core: Option<CoreModel>,
}

struct Walk<'a> {
    bytes_at: &'a dyn Fn(Address) -> &'a [u8],
    survey: Survey,
    /// Instructions that have been read, and literals, which are no instructions.
    seen: FxHashSet<Address>,
    paths: Vec<(Address, Constants)>,
    /// Constants that may be function pointers. They are followed last, and tell nothing of the core.
    doubtful: Vec<Address>,
    /// How many instructions need each core.
    counts: [usize; CoreModel::ALL.len()],
    has_stack_limits: bool,
}

impl Survey {
    /// Surveys the code behind a vector table. `bytes_at` gives the image from an address on.
    pub(super) fn new<'a>(vectors: Address, bytes_at: &'a dyn Fn(Address) -> &'a [u8]) -> Self {
        let mut walk = Walk {
            bytes_at,
            survey: Self::default(),
            seen: FxHashSet::default(),
            paths: Vec::new(),
            doubtful: Vec::new(),
            counts: [0; _],
            has_stack_limits: false,
        };
        let is_handler = |entry: &u32| entry & 1 == 1 && !bytes_at(entry - 1).is_empty();
        let entries = (1..MAX_VECTORS).map_while(|index| {
            walk.word(vectors.wrapping_add(4 * index)).map(|entry| (index, entry))
        });
        // The first sixteen may hold zeros or a checksum. After them, the first non-handler ends the table.
        let handlers: Vec<_> = entries
            .take_while(|(index, entry)| *index < 16 || *entry == 0 || is_handler(entry))
            .map(|(_, entry)| entry)
            .collect();
        walk.paths.extend(
            handlers.into_iter().filter(is_handler).rev().map(|entry| (entry - 1, [None; _])),
        );
        walk.follow_paths();
        let (counts, total) = (walk.counts, walk.counts.iter().sum::<usize>());
        // Data that is read as code shows a few of anything.
        let is_needed = |core: &CoreModel| {
            walk.has_stack_limits && *core == CoreModel::M23
                || counts[*core as usize] * if *core == CoreModel::M3 { 30 } else { 400 } > total
        };
        walk.survey.core = CoreModel::covering(
            CoreModel::ALL.into_iter().filter(is_needed).collect::<Vec<_>>().into_iter(),
        );
        while let Some(address) = walk.doubtful.pop() {
            walk.paths.push((address, [None; _]));
            walk.follow_paths();
        }
        walk.survey
    }
}

impl Walk<'_> {
    fn word(&self, address: Address) -> Option<u32> {
        (self.bytes_at)(address).first_chunk().copied().map(u32::from_le_bytes)
    }

    fn follow_paths(&mut self) {
        while let Some((mut address, mut constants)) = self.paths.pop() {
            let mut conditional = 0;
            while self.seen.len() < MAX_INSTRUCTIONS
                && let Some(instruction) = Instruction::from_bytes((self.bytes_at)(address))
                && self.seen.insert(address)
            {
                // One access to a stack limit is proof enough: data seldom looks like it.
                self.counts[instruction.least_core() as usize] += 1;
                self.has_stack_limits |= instruction.moves_hidden_register();
                let goes_on = self.branch(address, instruction, &mut constants) || conditional > 0;
                self.compute(address, instruction, &mut constants);
                if !goes_on {
                    break;
                }
                conditional = instruction.it_length().max(conditional.max(1) - 1);
                address = address.wrapping_add(instruction.size());
            }
        }
    }

    /// Notes where an instruction leads. Gives `true` if the next one follows it.
    fn branch(
        &mut self,
        address: Address,
        instruction: Instruction,
        constants: &mut Constants,
    ) -> bool {
        let mut in_register =
            || match constants.get(usize::from(*instruction.inputs()?.first()?)).copied()?? {
                Known::Constant(target) => {
                    self.survey
                        .entry_points
                        .extend((self.bytes_at)(target).is_empty().then_some(target & !1));
                    Some(target)
                }
                Known::From(address) => self.survey.entry_points.insert(address).then_some(None)?,
            };
        let (target, is_call, goes_on) = match instruction.branch(address) {
            Branch::None => return true,
            Branch::Trap | Branch::Return | Branch::Table(_) => return false,
            Branch::Jump(target) => (Some(target), false, instruction.is_conditional_branch()),
            Branch::Call(target) => (Some(target), true, true),
            Branch::IndirectJump => (in_register(), false, false),
            Branch::IndirectCall => (in_register(), true, true),
        };
        self.paths.extend(target.map(|target| (target & !1, *constants)));
        if is_call {
            [0, 1, 2, 3, 12].into_iter().for_each(|number| constants[number] = None);
        }
        goes_on
    }

    fn compute(&mut self, address: Address, instruction: Instruction, constants: &mut Constants) {
        let known = |number: u8| match constants.get(usize::from(number)) {
            Some(&Some(Known::Constant(value))) => Some(value),
            _ => None,
        };
        let mut loaded = None;
        let mut registers = Registers { pc: address, ..Registers::default() };
        (0..13).for_each(|number| registers.r[number] = known(number as u8).unwrap_or(0));
        registers.lr = known(14).unwrap_or(0);
        let result = match (instruction.memory_access(&registers), instruction.operation()) {
            (Some(access), _) if access.base == PC && access.index.is_none() => {
                self.seen.extend([access.span.start, access.span.start.wrapping_add(2)]);
                access.register.zip(self.word(access.span.start))
            }
            (Some(access), _) => {
                if let Some(&Some(Known::From(table))) = constants.get(usize::from(access.base)) {
                    self.survey.entry_points.insert(table);
                }
                if known(access.base).is_some()
                    && access.index.is_none_or(|index| known(index).is_some())
                {
                    let address = access.span.start;
                    loaded = access
                        .register
                        .filter(|_| access.is_load && access.span.len == 4)
                        .map(|register| (register, address));
                    self.survey.touched.insert(
                        bit_band_target(address)
                            .filter(|(byte, _)| byte >> 28 == 4)
                            .map_or(address, |(byte, _)| byte),
                    );
                }
                None
            }
            (None, Some(operation)) => {
                let [left, right] = operation.sources.map(|source| match source {
                    Source::Register(number) => known(number),
                    Source::Immediate(value) => Some(value),
                });
                operation
                    .output
                    .zip(left.zip(right).map(|(left, right)| operation.operator.apply(left, right)))
            }
            (None, None) => None,
        };
        let outputs = instruction.outputs();
        (0..15)
            .filter(|number| outputs >> number & 1 != 0)
            .for_each(|number| constants[number] = None);
        if let Some((register @ ..13, address)) = loaded {
            constants[usize::from(register)] = Some(Known::From(address));
        }
        let Some((register, value)) = result.filter(|&(register, _)| register != 13) else {
            return;
        };
        let is_literal = instruction
            .operation()
            .is_none_or(|operation| operation.operator == thumbback_cpu::Operator::MoveTop);
        match constants.get_mut(usize::from(register)) {
            Some(constant) => *constant = Some(Known::Constant(value)),
            None => self.paths.push((value & !1, *constants)),
        }
        if value % 4 == 0 && (is_literal || value.trailing_zeros() >= 20) {
            self.survey.pointers.insert(value);
        } else if value % 2 == 1 && is_literal && value > 0x100 {
            self.doubtful.push(value - 1);
        }
    }
}
