//! What a function's code says about where to stop in it.

use thumbback_cpu::{Branch, Instruction};
use thumbback_formats::{Address, Span};
use thumbback_replayer::internal::{Cursor, Result};
use thumbback_symbols::{CodePoint, SourceFrame, Statement, Symbols};

/// The functions at `pc`, innermost first. Several statements may share an instruction, so a stop
/// can name the `statement` to show.
pub fn functions_at(
    symbols: &Symbols,
    pc: Address,
    statement: Option<&Statement>,
) -> Vec<SourceFrame> {
    let mut functions = symbols.source_frames(pc);
    if let Some(Statement { frame, .. }) = statement.filter(|own| own.point.pc == pc) {
        let is_same = |own: &SourceFrame| {
            (&own.source.function, own.is_inlined) == (&frame.source.function, frame.is_inlined)
        };
        let replaced = functions.iter().position(is_same).map_or(0, |index| index + 1);
        functions.splice(..replaced, [frame.clone()]);
    }
    functions
}

/// What each halfword of `code` would be as an instruction. Some are data, or the half of another.
pub(super) fn instructions(
    cursor: &mut Cursor,
    code: &[Span],
) -> Result<Vec<(Address, Instruction)>> {
    let mut found = Vec::new();
    for &span in code {
        let bytes = cursor.bytes_at(span, cursor.now())?;
        let bytes: Vec<_> = bytes.into_iter().map_while(|byte| byte).collect();
        let decode = |pc: Address| {
            Some((pc, Instruction::from_bytes(bytes.get(pc.checked_sub(span.start)? as usize..)?)?))
        };
        found.extend(span.blocks(2).filter_map(decode));
    }
    Ok(found)
}

/// The first statement of the function at `entry`, if each call reaches it once and through a prologue alone.
pub(super) fn first_statement(cursor: &mut Cursor, entry: Address) -> Result<Option<Statement>> {
    let run = cursor.run().clone();
    let symbols = run.symbols()?;
    let (Some(prologue), Some((_, code))) = (symbols.prologue(entry), symbols.code_of(entry))
    else {
        return Ok(None);
    };
    // Optimising GCC starts the first statement at the entry itself.
    if prologue.start != entry || symbols.statement_rows(Span::new(entry, 2)).count() > 1 {
        return Ok(None);
    }
    let mut next = entry;
    for (pc, instruction) in instructions(cursor, &code)? {
        let is_in_prologue = pc == next && prologue.contains(&pc);
        next += if is_in_prologue { instruction.size() } else { 0 };
        let branch = instruction.branch(pc);
        if branch == Branch::Jump(prologue.end) || is_in_prologue && branch != Branch::None {
            return Ok(None);
        }
    }
    let frame = symbols.source_frames(prologue.end).pop().unwrap_or_default();
    Ok(Some(Statement { point: CodePoint::at(prologue.end), frame, is_entry: false }))
}
