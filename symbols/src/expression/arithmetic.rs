//! C's arithmetic, as on Arm: `int` and `long` have 32 bits, and a result that overflows wraps.

use std::cmp::Ordering;

use crate::types::Kind;
use crate::{Number, Place, Symbols, Type, Value};

/// The type that an operation is done in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Integer { bits: u32, is_signed: bool },
    Float { bits: u32 },
}

use Arithmetic::{Float, Integer};

impl Arithmetic {
    pub(super) fn name(self) -> &'static str {
        match self {
            Integer { bits: 32, is_signed: true } => "int",
            Integer { bits: 32, is_signed: false } => "unsigned int",
            Integer { is_signed: true, .. } => "long long",
            Integer { is_signed: false, .. } => "unsigned long long",
            Float { bits: 32 } => "float",
            Float { .. } => "double",
        }
    }

    /// The usual arithmetic conversions.
    pub(super) fn common(self, other: Self) -> Self {
        let rank = |of: &Self| match *of {
            Integer { bits, is_signed } => (false, bits, !is_signed),
            Float { bits } => (true, bits, false),
        };
        std::cmp::max_by_key(self, other, rank)
    }

    pub(super) fn convert(self, number: Number) -> Number {
        match self {
            Integer { bits, is_signed } => {
                let shifted = integer(number) << (128 - bits);
                Number::Integer(if is_signed {
                    shifted >> (128 - bits)
                } else {
                    (shifted as u128 >> (128 - bits)) as i128
                })
            }
            Float { bits: 32 } => Number::Float(match number {
                Number::Integer(number) => (number as f32).into(),
                Number::Float(number) => (number as f32).into(),
            }),
            Float { .. } => Number::Float(float(number)),
        }
    }
}

pub(super) fn integer(number: Number) -> i128 {
    match number {
        Number::Integer(number) => number,
        Number::Float(number) => number as i128,
    }
}

fn float(number: Number) -> f64 {
    match number {
        Number::Integer(number) => number as f64,
        Number::Float(number) => number,
    }
}

pub(super) fn is_true(number: Number) -> bool {
    float(number) != 0.0
}

/// The result of a comparison of two numbers of one type, or `None` for another operator.
pub(super) fn compare(operator: &str, left: Number, right: Number) -> Option<bool> {
    let order = match (left, right) {
        (Number::Integer(left), Number::Integer(right)) => Some(left.cmp(&right)),
        _ => float(left).partial_cmp(&float(right)),
    };
    Some(match operator {
        "==" => order.is_some_and(Ordering::is_eq),
        "!=" => order.is_none_or(Ordering::is_ne),
        "<" => order.is_some_and(Ordering::is_lt),
        "<=" => order.is_some_and(Ordering::is_le),
        ">" => order.is_some_and(Ordering::is_gt),
        ">=" => order.is_some_and(Ordering::is_ge),
        _ => return None,
    })
}

/// The result of an operator on two numbers of one type, or why there is none.
pub(super) fn compute(operator: &str, left: Number, right: Number) -> Result<Number, &'static str> {
    let (Number::Integer(left), Number::Integer(right)) = (left, right) else {
        let (left, right) = (float(left), float(right));
        return Ok(Number::Float(match operator {
            "+" => left + right,
            "-" => left - right,
            "*" => left * right,
            "/" => left / right,
            _ => return Err("needs whole numbers"),
        }));
    };
    let count = || {
        u32::try_from(right)
            .ok()
            .filter(|&count| count < 64)
            .ok_or("shifts by less than 0 or more than 63 bits")
    };
    Ok(Number::Integer(match operator {
        "+" => left + right,
        "-" => left - right,
        "*" => left.wrapping_mul(right),
        "/" => left.checked_div(right).ok_or("divides by zero")?,
        "%" => left.checked_rem(right).ok_or("divides by zero")?,
        "&" => left & right,
        "|" => left | right,
        "^" => left ^ right,
        "<<" => left << count()?,
        _ => left >> count()?,
    }))
}

impl Symbols {
    /// The type that a scalar has after the integer promotions.
    pub(super) fn promoted(&self, place: Place) -> Arithmetic {
        let width = place.bits.map_or(8 * place.span.len.min(8), |(_, width)| width);
        let is_signed = match self.kind_of(place) {
            Kind::Float => return Float { bits: width },
            Kind::Integer { signed } | Kind::Enumeration { signed, .. } => signed,
            _ => false,
        };
        Integer { bits: if width > 32 { 64 } else { 32 }, is_signed: is_signed || width < 32 }
    }

    /// `number`, converted to a scalar type.
    pub(super) fn number_value(&self, of: Type, number: Number) -> Value {
        let place = self.typed(0, of);
        let bits = match self.dies().kind(of) {
            Kind::Float if place.span.len == 4 => {
                (float(Float { bits: 32 }.convert(number)) as f32).to_bits().into()
            }
            Kind::Float => float(number).to_bits().into(),
            Kind::Boolean => is_true(number).into(),
            _ => integer(number),
        };
        Value::held(place, bits.to_le_bytes().map(Some).into())
    }

    /// `number`, converted to the built-in type that has this name.
    pub(super) fn built_in_value(&self, name: &str, number: Number) -> Value {
        let of = self.dies().built_in(name).and_then(|index| self.dies().bare_type(index));
        self.number_value(of.expect("the callers name only built-in types"), number)
    }
}
