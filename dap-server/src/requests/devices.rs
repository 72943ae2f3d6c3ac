//! Registers of the core and of peripherals, as variables.

use std::collections::BTreeSet;

use anyhow::Result;
use thumbback_debugger::Thread;
use thumbback_formats::RegisterFields;
use thumbback_questions::ask_regs;
use thumbback_symbols::Place;

use super::entry::Entry;
use crate::session::{Container, FrameHandle, Session, hex};

/// A recording knows a device register only from the firmware's own accesses.
const UNSEEN: &str = "<not read or written yet>";

fn peripheral_of(register: &RegisterFields) -> (&str, &str) {
    register.name.split_once('.').unwrap_or((&register.name, &register.name))
}

impl Session {
    pub(super) fn core_registers(&mut self, handle: &FrameHandle) -> Result<Vec<Entry>> {
        let (now, debugger) = (self.now(), &mut self.source.debugger);
        let is_running = debugger.core_running(handle.thread)?.is_some();
        let Some(((index, _), stack)) = handle.frame.zip(debugger.stack(handle.thread)?) else {
            return Ok(Vec::new());
        };
        let Some(own) = stack.frames.get(index).map(|frame| frame.registers) else {
            return Ok(Vec::new());
        };
        let entry = |name: &str, value: Option<u32>| Entry {
            name: name.into(),
            text: Some(value.map_or("<not saved>".into(), hex)),
            ..Entry::default()
        };
        let all = ask_regs(&mut debugger.cursor, now)?.values;
        if is_running && index == 0 {
            return Ok(all.iter().map(|(name, value)| entry(name, Some(*value))).collect());
        }
        // Any other frame has only what has been saved for it.
        Ok(all.iter().zip(own).take(16).map(|((name, _), value)| entry(name, value)).collect())
    }

    pub(super) fn peripherals(&self, thread: Thread) -> Vec<Entry> {
        let names = BTreeSet::from_iter(self.registers.iter().map(|own| peripheral_of(own).0));
        let entry = |name: &str| Entry {
            name: name.into(),
            text: Some(String::new()),
            container: Some(Container::Peripheral(thread, name.into())),
            ..Entry::default()
        };
        names.into_iter().map(entry).collect()
    }

    pub(super) fn device_registers(
        &mut self,
        thread: Thread,
        peripheral: &str,
    ) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for (index, register) in self.registers.iter().enumerate() {
            let (owner, name) = peripheral_of(register);
            if owner == peripheral {
                let is_unseen =
                    self.source.debugger.read(thread, register.span)?.iter().all(Option::is_none);
                entries.push(Entry {
                    name: name.into(),
                    text: is_unseen.then(|| UNSEEN.into()),
                    container: (!register.fields.is_empty())
                        .then_some(Container::Fields(thread, index)),
                    ..Entry::named(&register.name, Some(Place::untyped(register.span).into()))
                });
            }
        }
        Ok(entries)
    }

    pub(super) fn fields(&mut self, thread: Thread, index: usize) -> Result<Vec<Entry>> {
        let RegisterFields { span, fields, .. } = &self.registers[index];
        let bytes = self.source.debugger.read(thread, *span)?;
        let entry = |field: &thumbback_formats::Field| {
            let (first, low, width) =
                (u32::from(field.low / 8), u32::from(field.low % 8), u32::from(field.width));
            let span = thumbback_formats::Span::new(
                span.start.wrapping_add(first),
                (low + width).div_ceil(8),
            );
            let place = Place { bits: Some((low, width)), ..Place::untyped(span) };
            let value = bytes.get(first as usize..).and_then(|bytes| place.value(bytes));
            let text = value
                .map(|value| if value > 9 { format!("{value:#x}") } else { value.to_string() });
            Entry {
                name: field.name.clone(),
                text: text.or(Some(UNSEEN.into())),
                value: Some(place.into()),
                ..Entry::default()
            }
        };
        Ok(fields.iter().map(entry).collect())
    }
}
