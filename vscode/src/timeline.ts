// The panel with the verdict and the timeline of the active run.

import * as vscode from "vscode";
import { goTo, loadPage } from "./page";
import { messageOf, Runs } from "./runs";

export class TimelineView implements vscode.WebviewViewProvider {
  private view?: vscode.WebviewView;
  /** The range that is wanted, or none for the whole run. */
  private range?: { from: number; to: number };
  private isLoading = false;
  private isStale = false;
  private last = -1;

  constructor(
    private readonly root: vscode.Uri,
    private readonly runs: Runs,
  ) {
    runs.onDidChange((what) => this.update(what));
  }

  resolveWebviewView(view: vscode.WebviewView): void {
    this.view = view;
    view.onDidDispose(() => (this.view = undefined));
    view.webview.onDidReceiveMessage((message: FromPage) => {
      if (message.kind === "ready") this.update("run");
      if (message.kind === "goto") void goTo(this.runs.active, message);
      if (message.kind === "range") {
        this.range = message.to < this.last || message.from > 0 ? { from: message.from, to: message.to } : undefined;
        void this.load();
      }
    });
    loadPage(view.webview, this.root, "overview");
  }

  private post(message: ToPage): void {
    void this.view?.webview.postMessage(message);
  }

  private update(what: "run" | "stop" | "diagnosis"): void {
    const run = this.runs.active;
    if (what === "run") {
      [this.range, this.last] = [undefined, -1];
      this.post({ kind: "clear" });
    }
    if (!run) return this.post({ kind: "status", text: "Open a .tbk file, or press F5 on an ELF file." });
    if (what !== "stop") {
      this.post(run.diagnosis ? { kind: "diagnosis", diagnosis: run.diagnosis } : { kind: "status", text: run.status });
    }
    if (run.now === undefined) return;
    this.post({ kind: "now", time: run.now });
    // A live run grows.
    if (run.now > this.last) void this.load();
  }

  /** Asks for one range at a time, and then for the newest that is wanted. */
  private async load(): Promise<void> {
    const run = this.runs.active;
    this.isStale = this.isLoading;
    if (this.isLoading || !this.view || !run) return;
    this.isLoading = true;
    try {
      const timeline = await run.request<Timeline>("timeline", this.range);
      if (run === this.runs.active) {
        this.last = timeline.last;
        this.post({ kind: "timeline", timeline });
      }
    } catch (error) {
      if (run === this.runs.active) vscode.window.setStatusBarMessage(`thumbback: ${messageOf(error)}`, 10_000);
    }
    this.isLoading = false;
    if (this.isStale) await this.load();
  }
}
