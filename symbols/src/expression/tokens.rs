//! Splitting an expression into tokens.

/// Longer operators come before those that they start with.
const OPERATORS: [&str; 29] = [
    "->", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+", "-", "*", "/", "%", "&", "|", "^",
    "~", "!", "<", ">", "(", ")", "[", "]", ".", "?", ":", "=",
];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// With any `::` in it.
    Name(&'a str),
    /// With any suffix.
    Number(&'a str),
    Character(u8),
    Text(Vec<u8>),
    Operator(&'static str),
    End,
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '$'
}

/// The length of the name that `text` starts with.
pub(super) fn name_length(text: &str) -> usize {
    let mut end = 0;
    loop {
        let start = end + if text[end..].starts_with("::") { 2 } else { 0 };
        let length = text[start..].find(|c| !is_in_name(c)).unwrap_or(text.len() - start);
        if length == 0 {
            return end;
        }
        end = start + length;
    }
}

fn number_length(text: &str) -> usize {
    let is_hex = text.starts_with("0x") || text.starts_with("0X");
    let is_inside = |&(index, c): &(usize, char)| {
        c.is_ascii_alphanumeric()
            || "._".contains(c)
            || "+-".contains(c) && !is_hex && text[..index].ends_with(['e', 'E'])
    };
    text.char_indices().take_while(is_inside).count()
}

/// The bytes between the quotes that `text` starts with, and the length with the quotes.
fn quoted(text: &str) -> Result<(Vec<u8>, usize), &'static str> {
    let (mut bytes, mut rest) = (Vec::new(), &text.as_bytes()[1..]);
    loop {
        let (byte, length) = match rest {
            [quote, ..] if *quote == text.as_bytes()[0] => {
                return Ok((bytes, text.len() - rest.len() + 1));
            }
            [b'\\', b'x', high, low, ..] => {
                let [high, low] = [high, low].map(|&digit| char::from(digit).to_digit(16));
                (
                    high.zip(low)
                        .map(|(high, low)| (16 * high + low) as u8)
                        .ok_or("\\x needs two hex digits")?,
                    4,
                )
            }
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'0', ..] => (0, 2),
            [b'\\', own @ (b'\\' | b'\'' | b'"'), ..] => (*own, 2),
            [b'\\', ..] => return Err("this has an unknown escape; write the byte as \\x1b"),
            [own, ..] => (*own, 1),
            [] => return Err("this quote is not closed"),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

/// The token that `text` starts with, and its length.
pub(super) fn first_token(text: &str) -> Result<(Token<'_>, usize), &'static str> {
    let starts_with_digit = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
    if starts_with_digit(text) {
        let length = number_length(text);
        return Ok((Token::Number(&text[..length]), length));
    }
    match (text.chars().next(), name_length(text)) {
        (None, _) => Ok((Token::End, 0)),
        (_, length @ 1..) => Ok((Token::Name(&text[..length]), length)),
        (Some('"'), _) => quoted(text).map(|(bytes, length)| (Token::Text(bytes), length)),
        (Some('\''), _) => match quoted(text)? {
            (bytes, length) if bytes.len() == 1 => Ok((Token::Character(bytes[0]), length)),
            _ => Err("single quotes hold one character; put text in double quotes"),
        },
        _ => match OPERATORS.into_iter().find(|&operator| text.starts_with(operator)) {
            Some("=") => Err("a recording cannot be changed; compare with =="),
            Some(operator) => Ok((Token::Operator(operator), operator.len())),
            None => Err("this character has no meaning here"),
        },
    }
}
