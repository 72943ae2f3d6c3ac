//! Functions: by address, through inlining, and by name.

use gimli::constants as dw;
use thumbback_formats::{Address, Span};

use crate::names::{Named, ends_in};
use crate::{CodePoint, FrameState, NameError, ReadBytes, Signature, Symbols, parse_number};

/// A function, and the code that calls of it reach.
#[derive(Clone, Debug)]
pub struct Function {
    /// Its full name.
    pub name: String,
    /// Where it starts, and where the compiler's specialised copies of it do.
    pub entries: Vec<(Address, Signature)>,
    /// The functions that hold inlined copies of it.
    pub inlined_into: Vec<String>,
    /// Where those copies start.
    pub inlined_entries: Vec<Address>,
}

/// The code of each function that has an entry in the debug information, in order of address.
pub(crate) struct Scopes(Vec<(Span, usize)>);

impl Symbols {
    pub(crate) fn subprogram_at(&self, pc: Address) -> Option<usize> {
        let Scopes(scopes) = self.scopes.get_or_init(|| {
            let functions = self.dies().iter().filter(|(_, die)| die.is(dw::DW_TAG_subprogram));
            let mut scopes: Vec<_> = functions
                .flat_map(|(index, die)| die.code.iter().map(move |&span| (span, index)))
                .collect();
            scopes.sort_unstable();
            Scopes(scopes)
        });
        let &(span, index) =
            scopes[..scopes.partition_point(|(span, _)| span.start <= pc)].last()?;
        span.contains(pc).then_some(index)
    }

    /// The function whose own code holds `pc`, whatever was inlined there.
    pub fn function_at(&self, pc: Address) -> Option<(&str, Span)> {
        self.table.function_at(pc).map(|symbol| (symbol.name.as_str(), symbol.span))
    }

    /// Every function in the symbol table, and where it starts.
    pub fn functions(&self) -> impl Iterator<Item = (&str, Address)> {
        self.table
            .all()
            .iter()
            .filter(|symbol| symbol.is_code)
            .map(|symbol| (symbol.name.as_str(), symbol.span.start))
    }

    /// The full name and the start of each inlined copy of the functions whose names end in one of `last_words`.
    pub fn inlined_copies(&self, last_words: &[&str]) -> Vec<(String, Address)> {
        let dies = self.dies();
        let copies = dies.iter().filter(|(_, die)| die.is(dw::DW_TAG_inlined_subroutine));
        let is_wanted = |name: &str| last_words.contains(&name.split('<').next().unwrap_or(name));
        let wanted = copies.filter(|&(index, _)| dies.name(index).is_some_and(is_wanted));
        wanted
            .filter_map(|(index, die)| Some((dies.qualified_name(index)?, die.code.first()?.start)))
            .collect()
    }

    /// The register that holds an argument, or a member of it, when the function at `entry` starts.
    pub fn register_of_argument(
        &self,
        entry: Address,
        name: &str,
        member: Option<&str>,
    ) -> Option<u8> {
        const MARKER: u32 = 0x5EED_0000;
        let variables = self.source_frames(entry).pop()?.variables;
        let variable = variables
            .iter()
            .find(|own| own.is_argument && own.name.trim_start_matches('_') == name)?;
        let registers =
            std::array::from_fn(|number| (number < 4).then_some(MARKER + number as u32));
        let read: ReadBytes = &mut |span| vec![None; span.len as usize];
        let mut state = FrameState {
            point: CodePoint::at(entry),
            registers: &registers,
            cfa: None,
            at_entry: Some(&registers),
            read,
        };
        let mut bytes = self.local_value(variable, &mut state).ok()?.bytes(state.read).into_iter();
        let is_member = |&offset: &u32| {
            let nesting = self.nesting_in((String::new(), self.typed(0, variable.of)), offset);
            member.is_none_or(|member| {
                nesting.get(1).is_some_and(|(name, _)| name.strip_prefix('.') == Some(member))
            })
        };
        let offset = (0..bytes.len() as u32).step_by(4).find(is_member)?;
        let word: Vec<u8> = bytes.by_ref().skip(offset as usize).take(4).collect::<Option<_>>()?;
        u32::from_le_bytes(*word.first_chunk()?)
            .checked_sub(MARKER)
            .filter(|&number| number < 4)
            .map(|number| number as u8)
    }

