import { readFileSync } from "node:fs";
import { agent, importStore, memoryStore, tool } from "tropism";
import { casesFromRuns } from "tropism/eval";
import { traceRoute } from "tropism/server";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { failureOf, runtime, say, single } from "../../support/flows.js";
import { provider } from "../../traced/support.js";

/** An agent that looks an order up when asked to, and fails after that at "Fail". `sent` has the model's requests. */
function shop() {
  const sent = [];
  const model = scriptedModel(({ messages, prompt }) => {
    sent.push(messages.map(({ role, content }) => [role, content]));
    if (messages.at(-1).role === "user" && /order/.test(prompt))
      return { toolCalls: [{ name: "find", input: { id: 7 } }] };
    return prompt.startsWith("Fail") ? new Error("Down") : `About ${prompt}`;
  });
  const find = tool({ name: "find", description: "Finds", input: z.object({ id: z.number() }), run: () => "Shipped" });
  return { sent, helper: agent({ name: "shop", model, instructions: "Help.", tools: [find] }) };
}

test("a thumbs-down becomes a case with its expected answer, its comments and a recording", async () => {
  const [own, { helper }] = [runtime(), shop()];
  await own.run(helper, { message: "Hi" }, { runId: "fine" });
  await own.run(helper, { message: "My order" }, { runId: "poor", user: "ada", tenant: "acme" });
  await own.feedback("fine", { rating: true });
  await own.feedback("poor", { rating: false, comment: "Hm", rater: "ada", endUser: true });
  await own.feedback("poor", { comment: "Vague", rater: "ada", endUser: true });
  await own.feedback("poor", { expected: "It has shipped.", comment: "Say the status", rater: "lee" });

  const [{ recording, ...made }, ...others] = await casesFromRuns(own, { rating: "bad" });
  expect(others).toEqual([]);
  expect(made).toEqual({
    id: "poor",
    input: { message: "My order", user: "ada" },
    expected: "It has shipped.",
    comment: "Vague\nSay the status",
    metadata: { flow: "shop", rating: false, output: "About My order" },
    source: { runId: "poor", user: "ada", tenant: "acme", otherUsers: ["lee"], endUser: true },
  });
  expect(recording.calls).toContainEqual(expect.objectContaining({ name: "find", input: { id: 7 }, value: "Shipped" }));
});

test("the case of a turn sends the model what that turn did, also the turns that failed before it", async () => {
  const [own, { helper, sent }] = [runtime(), shop()];
  await own.run(helper, { message: "I am Ada" }, { runId: "1", threadId: "t" });
  await failureOf(own.run(helper, { message: "Fail my order" }, { runId: "2", threadId: "t" }));
  await own.run(helper, { message: "Well?" }, { runId: "3", threadId: "t" });
  const original = sent.at(-1);
  await own.run(helper, { message: "Later" }, { runId: "4", threadId: "t" });

  const [{ input, source }] = await casesFromRuns(own, ["3"]);
  expect(source).toEqual({ runId: "3", threadId: "t", earlierRuns: ["1", "2"] });
  await runtime().run(helper, input);
  expect(sent.at(-1)).toEqual(original);
  expect(JSON.stringify(original)).toMatch(/I am Ada.*Fail my order.*Shipped.*Well/);
});

test("the case of a flow's turn has the thread's state, and that of traced code has the input that it stored", async () => {
  const own = runtime();
  for (const runId of ["1", "2"]) await own.run(single(say("a")), { log: [runId] }, { runId, threadId: "t" });
  expect((await casesFromRuns(own, ["2"]))[0].input).toEqual({ log: ["1", "a", "2"], count: 0 });

  await own.trace("ask", () => "B", { runId: "bare" });
  await expect(casesFromRuns(own, { flow: "ask" })).rejects.toThrow(/"bare", stored no input/);
  await expect(casesFromRuns(own, ["bare"])).rejects.toThrow(/pass runtime.trace the option input/);
  await own.trace("ask", () => "B", { input: "b", output: (value) => value });
  expect(await casesFromRuns(own, { flow: "ask" })).toMatchObject([{ input: "b", metadata: { output: "B" } }]);
  await expect(casesFromRuns(own, {})).rejects.toThrow(/several flows, such as "ask" and "test"/);
});

