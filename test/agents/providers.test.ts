import { join } from "node:path";
import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import { agent, createRuntime, exportStore, importStore, memoryStore, openModel, sqliteStore, tool } from "tropism";
import { openaiServer } from "tropism/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { collect } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const thinking = { reasoningEffort: "low" };
const named = (name) => (connection) => openModel(name, { ...connection, ...thinking });

/** `prices` are list prices in USD for a million tokens. `keeps` says that the API takes a model's reasoning back. */
const PROVIDERS = [
  {
    ...{ name: "Responses", api: "responses", open: named("openai/gpt-6-astra"), keeps: true },
    prices: { input: 10, cached: 1, written: 12.5, output: 50 },
  },
  {
    ...{ name: "Messages", api: "messages", open: named("anthropic/claude-opus-5-5"), keeps: true },
    prices: { input: 4, cached: 0.2, written: 5, output: 20 },
  },
  {
    ...{
      name: "Messages with a thinking budget",
      api: "messages",
      open: named("anthropic/claude-sonnet-4-5"),
      keeps: true,
    },
    prices: { input: 3, cached: 0.3, written: 3.75, output: 15 },
  },
  {
    ...{ name: "Gemini", api: "gemini", open: named("gemini/gemini-3.1-pro-preview"), keeps: true },
    prices: { input: 2, cached: 0.2, output: 12 },
  },
  {
    ...{ name: "Chat Completions", api: "chat", dialect: "groq", open: named("groq/openai/gpt-oss-120b") },
    prices: { input: 0.15, cached: 0.075, output: 0.6 },
  },
  {
    ...{ name: "the AI SDK's OpenAI", api: "responses", keeps: true },
    open: (connection) =>
      openModel(createOpenAI(connection)("gpt-5-mini"), {
        providerOptions: { openai: { reasoningSummary: "auto", store: false } },
      }),
    prices: { input: 0.25, cached: 0.025, output: 2 },
  },
  {
    ...{ name: "the AI SDK's Anthropic", api: "messages", keeps: true },
    open: (connection) => openModel(createAnthropic(connection)("claude-sonnet-4-6"), thinking),
    prices: { input: 3, cached: 0.3, written: 3.75, output: 15 },
  },
];
/** These have rules of their own for a history. */
const DIALECTS = [
  { name: "DeepSeek", api: "chat", dialect: "deepseek", open: named("deepseek/deepseek-v4-pro") },
  { name: "Mistral", api: "chat", dialect: "mistral", open: named("mistral/mistral-medium-latest") },
];

const REPLIES = [
  { reasoning: "I need the order first.", toolCalls: [{ name: "find_order", input: { id: "A1" } }] },
  { reasoning: "It came broken.", text: "One moment.", toolCalls: [{ name: "refund", input: { usd: 40 } }] },
  { reasoning: "The refund worked.", text: "I refunded $40." },
  { reasoning: "Banks are slow.", text: "In three days." },
];
const FIRST = { message: "Order A1 came broken." };
const SECOND = { message: "When will I have it?" };
const thread = { threadId: "ada" };

/** The conversation that the last request must hold, with nothing left out. */
const WHOLE_HISTORY = [
  ["user", FIRST.message],
  ["assistant", "", 'find_order {"id":"A1"}'],
  ["tool", "A1: a vase, $40"],
  ["assistant", "One moment.", 'refund {"usd":40}'],
  ["tool", "Refunded $40"],
  ["assistant", "I refunded $40."],
  ["user", SECOND.message],
];
const historyOf = ({ body }) =>
  body.messages
    .filter(({ role }) => role !== "system")
    .map(({ role, content, tool_calls = [] }) => [
      role,
      content ?? "",
      ...tool_calls.map((call) => `${call.function.name} ${call.function.arguments}`),
    ]);
const reasoningIn = (messages, key) =>
  messages.flatMap((message) => (message.role === "assistant" && message[key]) || []);

/** A provider's test server. An agent asks again with less after a refusal, so refusals are noted too. */
async function serve({ dialect = "openai", open }, replies) {
  const server = await openaiServer(replies, { dialect, apiKey: "key" });
  onTestFinished(() => server.close());
  const refusals = [];
  async function noting(...request) {
    const response = await fetch(...request);
    if (!response.ok) refusals.push(await response.clone().text());
    return response;
  }
  return {
    requests: server.requests,
    refusals,
    open: () => open({ baseURL: server.baseURL, apiKey: "key", fetch: noting }),
  };
}

/** Opens one new database, as often as it is called. */
function database() {
  const { dir } = workspace({}, { inMemory: true });
  return () => sqliteStore(join(dir, "runs.db"));
}

