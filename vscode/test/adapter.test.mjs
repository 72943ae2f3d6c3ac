// `thumbback dap`, as an editor drives it.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync } from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { Client } from "./client.mjs";
import { folder, image, lineOf, record, source, thumbback } from "./support.mjs";

const demo = record("demo");
const guilty = lineOf("demo.c", "count++");
const [plain, optimised] = [record("stepping-O0"), record("stepping-O2")];
const file = source("stepping.c");
const at = (...marks) => marks.map((mark) => lineOf("stepping.c", `/* ${mark} */`));
const frame = (message) => `Content-Length: ${Buffer.byteLength(message)}\r\n\r\n${message}`;
const output = (name) => ["-o", path.join(folder, `${name}.tbk`)];

async function stoppedAt(t, recording, mark) {
  const client = await Client.launch(t, { recording });
  await client.breakAt(file, { line: at(mark)[0] });
  await client.move("continue");
  await client.breakAt(file);
  return client;
}

test("from a crash, a data breakpoint leads back to the guilty store", async (t) => {
  const client = await Client.launch(t, { recording: demo });
  const crash = await client.move("continue");
  assert.deepEqual([crash.reason, crash.name], ["exception", "report"]);
  assert.equal((await client.ask("exceptionInfo", { threadId: crash.threadId })).exceptionId, "HardFault");
  assert.match(client.printed, /0 ms: 40/);
  const { variablesReference } = await client.variable("Statics", "sensor");
  const { dataId } = await client.ask("dataBreakpointInfo", { variablesReference, name: "calibration" });
  await client.ask("setDataBreakpoints", { breakpoints: [{ dataId }] });
  const store = await client.move("reverseContinue");
  assert.deepEqual([store.reason, store.line], ["data breakpoint", guilty]);
  // The 17th alarm is that of tick 116.
  assert.equal((await client.variable("Locals", "reading")).value, String(0x70000000 + ((116 * 7) % 100)));
  assert.match(await client.value("sensor.calibration"), /<factory>/);
  await client.move("continue");
  assert.equal(await client.value("sensor.calibration"), "0x7000000c");
});

test("tasks are threads, and a step stays in its task", async (t) => {
  const client = await Client.launch(t, { recording: demo, at: "crash" });
  const { threads } = await client.ask("threads");
  const filter = threads.find(({ name }) => name === "filter, blocked");
  const { stackFrames } = await client.ask("stackTrace", { threadId: filter.id });
  const waiting = lineOf("demo.c", "xQueueReceive");
  assert.equal(stackFrames.find(({ name }) => name === "filter").line, waiting);
  await client.breakAt(source("demo.c"), { line: waiting });
  await client.move("reverseContinue");
  await client.move("reverseContinue");
  await client.breakAt(source("demo.c"));
  const next = await client.move("next");
  assert.deepEqual([next.threadId, next.line], [filter.id, waiting + 1]);
  assert.equal((await client.move("stepBack")).line, waiting);
});

