//! The rules that a run has broken.

use thumbback_diagnosis::{Ignored, Kind, Ownership, check, limits_of_check};
use thumbback_replayer::internal::{Cursor, Result};

use crate::FindingLine;
use crate::site::Sites;

/// Which findings are wanted.
#[derive(Clone, Default)]
pub struct CheckQuestion {
    /// The kinds of finding to report. An empty list means all kinds.
    pub only: Vec<Kind>,
    /// The findings to leave out.
    pub ignored: Ignored,
    /// Whose code is whose.
    pub ownership: Ownership,
}

/// The answer to `check`.
pub struct CheckAnswer {
    /// The findings, earliest first.
    pub findings: Vec<FindingLine>,
    /// What could not be checked, and what was left out.
    pub notes: Vec<String>,
}

/// The findings of a run. `progress` gets the steps as they are checked.
pub fn ask_check(
    cursor: &mut Cursor,
    question: &CheckQuestion,
    progress: &dyn Fn(u64),
) -> Result<CheckAnswer> {
    cursor.run().check_complete()?;
    let (mut notes, mut all) =
        (limits_of_check(cursor.run())?, check(cursor, &question.ownership, progress)?);
    all.retain(|finding| question.only.is_empty() || question.only.contains(&finding.kind));
    let ignored = all.extract_if(.., |finding| question.ignored.covers(finding)).count();
    notes.extend(
        (ignored > 0).then(|| format!("the ignore file accepts {ignored} of the findings")),
    );
    let mut sites = Sites::new(cursor.run());
    Ok(CheckAnswer {
        findings: all.into_iter().map(|finding| sites.finding(finding)).collect::<Result<_>>()?,
        notes,
    })
}
