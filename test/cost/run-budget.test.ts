import { pino } from "pino";
import { BudgetError, createRuntime, memoryStore, modelRouter } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { runtime, single } from "../support/flows.js";
import { asking, centModel, dime, dimeModel, mapping, price, stopped } from "./support.js";

test("a run stops at its limit, and carries on under a higher one without paying twice", async () => {
  const { model, server } = await dimeModel();
  const own = runtime({ budget: { perRunUsd: 0.3 } });
  const { runId, node, cause } = await stopped(own.run(asking(model, 5), {}));
  expect(cause).toBeInstanceOf(BudgetError);
  expect(cause).toMatchObject({ budget: "run", limitUsd: 0.3, spentUsd: expect.closeTo(0.3) });
  expect([node, server.requests.length]).toEqual(["only", 3]);

  await stopped(own.resume(runId));
  await stopped(own.resume(runId, { budget: { perRunUsd: 0.4 } }));
  expect((await stopped(own.resume(runId))).cause.limitUsd).toBe(0.4);
  const { usage } = await own.resume(runId, { budget: { perRunUsd: Infinity } });
  expect([usage.costUsd, server.requests.length]).toEqual([expect.closeTo(0.5), 5]);
});

test("a runtime with no budget keeps a run's limit, and one with a higher default lifts it", async () => {
  const [store, flow] = [memoryStore(), asking(centModel(), 3)];
  const { runId } = await stopped(runtime({ store, budget: { perRunUsd: 0.01 } }).run(flow, {}));
  await stopped(runtime({ store, flows: [flow] }).resume(runId));
  expect((await runtime({ store, flows: [flow], budget: { perRunUsd: 1 } }).resume(runId)).status).toBe("completed");
});

test("a run's own limit replaces the runtime's, either way", async () => {
  const [own, flow] = [runtime({ budget: { perRunUsd: 0.02 } }), asking(centModel(), 3)];
  expect((await own.run(flow, {}, { budget: { perRunUsd: 1 } })).usage.calls).toBe(3);
  expect((await stopped(own.run(flow, {}, { budget: { perRunUsd: 0 } }))).cause.spentUsd).toBe(0);
});

test("no retry, fallback or catch gets round a spent budget, no breaker counts it, and it is not scored", async () => {
  const tried = [];
  const guards = { retry: { attempts: 5, minDelayMs: 0, when: () => true }, breaker: { failures: 1 } };
  const spare = centModel();
  const model = centModel({ ...guards, fallback: [spare, () => void tried.push("function")] });
  const ask = async () => {
    tried.push("node");
    return { out: await model.generate({ prompt: "hi" }).catch(() => "caught") };
  };
  const flow = single(ask, { ...guards, fallback: () => void tried.push("fallback") });
  const own = runtime({ budget: { perRunUsd: 0 }, reward: () => void tried.push("reward") });
  const { runId } = await stopped(own.run(flow, {}));
  await own.flush();
  expect([tried, model.requests, spare.requests]).toEqual([["node"], [], []]);
  expect((await own.resume(runId, { budget: { perRunUsd: 1 } })).state.out.text).toBe("ok");
});

test("a fallback is refused once the failed model has spent the budget", async () => {
  const spare = centModel();
  const { model } = await dimeModel(() => ({ text: "cut off", fault: "drop" }), { retry: false, fallback: spare });
  const flow = asking(model, 1);
  await stopped(runtime({ budget: { perRunUsd: 0.2 } }).run(flow, {}));
  expect(spare.requests).toEqual([]);
});

test.each(["perRunUsd", "perDayUsd"])("%s holds 300 parallel calls to within one call", async (limit) => {
  const model = centModel({ maxTokens: 4 });
  const own = runtime({ budget: { [limit]: 0.505 } });
  const { runId } = await stopped(own.run(mapping(model, 300), {}));
  expect(model.requests).toHaveLength(51);
  expect((await own.getRun(runId)).usage).toMatchObject({ calls: 51, unpricedCalls: 0 });
});

test.each(["perRunUsd", "perDayUsd"])("under %s, calls wait for reservations and are not refused", async (limit) => {
  const model = centModel({ maxTokens: 1000 });
  expect((await runtime({ budget: { [limit]: 0.25 } }).run(mapping(model, 20), {})).usage.calls).toBe(20);
});

test("an answer that is in flight when the run stops is kept", async () => {
  let release;
  const slow = scriptedModel(() => new Promise((resolve) => (release = resolve)), { price, maxTokens: 1 });
  const dear = scriptedModel(() => "x".repeat(400), { price, maxTokens: 1 });
  const flow = single(async () => {
    const first = slow.generate({ prompt: "slow" });
    await dear.generate({ prompt: "dear" });
    setImmediate(() => release("ok"));
    await Promise.all([first, dear.generate({ prompt: "refused" })]);
  });
  const own = runtime({ budget: { perRunUsd: 0.5 } });
  const { runId } = await stopped(own.run(flow, {}));
  await own.resume(runId, { budget: { perRunUsd: 5 } });
  expect(slow.requests).toHaveLength(1);
});

