//! Memory, as bytes and as instructions.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::{Value, json};
use thumbback_cpu::{Disassembler, Instruction};
use thumbback_formats::{Address, Span};
use thumbback_questions::printable;

use super::answer::Answer;
use crate::session::{Session, address, hex, merged};
use crate::wire::Request;

const MAX_READ_BYTES: u64 = 16 << 20;
const MAX_INSTRUCTIONS: i64 = 1 << 16;
/// Decoding starts this far before the first instruction that is wanted, to fall into step with the code.
const LEAD_BYTES: i64 = 64;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Arguments {
    memory_reference: String,
    offset: i64,
    count: u64,
    instruction_offset: i64,
    instruction_count: i64,
}

fn bytes_from(session: &mut Session, start: Address, count: u64) -> Result<Vec<Option<u8>>> {
    let (thread, count) =
        (session.current_thread()?, count.min(MAX_READ_BYTES).min((1 << 32) - u64::from(start)));
    Ok(session.source.debugger.read(thread, Span::new(start, count as u32))?)
}

pub(super) fn read(session: &mut Session, request: &Request) -> Result<Answer> {
    let Arguments { memory_reference, offset, count, .. } = request.parse()?;
    let start = address(&memory_reference, offset)?;
    let bytes = bytes_from(session, start, count)?;
    let known: Vec<_> = bytes.iter().map_while(|&byte| byte).collect();
    let unknown = bytes[known.len()..].iter().take_while(|byte| byte.is_none()).count();
    Ok(Answer::Body(json!({
        "address": hex(start),
        "data": BASE64_STANDARD.encode(known),
        "unreadableBytes": (unknown > 0).then_some(unknown),
    })))
}

pub(super) fn disassemble(session: &mut Session, request: &Request) -> Result<Answer> {
    let Arguments {
        memory_reference,
        offset,
        instruction_offset: first,
        instruction_count: count,
        ..
    } = request.parse()?;
    anyhow::ensure!(
        (0..=MAX_INSTRUCTIONS).contains(&count)
            && (-MAX_INSTRUCTIONS..=MAX_INSTRUCTIONS).contains(&first),
        "a request is limited to {MAX_INSTRUCTIONS} instructions"
    );
    let base = address(&memory_reference, offset)? & !1;
    let start = (i64::from(base) + 4 * first.min(0) - LEAD_BYTES).max(0) as Address;
    let length = u64::from(base - start) + 4 * (first + count).max(1) as u64;
    let rows = decode(session, start, length, base)?;
    let from = rows.partition_point(|(pc, _)| *pc < base) as i64 + first;
    let row = |index: i64| match usize::try_from(index).ok().and_then(|index| rows.get(index)) {
        Some((_, row)) => row.clone(),
        // The protocol wants exactly `count` rows, also beyond the ends of the address space.
        None => json!({ "address": "-1", "instruction": "", "presentationHint": "invalid" }),
    };
    Ok(Answer::Body(json!({ "instructions": Value::from_iter((from..from + count).map(row)) })))
}

/// The instructions in `length` bytes from `start`. One of them starts at `base`.
fn decode(
    session: &mut Session,
    start: Address,
    length: u64,
    base: Address,
) -> Result<Vec<(Address, Value)>> {
    let (run, bytes) = (session.run(), bytes_from(session, start, length)?);
    let (symbols, disassembler) = (run.symbols()?, Disassembler::default());
    let data = symbols.data_in_code();
    let known =
        |from: usize, to: usize| bytes.get(from..to)?.iter().copied().collect::<Option<Vec<u8>>>();
    let is_data = |pc| data.iter().any(|span| span.contains(pc));
    // Where the last IT instruction lies, and how many instructions it still makes conditional.
    let (mut rows, mut offset, mut block) = (Vec::new(), 0, (0, 0));
    while offset + 2 <= bytes.len() {
        let pc = start + offset as Address;
        let halfword = |index: u32| {
            let at = offset + 2 * index as usize;
            known(at, at + 2).map(|pair| u16::from_le_bytes([pair[0], pair[1]]))
        };
        let next = pc.wrapping_add(2);
        let is_boundary =
            next == base || symbols.function_at(next).is_some_and(|(_, code)| code.start == next);
        let instruction = Instruction::read(halfword)
            .filter(|own| !is_data(pc) && (own.size() == 2 || !is_boundary));
        let end = offset + instruction.map_or(2, |own| own.size() as usize);
        let from = if block.1 > 0 { block.0 } else { offset };
        let text = instruction
            .and(known(from, end))
            .and_then(|code| disassembler.last(start + from as Address, &code));
        block = match instruction.map_or(0, Instruction::it_length) {
            0 if text.is_some() => (block.0, u32::saturating_sub(block.1, 1)),
            length => (offset, length),
        };
        let own = known(offset, end)
            .map(|own| Vec::from_iter(own.iter().map(|byte| format!("{byte:02x}"))).join(" "));
        let source = symbols.locate(pc);
        let mut position = session.position(source.file.as_deref(), source.line);
        let row = json!({
            "address": hex(pc),
            "presentationHint": own.is_none().then_some("invalid"),
            "instruction": text.or(halfword(0).map(|value| format!(".short {value:#06x}"))).unwrap_or("??".into()),
            "instructionBytes": own,
            "symbol": symbols.function_at(pc).map(|(name, _)| printable(name)),
            "location": position["source"].take(),
        });
        rows.push((pc, merged(position, row)));
        offset = end;
    }
    Ok(rows)
}
