import { trace } from "@opentelemetry/api";
import { node, tracing } from "@opentelemetry/sdk-node";
import { judgeReward } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { runtime, single } from "../../support/flows.js";
import { NAME, routerOf, serve } from "../../support/policies.js";
import { BLANK, requests } from "../simulation.js";

const NEVER = Number.POSITIVE_INFINITY;
const priced = (usd, reply = "An answer") =>
  scriptedModel(() => reply, { price: { inputPerMillionUsd: usd, outputPerMillionUsd: usd } });
const ask = (model) => async () => void (await model.generate({ prompt: "A question" }));

test("options can be added, removed, reworded and masked without losing what was learnt", async () => {
  const own = runtime({ seed: 1 });
  const [all, some] = [requests(1), requests(2, ["a", "b"])];
  await serve(own, routerOf(), all, 200);
  const accuracy = async (router, next) => (await serve(own, router, next, 60, NEVER)).accuracy;
  expect(await accuracy(routerOf({ ...BLANK, d: "Jobs" }), all)).toBeGreaterThan(0.9);
  expect(await accuracy(routerOf({ a: "Money", b: "Faults", c: "Post" }), all)).toBeGreaterThan(0.9);
  expect(await accuracy(routerOf(BLANK, { only: () => ["a", "b"] }), some)).toBeGreaterThan(0.9);
  expect((await serve(own, routerOf({ a: "", b: "" }), some, 60)).accuracy).toBeGreaterThan(0.9);
  expect(await accuracy(routerOf(), requests(3, ["c"]))).toBeGreaterThan(0.9);
});

test("an objective finds the cheapest option that is good enough", async () => {
  const own = runtime({ seed: 1 });
  const work = { large: ask(priced(2000)), small: ask(priced(100)), tiny: ask(priced(1)) };
  const router = routerOf({ large: "", small: "", tiny: "" }, { objective: { perUsd: 40 } }, work);
  const routes = [];
  for (let i = 0; i < 180; i++) {
    const { runId, state } = await own.run(router, { text: `request ${i % 7}` });
    await own.feedback(runId, { rating: state.route !== "tiny" });
    routes.push(state.route);
  }
  expect(routes.slice(-100).filter((route) => route === "small").length).toBeGreaterThan(85);
});

/** Each option's penalty, after one unrated run in which it was the only one allowed. */
async function penalties(objective, work) {
  const own = runtime();
  const options = Object.fromEntries(Object.keys(work).map((option) => [option, ""]));
  const choosing = single(async (_state, ctx) => {
    await ask(priced(9000))();
    for (const option of Object.keys(work)) {
      await ctx.choose({ name: "how", context: "x", options, only: [option], objective });
      await work[option]();
    }
  });
  await own.run(choosing, {});
  await own.flush();
  const explained = await own.policy("test/how").explain("x");
  return Object.fromEntries(explained.options.map(({ option, parts }) => [option, Math.abs(parts.cost)]));
}

test("cost is learnt from the work after a decision, on unrated runs, and unpriced is not free", async () => {
  const unpriced = ask(scriptedModel(() => "An answer"));
  const found = await penalties(
    { perUsd: 10 },
    { none: () => {}, cheap: ask(priced(100)), dear: ask(priced(1000)), unpriced },
  );
  expect(found.none).toBe(0);
  expect(found.dear / found.cheap).toBeCloseTo(10);
  expect(found.unpriced).toBeCloseTo(found.dear);
  expect((await penalties({ perUsd: 10 }, { none: () => {}, unpriced })).unpriced).toBeGreaterThan(0);
});

test("latency is learnt too", async () => {
  vi.useFakeTimers({ toFake: ["Date", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const taking = (ms) => () => void vi.advanceTimersByTime(ms);
  const found = await penalties({ perSecond: 0.1 }, { slow: taking(3000), quick: taking(1000) });
  expect(found).toEqual({ slow: expect.closeTo(0.2), quick: 0 });
});

test("the judge has its own span and cost, apart from the run's usage", async () => {
  const exporter = new tracing.InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new node.NodeTracerProvider({ spanProcessors: [new tracing.SimpleSpanProcessor(exporter)] }),
  );
  onTestFinished(() => trace.disable());
  const own = runtime({ reward: judgeReward({ model: priced(5, '{"reason":"Fine","score":75}') }) });
  const { runId, usage } = await own.run(routerOf({ a: "" }, {}, { a: ask(priced(1)) }), { text: "x" });
  await own.flush();
  const run = await own.getRun(runId);
  expect([run.usage, usage.calls]).toEqual([usage, 1]);
  expect(run.score).toMatchObject({ reward: 0.5, usage: { calls: 1 } });
  expect(run.score.usage.costUsd).toBeGreaterThan(usage.costUsd);
  expect(await own.policy(NAME).report()).toMatchObject({ scored: 1, meanScoredReward: 0.5 });
  const spans = exporter.getFinishedSpans();
  const { spanId } = spans.find(({ name }) => name === "reward").spanContext();
  const inside = spans.filter(({ parentSpanContext }) => parentSpanContext?.spanId === spanId);
  expect(inside.map(({ attributes }) => attributes["tropism.step.kind"])).toEqual(["model"]);
});