for (const [level, recording] of [["-O0", plain], ["-O2", optimised]]) {
  test(`steps by line go both ways at ${level}`, async (t) => {
    const client = await stoppedAt(t, recording, "first");
    assert.deepEqual(await client.lines("next", 3), at("call", "inline", "spin"));
    await client.move("next");
    assert.equal(await client.value("total"), String(2 ** 17 - 1));
    assert.deepEqual(await client.lines("stepBack", 4), at("spin", "inline", "call", "first"));
    assert.equal(await client.value("total"), "0");
  });

  test(`steps enter and leave calls, through recursion, inlining and longjmp, at ${level}`, async (t) => {
    const client = await stoppedAt(t, recording, "call");
    assert.equal((await client.move("stepIn")).name, "factorial");
    while (client.frame.line !== at("recurse")[0]) await client.move("next");
    assert.equal((await client.move("next")).line, at("add")[0]);
    assert.deepEqual([await client.value("n"), await client.value("rest")], ["4", "6"]);
    assert.equal((await client.move("stepBack")).line, at("recurse")[0]);
    assert.equal(await client.value("n"), "4");
    assert.equal((await client.move("stepOut")).name, "main");
    while (client.frame.line !== at("inline")[0]) await client.move("next");
    assert.equal((await client.move("stepIn")).name, "scale");
    assert.deepEqual(await client.lines("stepOut", 1), at("spin"));
    await client.breakAt(file, { line: at("jump")[0] });
    await client.move("continue");
    assert.equal((await client.move("next")).name, "main");
  });

  test(`conditions, hit counts and log messages work at ${level}`, async (t) => {
    const [client, line] = [await Client.launch(t, { recording }), at("body")[0]];
    await client.breakAt(file, { line, condition: "round % 2 == 1", hitCondition: "3" }, { line: at("add")[0], logMessage: "{n}! from {rest}" });
    assert.equal((await client.move("continue")).reason, "breakpoint");
    assert.equal(await client.value("round"), "5");
    assert.equal(client.printed, "2! from 1\n3! from 2\n4! from 6\n");
    await client.breakAt(file, { line, condition: "round == 2" });
    await client.move("reverseContinue");
    assert.equal(await client.value("total"), "1");
    const end = await client.move("continue");
    assert.deepEqual([end.reason, end.description], ["end", "End of the recording: the firmware has exited with status 0"]);
    await client.breakAt(file);
    await client.ask("setFunctionBreakpoints", { breakpoints: [{ name: "factorial", condition: "n == 2" }] });
    assert.equal((await client.move("reverseContinue")).reason, "function breakpoint");
    assert.equal(await client.value("n"), "2");
    assert.equal((await client.move("reverseContinue")).reason, "start");
  });
}

test("variables unfold, and their text stays text", async (t) => {
  const client = await stoppedAt(t, plain, "print");
  const flags = await client.variable("Statics", "square", "next", "corners", "[1]", "flags");
  assert.deepEqual([flags.value, flags.evaluateName], ["6", "square.next->corners[1].flags"]);
  assert.equal(await client.value(flags.evaluateName), "6");
  assert.match((await client.variable("Globals", "square", "name")).value, /"<b>\\u\{1b\}\[2J"/);
  assert.equal((await client.variable("Registers", "pc")).value, client.frame.instructionPointerReference);
  const { memoryReference } = await client.variable("Statics", "square", "corners");
  const { data } = await client.ask("readMemory", { memoryReference, offset: 12, count: 8 });
  assert.deepEqual([...Buffer.from(data, "base64")], [4, 0, 0, 0, 5, 0, 0, 0]);
  assert.equal((await client.ask("readMemory", { memoryReference: "0xfffffffc", count: 64 })).unreadableBytes, 4);
  await assert.rejects(client.value("totl"), /did you mean `total`/);
});

test("a peripheral shows its fields, live and in its recording", async (t) => {
  const flags = ["--chip", "STM32F103C8", ...output("clocked")];
  const live = await Client.launch(t, { program: image("clocked"), args: flags, stopOnEntry: true });
  await live.move("continue");
  const check = async (client) => {
    assert.equal((await client.variable("Peripherals", "RCC", "APB2ENR", "USART1EN")).value, "1");
    assert.equal((await client.variable("Peripherals", "RCC", "APB2ENR", "SPI1EN")).value, "0");
    assert.match((await client.variable("Peripherals", "RCC", "BDCR")).value, /not read or written/);
  };
  await check(live);
  await live.ask("terminate");
  await check(await Client.launch(t, { recording: flags.at(-1), at: "end" }));
});

test("instructions are objdump's, and can be stepped and stopped at", async (t) => {
  const client = await stoppedAt(t, optimised, "add");
  const memoryReference = client.frame.instructionPointerReference;
  const { instructions } = await client.ask("disassemble", { memoryReference, instructionOffset: -4, instructionCount: 8 });
  const dump = execFileSync("arm-none-eabi-objdump", ["--disassemble=factorial", image("stepping-O2")], { encoding: "utf8" });
  const addresses = [...dump.matchAll(/^ +([0-9a-f]+):/gm)].map((match) => parseInt(match[1], 16));
  const index = addresses.indexOf(Number(memoryReference));
  assert.deepEqual(instructions.map(({ address }) => Number(address)), addresses.slice(index - 4, index + 4));
  const early = await client.ask("disassemble", { memoryReference: "0x0", instructionOffset: -50, instructionCount: 100 });
  assert.equal(early.instructions.length, 100);
  const granularity = "instruction";
  assert.equal((await client.move("stepIn", { granularity })).frames[0].instructionPointerReference, instructions[5].address);
  assert.equal((await client.move("stepBack", { granularity })).frames[0].instructionPointerReference, memoryReference);
  await client.ask("setInstructionBreakpoints", { breakpoints: [{ instructionReference: instructions[6].address }] });
  assert.equal((await client.move("continue")).reason, "instruction breakpoint");
});

