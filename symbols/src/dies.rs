//! The debugging information entries that we use, copied out of DWARF into one flat list.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use gimli::{AttributeValue as Value, Operation, constants as dw};
use thumbback_formats::{Address, Span};

use crate::Part;
use crate::dwarf::{self, Bytes, Entry, Reference, Sections, Unit};
use crate::location::Location;
use crate::table::{Symbol, SymbolTable, demangle};

/// The longest chain of references that is followed, which only a damaged file reaches.
pub(crate) const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub(crate) struct Die {
    pub(crate) tag: u16,
    pub(crate) at: Reference,
    pub(crate) parent: Option<usize>,
    /// One past its last descendant.
    end: usize,
    pub(crate) name: Option<String>,
    linkage_name: Option<String>,
    /// The declaration or abstract entry that it completes.
    origin: Option<Reference>,
    type_at: Option<Reference>,
    pub(crate) size: Option<u32>,
    /// A base type's encoding, or a unit's language.
    pub(crate) encoding: u16,
    /// An enumerator's or a variant's value, a dimension's length, or a member's offset in bits.
    pub(crate) number: Option<i64>,
    pub(crate) bit_size: Option<u32>,
    pub(crate) is_declaration: bool,
    /// A function that does not keep to the calling convention, or a class passed by reference.
    pub(crate) unconventional: bool,
    /// A variable's address, or a function's entry.
    pub(crate) address: Option<Address>,
    /// Where a static variable lies that has no address of its own.
    pub(crate) location: Option<Box<Location>>,
    /// The file and the line that declare a function or a variant. For an inlined copy, the line of its call.
    pub(crate) file: Option<Arc<str>>,
    pub(crate) line: Option<u32>,
    pub(crate) code: Vec<Span>,
    /// Where a parameter lies at its function's entry.
    pub(crate) parts: Vec<Part>,
}

#[derive(Default)]
pub(crate) struct Dies {
    all: Vec<Die>,
    /// The definitions that have been looked up for types which are only declared.
    pub(crate) definitions: Mutex<HashMap<usize, usize>>,
}

/// C's own types, which expressions need in any firmware: name, size and encoding.
const BUILT_IN: [(&str, u32, gimli::DwAte); 13] = [
    ("void", 0, gimli::DwAte(0)),
    ("bool", 1, dw::DW_ATE_boolean),
    ("char", 1, dw::DW_ATE_unsigned_char),
    ("signed char", 1, dw::DW_ATE_signed_char),
    ("unsigned char", 1, dw::DW_ATE_unsigned_char),
    ("short", 2, dw::DW_ATE_signed),
    ("unsigned short", 2, dw::DW_ATE_unsigned),
    ("int", 4, dw::DW_ATE_signed),
    ("unsigned int", 4, dw::DW_ATE_unsigned),
    ("long long", 8, dw::DW_ATE_signed),
    ("unsigned long long", 8, dw::DW_ATE_unsigned),
    ("float", 4, dw::DW_ATE_float),
    ("double", 8, dw::DW_ATE_float),
];

fn is_used(tag: gimli::DwTag) -> bool {
    !matches!(
        tag,
        dw::DW_TAG_lexical_block
            | dw::DW_TAG_call_site
            | dw::DW_TAG_call_site_parameter
            | dw::DW_TAG_GNU_call_site
            | dw::DW_TAG_GNU_call_site_parameter
            | dw::DW_TAG_template_type_parameter
            | dw::DW_TAG_imported_declaration
            | dw::DW_TAG_label
    )
}

impl std::ops::Index<usize> for Dies {
    type Output = Die;

    fn index(&self, index: usize) -> &Die {
        &self.all[index]
    }
}

impl Die {
    pub(crate) fn is(&self, tag: gimli::DwTag) -> bool {
        self.tag == tag.0
    }
}

impl Dies {
    pub(crate) fn read(sections: &Sections, table: &SymbolTable) -> Self {
        let mut dies = Self::default();
        sections.for_each_unit(|file, unit| dies.add_unit(file as u32, unit));
        dies.drop_discarded_code(table);
        dies.all.extend((0..).zip(BUILT_IN).map(|(number, (name, size, encoding))| Die {
            tag: dw::DW_TAG_base_type.0,
            at: (u32::MAX, number),
            name: Some(name.into()),
            size: Some(size),
            encoding: encoding.0.into(),
            ..Die::default()
        }));
        dies
    }

