//! The line that a failure is blamed on.

use crate::{Finding, Location, Related};

/// The line that a failure is blamed on.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// The kind of a finding, or else `comparison`, `value`, `fault`, `hang` or `watchdog`.
    pub kind: &'static str,
    /// What is wrong, in one sentence.
    pub text: String,
    /// The line.
    pub location: Location,
    /// Other places that it concerns.
    pub related: Vec<Related>,
    /// Whether the failure results from a broken rule. Otherwise the line is only a suspect.
    pub is_certain: bool,
}

impl Verdict {
    pub(crate) fn of_finding(finding: Finding, is_certain: bool) -> Self {
        let Finding { kind, text, location, related, .. } = finding;
        Self { kind: kind.name(), text, location, related, is_certain }
    }

    /// A suspect, with the first of `places` that lie on other lines.
    pub(crate) fn suspect(
        kind: &'static str,
        text: String,
        location: Location,
        places: impl IntoIterator<Item = (String, Location)>,
    ) -> Self {
        let mut related = Vec::new();
        places.into_iter().for_each(|(role, place)| {
            crate::finding::add_related(&mut related, &location, &role, place)
        });
        Self { kind, text, location, related, is_certain: false }
    }
}
