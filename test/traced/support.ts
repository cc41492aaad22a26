import { openaiServer } from "tropism/testing";
import { expect, onTestFinished } from "vitest";

/** What one answer of `provider` costs in the price table. */
export const CALL_USD = 0.006;
export const request = { model: "gpt-4o-mini", messages: [{ role: "user", content: "hi" }], max_tokens: 10_000 };
export const usage = { prompt_tokens: 4000, completion_tokens: 9000, total_tokens: 13_000 };

/** A model server, and a plain `fetch` to it for which nothing has been set up. */
export async function provider(script = () => ({ text: "ok", usage })) {
  const server = await openaiServer(script);
  onTestFinished(() => server.close());
  const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(request) };
  const url = `${server.baseURL}/chat/completions`;
  const send = () => fetch(url, init);
  return { server, url, init, send, ask: async () => (await (await send()).json()).choices[0].message.content };
}

/** A run once it has ended. */
export async function ended(engine, runId) {
  const hasEnded = async () => (await engine.getRun(runId).catch(() => ({}))).endedAt !== undefined;
  await expect.poll(hasEnded, { interval: 10 }).toBe(true);
  return engine.getRun(runId);
}

export const spent = (calls) => ({ calls, costUsd: expect.closeTo(calls * CALL_USD, 6), unpricedCalls: 0 });
