//! Reading the protocol's messages: a header with a length, and then JSON.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

const MAX_MESSAGE_BYTES: u64 = 16 << 20;
const MAX_HEADER_BYTES: u64 = 4096;

/// A request from the editor.
#[derive(Clone, Debug, Deserialize)]
pub struct Request {
    pub(crate) seq: u32,
    #[serde(default)]
    pub(crate) command: String,
    #[serde(default)]
    pub(crate) arguments: Value,
}

impl Request {
    pub(crate) fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        let none = Value::Object(Default::default());
        T::deserialize(if self.arguments.is_null() { &none } else { &self.arguments })
            .with_context(|| format!("the arguments of `{}` are wrong", self.command))
    }
}

/// What the editor has sent.
#[derive(Debug)]
pub enum Incoming {
    /// A request.
    Request(Request),
    /// A message that cannot be used, and why. The next one can still be read.
    Malformed(String),
    /// The input has ended. If there is a cause, the next message cannot be found.
    End(Option<String>),
}

/// Reads one message.
pub fn read_message(input: &mut impl BufRead) -> Incoming {
    let length = match read_header(input) {
        Ok(Some(length)) => length,
        Ok(None) => return Incoming::End(None),
        Err(cause) => return Incoming::End(Some(cause.to_string())),
    };
    if length > MAX_MESSAGE_BYTES {
        return Incoming::End(Some(format!(
            "a message has {length} bytes, and the limit is {MAX_MESSAGE_BYTES}"
        )));
    }
    let mut body = vec![0; length as usize];
    if input.read_exact(&mut body).is_err() {
        return Incoming::End(Some("the input ends inside a message".into()));
    }
    match serde_json::from_slice(&body) {
        Ok(request) => Incoming::Request(request),
        Err(cause) => {
            Incoming::Malformed(format!("a message is no request, and is ignored: {cause}"))
        }
    }
}

fn read_header(input: &mut impl BufRead) -> io::Result<Option<u64>> {
    let (mut input, mut length, mut is_empty) = (input.take(MAX_HEADER_BYTES), None, true);
    loop {
        let mut line = Vec::new();
        let has_ended = input.read_until(b'\n', &mut line)? == 0;
        let line = String::from_utf8_lossy(&line);
        match line.trim_start_matches('\u{feff}').trim() {
            _ if has_ended && is_empty && input.limit() > 0 => return Ok(None),
            "" if is_empty && !has_ended => {}
            "" if length.is_some() && !has_ended => return Ok(length),
            line if let Some((name, value)) = line.split_once(':') => {
                is_empty = false;
                if name.eq_ignore_ascii_case("Content-Length") {
                    length = value.trim().parse().ok();
                }
            }
            _ => return Err(io::Error::other("a message has no valid Content-Length header")),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn requests_are_read_back_after_a_malformed_one(commands: Vec<String>, junk in "[^{\\[]{0,40}") {
            let frame = |body: &str| format!("content-length: {}\r\nOther: 1\r\n\r\n{body}", body.len());
            let mut text = frame(&junk);
            for command in &commands {
                text += &frame(&serde_json::json!({ "seq": 1, "command": command }).to_string());
            }
            let mut input = text.as_bytes();
            prop_assert!(matches!(read_message(&mut input), Incoming::Malformed(_)));
            for command in commands {
                prop_assert!(matches!(read_message(&mut input), Incoming::Request(own) if own.command == command));
            }
            prop_assert!(matches!(read_message(&mut input), Incoming::End(None)));
        }

        #[test]
        fn any_input_ends(text in "(Content-Length|[: 0-9{}]|\r?\n|.){0,60}") {
            let mut input = text.as_bytes();
            prop_assert!((0..=text.len()).any(|_| matches!(read_message(&mut input), Incoming::End(_))));
        }
    }
}
