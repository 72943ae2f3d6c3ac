// The protocol's test client, with each message checked against the schema that DAP_SCHEMA names.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { DebugClient } from "@vscode/debugadapter-testsupport";
import Ajv from "ajv-draft-04";
import { thumbback } from "./support.mjs";

const schema = JSON.parse(readFileSync(process.env.DAP_SCHEMA, "utf8"));
const ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(schema, "dap");

function violations(message) {
  const name = message.type === "event" ? `${message.event}Event` : `${message.command}Response`;
  const own = message.command?.startsWith("thumbback/") ? "Response" : name[0].toUpperCase() + name.slice(1);
  const validate = ajv.getSchema(`dap#/definitions/${message.success === false ? "ErrorResponse" : own}`);
  return validate(message) ? [] : [`${JSON.stringify(message)}: ${ajv.errorsText(validate.errors)}`];
}

export class Client extends DebugClient {
  errors = [];
  printed = "";

  /** Starts an adapter that ends with the test, and launches. `configure` sets the first breakpoints. */
  static async launch(test, launch, configure = () => {}) {
    const client = new Client(thumbback, "dap", "thumbback");
    client.defaultTimeout = 60_000;
    client.on("output", ({ body }) => (client.printed += body.output));
    await client.start();
    test.after(async () => {
      await client.stop();
      assert.deepEqual(client.errors, []);
    });
    await client.initializeRequest({ adapterID: "thumbback", supportsProgressReporting: true });
    const initialized = new Promise((resolve) => client.once("initialized", resolve));
    await client.launchRequest(launch);
    await initialized;
    await configure(client);
    if (launch.program && !launch.stopOnEntry) await client.ask("configurationDone");
    else await client.move("configurationDone");
    return client;
  }

  dispatch(text) {
    this.errors.push(...violations(JSON.parse(text)));
    super.dispatch(text);
  }

  async ask(command, args = {}) {
    return (await this.send(command, args)).body;
  }

  /** Sends a request that moves, and gives the stop with its frames. */
  async move(command, args = {}) {
    const [{ body }] = await Promise.all([this.waitForEvent("stopped"), this.send(command, { threadId: this.thread, ...args })]);
    this.thread = body.threadId;
    const { stackFrames } = await this.ask("stackTrace", { threadId: this.thread });
    this.frame = stackFrames[0];
    return { ...body, frames: stackFrames, name: this.frame.name, line: this.frame.line };
  }

  /** The lines of as many moves. */
  async lines(command, count) {
    const lines = [];
    while (lines.length < count) lines.push((await this.move(command)).line);
    return lines;
  }

  async breakAt(path, ...breakpoints) {
    return (await this.ask("setBreakpoints", { source: { path }, breakpoints })).breakpoints;
  }

  async value(expression, frame = this.frame) {
    return (await this.ask("evaluate", { expression, frameId: frame.id, context: "watch" })).result;
  }

  /** The variable at a path of names, the first of which is a scope's. */
  async variable(scope, ...names) {
    let found = (await this.ask("scopes", { frameId: this.frame.id })).scopes.find(({ name }) => name === scope);
    for (const name of names) {
      const { variables } = await this.ask("variables", { variablesReference: found.variablesReference });
      found = variables.find((variable) => variable.name === name) ?? assert.fail(`no ${name} in ${JSON.stringify(variables)}`);
    }
    return found;
  }
}