test("the filters choose whether faults and resets are stops", async (t) => {
  const crashing = await Client.launch(t, { recording: demo }, (own) => own.ask("setExceptionBreakpoints", { filters: [] }));
  assert.equal((await crashing.move("continue")).reason, "end");
  await crashing.ask("setExceptionBreakpoints", { filters: ["fault"] });
  assert.equal((await crashing.move("reverseContinue")).name, "report");
  for (const launch of [{ recording: record("resetting") }, { program: image("resetting"), args: output("again"), stopOnEntry: true }]) {
    const client = await Client.launch(t, launch, (own) => own.ask("setExceptionBreakpoints", { filters: ["reset"] }));
    const reset = await client.move("continue");
    assert.deepEqual([reset.text, reset.name], ["Reset: the chip resets", "main"]);
    assert.equal((await client.move("continue")).reason, "end");
    assert.equal((await client.move("reverseContinue")).time, reset.time);
  }
});

test("a live run takes input, goes backwards, and leaves a whole recording", async (t) => {
  const client = await Client.launch(t, { program: image("asking"), args: output("asked") });
  while (!client.printed.includes("number?")) await client.waitForEvent("output");
  const end = await client.move("evaluate", { expression: "7", context: "repl" });
  assert.equal(end.reason, "end");
  assert.match(client.printed, /exited with status 7/);
  await client.ask("setFunctionBreakpoints", { breakpoints: [{ name: "main" }] });
  assert.equal((await client.move("reverseContinue")).name, "main");
  await client.ask("terminate");
  assert.equal(spawnSync(thumbback, ["verify", output("asked")[1]]).status, 0);
});

test("a live crash has a verdict, and steps go on into the future", async (t) => {
  const line = lineOf("demo.c", "readings = xQueueCreate");
  const launch = { program: image("demo"), args: output("live"), stopOnEntry: true };
  const client = await Client.launch(t, launch, (own) => own.breakAt(source("demo.c"), { line }));
  await client.move("continue");
  assert.deepEqual(await client.lines("next", 2), [line + 1, line + 2]);
  assert.equal((await client.move("continue")).reason, "exception");
  assert.equal((await client.ask("thumbback/diagnosis")).verdict.line, guilty);
});

test("a long search shows progress and can be cancelled", async (t) => {
  const client = await Client.launch(t, { recording: record("endless", "--max-steps", "200M") });
  await client.breakAt(file, { line: lineOf("stepping.c", "for (;;) total++"), condition: "total == -1" });
  const { dataId } = await client.ask("dataBreakpointInfo", { name: "total" });
  await client.ask("setDataBreakpoints", { breakpoints: [{ dataId, condition: "total == -1" }] });
  const [{ body }] = await Promise.all([client.waitForEvent("progressStart"), client.ask("continue", { threadId: 1 })]);
  assert.equal((await client.ask("threads")).threads.length, 1);
  const [stop] = await Promise.all([client.move("cancel", { progressId: body.progressId }), client.waitForEvent("progressEnd")]);
  assert.equal(stop.reason, "pause");
  const checking = assert.rejects(client.ask("thumbback/diagnosis"), /cancelled/);
  await client.ask("cancel", { progressId: (await client.waitForEvent("progressStart")).body.progressId });
  await checking;
});

