//! The variables that have a fixed place in a function's frame.

use thumbback_formats::Address;

use super::body::{Body, CodePoint};
use super::evaluate::FrameState;
use crate::{Place, Source, Symbols};

/// A variable in a frame.
pub struct FrameObject {
    /// Its name.
    pub name: String,
    /// Where it lies.
    pub place: Place,
    /// Where it is declared.
    pub declared: Source,
    /// Whether the code stands in its scope. Variables of different scopes may share their bytes.
    pub is_in_scope: bool,
}

impl Symbols {
    /// The variables in the frame of the function that stands at `pc`, and that was called with SP at `cfa`.
    pub fn frame_objects(&self, pc: Address, cfa: Address) -> Vec<FrameObject> {
        let Some(body) = self.subprogram_at(pc).and_then(|function| self.body(function)) else {
            return Vec::new();
        };
        let open: Vec<_> = body.scopes_at(pc).collect();
        let mut objects = Vec::new();
        for (index, scope) in body.scopes.iter().enumerate() {
            for variable in &scope.variables {
                let mut state = FrameState {
                    point: CodePoint::at(pc),
                    registers: &[None; _],
                    cfa: Some(cfa),
                    at_entry: None,
                    read: &mut |span| vec![None; span.len as usize],
                };
                let address =
                    self.local_value(variable, &mut state).ok().and_then(|value| value.address());
                // A static local has an address too, and an argument may lie in the caller's frame.
                let Some(address) =
                    address.filter(|&address| (1..1 << 24).contains(&cfa.wrapping_sub(address)))
                else {
                    continue;
                };
                objects.push(FrameObject {
                    name: variable.name.clone(),
                    place: self.typed(address, variable.of),
                    declared: Source {
                        line: variable.line,
                        ..self.function_of_scope(&body, index)
                    },
                    is_in_scope: open.contains(&index),
                });
            }
        }
        objects
    }

    fn function_of_scope(&self, body: &Body, scope: usize) -> Source {
        let function = body.enclosing(scope).find_map(|index| body.scopes[index].function);
        function.map(|function| self.declaration_of(function)).unwrap_or_default()
    }

    fn declaration_of(&self, function: usize) -> Source {
        let declared = self.dies().declared_in(function);
        let (file, line) = declared.map(|(file, line)| (file.to_owned(), line)).unzip();
        Source { function: self.dies().qualified_name(function), file, line }
    }

    /// The line that opens the function whose own code holds `pc`.
    pub fn function_head(&self, pc: Address) -> Option<Source> {
        self.subprogram_at(pc).map(|function| self.declaration_of(function))
    }
}
