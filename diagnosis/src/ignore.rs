//! An ignore file: the findings that the user has accepted.

use crate::{Finding, Kind, Pattern};

/// More lines than anyone would accept findings.
const MAX_RULES: usize = 10_000;

/// The rules of an ignore file. A rule without a kind is for every kind.
#[derive(Clone, Default)]
pub struct Ignored(Vec<(Option<Kind>, Pattern, Option<u32>)>);

impl Ignored {
    /// Reads lines such as `overrun parse_*` and `lost-update src/log.c:42`. The error has the line's number.
    pub fn parse(text: &str) -> Result<Self, (usize, String)> {
        let mut rules = Vec::new();
        for (number, line) in (1..).zip(text.lines().flat_map(|line| line.split('\r'))) {
            // A `#` within a word belongs to it, as in Rust's `{closure#0}`.
            let is_comment = |&(at, _): &(usize, &str)| {
                line[..at].chars().next_back().is_none_or(char::is_whitespace)
            };
            let line = line
                [..line.match_indices('#').find(is_comment).map_or(line.len(), |(at, _)| at)]
                .trim();
            if line.is_empty() {
                continue;
            }
            let (kind, pattern) = line.split_once([' ', '\t', ':', ',', ';']).unwrap_or((line, ""));
            let kind = (kind != "*")
                .then(|| Kind::named(kind))
                .transpose()
                .map_err(|cause| (number, cause))?;
            let pattern = pattern.trim().trim_matches('"');
            if pattern.is_empty() {
                return Err((
                    number,
                    "a function or a file must follow the kind; write * for all".into(),
                ));
            }
            if rules.len() == MAX_RULES {
                return Err((
                    number,
                    format!("an ignore file has up to {MAX_RULES} rules; use patterns with *"),
                ));
            }
            let with_line = pattern
                .rsplit_once(':')
                .and_then(|(file, line)| Some((file, Some(line.parse().ok()?))));
            let (pattern, line) = with_line.unwrap_or((pattern, None));
            rules.push((kind, Pattern::new(pattern), line));
        }
        Ok(Self(rules))
    }

    /// Whether a rule names the kind and the site of `finding`.
    pub fn covers(&self, finding: &Finding) -> bool {
        let source = &finding.location.source;
        self.0.iter().any(|(kind, pattern, line)| {
            kind.is_none_or(|kind| kind == finding.kind)
                && pattern.matches(source)
                && (line.is_none() || *line == source.line)
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use thumbback_symbols::Source;

    use super::*;
    use crate::Location;

    fn config() -> ProptestConfig {
        let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
        ProptestConfig { rng_seed, failure_persistence: None, ..Default::default() }
    }

    proptest! {
        #![proptest_config(config())]

        #[test]
        fn a_rule_covers_its_own_kind_and_function(
            (written, found) in (0..Kind::ALL.len(), 0..Kind::ALL.len()),
            name in "[a-z_][a-z_0-9{#}]{0,20}",
            gap in "[ \t]{1,3}",
            comment in "( #[ -~]{0,20})?",
        ) {
            let ignored = Ignored::parse(&format!("\r\n{gap}{}{gap}{name}{comment}\r\n", Kind::ALL[written])).unwrap();
            let mut source = Source::default();
            source.function = Some(name);
            let location = Location { time: 0, pc: 0, source };
            let finding = Finding { kind: Kind::ALL[found], text: String::new(), location, count: 1, related: Vec::new() };
            prop_assert_eq!(ignored.covers(&finding), written == found);
        }

        #[test]
        fn an_error_names_a_line_that_exists(text in "(overrun|\\*|#|[ :\n\"é])*") {
            if let Err((line, _)) = Ignored::parse(&text) {
                prop_assert!((1..=text.lines().count()).contains(&line));
            }
        }
    }
}
