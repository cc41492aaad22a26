import { memoryStore, tool, toolset } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { gate, httpError, runtime, single } from "../support/flows.js";
import { served } from "../support/models.js";
import { NAME, routerOf } from "../support/policies.js";
import { sumIn } from "./support.js";

const seriesIn = (text: string) => text.split("\n").filter((line) => /^\w/.test(line)).length;

test("distinct run ids, users, error texts and invented tool names add no series", async () => {
  const own = runtime();
  const tools = toolset([tool({ name: "real", description: "Is there", input: z.object({}), run: () => "ok" })]);
  const model = scriptedModel(({ prompt }) => Object.assign(new Error(prompt), { code: prompt }));
  const work = single(async ({ count }, ctx) => {
    await tools.call({ name: `invented_${count}` });
    await ctx.step(`load user-${count}`, () => count);
    await model.generate({ prompt: `user-${count} is unknown` });
  });
  const send = async (from: number, to: number) => {
    for (let count = from; count < to; count++) {
      const options = { runId: `run-${count}`, tags: [`user-${count}`] };
      await expect(own.run(work, { count }, options)).rejects.toThrow("is unknown");
    }
    return own.registry.metrics();
  };
  const [early, late] = [await send(0, 1), await send(1, 30)];
  expect(seriesIn(late)).toBe(seriesIn(early));
  expect(late).not.toMatch(/user-|run-\d|invented_/);
  expect(sumIn(late, "tropism_steps_total", { name: "_unknown", outcome: "failed" })).toBe(30);
});

test("generated names overflow into one value, lose no count, and leave other flows their own", async () => {
  const own = runtime();
  const ask = (name: string) => scriptedModel(["ok"], { name }).generate({ prompt: "Hi" });
  const generated = single(async ({ count }) => void (await ask(`tuned-${count}`)));
  const send = async (from: number, to: number) => {
    for (let count = from; count < to; count++) await own.run(generated, { count });
    return own.registry.metrics();
  };
  const [early, late] = [await send(0, 110), await send(110, 160)];
  expect(seriesIn(late)).toBe(seriesIn(early));
  expect(sumIn(late, "tropism_steps_total", { kind: "model", name: "_other" })).toBe(60);

  const other = single(async () => void (await ask("fixed")), {}, { name: "other" });
  await own.run(other, {});
  expect(sumIn(await own.registry.metrics(), "tropism_steps_total", { name: "fixed" })).toBe(1);
});

test("a call with no price or no figures is counted as such, and never as free", async () => {
  const own = runtime();
  const { model } = await served(["counted", { text: "not counted", usage: false }], { model: "home-made" });
  const ask = single(async () => void (await model.generate({ prompt: "Hi" })));
  for (const _ of [1, 2]) await own.run(ask, {});
  const text = await own.registry.metrics();
  expect(sumIn(text, "tropism_cost_usd_total")).toBeUndefined();
  expect(sumIn(text, "tropism_unpriced_calls_total")).toBe(2);
  expect(sumIn(text, "tropism_unreported_calls_total")).toBe(1);
  expect(sumIn(text, "gen_ai_client_token_usage_count", { gen_ai_token_type: "input" })).toBe(1);
});

test("a model's times leave out cache hits, and the first chunk is timed only in a stream", async () => {
  const own = runtime();
  const { model } = await served(["one two", { status: 503 }, "three four", { status: 400 }], { cache: true });
  const ask = single(async () => {
    for (const _ of [1, 2, 3]) await model.generate({ prompt: "Same" });
    await model.stream({ prompt: "Streamed" }).result;
    await model.generate({ prompt: "Refused" }).catch(() => {});
  });
  await own.run(ask, {});
  const text = await own.registry.metrics();
  expect(sumIn(text, "tropism_cache_lookups_total", { result: "hit" })).toBe(2);
  expect(sumIn(text, "tropism_cache_lookups_total", { result: "miss" })).toBe(3);
  expect(sumIn(text, "tropism_retries_total")).toBe(1);
  expect(sumIn(text, "gen_ai_client_operation_duration_seconds_count", { error_type: "" })).toBe(2);
  expect(sumIn(text, "gen_ai_client_operation_duration_seconds_count", { error_type: "400" })).toBe(1);
  expect(sumIn(text, "gen_ai_client_operation_time_to_first_chunk_seconds_count")).toBe(1);
});

