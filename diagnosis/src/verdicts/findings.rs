//! Which reports are findings, and which of them a failure results from.

use thumbback_replayer::internal::Result;

use crate::finding::add_related;
use crate::locate::Locator;
use crate::shadow::reports::{Confidence, Mark, Report, Reports, Spot};
use crate::shadow::value::either_way;
use crate::{Finding, Kind, Location};

impl Locator<'_> {
    pub(crate) fn of_mark(&self, mark: Mark) -> Result<Location> {
        self.charged_to(mark.time, mark.pc, Some(mark.own))
    }

    fn of_spot(&mut self, spot: &Spot) -> Result<Option<Location>> {
        Ok(match *spot {
            Spot::Marked(mark) => Some(self.of_mark(mark)?),
            Spot::Step(time) => Some(self.at(time)?),
            Spot::Caller(time) => {
                let location = self.at(time)?;
                self.caller_of(&location)?
            }
            Spot::Declared(mark, ref source) if self.ownership.is_own(source) => {
                Some(Location { time: mark.time, pc: mark.pc, source: source.clone() })
            }
            Spot::Declared(mark, _) => Some(self.of_mark(mark)?),
        })
    }
}

fn finding_of(report: &Report, locator: &mut Locator) -> Result<Finding> {
    let location = match locator.of_spot(&report.details.site)? {
        Some(location) => location,
        None => locator.at(report.time)?,
    };
    let mut related = Vec::new();
    for (role, spot) in &report.details.related {
        if role == "called from here" && location.source.function.as_deref() == Some("main") {
            continue;
        }
        let place = locator.of_spot(spot)?.filter(|place| {
            locator.ownership.is_own(&place.source) || location.source.line.is_none()
        });
        place.into_iter().for_each(|place| add_related(&mut related, &location, role, place));
    }
    Ok(Finding {
        kind: report.kind,
        text: report.details.text.clone(),
        location,
        count: report.count,
        related,
    })
}

/// The finding of a report. An overrun that has reached a return address is told as that.
pub(super) fn with_its_result(
    reports: &Reports,
    report: &Report,
    locator: &mut Locator,
) -> Result<Finding> {
    let mut finding = finding_of(report, locator)?;
    let result = reports
        .all
        .iter()
        .find(|own| own.kind == Kind::ReturnAddress && own.taint & reports.on_path != 0);
    if let Some(result) = result.filter(|_| report.kind == Kind::Overrun)
        && finding_of(result, locator)?.location.source == finding.location.source
    {
        (finding.kind, finding.text) =
            (Kind::ReturnAddress, format!("{}, and overwrites a return address", finding.text));
    }
    Ok(finding)
}

/// The findings, earliest first, with one for each kind and line.
pub(super) fn findings(reports: &Reports, locator: &mut Locator) -> Result<Vec<Finding>> {
    let blamed = blamed(reports).map(|(report, _)| report);
    let counts = |report: &&Report| {
        report.confidence == Confidence::Sure
            || blamed.is_some_and(|own| std::ptr::eq(own, *report))
    };
    let mut all = Vec::<Finding>::new();
    for report in reports.all.iter().filter(counts) {
        let new = finding_of(report, locator)?;
        let place = |own: &Finding| {
            (
                own.kind,
                own.location.source.file.clone(),
                own.location.source.line.ok_or(own.location.pc),
            )
        };
        match all.iter_mut().find(|own| place(own) == place(&new)) {
            Some(same) => same.count += new.count,
            None => all.push(new),
        }
    }
    all.sort_by_key(|finding| finding.location.time);
    Ok(all)
}

/// The first broken rule on the path to the failure, and whether that is certain.
pub(super) fn blamed(reports: &Reports) -> Option<(&Report, bool)> {
    let first = |taint, confidence| {
        let matching = reports
            .all
            .iter()
            .filter(|report| report.taint & taint != 0 && report.confidence == confidence);
        matching.min_by_key(|report| report.time)
    };
    let suspect = first(reports.on_path, Confidence::Suspect);
    // A suspect that comes before a sure finding may be its cause.
    let is_first = |report: &Report| {
        reports.has_own_taint(report)
            && suspect.is_none_or(|other| other.time >= report.time || other.kind == report.kind)
    };
    let sure = first(reports.on_path, Confidence::Sure).map(|report| (report, is_first(report)));
    sure.or_else(|| {
        Some((
            first(either_way(reports.on_path | reports.may_be_on_path), Confidence::Sure)
                .or(suspect)?,
            false,
        ))
    })
}
