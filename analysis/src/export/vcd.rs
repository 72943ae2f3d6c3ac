//! Pins and variables over firmware time, as a value change dump (IEEE 1364, section 18).
//! Each bit is a wire of its own: PulseView reads no vectors, and GTKWave joins the bits again.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use thumbback_formats::{EventKind, Span, Step};
use thumbback_replayer::internal::{Accesses, Cursor, Direction, Run};

use crate::Trace;

pub(super) const FIRST_LINE: &str = "$version thumbback $end";
const MAX_VARIABLE_BYTES: u32 = 8;

/// A time in cycles, the number of a signal, and its new bytes.
type Change = (u64, usize, Vec<Option<u8>>);
type Changes<'a> = std::iter::Peekable<Box<dyn Iterator<Item = Result<Change>> + 'a>>;

struct Signal {
    name: String,
    bits: u32,
}

/// The code that stands for a wire, in the characters from `!` to `~`.
fn code(number: usize) -> String {
    let digits =
        std::iter::successors(Some(number), |rest| Some(rest / 94).filter(|&rest| rest > 0));
    digits.map(|rest| char::from(b'!' + (rest % 94) as u8)).collect()
}

fn level(bytes: &[Option<u8>], bit: u32) -> Option<char> {
    let byte = bytes.get(bit as usize / 8)?;
    Some(byte.map_or('x', |byte| char::from(b'0' + (byte >> (bit % 8) & 1))))
}

/// A name that no reader takes for a keyword, a scope or a range of bits.
fn identifier(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

/// Adds the pins to `signals`. Their changes start with the recording, so that each has its level.
fn pins<'a>(run: &'a Run, last: Step, signals: &mut Vec<Signal>) -> Result<Changes<'a>> {
    let changes = move || {
        run.events(run.first(), last).filter_map(|event| match event.map(|event| event.kind) {
            Ok(EventKind::Pin(change)) => Some(Ok(change)),
            other => other.err().map(Err),
        })
    };
    let mut names = Vec::new();
    for change in changes() {
        let name = change?.name;
        names.extend((!names.contains(&name)).then_some(name));
    }
    signals.extend(names.iter().map(|name| Signal { name: name.clone(), bits: 1 }));
    let numbered = changes().map(move |change| {
        let change = change?;
        Ok((
            change.cycle,
            names.iter().position(|name| *name == change.name).unwrap_or(0),
            vec![Some(change.high.into())],
        ))
    });
    Ok((Box::new(numbered) as Box<dyn Iterator<Item = _>>).peekable())
}

fn variable<'a>(
    trace: &Trace,
    cursor: &mut Cursor,
    name: &str,
    signals: &mut Vec<Signal>,
) -> Result<Changes<'a>> {
    let (run, first) = (cursor.run().clone(), trace.steps.start.max(cursor.run().first()));
    let target = cursor.target(name, None, first)?;
    let span = cursor.storage(target, name)?;
    ensure!(
        span.len <= MAX_VARIABLE_BYTES && !target.is_computed(),
        "`{name}` is no whole number of at most {MAX_VARIABLE_BYTES} bytes in memory; name a member or an element"
    );
    let (number, mut bytes) = (signals.len(), cursor.bytes_at(span, first)?);
    signals.push(Signal { name: name.into(), bits: 8 * span.len });
    let (start, home) = (
        (run.cycle_of(first)?, number, bytes.clone()),
        run.header().memory.home(span.start).unwrap_or(span.start),
    );
    let writes =
        Accesses::new(run.clone(), span, false, first..trace.steps.end, Direction::Forward).map(
            move |write| {
                let write = write?;
                for address in write
                    .span
                    .intersection(Span::new(home, span.len))
                    .into_iter()
                    .flat_map(|part| part.blocks(1))
                {
                    bytes[(address - home) as usize] =
                        Some((write.value >> (8 * (address - write.span.start))) as u8);
                }
                Ok((run.cycle_of(write.step + 1)?, number, bytes.clone()))
            },
        );
    Ok((Box::new([Ok(start)].into_iter().chain(writes)) as Box<dyn Iterator<Item = _>>).peekable())
}

pub(super) fn write(trace: &Trace, variables: &[String], out: &mut dyn Write) -> Result<()> {
    let run = trace.run().with_context(|| {
        format!("{}: a text trace has no pins and no variables; give a recording", trace.name)
    })?;
    let (mut signals, mut cursor, last) =
        (Vec::new(), Cursor::new(run.clone()), trace.steps.end.min(run.last()));
    let mut sources = vec![pins(run, last, &mut signals)?];
    for name in variables {
        sources.push(variable(trace, &mut cursor, name, &mut signals).context(trace.name.clone())?);
    }
    ensure!(
        !signals.is_empty(),
        "{}: it has no pins; record with --pins, or give --variables",
        trace.name
    );
    writeln!(out, "{FIRST_LINE}\n$timescale 1 ns $end\n$scope module firmware $end")?;
    let wire =
        |signal: usize, bit: u32| code(signal * 8 * MAX_VARIABLE_BYTES as usize + bit as usize);
    for (number, Signal { name, bits }) in signals.iter().enumerate() {
        for bit in (0..*bits).rev() {
            let index = if *bits == 1 { String::new() } else { format!(" [{bit}]") };
            writeln!(out, "$var wire 1 {} {}{index} $end", wire(number, bit), identifier(name))?;
        }
    }
    writeln!(out, "$upscope $end\n$enddefinitions $end")?;

    let (clock, start) = (run.header().clock, run.cycle_of(trace.steps.start.max(run.first()))?);
    let (mut now, mut values) = (None, vec![Vec::new(); signals.len()]);
    loop {
        let due = |source: &mut Changes| {
            source.peek().map(|change| change.as_ref().map_or(0, |change| change.0))
        };
        let earliest = sources
            .iter_mut()
            .filter_map(|source| Some((due(source)?, source)))
            .min_by_key(|&(cycle, _)| cycle);
        let Some((cycle, number, bytes)) =
            earliest.and_then(|(_, source)| source.next()).transpose()?
        else {
            break;
        };
        if values[number] == bytes {
            continue;
        }
        let time = clock.nanoseconds(cycle.max(start));
        if now < Some(time) {
            now = Some(time);
            writeln!(out, "#{time}")?;
        }
        for bit in 0..signals[number].bits {
            let new = level(&bytes, bit);
            if let Some(new) = new.filter(|_| new != level(&values[number], bit)) {
                writeln!(out, "{new}{}", wire(number, bit))?;
            }
        }
        values[number] = bytes;
    }
    let end =
        clock.nanoseconds(if last == run.last() { run.last_cycle() } else { run.cycle_of(last)? });
    Ok(if now < Some(end) { writeln!(out, "#{end}") } else { Ok(()) }?)
}