test("work is in flight until it ends, and its failures are there as zero before the first", async () => {
  const own = runtime();
  const [entered, held] = [gate(), gate()];
  const work = single(
    async () => {
      entered.open();
      await held.opened;
      throw httpError(400);
    },
    { retry: false },
  );
  const run = own.run(work, {});
  await entered.opened;
  const figures = async () => {
    const text = await own.registry.metrics();
    const failed = ["runs", "steps"].map((what) => sumIn(text, `tropism_${what}_total`, { outcome: "failed" }));
    return [sumIn(text, "tropism_runs_in_flight"), sumIn(text, "tropism_steps_in_flight"), ...failed];
  };
  expect(await figures()).toEqual([1, 1, 0, 0]);
  held.open();
  await expect(run).rejects.toThrow("HTTP 400");
  expect(await figures()).toEqual([0, 0, 1, 1]);
});

test("a bad rating makes no counter fall, and lift is absent until it is known", async () => {
  const own = runtime();
  await own.policy(NAME).configure({ holdout: 0.5 });
  for (const rating of [true, false, false])
    await own.feedback((await own.run(routerOf(), { text: "a" })).runId, { rating });
  const text = await own.registry.metrics();
  expect(sumIn(text, "tropism_reward_magnitude_total", { basis: "ratings", sign: "negative" })).toBe(2);
  expect(sumIn(text, "tropism_reward_magnitude_total", { basis: "ratings", sign: "positive" })).toBe(1);
  expect(sumIn(text, "tropism_policy_mean_reward")).toBeDefined();
  expect(sumIn(text, "tropism_policy_lift")).toBeUndefined();
});

test("a scrape works while the store fails or hangs, and does not reach a store that was closed", async () => {
  const store = memoryStore();
  const held = gate();
  let read = store.read.bind(store);
  let reads = 0;
  const watched = (...args: Parameters<typeof read>) => {
    reads++;
    return read(...args);
  };
  const methods = Object.fromEntries(
    ["commit", "list", "kinds", "close"].map((name) => [name, store[name].bind(store)]),
  );
  const own = runtime({ store: { ...methods, read: watched } });
  await own.run(routerOf(), { text: "a" });
  await own.flush();
  for (const fault of [() => Promise.reject(new Error("down")), () => held.opened]) {
    read = fault;
    expect(sumIn(await own.registry.metrics(), "tropism_runs_total")).toBe(1);
  }
  held.open();
  await own.close();
  reads = 0;
  expect(sumIn(await own.registry.metrics(), "tropism_runs_total")).toBe(1);
  expect(reads).toBe(0);
});

test("fast steps are all counted, in a full batch or not, and a reset forgets them", async () => {
  const own = runtime();
  const stepping = single(async (_, ctx) => {
    for (let i = 0; i < 250; i++) await ctx.step("quick", () => i);
  });
  const counted = async () => {
    const text = await own.registry.metrics();
    const names = ["tropism_steps_total", "tropism_step_duration_seconds_count"];
    return names.map((name) => sumIn(text, name, { kind: "step" }));
  };
  await own.run(stepping, {});
  expect(await counted()).toEqual([250, 250]);
  expect(await counted()).toEqual([250, 250]);
  await own.run(stepping, {});
  own.registry.resetMetrics();
  await own.run(stepping, {});
  expect(await counted()).toEqual([250, 250]);
});

test("steps that are counted in batches stay in their own buckets, and keep their sum", async () => {
  let now = 1000;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => clock.mockRestore());
  const own = runtime();
  const durations = [...Array(130).fill(5), ...Array(7).fill(6), 20, 700_000];
  const take = (ms: number) => {
    now += ms;
  };
  await own.run(
    single(async (_state, ctx) => void (await ctx.map(durations, take, { concurrency: 1 }))),
    {},
  );
  const text = await own.registry.metrics();
  const upTo = (le: string) => sumIn(text, "tropism_step_duration_seconds_bucket", { kind: "item", le });
  expect(["0.001", "0.005", "0.025", "600", "+Inf"].map(upTo)).toEqual([0, 130, 138, 138, 139]);
  expect(sumIn(text, "tropism_step_duration_seconds_sum", { kind: "item" })).toBeCloseTo(700.712, 6);
  expect(sumIn(text, "tropism_steps_total", { kind: "item", outcome: "completed" })).toBe(139);
});
