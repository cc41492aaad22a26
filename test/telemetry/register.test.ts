// These run the built package in processes of their own.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { counted, served } from "../support/models.js";
import { collector } from "./collector.js";

async function node(args, env) {
  const child = spawn(process.execPath, args, { env: { PATH: process.env.PATH, ...env } });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [stdout, stderr, [code, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "exit"),
  ]);
  return { stdout, stderr, code, signal };
}

const registered = (program, { url }, env = {}, type = "module") =>
  node(["--import", "tropism/register", `--input-type=${type}`, "--eval", program], {
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    ...env,
  });

const ASK = `new OpenAI().chat.completions.create({ model: "gpt-4o-mini", messages: [{ role: "user", content: "private" }] })`;
const SPAN = `import { guarded } from "tropism"; await guarded("done", () => {})();`;

async function modelVariables() {
  const { server } = await served(() => ({ text: "private", usage: counted(1000, 100) }));
  return { OPENAI_BASE_URL: server.baseURL, OPENAI_API_KEY: "none" };
}

test.each([
  ["http/protobuf", "application/x-protobuf"],
  ["http/json", "application/json"],
])("a program's spans and metrics arrive as %s, with its openai calls counted once", async (protocol, type) => {
  const received = await collector();
  const program = `
    import OpenAI from "openai";
    import { createRuntime, openaiModel } from "tropism";
    const runtime = createRuntime();
    const { runId, traceId } = await runtime.trace("answer", async () => {
      await ${ASK};
      await openaiModel({ model: "gpt-4o-mini" }).generate({ prompt: "private" });
    });
    await runtime.feedback(runId, { rating: true });
    console.log(traceId);`;
  const variables = { OTEL_EXPORTER_OTLP_PROTOCOL: protocol, OTEL_METRICS_EXPORTER: "otlp", OTEL_SERVICE_NAME: "desk" };
  const ended = await registered(program, received, { ...variables, ...(await modelVariables()) });

  expect(ended).toMatchObject({ code: 0, stderr: "" });
  expect([...received.types]).toEqual([type]);
  expect(received.names()).toEqual([
    "chat gpt-4o-mini",
    "chat gpt-4o-mini",
    "node main",
    "invoke_workflow answer",
    "rating",
  ]);
  const [theirs, ours, step, run, rating] = received.spans;
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.usage.input_tokens": 1000,
    "tropism.cost.usd": expect.closeTo(0.00021, 8),
  };
  for (const call of [theirs, ours]) expect(call).toMatchObject({ kind: 3, parentSpanId: step.spanId, attributes });
  expect(run).toMatchObject({ traceId: ended.stdout.trim(), resource: { "service.name": "desk" } });
  expect(rating.links).toEqual([run.spanId]);
  expect(JSON.stringify(received.spans)).not.toContain("private");
  expect(received.metrics.get("gen_ai.client.operation.duration")).toMatchObject([{ count: 2 }]);
  expect(received.metrics.get("gen_ai.client.token.usage")).toMatchObject([
    { sum: 2000, attributes: { "gen_ai.token.type": "input", "gen_ai.request.model": "gpt-4o-mini" } },
    { sum: 200, attributes: { "gen_ai.token.type": "output" } },
  ]);
});

test("a CommonJS program that knows nothing of Tropism is traced, though it calls process.exit", async () => {
  const received = await collector();
  const program = `const OpenAI = require("openai"); ${ASK}.then(() => process.exit(3));`;
  expect(await registered(program, received, await modelVariables(), "commonjs")).toMatchObject({ code: 3 });
  expect(received.names()).toEqual(["chat gpt-4o-mini"]);
});

test("a signal still kills a program with no handler, and work that it cuts short is in the trace", async () => {
  const received = await collector();
  const program = `${SPAN} await guarded("stuck", () => new Promise(() => process.kill(process.pid, "SIGTERM")))();`;
  expect(await registered(program, received)).toMatchObject({ signal: "SIGTERM" });
  expect(received.spans.map(({ attributes }) => attributes["tropism.outcome"])).toEqual(["completed", "interrupted"]);
});

test("a program's own handler decides what a signal does, also if it asks to be the only one and sends it again", async () => {
  const received = await collector();
  const program = `${SPAN}
    const alive = setInterval(() => {}, 1000);
    process.once("SIGINT", async () => {
      console.log(process.listenerCount("SIGINT"));
      await guarded("clean-up", () => new Promise((resolve) => setTimeout(resolve)))();
      clearInterval(alive);
      process.kill(process.pid, "SIGINT");
    });
    process.kill(process.pid, "SIGINT");`;
  expect(await registered(program, received)).toMatchObject({ stdout: "0\n", signal: "SIGINT" });
  expect(received.names()).toEqual(["step done", "step clean-up"]);
});

test("a collector that never answers is given up on at exit, whatever the exporter's own timeout", async () => {
  const received = await collector({ hangs: true });
  const ended = await registered(SPAN, received, { OTEL_EXPORTER_OTLP_TIMEOUT: "3600000" });
  expect(ended).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("could not be exported: the collector had not"),
  });
});

test.each(["", "process.exit(0)"])("a refusal of the last spans is told before the process ends (%#)", async (end) => {
  const ended = await registered(`${SPAN} ${end}`, await collector({ status: 401 }));
  expect(ended.code).toBe(0);
  expect(ended.stderr.match(/could not be exported: Unauthorized/g)).toHaveLength(1);
});