test("a query takes every page of ended runs, and its limit keeps the newest", async () => {
  const [own, flow] = [runtime(), single((state, ctx) => (state.log.length ? ctx.pause("?") : undefined))];
  const runIds = Array.from({ length: 205 }, (_, i) => String(1000 + i));
  for (const runId of runIds) await own.run(flow, {}, { runId });
  await own.run(flow, { log: ["wait"] }, { runId: "paused" });
  const idsOf = async (query) => (await casesFromRuns(own, query)).map(({ id }) => id);
  expect(await idsOf({})).toEqual(runIds);
  expect(await idsOf({ limit: 2 })).toEqual(runIds.slice(-2));
  await expect(idsOf(["paused"])).rejects.toThrow('Run "paused" is paused');
  await expect(idsOf({ ratin: "bad" })).rejects.toThrow(/Did you mean "rating"/);
});

test("runs of release 0.1.0 become cases, with the user that their input names", async () => {
  const store = memoryStore();
  await importStore(store, readFileSync("test/fixtures/users/format-1.jsonl", "utf8").split("\n"));
  expect(await casesFromRuns(runtime({ store }), { rating: "good" })).toMatchObject([
    { id: "bob-1", input: { message: "Remember ZQXBOB coffee" }, source: { user: "bob", threadId: "bob" } },
  ]);
});

test("a request under the middleware becomes a case if its options name the input, and goes with its user", async () => {
  const [own, model] = [runtime(), scriptedModel(() => "Monday")];
  const questionOf = ({ url }) => new URL(url).searchParams.get("q");
  const handler = async (request) => new Response((await model.generate({ prompt: questionOf(request) })).text);
  const route = traceRoute(own, handler, (request) => ({ user: "ada", input: questionOf(request) }));
  const response = await route(new Request("http://localhost/?q=Whither"));
  await response.text();
  await own.wait(response.headers.get("tropism-run-id"));
  expect(await casesFromRuns(own, {})).toMatchObject([{ input: "Whither", source: { user: "ada" } }]);
  await own.deleteUser("ada");
  expect(await casesFromRuns(own, {})).toEqual([]);
});

/** The answer in the case of a request that `handle` serves under the middleware. */
async function answerUnderMiddleware(handle) {
  const own = runtime();
  const route = traceRoute(own, () => handle().then(() => new Response("Sent")), { input: "When?" });
  const response = await route(new Request("http://localhost/"));
  await response.text();
  await own.wait(response.headers.get("tropism-run-id"));
  return (await casesFromRuns(own, {}))[0].metadata.output;
}

const asksForTool = { text: "Let me look.", toolCalls: [{ name: "find", input: {} }] };

test.for([
  ["all", "Monday", "Monday"],
  ["all", asksForTool, undefined],
  ["all", { status: 400 }, undefined],
  ["flows", "Monday", "Monday"],
  ["none", "Monday", undefined],
])("with %s requests stored, an observed last reply of %j gives the answer %s", async ([stored, last, answer]) => {
  vi.stubEnv("TROPISM_STORE_REQUESTS", stored);
  onTestFinished(() => vi.unstubAllEnvs());
  const replies = ["A draft", last];
  const { send } = await provider(() => replies.shift());
  const call = async () => (await send()).text();
  expect(await answerUnderMiddleware(() => call().then(call))).toBe(answer);
});

test("the last answer of Tropism's own model is a traced run's, unless the run stored an output", async () => {
  const ask = (reply) => scriptedModel(() => reply).generate({ prompt: "When?" });
  expect(await answerUnderMiddleware(() => ask("A draft").then(() => ask("Monday")))).toBe("Monday");
  const own = runtime();
  await own.trace("shop", () => ask("Monday"), { input: "When?", output: () => null });
  expect((await casesFromRuns(own, {}))[0].metadata.output).toBeNull();
});