/** A shop's desk. Each call has its own runtime, agent and model, as a new process has. */
function desk({ stream = false, openStore = database(), ...options }) {
  const ran = [];
  const events = [];
  const noted = (name, input, answer, options = {}) =>
    tool({ name, description: name, input, run: (given) => ran.push(name) && answer(given), ...options });
  const tools = [
    noted("find_order", z.object({ id: z.string() }), ({ id }) => `${id}: a vase, $40`),
    noted("refund", z.object({ usd: z.number() }), ({ usd }) => `Refunded $${usd}`, { approval: true }),
  ];
  async function inNewProcess(service, work) {
    const clerk = agent({
      name: "clerk",
      instructions: "You help customers.",
      model: service.open(),
      tools,
      ...options,
    });
    const runtime = createRuntime({ store: openStore(), flows: [clerk] });
    try {
      const started = work(runtime, clerk);
      if (!stream) return await started;
      events.push(...(await collect(started)));
      if (events.at(-1).error) throw events.at(-1).error;
      return events.at(-1).result;
    } finally {
      await runtime.close();
    }
  }
  return {
    ran,
    streamed: (type) => events.flatMap((event) => (event.type === type ? event.text : [])).join(""),
    ask: (service, input) =>
      inNewProcess(service, (runtime, clerk) => runtime[stream ? "stream" : "run"](clerk, input, thread)),
    approve: (service, { runId }) =>
      inNewProcess(service, (runtime) => runtime[stream ? "stream" : "resume"](runId, { value: true })),
  };
}

/** What a run's usage must be after calls with these token counts. */
function usageOf(calls, { input, cached, written = input, output }) {
  const sum = (key) => calls.reduce((total, counts) => total + (counts[key] ?? 0), 0);
  const fresh = sum("input") - sum("cached") - sum("written");
  const costUsd = (fresh * input + sum("cached") * cached + sum("written") * written + sum("output") * output) / 1e6;
  return {
    ...{ calls: calls.length, inputTokens: sum("input"), cachedInputTokens: sum("cached") },
    ...{ outputTokens: sum("output"), reasoningTokens: sum("reasoning"), totalTokens: sum("input") + sum("output") },
    ...{ costUsd: expect.closeTo(costUsd, 12), unreportedCalls: 0, unpricedCalls: 0 },
  };
}

describe.each([false, true])("streamed: %s", (stream) => {
  test.each(PROVIDERS)(
    "an agent calls a tool, waits for approval, restarts and answers again on $name",
    async (provider) => {
      const counts = [
        { input: 2000, cached: 0, output: 130, reasoning: 100 },
        { input: 2300, cached: 1900, output: 75, reasoning: 40 },
        { input: 2450, cached: 2200, output: 31, reasoning: 20 },
        { input: 2600, cached: 2400, output: 17, reasoning: 9 },
      ].map((each) => ({ ...each, written: provider.prices.written ? each.input - each.cached - 3 : 0 }));
      const service = await serve(
        provider,
        counts.map(({ input, cached, written, output, reasoning }, i) => ({
          ...REPLIES[i],
          usage: {
            prompt_tokens: input,
            completion_tokens: output,
            prompt_tokens_details: { cached_tokens: cached, cache_write_tokens: written },
            completion_tokens_details: { reasoning_tokens: reasoning },
          },
        })),
      );
      const { ask, approve, ran, streamed } = desk({ stream });

      const paused = await ask(service, FIRST);
      expect(paused).toMatchObject({ status: "paused", pauses: [{ question: { input: { usd: 40 } } }] });
      expect(paused.usage).toEqual(usageOf(counts.slice(0, 2), provider.prices));
      expect(ran).toEqual(["find_order"]);

      const done = await approve(service, paused);
      expect(done).toMatchObject({ status: "completed", state: { text: "I refunded $40." } });
      expect(done.usage).toEqual(usageOf(counts.slice(0, 3), provider.prices));

      const { state, usage } = await ask(service, SECOND);
      expect(state.text).toBe("In three days.");
      expect(usage).toEqual(usageOf(counts.slice(3), provider.prices));
      expect(ran).toEqual(["find_order", "refund"]);

      const { requests, refusals } = service;
      expect(refusals).toEqual([]);
      expect(requests.map(({ api, body }) => [api, !!body.stream])).toEqual(Array(4).fill([provider.api, stream]));
      expect(historyOf(requests[3])).toEqual(WHOLE_HISTORY);
      if (provider.api === "responses") expect(requests.map(({ raw }) => raw.store)).toEqual(Array(4).fill(false));

      // The server reads `reasoning_content` out of the signatures that came back, once it has verified them.
      const thoughts = REPLIES.map(({ reasoning }) => reasoning);
      expect(reasoningIn(state.messages, "reasoning")).toEqual(thoughts);
      expect(requests.map(({ body }) => reasoningIn(body.messages, "reasoning_content"))).toEqual(
        thoughts.map((_, i) => (provider.keeps ? thoughts.slice(0, i) : [])),
      );
      expect(streamed("reasoning")).toBe(stream ? thoughts.join("") : "");
      expect(streamed("text")).toBe(stream ? "One moment.I refunded $40.In three days." : "");
    },
  );

  test.each(PROVIDERS.filter(({ api }) => api === "messages"))(
    "on $name, each request reads from the cache all that the one before it sent",
    async (provider) => {
      const service = await serve(provider, REPLIES);
      const { ask, approve } = desk({ stream, instructions: "Be kind to every customer. ".repeat(200) });
      const paused = await ask(service, FIRST);
      const done = await approve(service, paused);
      const { usage } = await ask(service, SECOND);
      expect(service.refusals).toEqual([]);

      // The runs' totals give the size of each prompt, if each request did read the whole of the one before.
      const first = paused.usage.cachedInputTokens;
      const sizes = [first, paused.usage.inputTokens - first, done.usage.inputTokens - paused.usage.inputTokens];
      expect(first).toBeGreaterThan(1024);
      expect(done.usage.cachedInputTokens).toBe(sizes[0] + sizes[1]);
      const { inputTokens: input, outputTokens: output, reasoningTokens: reasoning } = usage;
      const last = { input, cached: sizes[2], written: input - sizes[2], output, reasoning };
      expect(usage).toEqual(usageOf([last], provider.prices));
    },
  );
});

