// Starting the adapter: for a launch configuration, for F5 without one, and for a recording that is opened.

import { execFile } from "node:child_process";
import { open } from "node:fs/promises";
import * as path from "node:path";
import { promisify } from "node:util";
import * as vscode from "vscode";

const NAME = "thumbback";

function configurationFor(file: string): vscode.DebugConfiguration {
  const key = path.extname(file).toLowerCase() === ".tbk" ? "recording" : "program";
  return { type: NAME, request: "launch", name: path.basename(file), [key]: file };
}

async function isArmElf(file: string): Promise<boolean> {
  const ARM = 40;
  const handle = await open(file).catch(() => undefined);
  const header = Buffer.alloc(20);
  await handle?.read(header, 0, header.length).catch(() => undefined);
  await handle?.close();
  return header.toString("latin1", 0, 4) === "\x7fELF" && header.readUInt16LE(18) === ARM;
}

/** The image in the active tab, or else one of the workspace's. */
async function chooseImage(): Promise<string | undefined> {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input as { uri?: vscode.Uri } | undefined;
  const active = input?.uri?.fsPath;
  if (active && (/\.tbk$/i.test(active) || (await isArmElf(active)))) return active;
  const patterns = ["**/*.{elf,axf,ELF,AXF}", "**/target/thumbv*/{debug,release}/*"];
  const found = await Promise.all(patterns.map((pattern) => vscode.workspace.findFiles(pattern, null, 200)));
  const images = [];
  for (const { fsPath } of found.flat()) {
    if (await isArmElf(fsPath)) images.push({ label: vscode.workspace.asRelativePath(fsPath), fsPath });
  }
  if (images.length === 0) {
    throw new Error("This workspace has no ELF file for Arm. Build the firmware, or open its image and press F5.");
  }
  const chosen = images.length === 1 ? images[0] : await vscode.window.showQuickPick(images, { title: "The image to record" });
  return chosen?.fsPath;
}

async function debugFile(uri?: vscode.Uri): Promise<void> {
  const file = uri?.fsPath ?? (await chooseImage());
  if (file === undefined) return;
  const folder = vscode.workspace.getWorkspaceFolder(vscode.Uri.file(file)) ?? vscode.workspace.workspaceFolders?.[0];
  await vscode.debug.startDebugging(folder, configurationFor(file));
}

const configurations: vscode.DebugConfigurationProvider = {
  async resolveDebugConfiguration(folder, given) {
    const file: string | undefined = given.program ?? given.recording ?? (await chooseImage());
    if (file === undefined) return undefined;
    const settings = vscode.workspace.getConfiguration(NAME, folder);
    const configuration = {
      ...(given.program || given.recording ? { name: NAME } : configurationFor(file)),
      args: settings.get("args"),
      sourceMap: settings.get("sourceMap"),
      cwd: folder?.uri.fsPath ?? (path.isAbsolute(file) ? path.dirname(file) : undefined),
      // For a recording, the timeline says more than the console.
      internalConsoleOptions: /\.tbk$/i.test(file) ? "neverOpen" : "openOnSessionStart",
      ...given,
    };
    return { at: "crash", ...configuration };
  },
};

const adapters: vscode.DebugAdapterDescriptorFactory = {
  async createDebugAdapterDescriptor({ workspaceFolder }) {
    const folder = workspaceFolder?.uri.fsPath;
    const setting = vscode.workspace.getConfiguration(NAME, workspaceFolder).get<string>("path") || NAME;
    const command = setting.replace("${workspaceFolder}", () => folder ?? ".");
    try {
      await promisify(execFile)(command, ["dap", "--help"], { cwd: folder, timeout: 20_000 });
    } catch (error) {
      const isMissing = (error as NodeJS.ErrnoException).code === "ENOENT";
      throw new Error(
        isMissing
          ? `The command "${command}" was not found. Install thumbback, or give its path in the setting thumbback.path.`
          : `"${command} dap" does not run. Install a newer thumbback, or check the setting thumbback.path.`,
        { cause: error },
      );
    }
    return new vscode.DebugAdapterExecutable(command, ["dap"], { cwd: folder });
  },
};

/** A recording has nothing to show as a document, so its tab gives way to a debug session. */
const recordings: vscode.CustomReadonlyEditorProvider = {
  openCustomDocument: (uri) => ({ uri, dispose: () => undefined }),
  resolveCustomEditor({ uri }, panel) {
    void debugFile(uri).finally(() => panel.dispose());
  },
};

export function registerLaunching(): vscode.Disposable[] {
  return [
    vscode.debug.registerDebugConfigurationProvider(NAME, configurations),
    vscode.debug.registerDebugAdapterDescriptorFactory(NAME, adapters),
    vscode.window.registerCustomEditorProvider("thumbback.recording", recordings),
    vscode.commands.registerCommand("thumbback.debugFile", debugFile),
  ];
}
