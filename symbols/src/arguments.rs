//! Where a function's arguments and result lie, by Arm's procedure call standard (AAPCS).

use gimli::constants as dw;
use object::Object;
use thumbback_formats::{Address, Span};

use crate::dies::MAX_DEPTH;
use crate::types::Kind;
use crate::{Place, Symbols, Type};

/// Where four bytes of a value lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// In R0 to R3.
    Core(usize),
    /// In S0 to S15.
    Single(usize),
    /// This far above SP.
    Stack(u32),
    /// This far into the memory that R0 pointed to at the entry.
    Result(u32),
    /// Nowhere: the compiler built the whole value into this copy of the function.
    Constant(u64),
}

/// An argument or a result.
#[derive(Clone, Debug)]
pub struct Slot {
    /// Its name in the source.
    pub name: Option<String>,
    /// Its size and type, at address 0.
    pub place: Place,
    /// Where its bytes lie, in order. Empty where that is not known.
    pub parts: Vec<Part>,
}

/// A function's arguments and result.
#[derive(Clone, Debug)]
pub struct Signature {
    /// The declared arguments, or R0 to R3 without debug information.
    pub arguments: Vec<Slot>,
    /// The result, unless there is none.
    pub result: Option<Slot>,
}

/// Arguments beyond this size are passed over, but not read.
const MAX_WORDS: u32 = 256;

/// What the standard needs to know of a type.
struct Shape {
    words: u32,
    double_aligned: bool,
    is_composite: bool,
    /// The words of each member, if it is one to four floats of one size.
    float_words: Option<u32>,
}

/// The registers and stack that earlier arguments have left.
#[derive(Default)]
struct Allocator {
    core: u32,
    singles_used: u32,
    stack: u32,
}

impl Allocator {
    fn take(&mut self, shape: &Shape, hard_float: bool) -> Vec<Part> {
        let words = shape.words;
        if let Some(step) = shape.float_words.filter(|_| hard_float) {
            let mask = |first: u32| ((1 << words) - 1) << first;
            let mut starts = (0..=16 - words).step_by(step as usize);
            let Some(first) = starts.find(|&first| self.singles_used & mask(first) == 0) else {
                self.singles_used = u32::MAX;
                return self.on_stack(shape, words);
            };
            self.singles_used |= mask(first);
            return (first..first + words).map(|number| Part::Single(number as usize)).collect();
        }
        let first = if shape.double_aligned { self.core.next_multiple_of(2) } else { self.core };
        let fits = words <= 4 - first || self.stack == 0;
        let in_registers = if fits { words.min(4 - first) } else { 0 };
        self.core = if in_registers == words { first + words } else { 4 };
        let mut parts: Vec<_> =
            (first..first + in_registers).map(|number| Part::Core(number as usize)).collect();
        if in_registers < words {
            parts.extend(self.on_stack(shape, words - in_registers));
        }
        parts
    }

    fn on_stack(&mut self, shape: &Shape, words: u32) -> Vec<Part> {
        let start = if shape.double_aligned { self.stack.next_multiple_of(8) } else { self.stack };
        self.stack = start + 4 * words;
        (start..self.stack).step_by(4).map(Part::Stack).collect()
    }
}

impl Symbols {
    pub(crate) fn signature(&self, entry: Address) -> Signature {
        let Some(function) = self.defined_at(entry) else {
            let register = |number| Slot {
                name: None,
                place: Place::untyped(Span::new(0, 4)),
                parts: vec![Part::Core(number)],
            };
            return Signature {
                arguments: (0..4).map(register).collect(),
                result: Some(register(0)),
            };
        };
        let dies = self.dies();
        let declaration = dies.declaration(function);
        let is_copy = self
            .table
            .function_at(entry)
            .is_some_and(|symbol| symbol.raw.contains('.') && !symbol.raw.starts_with("_ZN"));
        let is_rust = dies.unit(function).encoding == dw::DW_LANG_Rust.0;
        let is_variadic =
            dies.children_that_are(declaration, dw::DW_TAG_unspecified_parameters).count() > 0;
        let hard_float = self.passes_floats_in_registers() && !is_variadic;
        // Rust's own convention is the standard's only for numbers and thin pointers.
        let shape = |of: Type| self.shape(of).filter(|shape| !is_rust || !shape.is_composite);
        let mut conventional = !is_copy && !dies[function].unconventional;
        let mut allocator = Allocator::default();

        let result = dies.bare_type_of(function).map(|of| {
            let parts = match shape(of).filter(|_| conventional) {
                Some(shape)
                    if shape.is_composite
                        && shape.words > 1
                        && !(hard_float && shape.float_words.is_some()) =>
                {
                    allocator.core = 1;
                    (0..shape.words).map(|word| Part::Result(4 * word)).collect()
                }
                Some(shape) => Allocator::default().take(&shape, hard_float),
                None => {
                    conventional = false;
                    Vec::new()
                }
            };
            Slot { name: None, place: self.typed(0, of), parts }
        });
        let parameters = |of| dies.children_that_are(of, dw::DW_TAG_formal_parameter);
        // A copy lists its parameters in any order, and a class's declaration has no names.
        let listed = if is_copy { declaration } else { function };
        let arguments = parameters(listed).map(|parameter| {
            let of = dies.bare_type_of(parameter);
            let shape = of.and_then(shape).filter(|_| conventional);
            conventional = shape.is_some();
            let described = || {
                let own = parameters(function)
                    .find(|&own| dies.declaration(own) == dies.declaration(parameter));
                own.map(|own| dies[own].parts.clone()).unwrap_or_default()
            };
            Slot {
                name: dies.name(parameter).map(str::to_owned),
                place: of.map_or(Place::untyped(Span::new(0, 4)), |of| self.typed(0, of)),
                parts: shape.map_or_else(described, |shape| allocator.take(&shape, hard_float)),
            }
        });
        Signature { arguments: arguments.collect(), result }
    }

    fn passes_floats_in_registers(&self) -> bool {
        const HARD_FLOAT: u32 = 0x400;
        crate::dwarf::elf_files(&self.firmware).last().is_some_and(|elf| {
            matches!(elf.flags(), object::FileFlags::Elf { e_flags, .. } if e_flags.0 & HARD_FLOAT != 0)
        })
    }

    /// Gives `None` for a type whose passing depends on more than its layout.
    fn shape(&self, of: Type) -> Option<Shape> {
        let dies = self.dies();
        let words = dies.size(of)?.div_ceil(4);
        let (mut parts, mut scalars) = (vec![of], Vec::new());
        for _ in 0..MAX_DEPTH * MAX_DEPTH {
            let Some(part) = parts.pop() else { break };
            match dies.kind(part) {
                Kind::Record(members) if !dies.is_class(part) => {
                    parts.extend(members.iter().map(|member| member.of))
                }
                Kind::Array { element, .. } => parts.push(element),
                Kind::Record(_) | Kind::Variants { .. } | Kind::Opaque => return None,
                kind => scalars.push((matches!(kind, Kind::Float), dies.size(part)?)),
            }
        }
        let &(is_float, size) =
            scalars.first().filter(|_| parts.is_empty() && (1..=MAX_WORDS).contains(&words))?;
        let uniform =
            is_float && matches!(size, 4 | 8) && scalars.iter().all(|&other| other == (true, size));
        Some(Shape {
            words,
            double_aligned: scalars.iter().any(|&(_, size)| size == 8),
            is_composite: matches!(dies.kind(of), Kind::Record(_) | Kind::Array { .. }),
            float_words: (uniform && words <= size).then_some(size / 4),
        })
    }
}
