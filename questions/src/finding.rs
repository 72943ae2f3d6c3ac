//! Findings and verdicts, as text and as JSON.

use std::fmt;

use serde::Serialize;
use thumbback_diagnosis::{Finding, Location, Related, Verdict};
use thumbback_formats::Step;
use thumbback_replayer::internal::Result;
use thumbback_symbols::Source;

use crate::site::{Sites, Who};
use crate::text::source_text;
use crate::{Site, printable};

/// A step, charged to a line.
#[derive(Clone, Serialize)]
pub struct SiteLine {
    /// The step.
    pub time: Step,
    #[serde(flatten)]
    site: Site,
    #[serde(flatten)]
    who: Who,
    /// The line.
    #[serde(skip)]
    pub source: Source,
}

/// A place that helps to understand a finding.
#[derive(Clone, Serialize)]
pub struct RelatedLine {
    /// What happened there.
    pub role: String,
    /// The place.
    #[serde(flatten)]
    pub site: SiteLine,
}

/// What a finding and a verdict have in common.
#[derive(Clone, Serialize)]
pub struct Blame {
    /// The kind, by its name.
    pub kind: &'static str,
    /// What is wrong.
    pub text: String,
    /// Where.
    #[serde(flatten)]
    pub site: SiteLine,
    /// Other places that it concerns.
    pub related: Vec<RelatedLine>,
}

/// A line of the answer to `check`.
#[derive(Clone, Serialize)]
pub struct FindingLine {
    /// What is wrong, and where.
    #[serde(flatten)]
    pub blame: Blame,
    /// How often it happened.
    pub count: u64,
}

/// The line that a failure is blamed on.
#[derive(Clone, Serialize)]
pub struct VerdictLine {
    /// What is wrong, and where.
    #[serde(flatten)]
    pub blame: Blame,
    /// Whether the failure results from a broken rule.
    pub certain: bool,
}

impl Sites {
    fn line(&mut self, Location { time, pc, source }: Location) -> Result<SiteLine> {
        let site = Site::at(pc, source.clone());
        let site = if source.line.is_some() { site.with_source(source.clone()) } else { site };
        Ok(SiteLine { time, site, who: self.who(time)?, source })
    }

    fn blame(
        &mut self,
        kind: &'static str,
        text: String,
        location: Location,
        related: Vec<Related>,
    ) -> Result<Blame> {
        let related = related
            .into_iter()
            .map(|Related { role, location }| Ok(RelatedLine { role, site: self.line(location)? }));
        Ok(Blame {
            kind,
            text,
            related: related.collect::<Result<_>>()?,
            site: self.line(location)?,
        })
    }

    pub(crate) fn finding(
        &mut self,
        Finding { kind, text, location, count, related }: Finding,
    ) -> Result<FindingLine> {
        Ok(FindingLine { blame: self.blame(kind.name(), text, location, related)?, count })
    }

    pub(crate) fn verdict(
        &mut self,
        Verdict { kind, text, location, related, is_certain }: Verdict,
    ) -> Result<VerdictLine> {
        Ok(VerdictLine { blame: self.blame(kind, text, location, related)?, certain: is_certain })
    }
}

impl SiteLine {
    /// The function, the line and the task, in words.
    pub fn place(&self) -> String {
        let place = self.site.to_string();
        // The declaration of a static variable lies in no function.
        let place =
            place.strip_prefix("?? (").and_then(|rest| rest.strip_suffix(')')).unwrap_or(&place);
        format!("{place}{}", self.who)
    }
}

impl fmt::Display for SiteLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, at step {}", self.place(), self.time)
    }
}

impl Blame {
    /// The lines after the first: the site, its source, and the related places.
    fn write_places(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n  {}", self.site)?;
        if let Some((file, line)) = self.site.source.file.as_deref().zip(self.site.source.line) {
            source_text(file, line)
                .iter()
                .try_for_each(|text| write!(f, "\n  {line} | {}", printable(text)))?;
        }
        self.related.iter().try_for_each(|own| write!(f, "\n  {}: {}", own.role, own.site))
    }
}

impl fmt::Display for FindingLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.blame.kind, self.blame.text)?;
        if self.count > 1 {
            write!(f, " ({} times)", self.count)?;
        }
        self.blame.write_places(f)
    }
}

impl fmt::Display for VerdictLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = if self.certain { "verdict" } else { "suspect" };
        write!(f, "{word} ({}): {}", self.blame.kind, self.blame.text)?;
        self.blame.write_places(f)
    }
}
