//! Types, as far as they say where a value's bytes lie and how they read.

use gimli::constants as dw;

use crate::dies::{Dies, MAX_DEPTH};

/// A type in the firmware's debug information.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    /// Its entry, without typedefs and qualifiers.
    pub(crate) die: usize,
    /// Its entry as the source names it.
    pub(crate) declared: usize,
    /// The leading dimensions of an array that have been indexed away.
    pub(crate) indexed: usize,
    /// The levels of pointer that an expression has put on top.
    pub(crate) pointers: u8,
}

impl Type {
    pub(crate) fn pointer(self) -> Self {
        Self { pointers: self.pointers.saturating_add(1), ..self }
    }
}

#[derive(Clone)]
pub(crate) struct Member {
    /// Absent for a base class and for an anonymous struct or union.
    pub(crate) name: Option<String>,
    pub(crate) bit_offset: u32,
    pub(crate) bit_size: Option<u32>,
    pub(crate) of: Type,
}

pub(crate) enum Kind {
    Integer {
        signed: bool,
    },
    Character {
        signed: bool,
    },
    Boolean,
    Float,
    Pointer(Option<Type>),
    Enumeration {
        signed: bool,
        values: Vec<(i64, String)>,
    },
    Array {
        element: Type,
        length: Option<u32>,
    },
    Record(Vec<Member>),
    /// A Rust enum with fields. A variant without a value is the one for all other values of the tag.
    Variants {
        tag: Option<Member>,
        variants: Vec<(Option<i64>, Member)>,
    },
    /// A type that is only declared, or that is shown as its bytes.
    Opaque,
}

impl Dies {
    /// The type of an entry, without its typedefs and qualifiers.
    pub(crate) fn bare_type_of(&self, index: usize) -> Option<Type> {
        self.bare_type(self.type_of(index)?)
    }

    /// The type that an entry describes, without its typedefs and qualifiers.
    pub(crate) fn bare_type(&self, declared: usize) -> Option<Type> {
        let wraps = |&index: &usize| {
            let wrappers = [
                dw::DW_TAG_typedef,
                dw::DW_TAG_const_type,
                dw::DW_TAG_volatile_type,
                dw::DW_TAG_restrict_type,
                dw::DW_TAG_atomic_type,
            ];
            wrappers.into_iter().any(|tag| self[index].is(tag))
        };
        let chain = std::iter::successors(Some(declared), |&index| self.type_of(index));
        let die = chain.take(MAX_DEPTH).find(|index| !wraps(index))?;
        Some(Type { die: self.definition(die), declared, indexed: 0, pointers: 0 })
    }

    /// A struct that is only declared in one unit, as a handle's is, may be defined in another.
    fn definition(&self, index: usize) -> usize {
        let declared = &self[index];
        if !declared.is_declaration || declared.name.is_none() {
            return index;
        }
        let search = || {
            let mut definitions = self.iter().filter(|(_, die)| {
                die.tag == declared.tag && die.name == declared.name && !die.is_declaration
            });
            match definitions.next() {
                Some((found, first)) if definitions.all(|(_, other)| other.size == first.size) => {
                    found
                }
                _ => index,
            }
        };
        *crate::lock(&self.definitions).entry(index).or_insert_with(search)
    }

