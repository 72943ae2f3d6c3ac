// The verdict and the findings, in the Problems panel and beside the source.

import * as vscode from "vscode";

function locationOf({ file, line }: Site): vscode.Location | undefined {
  const END_OF_LINE = 1000;
  if (!file || !line) return undefined;
  return new vscode.Location(vscode.Uri.file(file), new vscode.Range(line - 1, 0, line - 1, END_OF_LINE));
}

export function showProblems(problems: vscode.DiagnosticCollection, { verdict, findings }: Diagnosis): void {
  const isVerdict = (own: Blame): boolean =>
    own.kind === verdict?.kind && own.file === verdict.file && own.line === verdict.line;
  const entries: [vscode.Uri, vscode.Diagnostic[]][] = [];
  for (const blame of [...(verdict ? [verdict] : []), ...findings.filter((own) => !isVerdict(own))]) {
    const location = locationOf(blame);
    if (!location) continue;
    const prefix = blame !== verdict ? "" : blame.certain ? "Verdict: " : "Suspect: ";
    const severity = blame === verdict ? vscode.DiagnosticSeverity.Error : vscode.DiagnosticSeverity.Warning;
    const diagnostic = new vscode.Diagnostic(location.range, prefix + blame.text, severity);
    diagnostic.source = "thumbback";
    diagnostic.code = blame.kind;
    diagnostic.relatedInformation = blame.related.flatMap((site) => {
      const place = locationOf(site);
      return place ? [new vscode.DiagnosticRelatedInformation(place, site.role)] : [];
    });
    entries.push([location.uri, [diagnostic]]);
  }
  problems.clear();
  problems.set(entries);
}

/** Opens a site's line, if its file is on this machine. */
export async function reveal(site: Site): Promise<void> {
  const location = locationOf(site);
  if (!location) return;
  const selection = new vscode.Range(location.range.start, location.range.start);
  try {
    await vscode.window.showTextDocument(location.uri, { selection, viewColumn: vscode.ViewColumn.One });
  } catch {
    // A notification would make a link of some file names.
    const name = location.uri.fsPath.replace(/[[\]]/g, "_");
    void vscode.window.showWarningMessage(`${name} is not on this machine. Map its folder in the setting thumbback.sourceMap.`);
  }
}
