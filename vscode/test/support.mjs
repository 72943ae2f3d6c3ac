// What the tests share. THUMBBACK is the command, and FIRMWARE_FOLDER holds the images.

import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";

export const thumbback = process.env.THUMBBACK;
export const folder = mkdtempSync(path.join(tmpdir(), "thumbback-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));

export const image = (name) => path.join(process.env.FIRMWARE_FOLDER, `${name}.elf`);
export const source = (name) => fileURLToPath(new URL(`../../tests/firmware/${name}`, import.meta.url));
export const lineOf = (name, text) => readFileSync(source(name), "utf8").split("\n").findIndex((line) => line.includes(text)) + 1;

export function record(name, ...flags) {
  const recording = path.join(folder, `${name}.tbk`);
  spawnSync(thumbback, ["record", image(name), "-o", recording, ...flags], { timeout: 120_000 });
  return recording;
}
