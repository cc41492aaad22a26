// A chat route as the AI SDK's docs teach it, with default settings.

import { join } from "node:path";
import { createOpenAI } from "@ai-sdk/openai";
import * as ai from "ai";
import { createRuntime, sqliteStore } from "tropism";
import { steer } from "tropism/ai-sdk";
import { casesFromRuns, evaluate, formatExperiment } from "tropism/eval";
import { traceRoute } from "tropism/server";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { runtime } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const ANSWER = "Emma is on shelf F4, and you can keep it for 2 weeks.";
const said = (role, text) => ({ id: crypto.randomUUID(), role, parts: [{ type: "text", text }] });
const messages = [said("user", "Hi"), said("assistant", "Hello"), said("user", "Do you have Emma?")];
const findsBook = { text: "Let me look.", toolCalls: [{ name: "find", input: { title: "Emma" } }] };

async function desk(last = ANSWER) {
  const server = await openaiServer(({ body }) => (body.messages.at(-1).role === "tool" ? last : findsBook));
  onTestFinished(() => server.close());
  return async (chat) => ({
    model: createOpenAI({ baseURL: server.baseURL, apiKey: "none" }).chat("gpt-4o-mini"),
    system: "You work in a library.\nA loan lasts 2 weeks.",
    messages: await ai.convertToModelMessages(chat),
    tools: { find: ai.tool({ inputSchema: z.object({ title: z.string() }), execute: () => "Shelf F4" }) },
    stopWhen: ai.stepCountIs(3),
    onError() {},
  });
}

async function request(own, sdk, settings, options) {
  const handler = async () => sdk.streamText(await settings(messages)).toUIMessageStreamResponse();
  const response = await traceRoute(own, handler, options)(new Request("http://localhost/"));
  await response.text();
  const runId = response.headers.get("tropism-run-id");
  await own.wait(runId);
  return runId;
}

test("show prints the question, the prompt and the answer of a run with an input, or says how to keep them", async () => {
  const [here, settings] = [workspace({}, { inMemory: true }), await desk()];
  const store = join(here.dir, "runs.db");
  const own = createRuntime({ store: sqliteStore(store) });
  const [kept, bare] = [await request(own, ai, settings, { input: messages }), await request(own, ai, settings)];
  expect((await casesFromRuns(own, [kept]))[0].metadata.output).toBe(ANSWER);
  for (let i = 0; i < 3; i++) {
    await own.feedback((await own.trace("chat", () => {})).runId, { rating: false, comment: "Loans last 3 weeks" });
  }
  await own.close();
  await own.store.close();
  const printed = async (...args) => (await here.tropism(...args, "--store", store)).stdout;

  const shown = await printed("show", kept);
  expect(shown).toContain(`Asked    Do you have Emma? (after 2 messages)\nAnswered ${ANSWER}\n`);
  expect(shown).toMatch(/system +You work in a library\.\n +A loan lasts 2 weeks\.\n +user +Hi\n/);
  expect(shown).toMatch(/calls find {"title":"Emma"}\n +tool +Shelf F4\n +answer +Emma is .*\n\n--all shows 1 more/);
  expect((await printed("show", kept, "--all")).match(/^Sent in /gm)).toHaveLength(2);
  const hidden = await printed("show", bare);
  expect(hidden).toContain("Its prompts and answers were not stored.");
  expect(hidden).not.toMatch(/Emma|library/);
  expect(await printed("themes")).toContain("These runs stored no input");
  expect(await printed("feedback", kept, "--expected", "3 weeks")).toContain("dataset export");
});

const TASKS = {
  "generateText's result": (sdk, settings) => sdk.generateText(settings),
  "streamText's result": (sdk, settings) => sdk.streamText(settings),
  "a stream of UI messages": (sdk, settings) => sdk.streamText(settings).toUIMessageStream(),
  "a Response of UI messages": (sdk, settings) => sdk.streamText(settings).toUIMessageStreamResponse(),
};

test.for(Object.entries(TASKS))("a task that returns %s is scored on its answer, or fails with it", async ([, ask]) => {
  const run = async (settings, expected) => {
    const task = async (chat) => ask(steer(ai), await settings(chat));
    return evaluate({ task, data: [{ input: messages, expected }] });
  };
  const experiment = await run(await desk(), "Something else");
  expect(experiment.results).toMatchObject([{ status: "completed", output: ANSWER, costUsd: expect.any(Number) }]);
  expect(formatExperiment(experiment, "table")).toContain("Do you have Emma? (after 2 messages)");
  expect((await run(await desk({ status: 400 }), ANSWER)).results).toMatchObject([{ status: "failed" }]);
});

test("a task's Response or stream is read, and a plain object stays as it is", async () => {
  const plain = { text: "a", steps: [], finishReason: "stop" };
  const values = [Response.json({ a: 1 }), new Response("é").body, ReadableStream.from(["a", "b"]), plain];
  const all = [...values, new Response("Down", { status: 500 })];
  const { results } = await evaluate({ task: (at) => all[at], data: all.map((_, input) => ({ input })) });
  expect(results.map(({ output, error }) => output ?? error.message)).toEqual([
    ...[{ a: 1 }, "é", "ab", plain],
    "The task's response has the status 500.",
  ]);
});

test("a deploy that only adds steer is no new version", async () => {
  const [before, settings] = [runtime(), await desk()];
  const versionOf = async (own, sdk) => (await own.getRun(await request(own, sdk, settings))).version;
  const versions = new Set();
  for (let i = 0; i < 4; i++) versions.add(await versionOf(before, ai));
  versions.add(await versionOf(runtime({ store: before.store }), steer(ai)));
  expect(versions.size).toBe(1);
});

test("an earlier answer that is sent as a reference keeps its place in the stored prompt", async () => {
  const [own, server] = [runtime(), await openaiServer(["Hello", "Yes"])];
  onTestFinished(() => server.close());
  const model = createOpenAI({ baseURL: server.baseURL, apiKey: "none" })("gpt-4o-mini");
  const { response } = await ai.generateText({ model, prompt: "Hi" });
  const chat = [{ role: "user", content: "Hi" }, ...response.messages, { role: "user", content: "Open?" }];
  const { runId } = await own.trace("chat", () => ai.generateText({ model, messages: chat }), { input: chat });
  const { input } = await own.getStep(runId, (await own.getRun(runId)).steps[0].steps[0].id);
  expect(input.map(({ parts }) => parts[0].content)).toEqual([
    "Hi",
    "[an earlier answer, which the provider keeps]",
    "Open?",
  ]);
});
