//! A breakpoint's condition on the number of its hits.

/// Which hits count. The first is number 1.
#[derive(Clone, Copy)]
pub(super) struct HitCount {
    test: Test,
    number: u64,
}

type Test = fn(u64, u64) -> bool;

const OPERATORS: [(&str, Test); 8] = [
    (">=", |hit, number| hit >= number),
    ("<=", |hit, number| hit <= number),
    ("==", |hit, number| hit == number),
    (">", |hit, number| hit > number),
    ("<", |hit, number| hit < number),
    ("%", u64::is_multiple_of),
    ("=", |hit, number| hit == number),
    ("", |hit, number| hit == number),
];

impl HitCount {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let parse = |&(operator, test): &(&str, Test)| {
            Some(Self { test, number: text.trim().strip_prefix(operator)?.trim().parse().ok()? })
        };
        OPERATORS.iter().find_map(parse).ok_or_else(|| {
            format!("`{text}` is no hit count; write 5 for the fifth hit, >=5 from there on, or %5 for every fifth")
        })
    }

    pub(super) fn accepts(self, hit: u64) -> bool {
        (self.test)(hit, self.number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_picks_its_hits() {
        let cases: [(&str, &[u64]); 8] = [
            ("3", &[3]),
            (" == 3 ", &[3]),
            (">=5", &[5, 6]),
            ("> 5", &[6]),
            ("<2", &[1]),
            ("<=2", &[1, 2]),
            ("%3", &[3, 6]),
            ("%0", &[]),
        ];
        for (text, expected) in cases {
            let count = HitCount::parse(text).unwrap();
            assert_eq!(
                Vec::from_iter((1..=6).filter(|&hit| count.accepts(hit))),
                expected,
                "{text}"
            );
        }
        assert!(["", "-1", "=>3", "three"].iter().all(|text| HitCount::parse(text).is_err()));
    }
}