    /// The entry of one of C's own types.
    pub(crate) fn built_in(&self, name: &str) -> Option<usize> {
        let position = BUILT_IN.iter().position(|(own, ..)| *own == name)?;
        Some(self.all.len() - BUILT_IN.len() + position)
    }

    /// The linker moves discarded functions to address 0, where real code may lie too. Only the
    /// function that has the name and the size of the symbol there is real.
    fn drop_discarded_code(&mut self, table: &SymbolTable) {
        for index in 0..self.all.len() {
            let die = &self[index];
            let Some(&span) =
                die.code.first().filter(|span| die.is(dw::DW_TAG_subprogram) && span.start <= 1)
            else {
                continue;
            };
            let is_named = |symbol: &Symbol| {
                self.name(index) == symbol.raw.split('.').next()
                    || self.qualified_name(index).as_ref() == Some(&symbol.name)
            };
            if !table.code_at_zero().any(|symbol| symbol.span == span && is_named(symbol)) {
                let end = die.end;
                for die in
                    self.all[index..end].iter_mut().filter(|die| !die.is(dw::DW_TAG_variable))
                {
                    (die.code, die.address) = (Vec::new(), None);
                }
            }
        }
    }

    fn add_unit(&mut self, file: u32, unit: Unit) -> gimli::Result<()> {
        let mut files = HashMap::new();
        let mut open: Vec<(isize, usize)> = Vec::new();
        let mut entries = unit.entries();
        while let Some(entry) = entries.next_dfs()? {
            while open.pop_if(|(depth, _)| *depth >= entry.depth()).is_some() {}
            let parent = open.last().map(|&(_, index)| index);
            let is_parameter = entry.tag() == dw::DW_TAG_formal_parameter;
            let in_function = parent.is_some_and(|parent| self[parent].is(dw::DW_TAG_subprogram));
            if !is_used(entry.tag()) || is_parameter && !in_function || open.len() >= 4 * MAX_DEPTH
            {
                continue;
            }
            let mut die =
                read_die(file, unit, entry, parent.and_then(|parent| self[parent].address))?;
            let is_inlined = die.is(dw::DW_TAG_inlined_subroutine);
            if is_inlined && parent.is_none_or(|parent| self[parent].code.is_empty()) {
                (die.code, die.address) = (Vec::new(), None);
            }
            // A local variable that is a constant would only hide the statics of the same name.
            let is_local = || open.iter().any(|&(_, index)| self[index].is(dw::DW_TAG_subprogram));
            die.location.take_if(|location| {
                is_local() && location.storage(Span::new(0, 1 << 20)).is_empty()
            });
            let is_variant = parent.is_some_and(|parent| self[parent].is(dw::DW_TAG_variant));
            let is_static = die.is(dw::DW_TAG_variable) && die.address.is_some();
            if (die.is(dw::DW_TAG_subprogram) || is_variant || is_static)
                && let Some(Value::FileIndex(index)) = entry.attr_value(dw::DW_AT_decl_file)
                && let Some(program) = &unit.line_program
            {
                let path = || Arc::from(dwarf::file_path(unit, program.header(), index));
                die.file = Some(Arc::clone(files.entry(index).or_insert_with(path)));
            }
            (die.parent, die.end) = (parent, self.all.len() + 1);
            open.iter().for_each(|&(_, index)| self.all[index].end = die.end);
            open.push((entry.depth(), self.all.len()));
            self.all.push(die);
        }
        Ok(())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, &Die)> {
        self.all.iter().enumerate()
    }