    /// Where the functions start that start-up code gives an interrupt with no handler of its own.
    pub fn default_handlers(&self) -> impl Iterator<Item = Address> {
        const NAMES: [&str; 11] = [
            "defaulthandler",
            "intdefaulthandler",
            "defaultisr",
            "dummyhandler",
            "unhandledexception",
            "unusedinterruptvector",
            "zirqspurious",
            "blockinghandler",
            "dummyhandlerdefault",
            "unhandleduserirq",
            "unusedisr",
        ];
        let is_named = |name: &str| {
            name.len() < 32 && NAMES.contains(&name.to_lowercase().replace('_', "").as_str())
        };
        self.functions().filter(move |(name, _)| is_named(name)).map(|(_, entry)| entry)
    }

    pub(crate) fn innermost_function(&self, pc: Address) -> Option<String> {
        let dies = self.dies();
        let inner = |&scope: &usize| {
            let mut inlined = dies.children_that_are(scope, dw::DW_TAG_inlined_subroutine);
            inlined.find(|&child| dies[child].code.iter().any(|span| span.contains(pc)))
        };
        let scope = std::iter::successors(self.subprogram_at(pc), inner).last();
        let symbol = || Some(self.function_at(pc)?.0.to_owned());
        scope.and_then(|scope| dies.qualified_name(scope)).or_else(symbol)
    }

    /// The function that `text` names, by name or by address.
    pub fn function(&self, text: &str) -> Result<Function, NameError> {
        let text = text.trim();
        let is_code = |named: &Named| named.is_code;
        let mut entries: Vec<Address> = Vec::new();
        let name = if let Some(address) =
            parse_number(text).and_then(|number| Address::try_from(number).ok())
        {
            entries.push(address & !1);
            self.describe(address & !1).unwrap_or_else(|| format!("{address:#010x}"))
        } else if let Some(named) = self.look_up(text, is_code)? {
            entries.push(named.span.start);
            named.name.clone()
        } else {
            text.to_owned()
        };
        // A name that several functions share may have copies and inlined code of any of them.
        let own = entries.first().and_then(|&entry| self.declared_at(entry));
        let dies = self.dies();
        let is_wanted = |index: usize| {
            let same_name = |qualified: String| {
                qualified == name || own.is_none() && ends_in(&qualified, &name)
            };
            let same_unit = |own| std::ptr::eq(dies.unit(own), dies.unit(index));
            dies.name(index)
                .is_some_and(|last| name.contains(last.split('<').next().unwrap_or(last)))
                && dies.qualified_name(index).is_some_and(same_name)
                && own.is_none_or(|own| {
                    own == dies.declaration(index)
                        || !same_unit(own) && dies[index].is(dw::DW_TAG_inlined_subroutine)
                })
        };
        let (mut inlined_into, mut inlined_entries) = (Vec::new(), Vec::new());
        for (index, die) in dies.iter() {
            let Some(address) =
                die.address.filter(|_| !die.is(dw::DW_TAG_variable) && is_wanted(index))
            else {
                continue;
            };
            let symbol = self.table.function_at(address);
            if die.is(dw::DW_TAG_inlined_subroutine) {
                inlined_entries.push(address);
                inlined_into.extend(symbol.map(|symbol| symbol.name.clone()));
            } else if symbol.is_some_and(|symbol| is_whole_copy(&symbol.raw))
                && !entries.contains(&address)
            {
                entries.push(address);
            }
        }
        inlined_into.sort_unstable();
        inlined_into.dedup();
        if entries.is_empty() && inlined_into.is_empty() {
            return Err(self.unknown(text, "function", is_code));
        }
        let entries = entries.into_iter().map(|entry| (entry, self.signature(entry))).collect();
        Ok(Function { name, entries, inlined_into, inlined_entries })
    }

    /// The entry in the debug information of the function that starts at `entry`.
    pub(crate) fn defined_at(&self, entry: Address) -> Option<usize> {
        self.subprogram_at(entry).filter(|&index| self.dies()[index].address == Some(entry))
    }

    fn declared_at(&self, entry: Address) -> Option<usize> {
        self.defined_at(entry).map(|index| self.dies().declaration(index))
    }
}

/// GCC names a specialised copy `f.constprop.0` or `f.isra.0`, and a piece `f.part.0` or `f.cold`.
fn is_whole_copy(raw: &str) -> bool {
    raw.contains('.') && !raw.contains(".part") && !raw.contains(".cold")
}
