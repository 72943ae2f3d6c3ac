//! Evaluating an expression.

use thumbback_formats::Span;

use super::arithmetic::{Arithmetic, compare, compute, integer, is_true};
use super::tree::{Expression, Form, Node};
use crate::types::Kind;
use crate::{NameError, Number, Symbols, Type, Value, Variable};

/// The frame that an expression is evaluated in.
pub trait Locals {
    /// What a variable holds, unless it has been optimised out.
    fn value(&mut self, variable: &Variable) -> Option<Value>;

    /// One of [`crate::FrameRegisters`], if it is known.
    fn register(&mut self, number: usize) -> Option<u32>;

    /// Some memory. A byte that is not known is `None`.
    fn read(&mut self, span: Span) -> Vec<Option<u8>>;
}

type Evaluated<T = Value> = Result<T, NameError>;

struct Evaluator<'a> {
    symbols: &'a Symbols,
    text: &'a str,
    frame: &'a mut dyn Locals,
    /// Whether it has met something that other values could make succeed.
    depends_on_values: bool,
}

/// A frame in which everything is known.
struct AnyFrame<'a>(&'a Symbols);

impl Locals for AnyFrame<'_> {
    fn value(&mut self, variable: &Variable) -> Option<Value> {
        Some(self.0.object(4, variable.of))
    }

    fn register(&mut self, _: usize) -> Option<u32> {
        Some(1)
    }

    fn read(&mut self, span: Span) -> Vec<Option<u8>> {
        vec![Some(1); span.len as usize]
    }
}

impl Symbols {
    /// The value of `expression` in a frame.
    pub fn evaluate_expression(
        &self,
        expression: &Expression,
        frame: &mut dyn Locals,
    ) -> Result<Value, NameError> {
        Evaluator { symbols: self, text: &expression.text, frame, depends_on_values: false }
            .value(&expression.root)
    }

    /// Fails if the types in `expression` do not fit, whatever the values. A condition must be a scalar.
    pub fn check_expression(
        &self,
        expression: &Expression,
        is_condition: bool,
    ) -> Result<(), NameError> {
        let (text, root) = (&expression.text, &expression.root);
        let mut evaluator =
            Evaluator { symbols: self, text, frame: &mut AnyFrame(self), depends_on_values: false };
        let outcome = if is_condition {
            evaluator.truth(root).map(drop)
        } else {
            evaluator.value(root).map(drop)
        };
        if evaluator.depends_on_values { Ok(()) } else { outcome }
    }

    /// Whether `expression` is other than zero in a frame.
    pub fn holds(
        &self,
        expression: &Expression,
        frame: &mut dyn Locals,
    ) -> Result<bool, NameError> {
        Evaluator { symbols: self, text: &expression.text, frame, depends_on_values: false }
            .truth(&expression.root)
    }
}

