//! Rules from a board file, which say what some bits of a register read as.

use thumbback_formats::{Address, MemoryMap, SYSTEM_REGION, Span};
use thumbback_symbols::parse_number;

use crate::entries::RuleEntry;
use crate::{InputError, Located, text};

#[derive(Clone)]
pub(crate) enum Source {
    Constant(u32),
    Follows {
        register: Address,
        bits: u32,
    },
    /// It grows by this much with each read.
    Counter(u32),
    /// One for each read. The last stays.
    Values(std::sync::Arc<[u32]>),
}

/// Says what some bits of a register read as.
#[derive(Clone)]
pub struct Rule {
    /// The word that holds the register.
    pub address: Address,
    bits: u32,
    source: Source,
    reads: usize,
}

fn read_values(path: &std::path::Path) -> Result<Vec<u32>, InputError> {
    let mut values = Vec::new();
    for (line, cells) in text::read_table(path)? {
        let numbers: Option<Vec<u32>> = cells
            .iter()
            .filter(|cell| !cell.is_empty())
            .map(|cell| text::parse_signed(cell).map(|value| value as u32))
            .collect();
        match numbers {
            Some(numbers) => values.extend(numbers),
            None if values.is_empty() && !cells[0].starts_with(|c: char| c.is_ascii_digit()) => {}
            None => {
                return Err(InputError::invalid(
                    format!("{}:{line}", path.display()),
                    "expected whole numbers, such as 12 or 0x0C",
                ));
            }
        }
    }
    if values.is_empty() {
        Err(InputError::invalid(path.display(), "it holds no number; write one on each line"))
    } else {
        Ok(values)
    }
}

impl Rule {
    pub(crate) fn new(
        entry: &Located<RuleEntry>,
        registers: &[(String, Span)],
        memory: &MemoryMap,
    ) -> Result<Self, InputError> {
        // The word that holds a register, and the shift to its bits.
        let find = |register: &toml::Value| {
            let text = register.as_str().map_or_else(|| register.to_string(), String::from);
            let named = registers
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(&text))
                .map(|(_, span)| span.start);
            match named.or_else(|| parse_number(&text)?.try_into().ok()) {
                Some(address)
                    if memory.home(address).is_none() && !SYSTEM_REGION.contains(address) =>
                {
                    Ok((address & !3, address % 4 * 8))
                }
                Some(_) => Err(entry.error(format!(
                    "`{text}` lies in memory or in the core; rules are for device registers"
                ))),
                None => {
                    let nearest =
                        text::nearest(&text, registers.iter().map(|(name, _)| name.as_str()));
                    Err(entry.error(format!(
                        "there is no register `{text}`; {}",
                        nearest.unwrap_or("give its address, or --svd".into())
                    )))
                }
            }
        };
        let (rule, (address, shift)) = (&entry.value, find(&entry.value.register)?);
        let source = match (rule.value, rule.follows, rule.count, &rule.values) {
            (Some(value), None, None, None) => Source::Constant(value << shift),
            (None, Some(bits @ 1..), None, None) => {
                let (register, shift) = find(rule.of.as_ref().unwrap_or(&rule.register))?;
                Source::Follows { register, bits: bits << shift }
            }
            (None, None, Some(step), None) => Source::Counter(step),
            (None, None, None, Some(path)) => {
                Source::Values(read_values(path)?.iter().map(|value| value << shift).collect())
            }
            _ => {
                return Err(entry
                    .error("a rule needs just one of `value`, `follows`, `count` and `values`"));
            }
        };
        Ok(Self { address, bits: rule.bits.unwrap_or(u32::MAX) << shift, source, reads: 0 })
    }

    /// `word` as the firmware reads it. `peek` gives any other register.
    pub fn apply(&mut self, word: u32, peek: impl Fn(Address) -> u32) -> u32 {
        let place = |value: u32| value.checked_shl(self.bits.trailing_zeros()).unwrap_or(0);
        let value = match &self.source {
            Source::Constant(value) => *value,
            Source::Follows { register, bits } => {
                place((peek(*register) & bits).checked_shr(bits.trailing_zeros()).unwrap_or(0))
            }
            Source::Counter(step) => place((self.reads as u32).wrapping_mul(*step)),
            Source::Values(values) => values[self.reads.min(values.len() - 1)],
        };
        self.reads += 1;
        word & !self.bits | value & self.bits
    }

    /// Whether a further read may give something new.
    pub fn is_changing(&self) -> bool {
        match &self.source {
            Source::Counter(_) => true,
            Source::Values(values) => self.reads <= values.len(),
            _ => false,
        }
    }
}
