import { ConflictError, createRuntime, memoryStore } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { failureOf, gate, httpError, runtime } from "../support/flows.js";
import { recorded } from "./spans.js";

test("traced code gets a stored run with spans, usage and a choice that ratings teach", async () => {
  const spans = recorded();
  const engine = runtime();
  const unstorable = () => {};
  const answer = async (ctx) => {
    await ctx.choose({ name: "tone", context: "hi", options: { warm: "Warm", dry: "Dry" } });
    return { text: (await scriptedModel(["hello"]).generate({ prompt: "hi" })).text, unstorable };
  };
  const result = await engine.trace("answer", answer, { tags: ["web"], input: "hi", output: ({ text }) => text });
  await engine.feedback(result.runId, { rating: true });

  expect(result).toMatchObject({ value: { text: "hello", unstorable }, usage: { calls: 1 } });
  expect(await engine.getRun(result.runId)).toMatchObject({
    ...{ flow: "answer", status: "completed", tags: ["web"], rating: true, traceId: result.traceId },
    state: { input: "hi", output: "hello" },
  });
  expect(await engine.listPolicies()).toEqual([{ name: "answer/tone" }]);
  expect(spans.ended.map(spans.pathOf)).toContain("invoke_workflow answer > node main > choose tone");
});

test("its error reaches the caller as it is, and it is neither retried nor resumed", async () => {
  const engine = runtime();
  const error = httpError(503);
  let calls = 0;
  const failing = () => {
    calls++;
    throw error;
  };
  expect(await failureOf(engine.trace("job", failing, { runId: "one" }))).toBe(error);
  expect((await engine.getRun("one")).status).toBe("failed");
  await expect(engine.resume("one")).rejects.toThrow("is from runtime.trace");
  await expect(engine.trace("job", failing, { runId: "one" })).rejects.toThrow(ConflictError);
  expect(calls).toBe(1);
});

test.each(["recover", "trace"])("an abandoned one is ended by the next %s, and not run again", async (next) => {
  const store = { ...bound(memoryStore()), close: async () => {} };
  const [dying, entered] = [createRuntime({ store }), gate()];
  const stuck = failureOf(dying.trace("job", () => new Promise(entered.open), { runId: "one" }));
  await entered.opened;
  await dying.close({ drainMs: 0 });
  expect((await stuck).code).toBe("RUN_INTERRUPTED");

  const engine = runtime({ store });
  if (next === "recover") expect(await engine.recover()).toEqual([]);
  else await engine.trace("other", () => {});
  await expect.poll(() => engine.getRun("one")).toMatchObject({ status: "failed", error: { code: "RUN_INTERRUPTED" } });
});

test("a pause is an error, and leaves no run waiting", async () => {
  const engine = runtime();
  await expect(engine.trace("job", (ctx) => ctx.sleep(3_600_000), { runId: "one" })).rejects.toThrow("cannot pause");
  expect((await engine.getRun("one")).status).toBe("failed");
});

test("its signal cancels it", async () => {
  const controller = new AbortController();
  const stuck = runtime().trace("job", () => new Promise(() => controller.abort()), { signal: controller.signal });
  expect((await failureOf(stuck)).code).toBe("RUN_CANCELLED");
});

function bound(store) {
  return Object.fromEntries(["read", "list", "commit", "kinds"].map((name) => [name, store[name]?.bind(store)]));
}