test("80% is announced once, in the stream, the log and the metrics, also over a resume", async () => {
  const lines = [];
  const logger = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line)) });
  const own = runtime({ logger, budget: { perRunUsd: 0.1 } });
  const events = [];
  for await (const event of own.stream(asking(centModel(), 12), {}, { runId: "r" })) events.push(event);
  for await (const event of own.stream("r")) events.push(event);
  const warning = { budget: "run", spentUsd: expect.closeTo(0.08), limitUsd: 0.1 };
  expect(events.filter(({ type }) => type === "budget.warning")).toMatchObject([warning]);
  expect(lines.filter(({ msg }) => msg.includes("80%"))).toMatchObject([{ ...warning, runId: "r" }]);
  const metrics = await own.registry.metrics();
  expect(metrics).toContain('tropism_budget_exceeded_total{budget="run",action="warn"} 1');
  expect(metrics).toContain('tropism_budget_exceeded_total{budget="run",action="stop"} 2');
});

test("a cache hit and a free model cost nothing, even when the budget is spent", async () => {
  const cached = centModel({ cache: true });
  const free = centModel({ price: { inputPerMillionUsd: 0, outputPerMillionUsd: 0 } });
  const flow = single(async () => {
    for (const model of [cached, cached, free, cached]) await model.generate({ prompt: "same" });
  });
  const own = runtime({ budget: { perRunUsd: 0.01, perDayUsd: 0.01 } });
  expect((await own.run(flow, {})).usage.costUsd).toBe(0.01);
  expect((await own.getDailySpend()).spentUsd).toBe(0.01);
});

test("a model with no price is refused, unless its calls are given a cost", async () => {
  const model = scriptedModel(() => "ok");
  const { cause } = await stopped(runtime({ budget: { perRunUsd: 1 } }).run(asking(model, 9), {}), "BUDGET_UNPRICED");
  expect([cause.message, model.requests]).toEqual([expect.stringContaining("unpricedCallUsd"), []]);
  await stopped(runtime({ budget: { perRunUsd: 1, unpricedCallUsd: 0.25 } }).run(asking(model, 9), {}));
  expect(model.requests).toHaveLength(4);
});

test("a call that reports no usage counts as its estimate, also after a resume, and a refused one as nothing", async () => {
  const { model, server } = await dimeModel((_request, index) => (index ? { ...dime, usage: false } : { status: 500 }));
  const own = runtime({ budget: { perRunUsd: 0.4, perDayUsd: 9 } });
  const { runId } = await stopped(own.run(asking(model, 5), {}));
  await stopped(own.resume(runId));
  expect(server.requests).toHaveLength(3);
  expect(await own.getDailySpend()).toMatchObject({ spentUsd: 0.4, assumedUsd: 0.4, reservedUsd: 0 });
});

test("the cheaper model takes over at the limit, streams included, and its answers are replayed", async () => {
  const { model, server } = await dimeModel();
  const switchTo = centModel();
  const flow = single(async (_state, ctx) => {
    const out = [];
    for (const prompt of ["a", "b"]) out.push((await model.generate({ prompt })).source);
    for await (const piece of model.stream({ prompt: "c" })) out.push(piece);
    await ctx.pause("Go on?");
    return { out };
  });
  const own = runtime({ budget: { perRunUsd: 0.1, switchTo } });
  const { state, usage } = await own.resume((await own.run(flow, {})).runId, { value: true });
  expect(state.out).toEqual([undefined, "budget", "ok"]);
  expect([server.requests.length, switchTo.requests.length, usage.costUsd]).toEqual([1, 2, expect.closeTo(0.12)]);
});

test("the cheaper model may be a router, and stops at stopAtPercent", async () => {
  const [dear, cheap] = [centModel({ name: "dear" }), centModel()];
  const switchTo = modelRouter({ name: "cheap", models: [cheap] });
  await stopped(runtime({ budget: { perDayUsd: 0.02, switchTo, stopAtPercent: 250 } }).run(asking(dear, 9), {}));
  expect([dear.requests.length, cheap.requests.length]).toEqual([2, 3]);
});

test("the cheaper model cannot fall back to the dearer one", async () => {
  const dear = centModel();
  const switchTo = scriptedModel(() => new Error("down"), { price, fallback: dear });
  await stopped(runtime({ budget: { perRunUsd: 0, switchTo } }).run(asking(dear, 1), {}));
  expect([switchTo.requests.length, dear.requests.length]).toEqual([1, 0]);
});

test.each([
  [{ perDayUsd: -1 }, /budget\.perDayUsd: expected an amount/],
  [{ perRunUsd: Number.NaN }, /budget\.perRunUsd: expected an amount/],
  [{ perDay: 1 }, /budget\.perDay: there is no such field/],
  [{ timeZone: "Paris" }, /budget\.timeZone: expected a time zone/],
  [{ switchTo: "gpt-4o-mini" }, /budget\.switchTo: expected a model/],
  [{ stopAtPercent: 150 }, /budget\.stopAtPercent: it limits switchTo/],
])("the budget %j is refused", (budget, message) => {
  expect(() => createRuntime({ budget })).toThrow(message);
});
