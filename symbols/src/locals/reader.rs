//! Reading a function's body from DWARF.

use std::sync::Arc;

use gimli::{
    AttributeValue as Value, Expression, Operation, RawLocListEntry as Raw, Reader as _,
    constants as dw,
};
use thumbback_formats::Address;

use super::body::{Body, CallSite, CodePoint, EVERYWHERE, Home, Homes, Piece, Scope, Variable};
use crate::Symbols;
use crate::dies::{Dies, MAX_DEPTH, constant_bytes};
use crate::dwarf::{self, Bytes, Entry, Unit};
use crate::location::Formula;

struct Reader<'a, 'data> {
    dies: &'a Dies,
    file: u32,
    unit: Unit<'a, 'data>,
    location_lists: &'a [u8],
    body: Body,
    /// For each scope, the declarations of its variables.
    declarations: Vec<Vec<Option<usize>>>,
}

impl Symbols {
    /// The body of the function that has this entry in the debug information.
    pub(crate) fn body(&self, function: usize) -> Option<Arc<Body>> {
        let read = || {
            let at @ (file, _) = self.dies()[function].at;
            self.dwarf().with_unit(at, |unit, offset| {
                let mut reader = Reader {
                    dies: self.dies(),
                    file,
                    unit,
                    location_lists: self.dwarf().location_lists(file, unit.encoding().version),
                    body: Body::default(),
                    declarations: Vec::new(),
                };
                reader.read_function(offset).ok()?;
                (0..reader.body.scopes.len()).for_each(|scope| reader.complete_arguments(scope));
                Some(Arc::new(reader.body))
            })?
        };
        crate::lock(&self.bodies).entry(function).or_insert_with(read).clone()
    }
}

