//! Rules as a board file has them.

use thumbback_formats::{Address, Amount, is_core_register};
use thumbback_symbols::parse_number;

use super::definition::Board;
use super::values_file::read_values;
use crate::entries::RuleEntry;
use crate::rules::{Rule, Source};
use crate::{InputError, Located, text};

impl Board {
    /// The address of the device register that a board file names, by name or by number.
    pub(super) fn device_register<T>(
        &self,
        register: &toml::Value,
        entry: &Located<T>,
    ) -> Result<Address, InputError> {
        let text = register.as_str().map_or_else(|| register.to_string(), String::from);
        let named = self.registers.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text));
        match named.map(|(_, span)| span.start).or_else(|| parse_number(&text)?.try_into().ok()) {
            Some(address) if self.memory.home(address).is_none() && !is_core_register(address) => {
                Ok(address)
            }
            Some(_) => Err(entry
                .error(format!("`{text}` lies in memory or in the core; name a device register"))),
            None => {
                let nearest =
                    text::nearest(&text, self.registers.iter().map(|(name, _)| name.as_str()));
                let cure =
                    nearest.unwrap_or("give the address of a device register, or --svd".into());
                Err(entry.error(format!("there is no device register `{text}`; {cure}")))
            }
        }
    }

    pub(super) fn rule(&self, entry: &Located<RuleEntry>) -> Result<Rule, InputError> {
        // The word that holds a register, and the shift to its bits.
        let find = |register| {
            self.device_register(register, entry).map(|address| (address & !3, address % 4 * 8))
        };
        let (rule, (address, shift)) = (&entry.value, find(&entry.value.register)?);
        let source = match (rule.value, rule.follows, rule.count, &rule.values) {
            (Some(value), None, None, None) => Source::Constant(value << shift),
            (None, Some(bits @ 1..), None, None) => {
                let (register, shift) = find(rule.of.as_ref().unwrap_or(&rule.register))?;
                Source::Follows { register, bits: bits << shift, inverted: rule.inverted }
            }
            (None, None, Some(step @ -0x8000_0000..=0xFFFF_FFFF), None) => match rule.per.as_deref().map(Amount::parse) {
                None => Source::Counter(step as u32),
                Some(Some(Amount::Nanoseconds(nanoseconds @ 1..))) => {
                    let (register, shift) = find(rule.of.as_ref().unwrap_or(&rule.register))?;
                    Source::Timer { step: step as i32, nanoseconds, held_by: rule.held_by.map(|bits| (register, bits << shift)) }
                }
                Some(_) => return Err(entry.error("`per` must be a firmware time, such as \"1us\"")),
            },
            (None, None, None, Some(path)) => Source::Values(read_values(path)?.iter().map(|value| value << shift).collect()),
            _ => return Err(entry.error("a rule needs just one of `value`, `follows`, `count` and `values`, of at most 32 bits")),
        };
        if rule.per.is_some() && rule.count.is_none()
            || rule.held_by.is_some() && rule.per.is_none()
            || rule.inverted && rule.follows.is_none()
        {
            return Err(
                entry.error("`per` goes with `count`, `held_by` with `per`, and `inverted` with `follows`; leave it out")
            );
        }
        Ok(Rule::new(address, rule.bits.unwrap_or(u32::MAX) << shift, source))
    }

    /// The register that holds the lowest of some `bits` of a word: its name if it has one, its
    /// address, and the shift from it to the word.
    fn holder(&self, word: Address, bits: u32) -> (Option<&str>, Address, u32) {
        let byte = word | (bits.trailing_zeros().min(31) / 8);
        let named =
            self.registers.iter().find(|(_, span)| span.contains(byte) && span.start >= word);
        named.map_or((None, word, 0), |(name, span)| (Some(name), span.start, span.start % 4 * 8))
    }

    /// Some bits of a word, in words: "bit 17 of RCC.CR (HSERDY)". Also gives their shift.
    pub fn describe_bits(&self, word: Address, bits: u32) -> (String, u32) {
        let (name, address, shift) = self.holder(word, bits);
        let name = name.map_or(format!("{address:#010x}"), String::from);
        let is_whole = bits == u32::MAX
            || self.register_map.in_word(word).any(|register| register.bits() == bits);
        let text = match bits >> shift {
            _ if is_whole => name,
            bits if bits.is_power_of_two() => format!("bit {} of {name}", bits.trailing_zeros()),
            bits => format!("bits {bits:#x} of {name}"),
        };
        (text, shift)
    }

    /// What a rule says, in words.
    pub fn describe_rule(&self, rule: &Rule) -> String {
        let (subject, shift) = self.describe_bits(rule.address, rule.bits);
        let ending = if subject.starts_with("bits ") { "" } else { "s" };
        match rule.source {
            Source::Constant(value) if rule.bits.is_power_of_two() => {
                format!("{subject} reads as {}", (value & rule.bits).count_ones())
            }
            Source::Constant(value) => {
                format!("{subject} read{ending} as {:#x}", (value & rule.bits) >> shift)
            }
            Source::Follows { register, bits, inverted } => {
                let inverse = if inverted { "the inverse of " } else { "" };
                format!(
                    "{subject} follow{ending} {inverse}{}",
                    self.describe_bits(register, bits).0
                )
            }
            Source::Timer { step, nanoseconds, .. } => {
                let (way, kilohertz) = (
                    if step < 0 { "down" } else { "up" },
                    u64::from(step.unsigned_abs()) * 1_000_000 / nanoseconds,
                );
                format!("{subject} count{ending} {way} at {} MHz", kilohertz as f64 / 1000.0)
            }
            Source::Counter(_) | Source::Values(_) => {
                format!("{subject} change{ending} with each read")
            }
        }
    }

    /// A rule as the lines of a board file. Without `uses_names`, its registers go by address.
    pub fn rule_text(&self, rule: &Rule, uses_names: bool) -> String {
        let register = |word, bits| match self.holder(word, bits) {
            (Some(name), _, shift) if uses_names => (toml::Value::from(name).to_string(), shift),
            (_, address, shift) => (format!("{address:#010x}"), shift),
        };
        let (name, shift) = register(rule.address, rule.bits);
        let mut text = format!("[[rules]]\nregister = {name}\n");
        if rule.bits != u32::MAX {
            text += &format!("bits = {:#x}\n", rule.bits >> shift);
        }
        text + &match rule.source {
            Source::Constant(value) => format!("value = {:#x}\n", (value & rule.bits) >> shift),
            Source::Follows { register: word, bits, inverted } => {
                let (control, shift) = register(word, bits);
                let of = if control == name { String::new() } else { format!("of = {control}\n") };
                format!(
                    "follows = {:#x}\n{of}{}",
                    bits >> shift,
                    if inverted { "inverted = true\n" } else { "" }
                )
            }
            Source::Timer { step, nanoseconds, held_by } => {
                let per =
                    if nanoseconds == 1000 { "1us".into() } else { format!("{nanoseconds}ns") };
                let held = held_by.map(|(word, bits)| (bits, register(word, bits)));
                let held = held.map(|(bits, (control, shift))| {
                    format!("held_by = {:#x}\nof = {control}\n", bits >> shift)
                });
                format!("count = {step}\nper = \"{per}\"\n{}", held.unwrap_or_default())
            }
            Source::Counter(step) => format!("count = {step}\n"),
            Source::Values(_) => String::new(),
        }
    }
}
