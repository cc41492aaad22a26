import { setTimeout as sleep } from "node:timers/promises";
import OpenAI from "openai";
import { openEmbeddingModel, openModel } from "tropism";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { isOwnRequest } from "../../src/resilience/own-fetch.js";
import { collect, failureOf } from "../support/flows.js";
import { served } from "../support/models.js";
import { completion, refusal, response, said, wireServer } from "../support/wire.js";

afterEach(() => {
  vi.unstubAllGlobals();
  vi.unstubAllEnvs();
});

test("headers and a custom fetch serve language and embedding models, and may stand in for a key", async () => {
  vi.stubEnv("AZURE_OPENAI_API_KEY", undefined);
  const server = await wireServer(({ path }) =>
    path.endsWith("embeddings") ? { json: { data: [{ embedding: [1] }] } } : completion("ok"),
  );
  const options = { baseURL: server.baseURL, headers: { Authorization: "Bearer entra" }, fetch: vi.fn(fetch) };
  await openModel("azure/m", options).generate({ prompt: "hi" });
  await openEmbeddingModel("azure/m", options).embed(["hi"]);
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(["Bearer entra", "Bearer entra"]);
  expect(options.fetch).toHaveBeenCalledTimes(2);
});

test("calls work while a tracing library wraps the openai client's methods and reads their answers", async () => {
  for (const { prototype } of [OpenAI.Chat.Completions, OpenAI.Responses, OpenAI.Embeddings]) {
    const { create } = prototype;
    const spy = vi.spyOn(prototype, "create").mockImplementation(async function (...args) {
      return create.apply(this, args);
    });
    onTestFinished(() => spy.mockRestore());
  }
  const { server } = await served(["a", "b", "a", "b"]);
  const options = { baseURL: server.baseURL, apiKey: "" };
  for (const api of ["chat", "responses"]) {
    const model = openModel("openai/m", { ...options, api });
    expect((await model.generate({ prompt: "hi" })).text).toBe("a");
    expect(await collect(model.stream({ prompt: "hi" }))).toEqual(["b"]);
  }
  expect((await openEmbeddingModel("openai/m", options).embed(["hi"])).vectors).toHaveLength(1);
});

test("a key in a header is kept out of errors", async () => {
  const server = await wireServer(({ headers }) => refusal(401, `Wrong: ${headers["x-gateway-key"]}`));
  const model = openModel("openai/m", { ...server.options, headers: { "x-gateway-key": "zq81hf0s8d7f6g5h" } });
  expect((await failureOf(model.generate({ prompt: "hi" }))).message).toContain("Wrong: [redacted]");
});

test("a provider's own options are merged into the body", async () => {
  const server = await wireServer(() => response([said("ok")]));
  const openai = { service_tier: "flex", reasoning: { summary: null }, tools: [{ type: "web_search" }], stream: true };
  const model = openModel("openai/gpt-6-astra", {
    ...server.options,
    providerOptions: { openai, groq: { user: "u" } },
  });
  await model.generate({ prompt: "hi", reasoningEffort: "low", tools: [{ name: "a", input: z.object({}) }] });
  const { service_tier, reasoning, tools, stream, user } = server.requests[0].body;
  expect([service_tier, reasoning, stream, user]).toEqual(["flex", { effort: "low" }, undefined, undefined]);
  expect(tools.map(({ type }) => type)).toEqual(["function", "web_search"]);
});

test("the wait of a 429 is read from its body", async () => {
  const error = { code: 429, message: "Slow down.", details: [{}, { retryDelay: "3600.5s" }] };
  const server = await wireServer(() => ({ status: 429, json: [{ error }] }));
  const result = openModel("openai/m", { ...server.options, retry: {} }).generate({ prompt: "hi" });
  await expect(result).rejects.toMatchObject({ headers: { "retry-after-ms": "3600500" } });
  expect(server.requests).toHaveLength(1);
});

test("a global fetch that is patched later is used, and can tell a model's requests from others", async () => {
  const server = await wireServer(() => completion("ok"));
  const [model, original, seen] = [openModel("openai/m", server.options), fetch, []];
  await model.generate({ prompt: "hi" });
  vi.stubGlobal("fetch", (...args) => seen.push(isOwnRequest()) && original(...args));
  await model.generate({ prompt: "hi" });
  await fetch(server.baseURL);
  expect(seen).toEqual([true, false]);
});

test("the limits of Node's fetch do not end a call, and still end other requests", async () => {
  // Node's limits are those of the global dispatcher, where they can be made short enough for a test.
  const key = [2, 1]
    .map((version) => Symbol.for(`undici.globalDispatcher.${version}`))
    .find((each) => new Headers() && globalThis[each]);
  const original = globalThis[key];
  globalThis[key] = new original.constructor({ headersTimeout: 1, bodyTimeout: 1 });
  onTestFinished(() => {
    globalThis[key] = original;
  });
  const dispatch = vi.spyOn(globalThis[key], "dispatch");
  const failures = [];
  const server = await wireServer(async ({ path }, reply) => {
    if (path.endsWith("/headers")) return;
    if (path.endsWith("/body")) return void reply.write("{");
    // Each part of the answer waits until a request that started later has run into the limit.
    failures.push(await failureOf(fetch(`${server.baseURL}/headers`)));
    reply.write(" ");
    await sleep(0);
    failures.push(await failureOf(fetch(`${server.baseURL}/body`).then((other) => other.text())));
    reply.end(JSON.stringify(completion("ok").json));
  });
  expect((await openModel("openai/m", server.options).generate({ prompt: "hi" })).text).toBe("ok");
  expect(failures.map(({ cause }) => cause.code)).toEqual(["UND_ERR_HEADERS_TIMEOUT", "UND_ERR_BODY_TIMEOUT"]);
  expect(dispatch).toHaveBeenCalledTimes(3);
});
