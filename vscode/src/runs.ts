// What the extension knows about each debug session: where it stands, and its verdict.

import * as vscode from "vscode";
import { reveal, showProblems } from "./problems";

interface AdapterMessage {
  type: string;
  event?: string;
  body: { reason: string; time?: number };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export class Run {
  now?: number;
  diagnosis?: Diagnosis;
  /** Why there is no diagnosis yet. */
  status = "";
  private stops = 0;

  constructor(
    readonly session: vscode.DebugSession,
    private readonly changed: (what: "stop" | "diagnosis") => void,
  ) {}

  async request<T>(name: string, args: object = {}): Promise<T> {
    return this.session.customRequest(`thumbback/${name}`, args);
  }

  async goTo({ time, file, line }: Site): Promise<void> {
    await this.request("goto", { time, file, line });
  }

  async goToVerdict(): Promise<void> {
    const verdict = this.diagnosis?.verdict;
    if (!verdict) throw new Error(this.status || "This run has no verdict.");
    await this.goTo(verdict);
    await reveal(verdict);
  }

  get isLive(): boolean {
    return this.session.configuration.recording === undefined;
  }

  async stopped({ reason, time }: AdapterMessage["body"]): Promise<void> {
    const stop = ++this.stops;
    this.now = time ?? this.now;
    this.changed("stop");
    const hasEnded = (reason === "exception" || reason === "end") && !this.diagnosis?.verdict;
    if (!(this.isLive ? hasEnded : stop === 1)) return;
    try {
      this.status = "Checking the run...";
      this.changed("diagnosis");
      this.diagnosis = await this.request<Diagnosis>("diagnosis");
      this.status = "";
    } catch (error) {
      this.status = `The run is not checked: ${messageOf(error)}`;
    }
    this.changed("diagnosis");
    // Someone who has moved on, or has asked for a time, stays there.
    if (this.diagnosis?.verdict && stop === this.stops && this.session.configuration.at === "crash") {
      await this.goToVerdict();
    }
  }
}

export class Runs implements vscode.DebugAdapterTrackerFactory, vscode.Disposable {
  private readonly all = new Map<string, Run>();
  private readonly problems = vscode.languages.createDiagnosticCollection("thumbback");
  private readonly changes = new vscode.EventEmitter<"run" | "stop" | "diagnosis">();
  private readonly switching = vscode.debug.onDidChangeActiveDebugSession(() => this.changes.fire("run"));
  /** Tells of changes to the active run. */
  readonly onDidChange = this.changes.event;

  get active(): Run | undefined {
    return this.all.get(vscode.debug.activeDebugSession?.id ?? "");
  }

  current(): Run {
    if (!this.active) throw new Error("No run is open. Open a .tbk file, or press F5 on an ELF file.");
    return this.active;
  }

  createDebugAdapterTracker(session: vscode.DebugSession): vscode.DebugAdapterTracker {
    const run: Run = new Run(session, (what) => {
      if (what === "diagnosis" && run.diagnosis) {
        showProblems(this.problems, run.diagnosis);
        if (run.diagnosis.verdict || !run.isLive) {
          void vscode.commands.executeCommand("thumbback.timeline.focus", { preserveFocus: true });
        }
      }
      if (run === this.active) this.changes.fire(what);
    });
    this.all.set(session.id, run);
    // The findings stay after a session ends, for fixing them, until the next one starts.
    this.problems.clear();
    return {
      onDidSendMessage({ type, event, body }: AdapterMessage) {
        // The editor has to see a stop before the jump that may follow it.
        if (type === "event" && event === "stopped") setImmediate(() => void run.stopped(body));
      },
      onWillStopSession: () => {
        this.all.delete(session.id);
        this.changes.fire("run");
      },
    };
  }

  dispose(): void {
    for (const part of [this.problems, this.changes, this.switching]) part.dispose();
  }
}
