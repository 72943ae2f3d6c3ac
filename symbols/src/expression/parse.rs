//! Parsing an expression, and looking up its names.

use std::sync::Arc;

use super::arithmetic::Arithmetic;
use super::tokens::{Token, first_token, name_length};
use super::tree::{Expression, Form, Node, error_at};
use crate::dies::MAX_DEPTH;
use crate::place::MAX_TEXT_BYTES;
use crate::{NameError, Number, Symbols, Type, Value, Variable};

/// C's binary operators, from the loosest to the tightest.
const PRECEDENCE: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

type Parsed<T = Node> = Result<T, NameError>;

struct Parser<'a> {
    symbols: &'a Symbols,
    locals: &'a [Arc<Variable>],
    text: &'a str,
    /// The end of the last token that was taken.
    position: usize,
    depth: usize,
}

impl Symbols {
    /// Parses `text`. A name means the first of `locals` that has it, or else a static.
    pub fn expression(
        &self,
        text: &str,
        locals: &[Arc<Variable>],
    ) -> Result<Expression, NameError> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(NameError(format!(
                "an expression is limited to {MAX_TEXT_BYTES} characters; split it"
            )));
        }
        let mut parser = Parser { symbols: self, locals, text: text.trim(), position: 0, depth: 0 };
        let root = parser.choice()?;
        match parser.peek()?.0 {
            Token::End => Ok(Expression { text: parser.text.into(), root }),
            Token::Operator("(") => {
                parser.fail("functions cannot be called here; use GDB for that")
            }
            _ => parser.fail("expected an operator, or the end"),
        }
    }
}

impl<'a> Parser<'a> {
    /// Where the next token starts.
    fn start(&self) -> usize {
        self.text.len() - self.text[self.position..].trim_start().len()
    }

    fn fail<T>(&self, cause: &str) -> Parsed<T> {
        Err(error_at(self.text, self.start(), cause))
    }

    /// The next token, and its end.
    fn peek(&self) -> Parsed<(Token<'a>, usize)> {
        let (token, length) =
            first_token(&self.text[self.start()..]).or_else(|cause| self.fail(cause))?;
        Ok((token, self.start() + length))
    }