test("the extension's own requests answer", async (t) => {
  const client = await Client.launch(t, { recording: demo, at: "crash" });
  const { writes } = await client.ask("thumbback/history", { name: "sensor.count" });
  assert.deepEqual(writes.filter(({ line }) => line === guilty).map(({ number }) => number), Array.from({ length: 17 }, (_, n) => n + 1));
  assert.equal((await client.ask("thumbback/why", { name: "sensor.calibration" })).chain[0].line, guilty);
  const { lanes } = await client.ask("thumbback/timeline");
  const lane = (name) => lanes.find((own) => own.name === name);
  assert.equal(lane("console").marks[0].text, "   0 ms: 40");
  assert.equal((await client.move("thumbback/goto", { time: lane("SysTick").marks[3].time })).name, "SysTick_Handler");
  const { threadId } = await client.move("thumbback/goto", { time: lane("filter").spans[5][0] });
  assert.match((await client.ask("threads")).threads.find(({ id }) => id === threadId).name, /^filter/);
  assert.match((await client.ask("evaluate", { expression: "/why", context: "repl" })).result, /^verdict \(overrun\)/);
});

test("source paths can be mapped, and a missing file is explained", async (t) => {
  const moved = path.join(folder, "moved sources");
  mkdirSync(moved);
  copyFileSync(file, path.join(moved, "stepping.c"));
  const client = await Client.launch(t, { recording: plain, sourceMap: { [path.dirname(file)]: moved } });
  const [blank] = await client.breakAt(path.join(moved, "stepping.c"), { line: lineOf("stepping.c", "#else") });
  assert.equal(blank.line, at("first")[0]);
  const { frames } = await client.move("continue");
  assert.equal(frames[0].source.path, path.join(moved, "stepping.c"));
  await assert.rejects(client.ask("source", { source: frames[1].source, sourceReference: 0 }), /start\.c is not on this machine.*sourceMap/);
  const [other] = await client.breakAt("/elsewhere/stepping.c", { line: 1 });
  assert.match(other.message, /built from .*sourceMap/);
});

test("bad input gets an error, and the adapter goes on or exits cleanly", async (t) => {
  await assert.rejects(Client.launch(t, { recording: "missing.tbk" }), /missing\.tbk/);
  await assert.rejects(Client.launch(t, { program: image("demo"), args: ["--colour"] }), /--colour/);
  await assert.rejects(Client.launch(t, {}), /give either `recording`/);
  const client = await Client.launch(t, { recording: plain });
  const bad = await client.breakAt(file, { line: at("body")[0], condition: "round ==" }, { line: at("body")[0], hitCondition: "x" });
  assert.deepEqual(bad.map(({ verified }) => verified), [false, false]);
  await assert.rejects(client.ask("variables", { variablesReference: 999 }), /gone/);
  await assert.rejects(client.ask("stackTrace", { threadId: "one" }), /arguments of `stackTrace`/);
  assert.equal((await client.ask("dataBreakpointInfo", { name: "1 + 1" })).dataId, null);
  const good = frame('{"seq":1,"type":"request","command":"initialize"}');
  const malformed = spawnSync(thumbback, ["dap"], { input: frame("{nonsense") + good, encoding: "utf8", timeout: 60_000 });
  assert.match(malformed.stdout, /is no request[^]*supportsStepBack/);
  const oversized = spawnSync(thumbback, ["dap"], { input: "Content-Length: 99999999999\r\n\r\n", encoding: "utf8", timeout: 60_000 });
  assert.deepEqual([malformed.status, oversized.status], [0, 1]);
  assert.match(oversized.stderr, /the limit is/);
});

test("a live run ends with its editor", async () => {
  const adapter = spawn(thumbback, ["dap"], { timeout: 60_000, killSignal: "SIGKILL" });
  const requests = [{ command: "launch", arguments: { program: image("endless"), args: output("orphan") } }, { command: "configurationDone" }];
  requests.forEach((request, index) => adapter.stdin.write(frame(JSON.stringify({ seq: index + 1, type: "request", ...request }))));
  for (let said = ""; !said.includes("configurationDone"); ) said += await once(adapter.stdout, "data");
  adapter.stdin.end();
  assert.deepEqual(await once(adapter, "exit"), [0, null]);
  assert.equal(JSON.parse(execFileSync(thumbback, ["info", "--json", output("orphan")[1]])).end.reason, "interrupted");
});