    pub(crate) fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        let inside = move |child: usize| (child < self[index].end).then_some(child);
        std::iter::successors(inside(index + 1), move |&child| inside(self[child].end))
    }

    pub(crate) fn children_that_are(
        &self,
        index: usize,
        tag: gimli::DwTag,
    ) -> impl Iterator<Item = usize> {
        self.children(index).filter(move |&child| self[child].is(tag))
    }

    pub(crate) fn find(&self, reference: Option<Reference>) -> Option<usize> {
        self.all.binary_search_by_key(&reference?, |die| die.at).ok()
    }

    /// The entry, then each that it completes.
    fn origins(&self, index: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(index), |&index| self.find(self[index].origin)).take(MAX_DEPTH)
    }

    /// The entry that describes all copies of a function, if `index` is such a copy.
    pub(crate) fn abstract_origin(&self, index: usize) -> Option<usize> {
        self.origins(index).skip(1).filter(|&own| !self[own].is_declaration).last()
    }

    /// The entry that first declares what `index` describes.
    pub(crate) fn declaration(&self, index: usize) -> usize {
        self.origins(index).last().unwrap_or(index)
    }

    pub(crate) fn name(&self, index: usize) -> Option<&str> {
        self.origins(index).find_map(|index| self[index].name.as_deref())
    }

    /// The file and the line that declare a function.
    pub(crate) fn declared_in(&self, index: usize) -> Option<(&str, u32)> {
        let functions = || {
            self.origins(index)
                .map(|index| &self[index])
                .filter(|die| die.is(dw::DW_TAG_subprogram))
        };
        functions().find_map(|die| die.file.as_deref()).zip(functions().find_map(|die| die.line))
    }

    /// The file that declares a static variable, or else the one that its unit was compiled from.
    pub(crate) fn file_of_static(&self, index: usize) -> Option<&str> {
        let own = self.origins(index).find_map(|index| self[index].file.as_deref());
        own.or_else(|| self.unit(index).name.as_deref())
    }

    pub(crate) fn type_of(&self, index: usize) -> Option<usize> {
        self.origins(index).find_map(|index| self.find(self[index].type_at))
    }

    /// The unit that declares the entry.
    pub(crate) fn unit(&self, index: usize) -> &Die {
        let ancestors =
            std::iter::successors(Some(self.declaration(index)), |&index| self[index].parent);
        &self[ancestors.last().unwrap_or(index)]
    }

    /// The name that the linker knows.
    pub(crate) fn linkage_name(&self, index: usize) -> Option<&str> {
        self.origins(index).find_map(|index| self[index].linkage_name.as_deref())
    }

    /// The name, after those of the namespaces, types and function around it.
    pub(crate) fn qualified_name(&self, index: usize) -> Option<String> {
        if let Some(raw) = self
            .linkage_name(index)
            .filter(|raw| raw.starts_with('_') && !self[index].is(dw::DW_TAG_variable))
        {
            return Some(demangle(raw, false));
        }
        self.name(index)?;
        let scopes =
            std::iter::successors(Some(index), |&index| self[self.declaration(index)].parent);
        let scopes = scopes.take(MAX_DEPTH).filter(|&scope| self[scope].parent.is_some());
        let mut names: Vec<_> = scopes.filter_map(|scope| self.name(scope)).collect();
        names.reverse();
        Some(names.join("::"))
    }
}