    pub(crate) fn kind(&self, of: Type) -> Kind {
        if let Some(pointers) = of.pointers.checked_sub(1) {
            let is_void = pointers == 0 && self.built_in("void") == Some(of.die);
            return Kind::Pointer((!is_void).then_some(Type { pointers, ..of }));
        }
        let die = &self[of.die];
        match gimli::DwTag(die.tag) {
            dw::DW_TAG_base_type => match gimli::DwAte(die.encoding as u8) {
                dw::DW_ATE_boolean => Kind::Boolean,
                dw::DW_ATE_float => Kind::Float,
                dw::DW_ATE_signed => Kind::Integer { signed: true },
                dw::DW_ATE_unsigned | dw::DW_ATE_UTF => Kind::Integer { signed: false },
                dw::DW_ATE_signed_char => Kind::Character { signed: true },
                dw::DW_ATE_unsigned_char => Kind::Character { signed: false },
                _ => Kind::Opaque,
            },
            dw::DW_TAG_pointer_type
            | dw::DW_TAG_reference_type
            | dw::DW_TAG_rvalue_reference_type => Kind::Pointer(self.bare_type_of(of.die)),
            dw::DW_TAG_enumeration_type => {
                let value = |index: usize| Some((self[index].number?, self[index].name.clone()?));
                let values: Vec<_> = self.children(of.die).filter_map(value).collect();
                let base = self.bare_type_of(of.die).map_or(die, |base| &self[base.die]);
                let signed = matches!(
                    gimli::DwAte(base.encoding as u8),
                    dw::DW_ATE_signed | dw::DW_ATE_signed_char
                );
                Kind::Enumeration { signed, values }
            }
            dw::DW_TAG_array_type => {
                let mut dimensions =
                    self.children_that_are(of.die, dw::DW_TAG_subrange_type).skip(of.indexed);
                let length =
                    dimensions.next().and_then(|index| self[index].number?.try_into().ok());
                let inner = dimensions.next().map(|_| Type { indexed: of.indexed + 1, ..of });
                inner
                    .or(self.bare_type_of(of.die))
                    .map_or(Kind::Opaque, |element| Kind::Array { element, length })
            }
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type
                if !die.is_declaration =>
            {
                let members = |parent| self.children(parent).filter_map(|index| self.member(index));
                let Some(part) = self.children_that_are(of.die, dw::DW_TAG_variant_part).next()
                else {
                    return Kind::Record(members(of.die).collect());
                };
                let variants = self.children_that_are(part, dw::DW_TAG_variant);
                let variants =
                    variants.filter_map(|index| Some((self[index].number, members(index).next()?)));
                Kind::Variants { tag: members(part).next(), variants: variants.collect() }
            }
            _ => Kind::Opaque,
        }
    }

    fn member(&self, index: usize) -> Option<Member> {
        let die = &self[index];
        if !die.is(dw::DW_TAG_member) && !die.is(dw::DW_TAG_inheritance) || die.is_declaration {
            return None;
        }
        let bit_offset = die.number.unwrap_or(0).try_into().ok()?;
        let bit_size = die.bit_size.filter(|bits| (1..=64).contains(bits));
        Some(Member { name: die.name.clone(), bit_offset, bit_size, of: self.bare_type_of(index)? })
    }

    pub(crate) fn size(&self, mut of: Type) -> Option<u32> {
        let mut count = 1u32;
        for _ in 0..MAX_DEPTH {
            if of.pointers > 0 {
                return count.checked_mul(4);
            }
            if !self[of.die].is(dw::DW_TAG_array_type) {
                let pointer = || matches!(self.kind(of), Kind::Pointer(_)).then_some(4);
                return self[of.die].size.or_else(pointer)?.checked_mul(count);
            }
            let Kind::Array { element, length } = self.kind(of) else { return None };
            (of, count) = (element, count.checked_mul(length?)?);
        }
        None
    }

    /// Whether it is plain `char`, whose arrays and pointers are taken for text.
    pub(crate) fn is_text(&self, of: Type) -> bool {
        self.type_name(of) == "char" && self[of.die].size == Some(1)
    }

    pub(crate) fn type_name(&self, of: Type) -> &str {
        self[of.die].name.as_deref().filter(|_| of.pointers == 0).unwrap_or_default()
    }

    pub(crate) fn qualified_type_name(&self, of: Type) -> Option<String> {
        self.qualified_name(of.die)
    }

    pub(crate) fn is_rust(&self, of: Type) -> bool {
        self.unit(of.die).encoding == dw::DW_LANG_Rust.0
    }

    pub(crate) fn is_reference(&self, of: Type) -> bool {
        let die = &self[of.die];
        of.pointers == 0
            && (die.is(dw::DW_TAG_reference_type) || die.is(dw::DW_TAG_rvalue_reference_type))
    }

    pub(crate) fn is_function(&self, of: Type) -> bool {
        of.pointers == 0 && self[of.die].is(dw::DW_TAG_subroutine_type)
    }

    /// Whether the type has methods or base classes, and so perhaps a calling convention of its own.
    pub(crate) fn is_class(&self, of: Type) -> bool {
        let special = |child: usize| {
            self[child].is(dw::DW_TAG_subprogram) || self[child].is(dw::DW_TAG_inheritance)
        };
        self[of.die].unconventional || self.children(of.die).any(special)
    }
}
