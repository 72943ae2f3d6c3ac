// The page in the panel: the verdict, and the timeline.

import { element, link, listen } from "./dom.js";
import { Lanes } from "./lanes.js";

const summary = element("div", "summary");
const lanes = new Lanes();
document.body.append(summary, lanes.root);

function showDiagnosis({ verdict, findings }: Diagnosis): void {
  lanes.showFindings(verdict && !findings.some(({ time }) => time === verdict.time) ? [verdict, ...findings] : findings);
  if (!verdict) {
    summary.replaceChildren(findings.length > 0 ? `Findings in the Problems panel: ${findings.length}` : "No findings.");
    return;
  }
  const title = element("strong", "", `${verdict.certain ? "Verdict" : "Suspect"} (${verdict.kind}): `);
  summary.replaceChildren(
    element("div", "verdict", title, verdict.text),
    element("div", "", link(verdict)),
    ...verdict.related.map((site) => element("div", "", `${site.role}: `, link(site))),
  );
}

listen((message) => {
  if (message.kind === "status") summary.replaceChildren(message.text);
  if (message.kind === "clear") lanes.clear();
  if (message.kind === "diagnosis") showDiagnosis(message.diagnosis);
  if (message.kind === "timeline") lanes.show(message.timeline);
  if (message.kind === "now") lanes.showNow(message.time);
});