test.each([...PROVIDERS, ...DIALECTS])(
  "on $name, two calls at once lead to an answer with a schema",
  async (provider) => {
    const toolCalls = ["A1", "B2"].map((id) => ({ name: "find_order", input: { id } }));
    const service = await serve(provider, [
      { reasoning: "I need both.", toolCalls },
      { reasoning: "40 and 40.", value: { usd: 80, note: null } },
    ]);
    const output = z.object({ usd: z.int().min(0), note: z.string().max(99).nullable() });
    const { state } = await desk({ output }).ask(service, { message: "What did A1 and B2 cost?" });
    expect(service.refusals).toEqual([]);
    expect(state.output).toEqual({ usd: 80, note: null });
    expect(historyOf(service.requests[1]).slice(1)).toEqual([
      ["assistant", "", 'find_order {"id":"A1"}', 'find_order {"id":"B2"}'],
      ["tool", "A1: a vase, $40"],
      ["tool", "B2: a vase, $40"],
    ]);
  },
);

test.each(PROVIDERS.filter(({ keeps }) => keeps))(
  "$name gets only its own reasoning back after the other APIs had a turn",
  async (first) => {
    const order = [first, ...[...PROVIDERS, ...DIALECTS].filter(({ api }) => api !== first.api), first];
    const { ask } = desk({});
    let service;
    for (const [turn, provider] of order.entries()) {
      // Each turn has a new server, and servers that number their calls give the same ids again.
      service = await serve(provider, [{ ...REPLIES[0], reasoning: `Turn ${turn}.` }, "A vase."]);
      expect((await ask(service, FIRST)).state.text).toBe("A vase.");
      expect(service.refusals).toEqual([]);
    }
    const last = service.requests[1];
    expect(historyOf(last).filter(([role]) => role === "tool")).toHaveLength(order.length);
    expect(reasoningIn(last.body.messages, "reasoning_content")).toEqual(["Turn 0.", `Turn ${order.length - 1}.`]);
  },
);

describe.each([...PROVIDERS, ...DIALECTS])("a thread that began on $name", (from) => {
  const others = [...PROVIDERS, ...DIALECTS].filter((to) => to !== from);

  /** The thread's start, and what was stored after its second call and after its third. */
  async function begin() {
    const [service, store] = [await serve(from, REPLIES.slice(0, 3)), memoryStore()];
    const { ask, approve, ran } = desk({ openStore: () => store });
    const paused = await ask(service, FIRST);
    expect([service.requests.length, ran]).toEqual([2, ["find_order"]]);
    const waiting = await collect(exportStore(store));
    expect((await approve(service, paused)).state.text).toBe("I refunded $40.");
    expect([service.requests.length, service.refusals, ran]).toEqual([3, [], ["find_order", "refund"]]);
    return { paused, stored: { 2: waiting, 3: await collect(exportStore(store)) } };
  }
  let begun: ReturnType<typeof begin>;

  async function moved(to, callsBefore) {
    begun ??= begin();
    const { paused, stored } = await begun;
    const [service, store] = [await serve(to, REPLIES.slice(callsBefore)), memoryStore()];
    await importStore(store, stored[callsBefore]);
    const { ask, approve, ran } = desk({ openStore: () => store });
    if (callsBefore === 2) expect((await approve(service, paused)).state.text).toBe("I refunded $40.");
    expect((await ask(service, SECOND)).state.text).toBe("In three days.");
    expect(service.refusals).toEqual([]);
    expect(ran).toEqual(callsBefore === 2 ? ["refund"] : []);
    expect(service.requests).toHaveLength(4 - callsBefore);
    expect(historyOf(service.requests.at(-1))).toEqual(WHOLE_HISTORY);
  }

  test.each(others)("goes on with its next message on $name", (to) => moved(to, 3));
  test.each(others)("goes on from a call that waits for approval on $name", (to) => moved(to, 2));
});
