import { SpanKind } from "@opentelemetry/api";
import { agent, END, flow, START } from "tropism";
import { mcpHandler } from "tropism/mcp";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { flowsIn, IMPORTS, oneNode } from "../cli/flow-modules.js";
import { failureOf, gate, runtime, single, untilAborted } from "../support/flows.js";
import { projectFile } from "../support/processes.js";
import { recordSpans } from "../tools/support.js";
import { connected, hosted, PATIENT } from "./support.js";

const greet = flow({
  name: "greet",
  state: z.object({ who: z.string(), said: z.string().optional() }).describe("Greets"),
})
  .node("say", ({ who }) => (who ? { said: `Hello ${who}` } : Promise.reject(new Error("nobody is there"))))
  .edge(START, "say")
  .edge("say", END)
  .build();
const asking = single(async (_state, ctx) => ({ out: await ctx.pause("Sure?", { schema: z.boolean() }) }));

async function served(flows, options = {}) {
  const running = runtime();
  const url = await hosted(mcpHandler({ runtime: running, flows, ...options }));
  const client = await connected({ s: { url, prefix: "" } });
  const call = async (name, input) => {
    const { value, text } = await client.tools.call({ name, input });
    return value?.structuredContent ?? text;
  };
  return { ...client, running, call };
}

test("a flow is a tool with its state's schema, and its faults go to the caller", async () => {
  const { tools, call } = await served([{ flow: greet, input: ["who"], output: ["said"] }]);
  expect((await tools.definitions())[0]).toMatchObject({
    name: "greet",
    description: "Greets",
    input: { required: ["who"] },
  });
  expect((await call("greet", { who: "Ada" })).state).toEqual({ said: "Hello Ada" });
  expect(await call("greet", { who: 1 })).toMatch(/^Error: .*who: /);
  expect(await call("greet", { who: "Ada", said: "x" })).toMatch(/no argument "said"/);
  expect(await call("greet", { who: "" })).toMatch(/^Error: .*nobody is there/);
});

test("an agent takes a message and gives its answer", async () => {
  const { tools, call } = await served([
    agent({ name: "helper", instructions: "Help", model: scriptedModel(() => "Hi") }),
  ]);
  expect(Object.keys((await tools.definitions())[0].input.properties)).toEqual(["message"]);
  expect((await call("helper", { message: "Hello" })).state).toEqual({ text: "Hi" });
});

test("a caller sees a pause and later the result, but cannot answer it or read other runs", async () => {
  const { running, call, names } = await served([asking]);
  const { runId, status, pauses } = await call("test", {});
  expect([status, pauses[0].question, await names()]).toEqual(["paused", "Sure?", ["test", "get_run"]]);
  await running.resume(runId, { value: true });
  expect(await call("get_run", { runId })).toMatchObject({ status: "completed", state: { out: true } });
  expect(await call("get_run", { runId: (await running.run(asking, {})).runId })).toMatch(/started no run/);
});

test("with allowResume it can", async () => {
  const { call } = await served([asking], { allowResume: true });
  const { runId, pauses } = await call("test", {});
  expect(await call("resume_run", { runId, values: { [pauses[0].id]: "x" } })).toMatch(/Bad answer/);
  expect((await call("resume_run", { runId, values: { [pauses[0].id]: true } })).state.out).toBe(true);
});

test("a caller's cancellation cancels the run", async () => {
  const [entered, stop] = [gate(), new AbortController()];
  const held = single((_state, ctx) => {
    entered.open(ctx.runId);
    return untilAborted(ctx.signal);
  });
  const { tools, running } = await served([held]);
  const failed = failureOf(tools.call({ name: "test" }, { signal: stop.signal }));
  const runId = await entered.opened;
  stop.abort();
  await failed;
  await expect.poll(async () => (await running.getRun(runId)).status, PATIENT).toBe("cancelled");
});

test("the run continues the caller's trace, under one server span", async () => {
  const spans = recordSpans();
  const { call } = await served([greet]);
  await call("greet", { who: "Ada" });
  const names = ["node say", "invoke_workflow greet", "tools/call greet", "execute_tool greet"];
  expect(
    spans()
      .map(({ name }) => name)
      .sort(),
  ).toEqual(names.toSorted());
  const [, run, server, client] = names.map((name) => spans().find((span) => span.name === name));
  expect(server.parentSpanContext).toMatchObject({ spanId: client.spanContext().spanId, isRemote: true });
  expect([server.kind, run.parentSpanContext.spanId]).toEqual([SpanKind.SERVER, server.spanContext().spanId]);
  expect(server.attributes).toMatchObject({
    "mcp.method.name": "tools/call",
    "mcp.protocol.version": "2026-07-28",
    "jsonrpc.request.id": client.attributes["jsonrpc.request.id"],
    "gen_ai.tool.name": "greet",
  });

  await call("greet", { who: "" });
  const typeOf = (like) => spans().findLast(({ name }) => name === like.name).attributes["error.type"];
  expect([typeOf(server), typeOf(client)]).toEqual(["tool_error", "tool_error"]);
});

test("a web page is refused unless its origin is allowed", async () => {
  const handler = mcpHandler({ runtime: runtime(), flows: [greet], allowedOrigins: ["http://127.0.0.1:1"] });
  const from = async (origin) => (await handler(new Request("http://127.0.0.1/", { headers: { origin } }))).status;
  expect([await from("http://127.0.0.1:2"), await from("http://127.0.0.1:1")]).toEqual([403, 405]);
});

test("bad options are refused at once", () => {
  const handler = (flows) => () => mcpHandler({ runtime: runtime(), flows });
  expect(handler([greet, greet])).toThrow(/Two served tools are named "greet"/);
  expect(handler([{ flow: greet, output: ["sad"] }])).toThrow(/Did you mean "said"/);
  expect(handler([{}])).toThrow(/flows\[0].flow: expected a built flow/);
});

test("tropism mcp serves a module's flows, and tropism resume answers their pauses", async () => {
  const node = 'async (_state, ctx) => { console.log("noise"); return { ok: await ctx.pause("Sure?") }; }';
  const place = flowsIn({
    "a.mjs": `${IMPORTS} export default ${oneNode("ask", "ok: z.boolean().optional()", node)}`,
  });
  const args = [projectFile("dist/cli.js"), "mcp", "a.mjs"];
  const { tools } = await connected({ t: { command: process.execPath, args, cwd: place.dir } });
  const { runId } = (await tools.call({ name: "t__ask" })).value.structuredContent;
  await place.json("resume", runId, "--value", "true");
  expect((await tools.call({ name: "t__get_run", input: { runId } })).text).toContain('"state":{"ok":true}');

  const idle = place.start(["mcp", "a.mjs"]);
  idle.child.stdin.end();
  expect(await idle.ended).toEqual({ code: 0, stdout: "", stderr: "Serving ask over stdio.\n" });
  expect(await place.tropism("mcp", "a.mjs", "--flow", "asc")).toMatchObject({ code: 2 });
});
