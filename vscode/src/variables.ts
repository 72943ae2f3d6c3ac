// The commands on a variable: its last write, its history, and where its value came from.

import * as vscode from "vscode";
import { goTo, loadPage } from "./page";
import { messageOf, Run, Runs } from "./runs";

/** What the Variables view passes to a command. */
interface Clicked {
  container?: { variablesReference?: number };
  variable?: { name: string; evaluateName?: string };
}

/** Names the variable that was clicked, or else the one at the cursor, as `dataBreakpointInfo` does. */
async function choose(clicked?: Clicked): Promise<object | undefined> {
  const [variable, variablesReference] = [clicked?.variable, clicked?.container?.variablesReference];
  if (variable && variablesReference) return { variablesReference, name: variable.name };
  const editor = vscode.window.activeTextEditor;
  const path = editor?.document.getWordRangeAtPosition(editor.selection.active, /[A-Za-z_]\w*(?:(?:\.|->|::)\w+)*/);
  const word = editor?.document.getWordRangeAtPosition(editor.selection.active);
  // In `a.b.c`, a click on `b` means `a.b`.
  const range = editor?.selection.isEmpty ? word && path?.with({ end: word.end }) : editor?.selection;
  const name =
    variable?.evaluateName ?? (range ? editor?.document.getText(range) : await vscode.window.showInputBox({ prompt: "A variable" }));
  const frame = vscode.debug.activeStackItem;
  return name ? { name, frameId: frame instanceof vscode.DebugStackFrame ? frame.frameId : undefined } : undefined;
}

function showPage(root: vscode.Uri, run: Run, title: string, content: ToPage): void {
  const panel = vscode.window.createWebviewPanel("thumbback.variable", title, vscode.ViewColumn.Two);
  const ending = vscode.debug.onDidTerminateDebugSession((session) => session === run.session && panel.dispose());
  panel.onDidDispose(() => ending.dispose());
  panel.webview.onDidReceiveMessage((message: FromPage) => {
    if (message.kind === "ready") void panel.webview.postMessage(content);
    if (message.kind === "goto") void goTo(run, message);
  });
  loadPage(panel.webview, root, "variable");
}

export function registerVariableCommands(root: vscode.Uri, runs: Runs): vscode.Disposable[] {
  const register = (name: string, action: (run: Run, variable: object) => Promise<void>): vscode.Disposable =>
    vscode.commands.registerCommand(`thumbback.${name}`, async (clicked?: Clicked) => {
      try {
        const [run, variable] = [runs.current(), await choose(clicked)];
        if (variable) await action(run, variable);
      } catch (error) {
        // A notification would make a link of `[text](address)` in a symbol's name.
        void vscode.window.showErrorMessage(messageOf(error).replaceAll("](", "] ("));
      }
    });
  return [
    register("lastWrite", async (run, variable) => {
      const { name, writes } = await run.request<WriteHistory>("history", { ...variable, last: true });
      if (writes.length === 0) throw new Error(`Nothing writes ${name} before this step.`);
      await run.goTo(writes[0]);
    }),
    register("history", async (run, variable) => {
      const history = await run.request<WriteHistory>("history", variable);
      showPage(root, run, `History of ${history.name}`, { kind: "history", history });
    }),
    register("why", async (run, variable) => {
      const why = await run.request<Explanation>("why", variable);
      showPage(root, run, `Why ${why.name}?`, { kind: "why", why });
    }),
  ];
}
