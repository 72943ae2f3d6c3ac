//! Types by name: as a declaration spells them, and as a cast names them.

use gimli::constants as dw;

use crate::dies::{Dies, MAX_DEPTH};
use crate::names::ends_in;
use crate::types::Kind;
use crate::{Symbols, Type};

impl Dies {
    /// A C declaration of the type at `index`, around `inner`, which is what has been spelled so far.
    fn declare(&self, index: Option<usize>, indexed: usize, inner: String, depth: usize) -> String {
        let join = |name: &str| format!("{name} {inner}").trim_end().to_owned();
        let Some(index) = index.filter(|_| depth < MAX_DEPTH) else { return join("void") };
        let (die, target) = (&self[index], self.type_of(index));
        let around = |inner| self.declare(target, 0, inner, depth + 1);
        let grouped =
            || if inner.starts_with(['*', '&']) { format!("({inner})") } else { inner.clone() };
        let language = gimli::DwLang(self.unit(index).encoding);
        let is_c = matches!(
            language,
            dw::DW_LANG_C | dw::DW_LANG_C89 | dw::DW_LANG_C99 | dw::DW_LANG_C11 | dw::DW_LANG_C17
        );
        let qualified =
            |word: &str| match target.filter(|&own| self[own].is(dw::DW_TAG_pointer_type)) {
                Some(_) => around(format!(" {}", join(word))),
                None if around(String::new()).starts_with(word) => around(inner.clone()),
                None => format!("{word} {}", around(inner.clone())),
            };
        let tagged = |word: &str| match &die.name {
            Some(name) if is_c => join(&format!("{word} {name}")),
            Some(name) => join(&self.qualified_name(index).unwrap_or(name.clone())),
            None => join(&format!("{word} {{...}}")),
        };
        match gimli::DwTag(die.tag) {
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type => tagged("struct"),
            dw::DW_TAG_union_type => tagged("union"),
            dw::DW_TAG_enumeration_type => tagged("enum"),
            _ if let Some(name) = &die.name => join(name),
            dw::DW_TAG_pointer_type => around(format!("*{inner}")),
            dw::DW_TAG_reference_type => around(format!("&{inner}")),
            dw::DW_TAG_rvalue_reference_type => around(format!("&&{inner}")),
            dw::DW_TAG_const_type => qualified("const"),
            dw::DW_TAG_volatile_type => qualified("volatile"),
            dw::DW_TAG_subroutine_type => around(format!("{}(...)", grouped())),
            dw::DW_TAG_array_type => {
                let dimensions =
                    self.children_that_are(index, dw::DW_TAG_subrange_type).skip(indexed);
                let lengths = dimensions.map(|own| {
                    self[own].number.map(|length| length.to_string()).unwrap_or_default()
                });
                if language == dw::DW_LANG_Rust {
                    return join(&lengths.fold(around(String::new()), |element, length| {
                        format!("[{element}; {length}]")
                    }));
                }
                around(lengths.fold(grouped(), |text, length| format!("{text}[{length}]")))
            }
            _ => around(inner),
        }
    }
}

/// The name of the built-in type that C's keywords, or Rust's or `stdint.h`'s name, stand for.
fn built_in_name(text: &str) -> Option<&'static str> {
    let words: Vec<_> = text.split(' ').collect();
    let count = |word| words.iter().filter(|&&own| own == word).count();
    let is_unsigned = count("unsigned") > 0;
    let is_keyword =
        |word: &&str| ["signed", "unsigned", "char", "short", "int", "long"].contains(word);
    Some(match text {
        "void" => "void",
        "bool" | "_Bool" => "bool",
        "char" => "char",
        "float" | "f32" => "float",
        "double" | "long double" | "f64" => "double",
        "int8_t" | "i8" => "signed char",
        "uint8_t" | "u8" => "unsigned char",
        "int16_t" | "i16" => "short",
        "uint16_t" | "u16" => "unsigned short",
        "int32_t" | "intptr_t" | "i32" | "isize" => "int",
        "uint32_t" | "uintptr_t" | "size_t" | "u32" | "usize" => "unsigned int",
        "int64_t" | "i64" => "long long",
        "uint64_t" | "u64" => "unsigned long long",
        _ if !words.iter().all(is_keyword) => return None,
        _ if count("char") > 0 => ["signed char", "unsigned char"][usize::from(is_unsigned)],
        _ if count("short") > 0 => ["short", "unsigned short"][usize::from(is_unsigned)],
        _ if count("long") > 1 => ["long long", "unsigned long long"][usize::from(is_unsigned)],
        _ => ["int", "unsigned int"][usize::from(is_unsigned)],
    })
}

impl Symbols {
    /// A type as its source would spell it.
    pub fn type_text(&self, of: Type) -> String {
        let entry = if of.indexed > 0 { of.die } else { of.declared };
        self.dies().declare(Some(entry), of.indexed, "*".repeat(of.pointers.into()), 0)
    }

    /// The type with this name, such as `unsigned long`, `struct node` or `app::Packet`. Its words
    /// have one space between them.
    pub fn type_named(&self, text: &str) -> Option<Type> {
        let dies = self.dies();
        if let Some(name) = built_in_name(text) {
            return dies.bare_type(dies.built_in(name)?);
        }
        let (keyword, name) =
            text.split_once(' ').filter(|_| !text.contains('<')).unwrap_or(("", text));
        let has_tag = |tag| match gimli::DwTag(tag) {
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type => {
                matches!(keyword, "" | "struct" | "class")
            }
            dw::DW_TAG_union_type => matches!(keyword, "" | "union"),
            dw::DW_TAG_enumeration_type => matches!(keyword, "" | "enum"),
            dw::DW_TAG_typedef | dw::DW_TAG_base_type => keyword.is_empty(),
            _ => false,
        };
        let named =
            dies.iter().filter(|&(index, die)| has_tag(die.tag) && self.has_name(index, name));
        let types: Vec<_> = named.filter_map(|(index, _)| dies.bare_type(index)).collect();
        types.iter().find(|of| !matches!(dies.kind(**of), Kind::Opaque)).or(types.first()).copied()
    }

    /// Whether an entry has this name, with or without some of the scopes around it.
    fn has_name(&self, index: usize, name: &str) -> bool {
        let is_named = |own: String| own == name || ends_in(&own, name);
        self.dies()[index].name.as_ref().is_some_and(|own| name.ends_with(own))
            && self.dies().qualified_name(index).is_some_and(is_named)
    }

    /// The type and the value of the enumerator with this name.
    pub(crate) fn enumerator(&self, name: &str) -> Option<(Type, i64)> {
        let dies = self.dies();
        let (index, die) = dies
            .iter()
            .find(|&(index, die)| die.is(dw::DW_TAG_enumerator) && self.has_name(index, name))?;
        dies.bare_type(dies[index].parent?).zip(die.number)
    }

    /// The types whose own name, without namespaces, `accepts`: each with its full name.
    pub fn records_named<'a>(
        &'a self,
        accepts: impl Fn(&str) -> bool + 'a,
    ) -> impl Iterator<Item = (String, Type)> + 'a {
        let dies = self.dies();
        let records = dies.iter().filter(move |(_, die)| {
            die.is(dw::DW_TAG_structure_type) && die.name.as_deref().is_some_and(&accepts)
        });
        records.filter_map(|(index, _)| dies.qualified_name(index).zip(dies.bare_type(index)))
    }
}
