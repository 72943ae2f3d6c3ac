//! Every copy of every function's code, for coverage.

use gimli::constants as dw;
use thumbback_formats::{Address, Span};

use crate::Symbols;

/// A function's own code, a specialised copy of it, or a copy that is inlined.
pub struct FunctionCopy<'a> {
    /// The function's name in the source.
    pub name: String,
    /// The file that declares it.
    pub file: &'a str,
    /// The line that declares it.
    pub line: u32,
    /// Where a call of it starts. A part that GCC has split off a function has no such place.
    pub entry: Option<Address>,
    /// Its code.
    pub code: &'a [Span],
}

impl Symbols {
    /// Whether an entry describes a part that GCC has split off a function, and not a whole copy.
    pub(crate) fn is_part(&self, index: usize) -> bool {
        let (dies, die) = (self.dies(), &self.dies()[index]);
        if die.is(dw::DW_TAG_subprogram) {
            let symbol = die.address.and_then(|entry| self.table.function_at(entry));
            return symbol.is_some_and(|symbol| symbol.raw.contains(".part."));
        }
        // GCC puts the call of a part that it has inlined again on the function's own line.
        die.line == dies.declared_in(index).map(|(_, line)| line)
            && die.parent.is_some_and(|parent| dies.declaration(parent) == dies.declaration(index))
    }

    /// The copies that the debug information describes, outer ones before those inlined in them.
    pub fn function_copies(&self) -> impl Iterator<Item = FunctionCopy<'_>> {
        let dies = self.dies();
        dies.iter().filter(|(_, die)| !die.is(dw::DW_TAG_variable)).filter_map(
            move |(index, die)| {
                let (entry, (file, line)) = (die.address?, dies.declared_in(index)?);
                let name = dies.qualified_name(index)?;
                Some(FunctionCopy {
                    name,
                    file,
                    line,
                    entry: (!self.is_part(index)).then_some(entry),
                    code: &die.code,
                })
            },
        )
    }
}
