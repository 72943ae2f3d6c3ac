// Registers the debugger, the timeline and the commands.

import * as vscode from "vscode";
import { registerLaunching } from "./launching";
import { Runs } from "./runs";
import { TimelineView } from "./timeline";
import { registerVariableCommands } from "./variables";

export function activate(context: vscode.ExtensionContext): void {
  const runs = new Runs();
  const timeline = new TimelineView(context.extensionUri, runs);
  context.subscriptions.push(
    runs,
    vscode.debug.registerDebugAdapterTrackerFactory("thumbback", runs),
    vscode.window.registerWebviewViewProvider("thumbback.timeline", timeline, {
      webviewOptions: { retainContextWhenHidden: true },
    }),
    vscode.commands.registerCommand("thumbback.goToVerdict", () => runs.current().goToVerdict()),
    vscode.commands.registerCommand("thumbback.goToTime", async () => {
      const time = await vscode.window.showInputBox({
        prompt: "A step such as 1200 or 3M, a firmware time such as 1.5s, or start, end, 50% or now-100",
      });
      if (time) await runs.current().request("goto", { time });
    }),
    ...registerLaunching(),
    ...registerVariableCommands(context.extensionUri, runs),
  );
}
