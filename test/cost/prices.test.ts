import { calcPrice, extractUsage, findProvider, waitForUpdate } from "@pydantic/genai-prices";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { usageOf } from "../../src/models/cost.js";
import { chatTokens } from "../../src/models/usage/chat.js";
import { geminiTokens } from "../../src/models/usage/gemini.js";
import { messagesTokens } from "../../src/models/usage/messages.js";
import { responsesTokens } from "../../src/models/usage/responses.js";

const READERS = { chat: chatTokens, responses: responsesTokens, messages: messagesTokens, gemini: geminiTokens };
const costOf = (format, priceTableId, model, response, price = undefined) =>
  usageOf({ tokens: READERS[format](response) }, { model, provider: priceTableId, priceTableId }, price).costUsd;

const modal = (counts) => Object.entries(counts).map(([modality, tokenCount]) => ({ modality, tokenCount }));
const chat = (a, b, c) => ({
  prompt_tokens: a + b,
  completion_tokens: b + c,
  prompt_tokens_details: { cached_tokens: b },
  completion_tokens_details: { reasoning_tokens: c },
});
const audio = (a, b, c) => ({
  prompt_tokens: a + b,
  completion_tokens: b + c,
  prompt_tokens_details: { audio_tokens: b },
  completion_tokens_details: { audio_tokens: c },
});
const responses = (a, b, c) => ({
  input_tokens: a + b,
  output_tokens: b + c,
  input_tokens_details: { cached_tokens: b },
  output_tokens_details: { reasoning_tokens: c },
});
const messages = (a, b, c) => ({
  input_tokens: a,
  output_tokens: c,
  cache_read_input_tokens: a,
  cache_creation_input_tokens: b + c,
  cache_creation: { ephemeral_5m_input_tokens: b, ephemeral_1h_input_tokens: c },
  server_tool_use: { web_search_requests: c % 5 },
});
const gemini = (a, b, c) => ({
  promptTokenCount: a + b + c,
  promptTokensDetails: modal({ TEXT: a, AUDIO: b + c }),
  cachedContentTokenCount: b,
  cacheTokensDetails: modal({ AUDIO: b }),
  toolUsePromptTokenCount: c,
  candidatesTokenCount: b,
  thoughtsTokenCount: c,
});
const picture = (a, b, c) => ({
  promptTokenCount: a,
  candidatesTokenCount: b + c,
  candidatesTokensDetails: modal({ IMAGE: c }),
});
const research = (a, b, c) => ({
  prompt_tokens: a,
  completion_tokens: b,
  reasoning_tokens: c,
  citation_tokens: a,
  num_search_queries: c % 9,
});

test.each([
  ["chat", "openai", "gpt-5.4", "chat", chat],
  ["chat", "openai", "gpt-audio", "chat", audio],
  ["chat", "mistral", "mistral-large-latest", "default", chat],
  ["chat", "perplexity", "sonar-deep-research", "default", research],
  ["responses", "openai", "gpt-5.4", "responses", responses],
  ["messages", "anthropic", "claude-sonnet-4-5", "default", messages],
  ["gemini", "google", "gemini-2.5-flash", "default", gemini],
  ["gemini", "google", "gemini-2.5-flash-image", "default", picture],
])("%s on %s/%s costs what the price table's own extractor says", (format, providerId, model, flavor, make) => {
  const size = fc.integer({ min: 1, max: 200_000 });
  const agrees = fc.property(size, size, size, (a, b, c) => {
    const body = { model, modelVersion: model, [format === "gemini" ? "usageMetadata" : "usage"]: make(a, b, c) };
    const { usage } = extractUsage(findProvider({ providerId }), body, flavor);
    const expected = calcPrice(usage, model, { providerId }).total_price;
    expect(costOf(format, providerId, model, body)).toBeCloseTo(expected, 9);
    expect(costOf(format, providerId, model, make(a, b, c))).toBeCloseTo(expected, 9);
  });
  fc.assert(agrees, { seed: 17, numRuns: 25 });
});

const million = { input_tokens: 1e6, output_tokens: 0 };
const search = (type = "search") => ({ type: "web_search_call", status: "completed", action: { type } });
const grounded = (modelVersion) => ({
  modelVersion,
  usageMetadata: { promptTokenCount: 1000 },
  candidates: [{ groundingMetadata: { webSearchQueries: ["a", "b", "b", ""] } }],
});

test.each([
  ["responses", "openai", "gpt-5", { usage: million, service_tier: "default" }, 1.25],
  ["responses", "openai", "gpt-5", { usage: million, service_tier: "priority" }, 2.5],
  ["chat", "openai", "gpt-5", { usage: million, service_tier: "flex" }, 0.625],
  ["messages", "anthropic", "claude-opus-4-6", { ...million, service_tier: "batch" }, 2.5],
  ["responses", "openai", "gpt-5", { usage: million, output: [search(), search(), search("open_page")] }, 1.27],
  ["responses", "openai", "gpt-5", { usage: million, output: [{ type: "file_search_call" }] }, 1.2525],
  ["gemini", "google", "gemini-2.5-flash", grounded("gemini-2.5-flash"), 0.0003 + 0.035],
  ["gemini", "google", "gemini-3-pro-preview", grounded("gemini-3-pro-preview"), 0.002 + 2 * 0.014],
  ["messages", "anthropic", "claude-opus-4-6", { ...million, iterations: [{ type: "compaction", ...million }] }, 10],
])("%s on %s/%s: %j costs $%d", (format, provider, model, response, usd) => {
  expect(costOf(format, provider, model, response)).toBeCloseTo(usd, 9);
});

