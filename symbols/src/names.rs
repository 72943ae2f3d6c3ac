//! Finding what a name stands for.

use std::collections::HashMap;

use gimli::constants as dw;
use thumbback_formats::{AddressSet, Span};

use crate::spelling::{plain, without_arguments};
use crate::table::{Symbol, demangle};
use crate::{Symbols, Type, file_name};

/// Why a name or a place cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NameError(pub(crate) String);

/// A variable, function, label or device register.
pub(crate) struct Named {
    pub(crate) name: String,
    /// Longer names that tell it from others: with its file, with its parameters, or mangled.
    exact: Vec<String>,
    pub(crate) span: Span,
    pub(crate) of: Option<Type>,
    pub(crate) is_code: bool,
    /// Its entry in the debug information.
    pub(crate) die: Option<usize>,
    /// For a variable that has no address of its own: its entry. Its span then starts at 0.
    pub(crate) computed: Option<usize>,
    /// Whether it is such a variable, and needs no memory at all.
    is_constant: bool,
    is_register: bool,
}

impl Named {
    fn new(name: &str, span: Span) -> Self {
        Self {
            name: name.into(),
            exact: Vec::new(),
            span,
            of: None,
            is_code: false,
            die: None,
            computed: None,
            is_constant: false,
            is_register: false,
        }
    }

    /// Whether it has the name `wanted` once both are spelled alike, leaving out scopes or not.
    fn is_spelled(&self, wanted: &str, spell: fn(&str) -> String, is_whole: bool) -> bool {
        std::iter::once(&self.name)
            .chain(&self.exact)
            .map(|own| spell(own))
            .any(|own| own == wanted || !is_whole && ends_in(&own, wanted))
    }
}

/// What follows the last `::`.
fn last_word(name: &str) -> &str {
    name.rsplit("::").next().unwrap_or(name)
}

/// The most candidates that a message lists.
const MAX_LISTED: usize = 12;
/// Compilers split only small variables, so a larger one is a sign of a damaged file.
const MAX_COMPUTED_BYTES: u32 = 1 << 20;

/// Whether `name` is the last parts of `qualified`.
pub(crate) fn ends_in(qualified: &str, name: &str) -> bool {
    qualified.strip_suffix(name).is_some_and(|scope| scope.ends_with("::"))
}

/// "; did you mean …?" with the closest of `known`, or nothing.
pub(crate) fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let wanted = name.to_lowercase();
    let distance = |known: &str| {
        let known = known.to_lowercase();
        let last = known.rsplit("::").next().unwrap_or(&known);
        let close =
            [&known, last].into_iter().filter(|known| known.len().abs_diff(wanted.len()) <= 4);
        close.map(|known| strsim::osa_distance(known, &wanted)).min()
    };
    let mut nearest: Vec<_> = known.filter_map(|known| Some((distance(known)?, known))).collect();
    nearest.retain(|&(distance, _)| distance <= (name.len() / 3).max(1));
    nearest.sort_unstable();
    nearest.dedup();
    let names: Vec<_> = nearest.iter().take(3).map(|(_, known)| format!("`{known}`")).collect();
    (!names.is_empty()).then(|| format!("did you mean {}?", names.join(" or ")))
}

impl Symbols {
    pub(crate) fn names(&self) -> &[Named] {
        self.names.get_or_init(|| {
            let mut names = self.names_in_dwarf();
            let dies = self.dies();
            // The symbols of a computed variable's pieces have its name, but not its value.
            let pieces: AddressSet = names
                .iter()
                .filter_map(|named| {
                    Some(dies[named.computed?].location.as_ref()?.storage(named.span))
                })
                .flatten()
                .collect();
            let mut described: HashMap<_, Vec<usize>> = HashMap::new();
            for (index, named) in
                names.iter().enumerate().filter(|(_, named)| named.computed.is_none())
            {
                described.entry(named.span.start).or_default().push(index);
            }
            for symbol in self.table.all() {
                let Symbol { name, raw, span, is_code, .. } = symbol;
                if span.len > 0 && pieces.overlaps(*span) {
                    continue;
                }
                let exact = vec![demangle(raw, true), raw.clone()];
                let here = described.get(&span.start).into_iter().flatten().copied();
                let is_same = |&index: &usize| {
                    let own = &names[index].name;
                    own == name || !is_code && last_word(own) == last_word(name) && name != raw
                };
                match here.into_iter().find(is_same) {
                    Some(index) => {
                        let named = &mut names[index];
                        named.exact.extend(exact);
                        named.span.len =
                            if named.span.len == 0 { span.len } else { named.span.len };
                    }
                    None => {
                        names.push(Named { exact, is_code: *is_code, ..Named::new(name, *span) })
                    }
                }
            }
            let registers = self.firmware.registers.iter();
            names.extend(
                registers
                    .map(|(name, span)| Named { is_register: true, ..Named::new(name, *span) }),
            );
            names
        })
    }