impl<'a> Evaluator<'a> {
    fn spelled(&self, node: &Node) -> &'a str {
        &self.text[node.span.clone()]
    }

    fn fail<T>(&self, node: &Node, cause: &str) -> Evaluated<T> {
        Err(NameError(format!("`{}` {cause}", self.spelled(node))))
    }

    fn int(&self, is_true: bool) -> Value {
        self.symbols.built_in_value("int", Number::Integer(is_true.into()))
    }

    fn value(&mut self, node: &Node) -> Evaluated {
        let symbols = self.symbols;
        let value = match &node.form {
            Form::Constant(value) => value.clone(),
            Form::Text(_) => {
                return self.fail(node, "is text, which can only be compared with == or !=");
            }
            Form::Static(target) => {
                symbols.target_value(*target, &mut |span| self.frame.read(span))
            }
            Form::Local(variable) => match self.frame.value(variable) {
                Some(value) => value,
                None => return self.fail(node, "is optimised out"),
            },
            Form::Register(number) => match self.frame.register(*number) {
                Some(bits) if *number < 16 => {
                    symbols.built_in_value("unsigned int", Number::Integer(bits.into()))
                }
                Some(bits) => {
                    symbols.built_in_value("float", Number::Float(f32::from_bits(bits).into()))
                }
                None => return self.fail(node, "is not known in that frame"),
            },
            Form::Member(record, name) => {
                let (value, done) = (self.value(record)?, self.spelled(record));
                let read = &mut |span| self.frame.read(span);
                symbols.member_value(&value, done, name, read).inspect_err(|_| {
                    let record =
                        symbols.pointee(&value, done, read).map_or(value.place, |own| own.place);
                    self.depends_on_values |=
                        matches!(symbols.kind_of(record), Kind::Variants { .. });
                })?
            }
            Form::Element(nodes) => {
                let (array, done) = (self.value(&nodes[0])?, self.spelled(&nodes[0]));
                let index = integer(self.scalar(&nodes[1])?.1) as i64;
                symbols.element_value(&array, done, index, &mut |span| self.frame.read(span))?
            }
            Form::Cast(of, operand) => self.cast(*of, operand)?,
            Form::Size(operand) => {
                let size = self.value(operand)?.place.span.len;
                symbols.built_in_value("unsigned int", Number::Integer(size.into()))
            }
            Form::Unary(operator, operand) => self.unary(operator, operand)?,
            Form::Binary(operator, nodes) => self.binary(node, operator, nodes)?,
            Form::Choice(nodes) => {
                let holds = self.truth(&nodes[0])?;
                self.value(&nodes[if holds { 1 } else { 2 }])?
            }
        };
        // A C++ reference stands for its object.
        if value.place.of.is_some_and(|of| symbols.dies().is_reference(of)) {
            return symbols.pointee(&value, self.spelled(node), &mut |span| self.frame.read(span));
        }
        Ok(value)
    }

    fn address_of(&self, node: &Node, value: &Value) -> Evaluated {
        let of = value.place.of.or_else(|| self.symbols.type_named("void"));
        match value.address().zip(of).filter(|_| value.place.bits.is_none()) {
            Some((address, of)) => {
                Ok(self.symbols.number_value(of.pointer(), Number::Integer(address.into())))
            }
            None => self.fail(node, "does not lie in memory, so it has no address"),
        }
    }

    /// A value and its number. An array stands for the address of its first element, and a function for its own.
    fn scalar(&mut self, node: &Node) -> Evaluated<(Value, Number)> {
        let (symbols, mut value) = (self.symbols, self.value(node)?);
        if let Kind::Array { element, .. } = symbols.kind_of(value.place) {
            value =
                self.address_of(node, &value.part(symbols.typed(value.place.span.start, element)))?;
        }
        if let Some(entry) = self.function_entry(node, &value) {
            value = symbols.built_in_value("unsigned int", Number::Integer((entry | 1).into()));
        }
        match symbols.number(&value, &mut |span| self.frame.read(span)) {
            Some(number) => Ok((value, number)),
            None if matches!(
                symbols.kind_of(value.place),
                Kind::Record(_) | Kind::Variants { .. }
            ) =>
            {
                self.fail(node, "is no number; name one of its members")
            }
            None => self.fail(node, "is not known at that time"),
        }
    }

    fn function_entry(&self, node: &Node, value: &Value) -> Option<u32> {
        let address = value
            .address()
            .filter(|_| matches!(node.form, Form::Static(_)) && value.place.of.is_none())?;
        self.symbols.function_at(address).map(|_| address)
    }

    fn truth(&mut self, node: &Node) -> Evaluated<bool> {
        Ok(is_true(self.scalar(node)?.1))
    }

    fn cast(&mut self, of: Type, operand: &Node) -> Evaluated {
        if let Kind::Record(_) | Kind::Variants { .. } | Kind::Array { .. } | Kind::Opaque =
            self.symbols.dies().kind(of)
        {
            let value = self.value(operand)?;
            return Ok(value.part(self.symbols.typed(value.place.span.start, of)));
        }
        Ok(self.symbols.number_value(of, self.scalar(operand)?.1))
    }

    fn unary(&mut self, operator: &str, operand: &Node) -> Evaluated {
        let symbols = self.symbols;
        let (value, number) = match operator {
            "!" => return self.truth(operand).map(|holds| self.int(!holds)),
            "*" => {
                let (pointer, name) = (self.value(operand)?, self.spelled(operand));
                return symbols.pointee(&pointer, name, &mut |span| self.frame.read(span));
            }
            "&" => {
                let value = self.value(operand)?;
                if self.function_entry(operand, &value).is_none() {
                    return self.address_of(operand, &value);
                }
                self.scalar(operand)?
            }
            _ => self.scalar(operand)?,
        };
        let result = match (operator, number) {
            ("-", Number::Integer(number)) => Number::Integer(-number),
            ("-", Number::Float(number)) => Number::Float(-number),
            ("~", Number::Integer(number)) => Number::Integer(!number),
            ("~", _) => {
                return self.fail(operand, "is no whole number, so it has no bits to invert");
            }
            _ => number,
        };
        Ok(symbols.built_in_value(symbols.promoted(value.place).name(), result))
    }

    fn binary(&mut self, node: &Node, operator: &str, [left, right]: &[Node; 2]) -> Evaluated {
        let symbols = self.symbols;
        match (operator, [(left, &right.form), (right, &left.form)]) {
            ("&&" | "||", _) => {
                let first = self.truth(left)?;
                let holds = if first == (operator == "&&") { self.truth(right)? } else { first };
                return Ok(self.int(holds));
            }
            ("==" | "!=", [(string, Form::Text(text)), _] | [_, (string, Form::Text(text))]) => {
                let (value, limit) = (self.value(string)?, text.len() as u32 + 1);
                let own = symbols.text_bytes(&value, limit, &mut |span| self.frame.read(span));
                return Ok(self.int((own.as_ref() == Some(text)) == (operator == "==")));
            }
            _ => {}
        }
        let ((left, first), (right, second)) = (self.scalar(left)?, self.scalar(right)?);
        // A pointer counts in elements.
        let stride = |value: &Value| match symbols.kind_of(value.place) {
            Kind::Pointer(of) => {
                Some(i128::from(of.and_then(|of| symbols.dies().size(of)).unwrap_or(1).max(1)))
            }
            _ => None,
        };
        let (start, end) = (integer(first), integer(second));
        let moved = match (operator, stride(&left), stride(&right)) {
            ("+", Some(stride), None) => left.place.of.zip(Some(start + end * stride)),
            ("+", None, Some(stride)) => right.place.of.zip(Some(end + start * stride)),
            ("-", Some(stride), None) => left.place.of.zip(Some(start - end * stride)),
            ("-", Some(stride), Some(_)) => {
                symbols.type_named("int").zip(Some((start - end) / stride))
            }
            _ => None,
        };
        if let Some((of, number)) = moved {
            return Ok(symbols.number_value(of, Number::Integer(number)));
        }
        let (own, other) = (symbols.promoted(left.place), symbols.promoted(right.place));
        let is_shift = matches!(operator, "<<" | ">>");
        let of = if is_shift { own } else { own.common(other) };
        let (first, second) =
            (of.convert(first), if is_shift { second } else { of.convert(second) });
        if let Some(holds) = compare(operator, first, second) {
            return Ok(self.int(holds));
        }
        let result = compute(operator, first, second);
        self.depends_on_values |= result.is_err() && matches!(of, Arithmetic::Integer { .. });
        result
            .map(|number| symbols.built_in_value(of.name(), number))
            .or_else(|cause| self.fail(node, cause))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use thumbback_formats::Firmware;

    use super::*;

    /// A frame with no variables, in which each byte of memory holds the low byte of its address.
    struct Bare;

    impl Locals for Bare {
        fn value(&mut self, _: &Variable) -> Option<Value> {
            None
        }

        fn register(&mut self, number: usize) -> Option<u32> {
            Some(number as u32)
        }

        fn read(&mut self, span: Span) -> Vec<Option<u8>> {
            (0..span.len).map(|offset| Some(span.start.wrapping_add(offset) as u8)).collect()
        }
    }

    fn evaluate(text: &str) -> Result<String, String> {
        let symbols = Symbols::new(Firmware { files: Vec::new(), registers: Vec::new() });
        let value = symbols
            .expression(text, &[])
            .and_then(|own| symbols.evaluate_expression(&own, &mut Bare));
        Ok(symbols.value_text(&value.map_err(|error| error.0)?, &mut |span| Bare.read(span)))
    }

    #[test]
    fn an_error_points_at_its_place() {
        for (text, column) in [
            ("1 + * ", 6),
            ("(1 + 2", 7),
            ("1 = 2", 3),
            ("1 2", 3),
            ("(nothing *)1", 2),
            ("1 + é", 5),
        ] {
            let error = evaluate(text).unwrap_err();
            assert!(error.starts_with(&format!("column {column} of")), "{error}");
        }
        assert!(evaluate(&format!("{}1", "-".repeat(100))).unwrap_err().contains("64 levels"));
        assert_eq!(evaluate("7 / (1 - 1)").unwrap_err(), "`7 / (1 - 1)` divides by zero");
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn arithmetic_wraps_as_32_bit_integers_do(a: i32, b: i32, c: u32) {
            let signed = a.wrapping_sub(b.wrapping_mul(3)) >> 2;
            prop_assert_eq!(evaluate(&format!("(int){a} - (int){b} * 3 >> 2")), Ok(signed.to_string()));
            let is_less = u8::from((a as u32) < c);
            prop_assert_eq!(evaluate(&format!("(int){a} < {c}u")), Ok(is_less.to_string()));
        }

        #[test]
        fn any_text_gives_a_value_or_an_error(
            text in r#"(\(|\)|\[|\]|\?|:|-|\*|&|<<|/|==|\.|'|"|\\|é|1|0x|1e|2\.5|ull|\$sp|char|sizeof| ){0,12}"#,
        ) {
            if let Err(error) = evaluate(&text) {
                prop_assert!(!error.is_empty());
            }
        }
    }
}
