// The packed extension in a real VS Code, which CODE_SERVER serves to a headless Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import path from "node:path";
import { after, afterEach, before, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";
import { folder, image, lineOf, record, thumbback } from "./support.mjs";

const PATIENCE = 60_000;
const workspace = path.join(folder, "firmware");
const data = path.join(folder, "data");
const command = path.join(folder, "thumbback");
const guilty = lineOf("demo.c", "count++");
let server, browser, page;

function writeSettings() {
  const user = {
    "breadcrumbs.enabled": false,
    "chat.disableAIFeatures": true,
    "editor.minimap.enabled": false,
    "extensions.ignoreRecommendations": true,
    "git.enabled": false,
    "telemetry.telemetryLevel": "off",
    "window.dialogStyle": "custom",
    "workbench.hover.delay": 600_000,
    "workbench.secondarySideBar.defaultVisibility": "hidden",
    "workbench.startupEditor": "none",
  };
  for (const [scope, values] of Object.entries({ User: user, Machine: { "thumbback.path": command } })) {
    mkdirSync(path.join(data, scope), { recursive: true });
    writeFileSync(path.join(data, scope, "settings.json"), JSON.stringify(values));
  }
}

async function until(what, holds) {
  for (const end = Date.now() + PATIENCE; !(await holds()); await sleep(100)) {
    assert.ok(Date.now() < end, `waited in vain for ${what}`);
  }
}

/** The extension's page that holds an element. */
async function webview(selector) {
  let found;
  await until(selector, async () => {
    for (const frame of page.frames()) {
      if (frame !== page.mainFrame() && (await frame.locator(selector).count().catch(() => 0))) found = frame;
    }
    return found;
  });
  return found;
}

async function step() {
  const text = await (await webview(".lanes")).locator(".scale").innerText();
  return Number(/now: step ([\d,]+)/.exec(text)?.[1].replaceAll(",", ""));
}

const press = (label) => page.locator(`.debug-toolbar [aria-label^="${label}"]`).click();
const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const standsAt = (line) => shows(".debug-call-stack .stack-frame", new RegExp(`demo\\.c\\s*${line}\\b`));
const shoot = (name) => page.screenshot({ path: path.join(process.env.SCREENSHOT_FOLDER, `${name}.png`) });

async function showSideBar(name) {
  const button = page.locator(`.activitybar .action-item:has([aria-label^="${name}"])`).first();
  if ((await button.getAttribute("aria-selected")) !== "true") await button.click();
}

async function open(name) {
  await page.locator(".command-center-center").click();
  await page.locator(".quick-input-box input").fill(path.join(workspace, name));
  await shows(".quick-input-list .monaco-list-row.focused .label-name", new RegExp(`^${name}$`));
  await page.keyboard.press("Enter");
}

async function stop() {
  await press("Stop");
  await page.locator(".debug-toolbar").waitFor({ state: "hidden" });
}

async function choose(variable, command) {
  await page.locator(".debug-variables .name", { hasText: variable }).first().click({ button: "right" });
  // A menu ignores a click that comes at once.
  await page.getByRole("menuitem", { name: command }).click({ delay: 300 });
}

before(async () => {
  mkdirSync(workspace);
  copyFileSync(record("demo"), path.join(workspace, "demo.tbk"));
  copyFileSync(image("demo"), path.join(workspace, "demo.elf"));
  symlinkSync(thumbback, command);
  writeSettings();
  const flags = ["--config", path.join(data, "config.yaml"), "--user-data-dir", data, "--extensions-dir", path.join(data, "extensions")];
  // With no gallery, VS Code asks no other host for anything.
  const env = { ...process.env, EXTENSIONS_GALLERY: "{}" };
  env.PATH = `${path.dirname(process.env.CODE_SERVER)}:${env.PATH}`;
  execFileSync(process.env.CODE_SERVER, [...flags, "--install-extension", process.env.VSIX], { env });
  flags.push("--auth=none", "--bind-addr=127.0.0.1:0", "--disable-telemetry", "--disable-update-check", "--disable-workspace-trust");
  server = spawn(process.env.CODE_SERVER, flags, { env, detached: true, stdio: ["ignore", "pipe", "ignore"] });
  let log = "";
  server.stdout.on("data", (text) => (log += text));
  const address = () => /http:\/\/127[\d.:]+/.exec(log)?.[0];
  await until("the server", address);
  browser = await chromium.launch({ executablePath: execFileSync("which", ["chromium"], { encoding: "utf8" }).trim() });
  page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  page.setDefaultTimeout(PATIENCE);
  await page.goto(`${address()}/?folder=${workspace}`);
  await page.locator(".explorer-item").first().waitFor();
});

afterEach((t) => shoot(t.name.replace(/\W+/g, "-")));

after(async () => {
  await browser?.close();
  if (server) process.kill(-server.pid);
});

test("a recording opens on its guilty line, with the verdict", async () => {
  // VS Code lists the files before it has read its extensions, and until then opens a recording as text.
  await until("the extension", async () => {
    await open("demo.tbk");
    const asText = page.locator(".monaco-editor-pane-placeholder");
    await asText.or(page.locator(".debug-toolbar")).filter({ visible: true }).first().waitFor();
    if (!(await asText.isVisible())) return true;
    await page.locator(".tab.active").click({ button: "middle" });
    return false;
  });
  const panel = await webview(".verdict");
  assert.match(await panel.locator(".verdict").innerText(), /past the end of `sensor.burst`/);
  await standsAt(guilty);
  await shows(".debug-variables .expression", "reading");
  assert.match(await (await webview(".names .task")).locator(".names").innerText(), /filter/);
});

test("a variable has a history, a last write and a cause", async () => {
  const start = await step();
  await page.locator(".debug-variables .scope", { hasText: "Statics" }).click();
  await choose("latest", "Show history");
  assert.match(await (await webview(".plot")).locator("h3").innerText(), /Writes to latest/);
  await shoot("history");
  await choose("latest", "Why this value?");
  await webview('h3:has-text("Where latest came from")');
  await choose("latest", "Go to last write");
  await standsAt(lineOf("demo.c", "latest = "));
  assert.ok((await step()) < start);
});

test("Step Back, Reverse and the timeline move through the run", async () => {
  await (await webview(".verdict")).locator(".summary .link").first().click();
  await standsAt(guilty);
  // The first step goes to the start of the line.
  await press("Step Back");
  await shows(".debug-call-stack .thread", /on step/i);
  await press("Step Back");
  await standsAt(guilty - 1);
  await press("Reverse");
  await until("the start", async () => (await step()) === 0);
  const panel = await webview(".lanes");
  const last = Number((await panel.locator(".scale span").last().innerText()).replace(/\D/g, ""));
  const { width } = await panel.locator(".lanes").boundingBox();
  await panel.locator(".lanes").click({ position: { x: width / 2, y: 5 } });
  await until("the middle", async () => Math.abs((await step()) / last - 0.5) < 0.02);
});

test("the verdict stays in the Problems panel, and the adapter ends with the session", async () => {
  const isRunning = () => spawnSync("pgrep", ["--pgroup", String(server.pid), "--full", "thumbback dap"]).status === 0;
  assert.ok(isRunning());
  await stop();
  await until("the adapter's end", () => !isRunning());
  await page.getByRole("tab", { name: /^Problems/ }).click();
  await shows(".markers-panel .monaco-list-row", "Verdict: ");
});

test("F5 on an ELF file records it up to its crash", async () => {
  await open("demo.elf");
  await shows(".tab.active", "demo.elf");
  await page.keyboard.press("F5");
  await webview(".verdict");
  await showSideBar("Run and Debug");
  await standsAt(guilty);
  await stop();
});

test("a short launch.json is enough, and the firmware's text stays text", async () => {
  mkdirSync(path.join(workspace, ".vscode"));
  const entry = { name: "markup", type: "thumbback", request: "launch", program: "${workspaceFolder}/markup.elf" };
  writeFileSync(path.join(workspace, ".vscode/launch.json"), JSON.stringify({ configurations: [entry] }));
  // The task's name is a string in the image.
  const bytes = readFileSync(image("demo"), "latin1").replaceAll("\0filter\0", "\0<b>x&y\0");
  writeFileSync(path.join(workspace, "markup.elf"), bytes, "latin1");
  await shows(".start-debug-action-item", "markup");
  await open("demo.elf");
  await shows(".tab.active", "demo.elf");
  await page.keyboard.press("F5");
  await webview(".verdict");
  const panel = await webview('.names :text("<b>x&y")');
  assert.equal(await panel.locator("b").count(), 0);
  await stop();
});

test("a missing command is explained", async () => {
  rmSync(command);
  await open("demo.tbk");
  await shows(".monaco-dialog-box", "was not found. Install thumbback");
});
