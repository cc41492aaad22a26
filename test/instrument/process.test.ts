// The hooks stay for the life of a process, so these run the built package in processes of their own.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";

async function resultsOf(program) {
  const options = { timeout: 880_000, maxBuffer: 2 ** 24 };
  const { stdout } = await promisify(execFile)(process.execPath, [`test/instrument/programs/${program}`], options);
  return JSON.parse(stdout);
}

describe("other people's clients", () => {
  let results;
  beforeAll(async () => {
    results = await resultsOf("clients.mjs");
  });
  // The list prices of 1,000 tokens in and 100 out.
  const [gpt, claude, gemini] = [0.00021, 0.0015, 0.00055];
  const cases = [
    ["openai", "openai", gpt],
    ["openai, Responses", "openai", gpt],
    ["openai, instrumented as well", "openai", gpt],
    ["openai 4, imported", "openai", gpt],
    ["openai 4, required", "openai", gpt],
    ["openai 4, instrumented as well", "openai", gpt],
    ["@anthropic-ai/sdk", "anthropic", claude],
    ["@google/genai", "gcp.gemini", gemini],
    ["ai, Anthropic", "anthropic", claude],
    ["ai, Gemini", "gcp.gemini", gemini],
    ["a Model", "openai", gpt],
  ].flatMap(([name, ...rest]) => ["whole", "streamed"].map((how) => [`${name}, ${how}`, ...rest]));

  test.each(cases)("%s: a call is one step with its exact cost", (name, provider, costUsd) => {
    const { value, usage, attributes } = results[name];
    expect(value).toBe("one two three");
    expect(usage).toMatchObject({
      calls: 1,
      inputTokens: 1000,
      outputTokens: 100,
      costUsd: expect.closeTo(costUsd, 9),
    });
    expect(attributes).toMatchObject([
      { "gen_ai.provider.name": provider, "gen_ai.response.finish_reasons": ["stop"], "tropism.outcome": "completed" },
    ]);
    expect("gen_ai.response.time_to_first_chunk" in attributes[0]).toBe(name.endsWith("streamed"));
  });

  test.each(cases.filter(([name]) => !name.startsWith("a Model")))("%s: a refusal is not retried", (name) => {
    const refusal = { status: 402, message: expect.stringContaining("budget of $0.000001 is spent") };
    expect(results[name]).toMatchObject({ sent: 1, refusal });
  });
});

describe("plain requests", () => {
  let results;
  beforeAll(async () => {
    results = await resultsOf("http.mjs");
  });
  const priced = { calls: 1, inputTokens: 10, unpricedCalls: 0 };
  const unpriced = { calls: 1, unpricedCalls: 1 };
  const over = (names) => names.flatMap((name) => [`fetch ${name}`, `node:http ${name}`]);

  test("the application sees the same status, URL, headers, bytes and errors", () => {
    const seen = (all) => Object.entries(all).map(([name, { seen }]) => [name, seen]);
    expect(seen(results.observed)).toEqual(seen(results.plain));
  });

  test.each([
    ...over(["gzip", "brotli", "stream", "azure", "vertexClaude", "vertexGemini", "embeddings"]),
    "fetch redirect",
  ])("%s is priced", (name) => {
    expect(results.observed[name].usage).toMatchObject(priced);
  });

  test.each(over(["strict", "drop", "bedrock", "image", "speech"]))("%s is an unpriced call", (name) => {
    expect(results.observed[name].usage).toMatchObject(unpriced);
    expect(results.observed[name].usage.costUsd).toBeUndefined();
  });

  test.each(over(["inbox", "survey", "other"]))("%s is no call, and is sent as it was", (name) => {
    expect(results.observed[name].usage.calls).toBe(0);
    expect(results.observed[name].sent).toEqual(results.plain[name].sent);
  });

  test.each(over(["gzip", "brotli", "embeddings", "bedrock"]))("%s is sent as it was", (name) => {
    expect(results.observed[name].sent).toEqual(results.plain[name].sent);
  });

  test("a response that is never read, is cancelled or is destroyed ends its step", () => {
    expect(results.ends).toMatchObject({ unread: priced, cancelled: unpriced, destroyed: unpriced });
  });

  test("a call of Bedrock over HTTP/2 is unpriced, so a budget refuses it", () => {
    expect(results.bedrock).toMatchObject({ usage: unpriced, statuses: [200, 402], bodies: ["hi"] });
  });

  test("a call that waits for the budget can be aborted, and is never sent", () => {
    expect(results.waiting).toEqual({ error: "TimeoutError", sent: 1 });
  });

  test.each(["ownDispatcher", "newDefaultDispatcher", "wrappedFetch", "customModel", "firstCopy", "secondCopy"])(
    "a call is counted once: %s",
    (name) => {
      expect(results.countedOnce[name]).toMatchObject(priced);
    },
  );

  test("the call of another version's Model is left to that version", () => {
    expect(results.copyModel.calls).toBe(0);
  });
});
