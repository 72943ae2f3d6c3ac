//! A variable or an expression with its value.

use std::sync::Arc;

use serde::{Serialize, Serializer};
use thumbback_formats::Step;
use thumbback_symbols::{Number, ReadBytes, Symbols, Value};

/// A name with its value.
#[derive(Serialize)]
pub(crate) struct VariableLine {
    pub(crate) name: Arc<str>,
    #[serde(rename = "type")]
    pub(crate) type_text: Option<Arc<str>>,
    pub(crate) text: String,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "as_number")]
    pub(crate) value: Option<Number>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) argument: bool,
    /// The earlier step that the value comes from, where it is optimised out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) recovered_at: Option<Step>,
}

fn as_number<S: Serializer>(number: &Option<Number>, serializer: S) -> Result<S::Ok, S::Error> {
    match *number {
        Some(Number::Integer(number @ ..0)) => serializer.serialize_i64(number as i64),
        Some(Number::Integer(number)) => serializer.serialize_u64(number as u64),
        Some(Number::Float(number)) => serializer.serialize_f64(number),
        None => serializer.serialize_none(),
    }
}

impl VariableLine {
    pub(crate) fn new(name: Arc<str>, value: &Value, symbols: &Symbols, read: ReadBytes) -> Self {
        Self {
            text: symbols.value_text(value, read),
            value: symbols
                .number(value, read)
                .filter(|own| !matches!(own, Number::Float(own) if !own.is_finite())),
            ..Self::missing(name, "")
        }
    }

    /// One that has no value, for this reason.
    pub(crate) fn missing(name: Arc<str>, cause: &str) -> Self {
        Self {
            name,
            type_text: None,
            text: format!("<{cause}>"),
            value: None,
            argument: false,
            recovered_at: None,
        }
    }
}

impl std::fmt::Display for VariableLine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} = {}", self.name, self.text)?;
        self.recovered_at.iter().try_for_each(|step| write!(f, " (recovered from step {step})"))
    }
}