    fn names_in_dwarf(&self) -> Vec<Named> {
        let dies = self.dies();
        let named = |(index, die): (usize, &crate::dies::Die)| {
            let is_code = die.is(dw::DW_TAG_subprogram);
            let address = die.address.filter(|_| is_code || die.is(dw::DW_TAG_variable));
            if address.is_none() && die.location.is_none() {
                return None;
            }
            let name = dies.qualified_name(index)?;
            if let Some(address) = address {
                let symbol = self.table.at(address).filter(|symbol| symbol.span.start == address);
                let is_other =
                    |symbol: &Symbol| symbol.name != name && (!is_code || symbol.raw.contains('.'));
                // Discarded variables lie at address 0, and a compiler's copies of a function keep its name.
                if (address == 0 || is_code) && symbol.is_some_and(is_other)
                    || address == 0 && symbol.is_none()
                {
                    return None;
                }
            }
            let of = dies.bare_type_of(index).filter(|_| !is_code);
            let span =
                Span::new(address.unwrap_or(0), of.and_then(|of| dies.size(of)).unwrap_or(0));
            if die
                .location
                .as_ref()
                .is_some_and(|location| !location.is_known() || span.len > MAX_COMPUTED_BYTES)
            {
                return None;
            }
            let in_file =
                dies.unit(index).name.as_ref().map(|path| format!("{}::{name}", file_name(path)));
            Some(Named {
                exact: in_file.into_iter().collect(),
                of,
                is_code,
                die: Some(index),
                computed: die.location.as_ref().map(|_| index),
                is_constant: die
                    .location
                    .as_ref()
                    .is_some_and(|location| location.storage(span).is_empty()),
                ..Named::new(&name, span)
            })
        };
        dies.iter().filter_map(named).collect()
    }

    /// What `name` stands for among the things that `wanted` accepts, if anything.
    pub(crate) fn look_up(
        &self,
        name: &str,
        wanted: fn(&Named) -> bool,
    ) -> Result<Option<&Named>, NameError> {
        // GDB's way to write a file is 'file.c'::name.
        let name = &name.replace('\'', "");
        let is_whole = name.starts_with("::");
        let path = name.strip_prefix("::").or(name.strip_prefix("crate::")).unwrap_or(name);
        let (spelled, bare) = (plain(path), without_arguments(path));
        // Spelling a name costs far more than this look at it.
        let may_match = |named: &Named| named.name.contains(last_word(&bare));
        let tests: [&dyn Fn(&Named) -> bool; 5] = [
            &|named| {
                // Overloads may each have a static of this name.
                let is_in_overload = |own: &String| {
                    may_match(named) && own.contains(")::") && without_arguments(own) == path
                };
                named.name == path
                    || named.exact.iter().any(|own| own == path || is_in_overload(own))
            },
            &|named| !is_whole && ends_in(&named.name, path),
            &|named| named.is_register && named.name.eq_ignore_ascii_case(name),
            &|named| may_match(named) && named.is_spelled(&spelled, plain, is_whole),
            &|named| {
                spelled == bare
                    && may_match(named)
                    && named.is_spelled(&bare, without_arguments, is_whole)
            },
        ];
        for is_constant in [false, true] {
            for test in tests {
                let is_found = |named: &&Named| {
                    named.is_constant == is_constant && wanted(named) && test(named)
                };
                let mut found: Vec<_> = self.names().iter().filter(is_found).collect();
                found.sort_by_key(|named| (named.span.start, named.of.is_none()));
                found.dedup_by(|one, other| self.is_same_object(one, other));
                match found[..] {
                    [] => {}
                    [only] => return Ok(Some(only)),
                    _ => return Err(ambiguous(name, &found)),
                }
            }
        }
        Ok(None)
    }

    /// The static variables whose names end in `::` and `name`: the scope of each, and its address.
    pub fn statics_named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'a str, Span)> {
        let statics =
            self.names().iter().filter(|named| !named.is_code && named.computed.is_none());
        statics.filter_map(move |named| {
            Some((named.name.strip_suffix(name)?.strip_suffix("::")?, named.span))
        })
    }

    /// Each unit that includes a header has its own entry for the constants there.
    fn is_same_object(&self, one: &Named, other: &Named) -> bool {
        let [one_value, other_value] = [one, other].map(|named| {
            let location = self.dies()[named.computed?].location.as_ref()?;
            Some((location.storage(named.span), location.bytes(named.span, &mut |_| Vec::new())))
        });
        one.span.start == other.span.start && one_value == other_value
    }

    pub(crate) fn unknown(&self, name: &str, what: &str, wanted: fn(&Named) -> bool) -> NameError {
        let is_named = |&(index, die): &(usize, &crate::dies::Die)| {
            die.is(dw::DW_TAG_variable)
                && !die.is_declaration
                && self.dies().name(index) == Some(last_word(name))
                && self.dies().qualified_name(index).is_some_and(|own| own == name)
        };
        if wanted(&Named::new(name, Span::new(0, 0)))
            && self.dies().iter().any(|entry| is_named(&entry))
        {
            return NameError(format!(
                "the variable `{name}` has been optimised out, or is a local that is not in scope there; give a time in its function, or make it static and volatile"
            ));
        }
        let known =
            self.names().iter().filter(|named| wanted(named)).map(|named| named.name.as_str());
        let advice = suggestion(name, known).unwrap_or_else(|| match self.table.all() {
            [] => "the firmware has no symbols, so give an address".into(),
            _ => "check the spelling, or give an address".into(),
        });
        NameError(format!("no {what} is named `{name}`; {advice}"))
    }
}

fn ambiguous(name: &str, found: &[&Named]) -> NameError {
    let describe = |named: &&Named| {
        let is_unique = |name: &&String| {
            found.iter().filter(|other| other.name == **name || other.exact.contains(name)).count()
                == 1
        };
        let unique = std::iter::once(&named.name).chain(&named.exact).find(is_unique);
        format!("{} ({:#010x})", unique.unwrap_or(&named.name), named.span.start)
    };
    let mut list: Vec<_> = found.iter().take(MAX_LISTED).map(describe).collect();
    if found.len() > MAX_LISTED {
        list.push(format!("and {} more", found.len() - MAX_LISTED));
    }
    NameError(format!(
        "`{name}` is ambiguous; use one of these, or its address: {}",
        list.join(", ")
    ))
}
