// The extension's web pages. Their HTML is fixed: all text from the firmware reaches them as messages.

import * as vscode from "vscode";
import { reveal } from "./problems";
import { messageOf, Run } from "./runs";

export function loadPage(webview: vscode.Webview, root: vscode.Uri, script: "overview" | "variable"): void {
  const address = (path: string): vscode.Uri => webview.asWebviewUri(vscode.Uri.joinPath(root, path));
  webview.options = { enableScripts: true, localResourceRoots: [root] };
  webview.html = `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${webview.cspSource}; script-src ${webview.cspSource}; base-uri 'none'; form-action 'none'">
<link rel="stylesheet" href="${address("view/style.css")}">
<script type="module" src="${address(`out/view/${script}.js`)}"></script>
</head>
<body></body>
</html>`;
}

/** Follows a click on a moment. */
export async function goTo(run: Run | undefined, message: { site: Site; reveal?: boolean }): Promise<void> {
  try {
    await run?.goTo(message.site);
    if (message.reveal) await reveal(message.site);
  } catch (error) {
    vscode.window.setStatusBarMessage(`thumbback: ${messageOf(error)}`, 10_000);
  }
}