impl<'data> Reader<'_, 'data> {
    fn read_function(&mut self, offset: gimli::UnitOffset) -> gimli::Result<()> {
        let unit = self.unit;
        let mut entries = unit.entries_at_offset(offset)?;
        let function = entries.next_dfs()?.ok_or(gimli::Error::MissingUnitDie)?;
        self.body.frame_base = self.homes(function, dw::DW_AT_frame_base)?;
        self.body.lists_all_tail_calls = [
            dw::DW_AT_call_all_calls,
            dw::DW_AT_call_all_tail_calls,
            dw::DW_AT_GNU_all_call_sites,
            dw::DW_AT_GNU_all_tail_call_sites,
        ]
        .into_iter()
        .any(|name| function.attr_value(name).is_some());
        // The depth of each open entry, and the scope that its children belong to, if any.
        let mut open = vec![(function.depth(), Some(self.add_scope(function, None)?))];
        while let Some(entry) = entries.next_dfs()? {
            while open.pop_if(|(depth, _)| *depth >= entry.depth()).is_some() {}
            let Some(&(_, parent)) = open.last() else { break };
            let Some(parent) = parent.filter(|_| open.len() < 4 * MAX_DEPTH) else { continue };
            let mut scope = None;
            match entry.tag() {
                dw::DW_TAG_lexical_block | dw::DW_TAG_inlined_subroutine => {
                    scope = Some(self.add_scope(entry, Some(parent))?);
                }
                dw::DW_TAG_GNU_formal_parameter_pack => scope = Some(parent),
                dw::DW_TAG_variable | dw::DW_TAG_formal_parameter => {
                    self.add_variable(entry, parent)?
                }
                dw::DW_TAG_call_site | dw::DW_TAG_GNU_call_site => self.add_call(entry),
                _ => {}
            }
            open.push((entry.depth(), scope));
        }
        Ok(())
    }

    fn die_of(&self, entry: &Entry<'data>, name: gimli::DwAt) -> Option<usize> {
        self.dies.find(dwarf::reference(self.file, self.unit, entry.attr_value(name)?))
    }

    fn address(&self, entry: &Entry<'data>, name: gimli::DwAt) -> Option<Address> {
        Some(self.unit.attr_address(entry.attr_value(name)?).ok()?? as Address & !1)
    }

    fn add_scope(&mut self, entry: &Entry<'data>, parent: Option<usize>) -> gimli::Result<usize> {
        let number = |name| entry.attr(name).and_then(|attribute| attribute.udata_value());
        let code = dwarf::code(self.unit, entry)?;
        let start = self.address(entry, dw::DW_AT_entry_pc).or(code.first().map(|span| span.start));
        let view = number(dw::DW_AT_GNU_entry_view).map_or(u32::MAX, |view| view as u32);
        let call_file = match (entry.attr_value(dw::DW_AT_call_file), &self.unit.line_program) {
            (Some(Value::FileIndex(index)), Some(program)) => {
                Some(dwarf::file_path(self.unit, program.header(), index))
            }
            _ => None,
        };
        let own = dwarf::reference(self.file, self.unit, Value::UnitRef(entry.offset()));
        self.body.scopes.push(Scope {
            code,
            entry: start.map(|pc| CodePoint { pc, view }),
            parent,
            function: self.dies.find(own),
            called_at: call_file.zip(number(dw::DW_AT_call_line).map(|line| line as u32)),
            variables: Vec::new(),
        });
        self.declarations.push(Vec::new());
        Ok(self.body.scopes.len() - 1)
    }

    fn add_variable(&mut self, entry: &Entry<'data>, scope: usize) -> gimli::Result<()> {
        let origin = self.die_of(entry, dw::DW_AT_abstract_origin);
        let own_name =
            entry.attr_value(dw::DW_AT_name).and_then(|name| dwarf::text(self.unit, name));
        let name = own_name.or_else(|| Some(self.dies.name(origin?)?.to_owned()));
        let declared = self.die_of(entry, dw::DW_AT_type).or_else(|| self.dies.type_of(origin?));
        let is_extern = entry.attr_value(dw::DW_AT_declaration).is_some();
        let (Some(name), Some(of), false) =
            (name, declared.and_then(|own| self.dies.bare_type(own)), is_extern)
        else {
            return Ok(());
        };
        let homes = match entry.attr_value(dw::DW_AT_const_value).and_then(constant_bytes) {
            Some(bytes) => Homes(vec![(EVERYWHERE, Home::Constant(bytes))]),
            None => self.homes(entry, dw::DW_AT_location)?,
        };
        let is_argument = entry.tag() == dw::DW_TAG_formal_parameter;
        let own_line = entry.attr(dw::DW_AT_decl_line).and_then(|line| line.udata_value());
        let line = own_line.map(|line| line as u32).or_else(|| self.dies[origin?].line);
        let variable =
            Variable { name, is_argument, of, scope_entry: self.scope_entry(scope), line, homes };
        self.body.scopes[scope].variables.push(Arc::new(variable));
        self.declarations[scope].push(origin.map(|origin| self.dies.declaration(origin)));
        Ok(())
    }

    fn scope_entry(&self, scope: usize) -> Option<Address> {
        self.body.scopes[scope].entry.filter(|_| scope > 0).map(|entry| entry.pc)
    }

    /// A copy of a function lists its arguments in any order, and leaves out those that are gone.
    fn complete_arguments(&mut self, scope: usize) {
        let dies = self.dies;
        let origin =
            self.body.scopes[scope].function.and_then(|function| dies.abstract_origin(function));
        let Some(origin) = origin else { return };
        let declarations = std::mem::take(&mut self.declarations[scope]);
        let variables = std::mem::take(&mut self.body.scopes[scope].variables);
        let mut rest: Vec<_> = declarations.into_iter().zip(variables).collect();
        for argument in dies.children_that_are(origin, dw::DW_TAG_formal_parameter) {
            let own = rest.iter().position(|(own, _)| *own == Some(dies.declaration(argument)));
            let variable = own.map(|index| rest.remove(index).1).or_else(|| {
                Some(Arc::new(Variable {
                    name: dies.name(argument)?.into(),
                    is_argument: true,
                    of: dies.bare_type_of(argument)?,
                    scope_entry: self.scope_entry(scope),
                    line: dies[argument].line,
                    homes: Homes::default(),
                }))
            });
            self.body.scopes[scope].variables.extend(variable);
        }
        self.body.scopes[scope].variables.extend(rest.into_iter().map(|(_, variable)| variable));
    }

    fn add_call(&mut self, entry: &Entry<'data>) {
        let after =
            [dw::DW_AT_call_return_pc, dw::DW_AT_low_pc].map(|name| self.address(entry, name));
        // LLVM gives a tail call's own address, and any address inside that instruction will do.
        let inside = || Some(self.address(entry, dw::DW_AT_call_pc)?.wrapping_add(2));
        let Some(return_address) = after[0].or(after[1]).or_else(inside) else { return };
        let callees = [dw::DW_AT_call_origin, dw::DW_AT_abstract_origin];
        self.body.calls.push(CallSite {
            return_address,
            callee: callees.into_iter().find_map(|name| self.die_of(entry, name)),
            is_tail_call: [dw::DW_AT_call_tail_call, dw::DW_AT_GNU_tail_call]
                .into_iter()
                .any(|name| entry.attr_value(name).is_some()),
        });
    }

    fn homes(&self, entry: &Entry<'data>, name: gimli::DwAt) -> gimli::Result<Homes> {
        let (unit, mut homes) = (self.unit, Homes::default());
        let Some(value) = entry.attr_value(name) else { return Ok(homes) };
        if let Some(expression) = value.exprloc_value() {
            return Ok(Homes(vec![(EVERYWHERE, self.home(expression))]));
        }
        let Some(offset) = unit.attr_locations_offset(value)? else { return Ok(homes) };
        let views = entry.attr(dw::DW_AT_GNU_locviews).and_then(|views| views.offset_value());
        let views = views.and_then(|offset| self.location_lists.get(offset..)).unwrap_or_default();
        let mut views = Bytes::new(views, gimli::LittleEndian);
        // gimli's own iterator drops the ranges that hold only views and no instruction.
        let (mut list, mut base) = (unit.raw_locations(offset)?, unit.low_pc);
        while let Some(raw) = list.next()? {
            let (begin, end, expression) = match raw {
                Raw::BaseAddress { addr } => {
                    base = addr;
                    continue;
                }
                Raw::BaseAddressx { addr } => {
                    base = unit.address(addr)?;
                    continue;
                }
                Raw::AddressOrOffsetPair { begin, end, data }
                | Raw::OffsetPair { begin, end, data } => {
                    (base.wrapping_add(begin), base.wrapping_add(end), data)
                }
                Raw::StartxEndx { begin, end, data } => {
                    (unit.address(begin)?, unit.address(end)?, data)
                }
                Raw::StartxLength { begin, length, data } => {
                    (unit.address(begin)?, unit.address(begin)?.wrapping_add(length), data)
                }
                Raw::StartEnd { begin, end, data } => (begin, end, data),
                Raw::StartLength { begin, length, data } => {
                    (begin, begin.wrapping_add(length), data)
                }
                Raw::DefaultLocation { .. } => continue,
            };
            // The end of a range at a call is odd: it lies one byte before the return address.
            let [begin, end] = [begin, end].map(|pc| CodePoint {
                pc: pc as Address,
                view: views.read_uleb128().unwrap_or(0) as u32,
            });
            homes.0.push((begin..end, self.home(expression)));
        }
        Ok(homes)
    }

    /// Each piece gets an expression of its own, so that one which is lost does not take the others.
    fn home(&self, expression: Expression<Bytes<'data>>) -> Home {
        let mut operations = expression.operations(self.unit.encoding());
        let (mut pieces, mut start) = (Vec::new(), 0);
        loop {
            let end = operations.offset_from(&expression);
            let (bits, first_bit) = match operations.next() {
                Ok(Some(Operation::Piece { size_in_bits, bit_offset })) => {
                    (Some(size_in_bits), bit_offset.unwrap_or(0))
                }
                Ok(Some(_)) => continue,
                Ok(None) if pieces.is_empty() => (None, 0),
                _ => return Home::Pieces(pieces),
            };
            let formula = Formula::new(self.file, self.unit, &expression.0[start..end]);
            pieces.push(Piece { bits, first_bit, formula });
            start = operations.offset_from(&expression);
        }
    }
}
