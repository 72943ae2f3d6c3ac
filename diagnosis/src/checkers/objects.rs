//! The variable that an address lies in, and the array within it.

use rustc_hash::FxHashMap;
use thumbback_formats::{Address, Span};
use thumbback_symbols::{FrameObject, Place, Symbols};

use crate::shadow::machine::Machine;
use crate::shadow::value::{Origin, Tag};

/// Frames are looked up as if they lay here, so that one answer serves every call.
const NOMINAL_TOP: Address = 0x8000_0000;

/// A variable, and the innermost array in it that holds some address.
#[derive(Clone, Copy, Default)]
pub(super) struct Object {
    pub(super) whole: Span,
    /// The dimensions of an array count as one array.
    pub(super) array: Option<Span>,
    /// The struct or element that the array is a member of.
    pub(super) record: Option<Span>,
    /// Whether the array is a member of each element of another.
    pub(super) is_repeated: bool,
}

/// The variable in a frame that holds `address`. Variables whose scopes differ may share bytes.
pub(super) fn local_at(
    symbols: &Symbols,
    pc: Address,
    top: Address,
    address: Address,
) -> Option<FrameObject> {
    let holding =
        symbols.frame_objects(pc, top).into_iter().filter(|own| own.place.span.contains(address));
    let holding: Vec<_> = holding.collect();
    let is_used = holding.iter().any(|own| own.is_in_scope);
    holding
        .into_iter()
        .filter(|_| is_used)
        .max_by_key(|own| (own.place.span.end(), own.is_in_scope))
}

/// The variable that holds `address`, and then each member or element in it that does.
fn nesting(
    symbols: &Symbols,
    frame: Option<(Address, Address)>,
    address: Address,
) -> Vec<(String, Place)> {
    match frame {
        None => symbols.nesting(address),
        Some((pc, top)) => local_at(symbols, pc, top, address)
            .map(|local| symbols.nesting_in((local.name, local.place), address))
            .unwrap_or_default(),
    }
}

/// The place in a nesting of its innermost array, with all dimensions.
fn innermost_array(symbols: &Symbols, nesting: &[(String, Place)]) -> Option<usize> {
    let is_array = |(_, place): &(String, Place)| symbols.is_array(place);
    let last = nesting.iter().rposition(is_array)?;
    Some(nesting[..last].iter().rposition(|own| !is_array(own)).map_or(0, |record| record + 1))
}

/// For a pointer into a frame: the instruction that the frame stands at, and its top.
pub(super) fn frame_of(machine: &mut Machine, pointer: Tag) -> Option<(Address, Address)> {
    let life =
        machine.frames.get(pointer.number()).filter(|_| pointer.origin() == Origin::Frame)?;
    let is_running = machine.context.frame.life == Some(pointer.number());
    Some((if is_running { machine.pc } else { life.pc }, life.span.end() as Address))
}

/// The name of the array at `address`, or else of the variable.
pub(super) fn name_at(
    machine: &mut Machine,
    pointer: Tag,
    address: Address,
    is_whole: bool,
) -> String {
    let nesting = nesting(machine.symbols, frame_of(machine, pointer), address);
    let index = innermost_array(machine.symbols, &nesting).filter(|_| !is_whole).unwrap_or(0);
    nesting.get(index).map_or("a variable".into(), |(name, _)| format!("`{name}`"))
}

/// Looks up each address once. Addresses are known by their frame's instruction, or by 0.
#[derive(Default)]
pub(super) struct Objects(FxHashMap<(Address, Address), Option<Object>>);

impl Objects {
    /// The object at `address`, in the frame or the static memory that `pointer` is for.
    pub(super) fn at(
        &mut self,
        machine: &mut Machine,
        pointer: Tag,
        address: Address,
    ) -> Option<Object> {
        let frame = frame_of(machine, pointer);
        (frame.is_some() || pointer.origin() == Origin::Static).then_some(())?;
        let (pc, shift) = frame.map_or((0, 0), |(pc, top)| (pc, NOMINAL_TOP.wrapping_sub(top)));
        let (symbols, nominal) = (machine.symbols, address.wrapping_add(shift));
        let object = (*self.0.entry((pc, nominal)).or_insert_with(|| {
            let nesting = nesting(symbols, frame.map(|_| (pc, NOMINAL_TOP)), nominal);
            let index = innermost_array(symbols, &nesting);
            let outer = &nesting[..index.unwrap_or(0)];
            Some(Object {
                whole: nesting.first()?.1.span,
                array: index.map(|index| nesting[index].1.span),
                record: outer.last().map(|(_, place)| place.span),
                is_repeated: outer.iter().any(|(_, place)| symbols.is_array(place)),
            })
        }))?;
        let moved = |span: Span| Span::new(span.start.wrapping_sub(shift), span.len);
        Some(Object {
            whole: moved(object.whole),
            array: object.array.map(moved),
            record: object.record.map(moved),
            ..object
        })
    }
}