    /// Takes the next token if it is one of `operators`.
    fn take(&mut self, operators: &[&str]) -> Parsed<Option<&'static str>> {
        Ok(match self.peek()? {
            (Token::Operator(operator), end) if operators.contains(&operator) => {
                self.position = end;
                Some(operator)
            }
            _ => None,
        })
    }

    fn expect(&mut self, operator: &str) -> Parsed<()> {
        self.take(&[operator])?
            .map_or_else(|| self.fail(&format!("expected `{operator}`")), |_| Ok(()))
    }

    fn node(&self, start: usize, form: Form) -> Node {
        Node { span: start..self.position, form }
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parsed) -> Parsed {
        if self.depth == MAX_DEPTH {
            return self.fail(&format!("an expression is limited to {MAX_DEPTH} levels; split it"));
        }
        self.depth += 1;
        let node = parse(self);
        self.depth -= 1;
        node
    }

    fn choice(&mut self) -> Parsed {
        let (start, condition) = (self.start(), self.binary(0)?);
        if self.take(&["?"])?.is_none() {
            return Ok(condition);
        }
        let then = self.nested(Self::choice)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::choice)?;
        Ok(self.node(start, Form::Choice(Box::new([condition, then, otherwise]))))
    }

    fn binary(&mut self, level: usize) -> Parsed {
        let Some(operators) = PRECEDENCE.get(level) else { return self.unary() };
        let (start, mut left) = (self.start(), self.binary(level + 1)?);
        while let Some(operator) = self.take(operators)? {
            let right = self.binary(level + 1)?;
            left = self.node(start, Form::Binary(operator, Box::new([left, right])));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed {
        let start = self.start();
        let form = if let Some(operator) = self.take(&["-", "+", "!", "~", "*", "&"])? {
            Form::Unary(operator, Box::new(self.nested(Self::unary)?))
        } else if let Some(of) = self.type_in_parentheses()? {
            Form::Cast(of, Box::new(self.nested(Self::unary)?))
        } else if let (Token::Name("sizeof"), end) = self.peek()? {
            self.position = end;
            Form::Size(Box::new(match self.type_in_parentheses()? {
                Some(of) => self.node(end, Form::Constant(self.symbols.object(0, of))),
                None => self.nested(Self::unary)?,
            }))
        } else {
            return self.postfix();
        };
        Ok(self.node(start, form))
    }

    fn type_in_parentheses(&mut self) -> Parsed<Option<Type>> {
        let (before, mut words, mut pointers) = (self.position, Vec::new(), 0);
        if self.take(&["("])?.is_none() {
            return Ok(None);
        }
        let start = self.start();
        loop {
            let (token, end) = self.peek()?;
            match token {
                Token::Name("const" | "volatile") => {}
                Token::Name(word) if pointers == 0 => words.push(word),
                Token::Operator("*") if !words.is_empty() => pointers += 1,
                _ => break,
            }
            self.position = end;
        }
        let name = words.join(" ");
        let must_be_type = words.len() > 1 && !words.contains(&"sizeof") || pointers > 0;
        if !words.is_empty()
            && self.take(&[")"])?.is_some()
            && (must_be_type || !self.is_variable(&name))
        {
            match self.symbols.type_named(&name) {
                Some(of) => return Ok(Some((0..pointers).fold(of, |of, _| of.pointer()))),
                None if must_be_type => {
                    return Err(error_at(
                        self.text,
                        start,
                        &format!("the firmware has no type `{name}`; check the spelling"),
                    ));
                }
                None => {}
            }
        }
        self.position = before;
        Ok(None)
    }

    fn is_variable(&self, name: &str) -> bool {
        self.locals.iter().any(|local| local.name == name)
            || matches!(self.symbols.named_target(name), Ok(Some(_)))
    }

    fn postfix(&mut self) -> Parsed {
        let start = self.start();
        let mut node = self.primary()?;
        while let Some(operator) = self.take(&[".", "->", "["])? {
            let form = if operator == "[" {
                let index = self.nested(Self::choice)?;
                self.expect("]")?;
                Form::Element(Box::new([node, index]))
            } else {
                // A tuple's field is a number, so this reads no token.
                let rest = &self.text[self.start()..];
                let length @ 1.. = name_length(rest) else {
                    return self.fail("expected the name of a member");
                };
                self.position = self.start() + length;
                Form::Member(Box::new(node), rest[..length].into())
            };
            node = self.node(start, form);
        }
        Ok(node)
    }

    fn primary(&mut self) -> Parsed {
        let (start, (token, mut end)) = (self.start(), self.peek()?);
        let form = match token {
            Token::Operator("(") => {
                self.position = end;
                let inner = self.nested(Self::choice)?;
                self.expect(")")?;
                return Ok(inner);
            }
            Token::Number(text) => match self.literal(text) {
                Some(value) => Form::Constant(value),
                None => return self.fail("this is no number of up to 64 bits"),
            },
            Token::Character(byte) => {
                Form::Constant(self.symbols.built_in_value("char", Number::Integer(byte.into())))
            }
            Token::Text(bytes) => Form::Text(bytes),
            Token::Name(name) => {
                let (form, length) = self.name(name).or_else(|cause| self.fail(&cause.0))?;
                end = start + length;
                form
            }
            _ => return self.fail("expected a name, a number or `(`"),
        };
        self.position = end;
        Ok(self.node(start, form))
    }

    fn literal(&self, text: &str) -> Option<Value> {
        let text = text.replace('_', "").to_ascii_lowercase();
        let digits = text.trim_end_matches(['u', 'l']);
        let (number, radix) = match digits.as_bytes() {
            [b'0', b'x', ..] => (&digits[2..], 16),
            [b'0', b'b', ..] => (&digits[2..], 2),
            _ if digits.contains(['.', 'e']) => {
                let (digits, name) =
                    digits.strip_suffix('f').map_or((digits, "double"), |own| (own, "float"));
                return Some(
                    self.symbols.built_in_value(name, Number::Float(digits.parse().ok()?)),
                );
            }
            [b'0', _, ..] => (digits, 8),
            _ => (digits, 10),
        };
        let (number, suffix) = (u64::from_str_radix(number, radix).ok()?, &text[digits.len()..]);
        // C gives a literal the first type that holds it. One in decimal needs a suffix to be unsigned.
        let fits = |of: &Arithmetic| match *of {
            Arithmetic::Integer { bits, is_signed } => {
                let allows_sign = if is_signed {
                    !suffix.contains('u')
                } else {
                    suffix.contains('u') || radix != 10 || bits == 64
                };
                allows_sign
                    && (bits == 64 || !suffix.contains("ll"))
                    && u128::from(number) >> (bits - u32::from(is_signed)) == 0
            }
            Arithmetic::Float { .. } => false,
        };
        let types = [(32, true), (32, false), (64, true), (64, false)];
        let of = types
            .map(|(bits, is_signed)| Arithmetic::Integer { bits, is_signed })
            .into_iter()
            .find(fits)?;
        Some(self.symbols.built_in_value(of.name(), Number::Integer(number.into())))
    }

    /// What the name at the next token stands for, and the length of that name.
    fn name(&self, name: &str) -> Parsed<(Form, usize)> {
        let symbols = self.symbols;
        if let Some(register) = name.strip_prefix('$') {
            return register_number(register)
                .map(|number| (Form::Register(number), name.len()))
                .ok_or_else(|| {
                    NameError("the registers are $r0 to $r12, $sp, $lr, $pc and $s0 to $s31".into())
                });
        }
        if let Some(local) = self.locals.iter().find(|local| local.name == name) {
            return Ok((Form::Local(local.clone()), name.len()));
        }
        if let Some(member) = self.member_of_this(name) {
            return Ok((member, name.len()));
        }
        // A dot may be part of the name, as in `UART0.DATA` and `file.c::count`.
        let rest = &self.text[self.start()..];
        let dotted =
            rest[name.len()..].strip_prefix('.').map(|after| name.len() + 1 + name_length(after));
        for length in dotted.into_iter().chain([name.len()]) {
            if let Some(target) = symbols.named_target(&rest[..length])? {
                return Ok((Form::Static(target), length));
            }
        }
        let constant = match (name, symbols.enumerator(name)) {
            (_, Some((of, number))) => symbols.number_value(of, Number::Integer(number.into())),
            ("true" | "false", _) => {
                symbols.built_in_value("bool", Number::Integer((name == "true").into()))
            }
            ("NULL" | "nullptr", _) => symbols.built_in_value("int", Number::Integer(0)),
            _ => return Err(self.unknown(name)),
        };
        Ok((Form::Constant(constant), name.len()))
    }

    /// In a C++ method, a member needs no `this->`.
    fn member_of_this(&self, name: &str) -> Option<Form> {
        let this = self.locals.iter().find(|local| local.name == "this")?;
        let crate::types::Kind::Pointer(class) = self.symbols.dies().kind(this.of) else {
            return None;
        };
        self.symbols.member(self.symbols.typed(0, class?), "this", name).ok()?;
        let span = self.start()..self.start() + name.len();
        Some(Form::Member(Box::new(Node { span, form: Form::Local(this.clone()) }), name.into()))
    }

    fn unknown(&self, name: &str) -> NameError {
        let locals = self.locals.iter().map(|local| local.name.as_str());
        match crate::names::suggestion(name, locals) {
            Some(advice) => NameError(format!("no variable is named `{name}` there; {advice}")),
            None => self.symbols.unknown(name, "variable, function or register", |_| true),
        }
    }
}

fn register_number(name: &str) -> Option<usize> {
    let numbered = |prefix, count| {
        name.strip_prefix(prefix)?.parse().ok().filter(|number: &usize| *number < count)
    };
    let special = ["sp", "lr", "pc"].iter().position(|&own| own == name).map(|index| 13 + index);
    special.or_else(|| numbered('r', 16)).or_else(|| Some(16 + numbered('s', 32)?))
}