fn read_die<'data>(
    file: u32,
    unit: Unit<'_, 'data>,
    entry: &Entry<'data>,
    entry_pc: Option<Address>,
) -> gimli::Result<Die> {
    let reference = |value| dwarf::reference(file, unit, value);
    let at = reference(Value::UnitRef(entry.offset())).unwrap_or_default();
    let mut die = Die { tag: entry.tag().0, at, ..Die::default() };
    let (mut high_bit_offset, mut entry_address) = (None, None);
    for attribute in entry.attrs() {
        let (value, unsigned) = (attribute.value(), attribute.udata_value());
        let number = unsigned.map(|number| number as i64).or(attribute.sdata_value());
        match (attribute.name(), value) {
            (dw::DW_AT_name, _) => die.name = dwarf::text(unit, value),
            (dw::DW_AT_linkage_name | dw::DW_AT_MIPS_linkage_name, _) => {
                die.linkage_name = dwarf::text(unit, value)
            }
            (dw::DW_AT_abstract_origin | dw::DW_AT_specification, _) => {
                die.origin = reference(value)
            }
            (dw::DW_AT_type, _) => die.type_at = reference(value),
            (dw::DW_AT_byte_size, _) => die.size = unsigned.map(|size| size as u32),
            (dw::DW_AT_bit_size, _) => die.bit_size = unsigned.map(|size| size as u32),
            (dw::DW_AT_bit_offset, _) => high_bit_offset = number,
            (dw::DW_AT_decl_line | dw::DW_AT_call_line, _) => {
                die.line = unsigned.map(|line| line as u32)
            }
            (dw::DW_AT_entry_pc, _) => entry_address = unit.attr_address(value).ok().flatten(),
            (dw::DW_AT_declaration, _) => die.is_declaration = true,
            (_, Value::Encoding(encoding)) => die.encoding = encoding.0.into(),
            (_, Value::Language(language)) => die.encoding = language.0,
            (_, Value::CallingConvention(convention)) => {
                die.unconventional =
                    matches!(convention, dw::DW_CC_nocall | dw::DW_CC_pass_by_reference);
            }
            (dw::DW_AT_const_value, _) if die.is(dw::DW_TAG_formal_parameter) => {
                die.parts.extend(number.map(|number| Part::Constant(number as u64)));
            }
            (dw::DW_AT_const_value, _) if die.is(dw::DW_TAG_variable) => {
                die.location =
                    constant_bytes(value).map(|bytes| Box::new(Location::constant(bytes)));
            }
            (
                dw::DW_AT_const_value
                | dw::DW_AT_discr_value
                | dw::DW_AT_count
                | dw::DW_AT_data_bit_offset,
                _,
            ) => die.number = number,
            (dw::DW_AT_upper_bound, _) => {
                die.number = number.map(|last| i64::from((last as u32).wrapping_add(1)))
            }
            (dw::DW_AT_data_member_location, _) => {
                let in_expression = || match operations(unit, attribute.exprloc_value()?)[..] {
                    [Operation::PlusConstant { value }] => Some(value as i64),
                    _ => None,
                };
                // A virtual base has no fixed offset, and -1 leaves it out.
                die.number =
                    Some(number.or_else(in_expression).map_or(-1, |bytes| bytes.wrapping_mul(8)));
            }
            (dw::DW_AT_location, Value::Exprloc(expression)) if die.is(dw::DW_TAG_variable) => {
                let location = Location::read(file, unit, expression);
                die.address = location.as_ref().and_then(Location::address);
                die.location = location.filter(|_| die.address.is_none()).map(Box::new);
            }
            (dw::DW_AT_location, _) if die.is(dw::DW_TAG_formal_parameter) => {
                die.parts = entry_pc.and_then(|pc| parts_at(unit, value, pc)).unwrap_or_default();
            }
            _ => {}
        }
    }
    // Before DWARF 5, a bit field counts from the top of the word that holds it.
    if let (Some(high), Some(size), Some(bits)) = (high_bit_offset, die.size, die.bit_size) {
        let low = (i64::from(size) * 8 - i64::from(bits)).wrapping_sub(high);
        die.number = Some(die.number.unwrap_or(0).wrapping_add(low));
    }
    if die.is(dw::DW_TAG_subprogram) || die.is(dw::DW_TAG_inlined_subroutine) {
        die.code = dwarf::code(unit, entry)?;
        let inlined_entry = entry_address.filter(|_| die.is(dw::DW_TAG_inlined_subroutine));
        die.address = inlined_entry
            .map(|address| address as Address & !1)
            .or(die.code.first().map(|span| span.start));
    }
    Ok(die)
}

fn operations<'data>(
    unit: Unit<'_, 'data>,
    expression: gimli::Expression<Bytes<'data>>,
) -> Vec<Operation<Bytes<'data>>> {
    let mut operations = expression.operations(unit.encoding());
    std::iter::from_fn(|| operations.next().ok()?).take(MAX_DEPTH).collect()
}

pub(crate) fn constant_bytes(value: Value<Bytes>) -> Option<Vec<u8>> {
    match value {
        Value::Block(bytes) => Some(bytes.to_vec()),
        Value::Sdata(number) => Some(number.to_le_bytes().into()),
        _ => Some(value.udata_value()?.to_le_bytes().into()),
    }
}

/// The registers that a location names at `pc`.
fn parts_at<'data>(
    unit: Unit<'_, 'data>,
    location: Value<Bytes<'data>>,
    pc: Address,
) -> Option<Vec<Part>> {
    let expression = location.exprloc_value().or_else(|| {
        let mut list = unit.attr_locations(location).ok()??;
        let covers = |entry: &gimli::LocationListEntry<_>| {
            (entry.range.begin..entry.range.end).contains(&pc.into())
        };
        Some(std::iter::from_fn(|| list.next().ok()?).find(covers)?.data)
    })?;
    let mut parts = Vec::new();
    for operation in operations(unit, expression) {
        match operation {
            Operation::Register { register: gimli::Register(number @ 0..4) } => {
                parts.push(Part::Core(number.into()))
            }
            Operation::Register { register: gimli::Register(number @ 64..80) } => {
                parts.push(Part::Single(usize::from(number) - 64));
            }
            Operation::Piece { size_in_bits: 32, bit_offset: None } => {}
            _ => return None,
        }
    }
    Some(parts)
}