const ranCode = [{ type: "server_tool_use", name: "bash_code_execution" }];

test.each([
  ["responses", "openai", "gpt-5", { usage: million, service_tier: "scale" }],
  ["responses", "azure", "gpt-5", { usage: million, service_tier: "priority" }],
  ["responses", "openai", "gpt-5", { usage: million, output: [{ type: "code_interpreter_call" }] }],
  ["responses", "openai", "gpt-5", { usage: million, output: [{ type: "image_generation_call" }] }],
  ["chat", "openai", "gpt-4o-search-preview", { usage: million, model: "gpt-4o-search-preview" }],
  ["chat", "openai", "gpt-4o", audio(1, 1, 1)],
  ["messages", "anthropic", "claude-opus-4-6", { ...million, speed: "fast" }],
  ["messages", "anthropic", "claude-opus-4-6", { ...million, inference_geo: "us" }],
  ["messages", "anthropic", "claude-opus-4-6", { usage: million, content: ranCode }],
  ["messages", "anthropic", "claude-opus-4-6", { ...million, iterations: [{ type: "advisor_message", ...million }] }],
  ["gemini", "google", "gemini-2.5-flash", { promptTokenCount: 9, trafficType: "ON_DEMAND_PRIORITY" }],
])("%s on %s/%s: %j is unpriced, and not cheaper", (format, provider, model, response) => {
  expect(READERS[format](response).input).toBeGreaterThan(0);
  expect(costOf(format, provider, model, response)).toBeUndefined();
});

test.each([{ num_cached_tokens: 8 }, { prompt_token_details: { cached_tokens: 8 } }])("Mistral's %j", (cached) => {
  expect(chatTokens({ prompt_tokens: 10, completion_tokens: 1, ...cached }).cachedInput).toBe(8);
});

const plain = { inputPerMillionUsd: 1, outputPerMillionUsd: 2 };
const hour = { cache_creation_input_tokens: 1e6, cache_creation: { ephemeral_1h_input_tokens: 1e6 } };

test.each([
  [{ serviceTiers: { flex: 0.5 } }, "chat", { usage: million, service_tier: "flex" }, 0.5],
  [{ perWebSearchUsd: 0.25 }, "responses", { usage: million, output: [search()] }, 1.25],
  [{ cacheWrite1hPerMillionUsd: 3 }, "messages", { ...million, ...hour }, 4],
  [{ audioInputPerMillionUsd: 10, audioOutputPerMillionUsd: 100 }, "chat", audio(1e6, 1e6, 1e6), 113],
  [{ imageOutputPerMillionUsd: 30 }, "gemini", picture(1e6, 1e6, 1e6), 33],
])("a price of one's own needs %j for such a call", (rates, format, response, usd) => {
  expect(costOf(format, "any", "m", response, plain)).toBeUndefined();
  expect(costOf(format, "any", "m", response, { ...plain, ...rates })).toBeCloseTo(usd, 9);
  expect(costOf(format, "any", "m", response, { inputPerMillionUsd: 0, outputPerMillionUsd: 0 })).toBe(0);
});

test("a price of one's own can change for long input", () => {
  const at = (aboveTokens) => ({ ...plain, longContext: { aboveTokens, inputPerMillionUsd: 4 } });
  expect([1e6, 999_999].map((above) => costOf("chat", "any", "m", million, at(above)))).toEqual([1, 4]);
});

test("a field of the wrong type never throws, and never gives a count that is not a number", () => {
  const usages = fc.constantFrom(...[chat, audio, responses, messages, gemini].map((make) => make(5, 3, 2)));
  const survives = fc.property(usages, fc.nat(), fc.jsonValue({ maxDepth: 2 }), (usage, at, junk) => {
    const keys = Object.keys(usage);
    const damaged = { ...usage, [keys[at % keys.length]]: junk };
    for (const given of [junk, damaged, { usage: damaged, output: junk, content: junk, candidates: junk }]) {
      for (const tokens of Object.values(READERS).flatMap((read) => read(given) ?? [])) {
        expect(tokens.input + tokens.output).toBeGreaterThan(0);
      }
    }
  });
  fc.assert(survives, { seed: 17, numRuns: 300 });
});

test("a later call of text costs exactly what the table says, for every model in it", async () => {
  const small = { input: 11, output: 3 };
  const large = { input: 312_345, cachedInput: 100_003, output: 7777, reasoning: 1234 };
  const usage = {
    input_tokens: 312_345,
    cache_read_tokens: 100_003,
    output_tokens: 7777,
    output_reasoning_tokens: 1234,
  };
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  for (const { id, models } of await waitForUpdate()) {
    for (const { id: model } of models) {
      const service = { model, provider: id, priceTableId: id };
      vi.setSystemTime("2025-02-01T01:00Z");
      usageOf({ tokens: small }, service, undefined);
      vi.setSystemTime("2026-12-01T18:00Z");
      const listed = calcPrice(usage, model, { providerId: id })?.total_price;
      expect(usageOf({ tokens: large }, service, undefined).costUsd, `${id} ${model}`).toBe(listed);
    }
  }
});
