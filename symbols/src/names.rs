//! Finding what a name stands for.

use gimli::constants as dw;
use thumbback_formats::Span;

use crate::table::demangle;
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
    is_register: bool,
}

/// The most candidates that a message lists.
const MAX_LISTED: usize = 12;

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
            let described: std::collections::HashMap<_, _> = (0..)
                .zip(&names)
                .map(|(index, named)| ((named.span.start, named.name.clone()), index))
                .collect();
            for symbol in self.table.all() {
                let exact = vec![demangle(&symbol.raw, true), symbol.raw.clone()];
                match described.get(&(symbol.span.start, symbol.name.clone())) {
                    Some(&index) => {
                        let named: &mut Named = &mut names[index];
                        named.exact.extend(exact);
                        named.span.len =
                            if named.span.len == 0 { symbol.span.len } else { named.span.len };
                    }
                    None => {
                        let (name, span, is_code) =
                            (symbol.name.clone(), symbol.span, symbol.is_code);
                        names.push(Named {
                            name,
                            exact,
                            span,
                            of: None,
                            is_code,
                            is_register: false,
                        });
                    }
                }
            }
            names.extend(self.firmware.registers.iter().map(|(name, span)| Named {
                name: name.clone(),
                exact: Vec::new(),
                span: *span,
                of: None,
                is_code: false,
                is_register: true,
            }));
            names
        })
    }

    fn names_in_dwarf(&self) -> Vec<Named> {
        let dies = self.dies();
        let named = |(index, die): (usize, &crate::dies::Die)| {
            let is_code = die.is(dw::DW_TAG_subprogram);
            let address = die.address.filter(|_| is_code || die.is(dw::DW_TAG_variable))?;
            let name = dies.qualified_name(index)?;
            let symbol = self.table.at(address).filter(|symbol| symbol.span.start == address);
            // Discarded variables lie at address 0, and a compiler's copies of a function keep its name.
            if (address == 0 || is_code)
                && symbol.is_some_and(|symbol| {
                    symbol.name != name && (!is_code || symbol.raw.contains('.'))
                })
                || address == 0 && symbol.is_none()
            {
                return None;
            }
            let of = dies.bare_type_of(index).filter(|_| !is_code);
            let span = Span::new(address, of.and_then(|of| dies.size(of)).unwrap_or(0));
            let in_file =
                dies.unit(index).name.as_ref().map(|path| format!("{}::{name}", file_name(path)));
            Some(Named {
                name,
                exact: in_file.into_iter().collect(),
                span,
                of,
                is_code,
                is_register: false,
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
        let tests: [&dyn Fn(&Named) -> bool; 3] = [
            &|named| named.name == *name || named.exact.contains(name),
            &|named| ends_in(&named.name, name),
            &|named| named.is_register && named.name.eq_ignore_ascii_case(name),
        ];
        for test in tests {
            let mut found: Vec<_> =
                self.names().iter().filter(|named| wanted(named) && test(named)).collect();
            found.sort_by_key(|named| (named.span.start, named.of.is_none()));
            found.dedup_by_key(|named| named.span.start);
            match found[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                _ => return Err(ambiguous(name, &found)),
            }
        }
        Ok(None)
    }

    pub(crate) fn unknown(&self, name: &str, what: &str, wanted: fn(&Named) -> bool) -> NameError {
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
