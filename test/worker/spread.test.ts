import { END, flow, START } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { failureOf, gate, runtime, single, untilAborted } from "../support/flows.js";
import { eventually, fleets, metric } from "./support.js";

const newFleet = fleets();
const part = (name, fn) =>
  flow({ name, state: z.object({ n: z.number(), out: z.unknown().optional() }) })
    .node("work", async ({ n }, ctx) => ({ out: await fn(n, ctx) }))
    .edge(START, "work")
    .edge("work", END)
    .build();
const over = (child, count) => (_n, ctx) =>
  ctx.map(
    Array.from({ length: count }, (_, n) => n),
    async (n) => (await ctx.run(child, { n }, { spread: true })).out,
  );
const parentOf = (child, count) => single(async (_state, ctx) => ({ out: await over(child, count)(0, ctx) }));

test("a map is spread over workers, gives what it gives without them, and its cost counts once", async () => {
  const { client, worker } = newFleet();
  const model = scriptedModel(({ messages }) => `${messages[0].content}!`, {
    price: { inputPerMillionUsd: 1, outputPerMillionUsd: 1 },
  });
  const child = part("shout", async (n) => (await model.generate({ prompt: `${n}` })).text);
  const parent = parentOf(child, 80);
  const workers = await Promise.all([1, 2].map(() => worker([parent, child], { concurrency: 2 })));
  const [spread, inline] = [await client.run(parent, {}), await runtime().run(parent, {})];
  expect([spread.state, spread.usage.calls]).toEqual([inline.state, 80]);
  for (const own of workers) expect(await metric(own, "tropism_runs_total", { flow: "shout" })).toBeGreaterThan(0);
  expect((await client.report()).total).toMatchObject({ count: 81, usage: { calls: 80 } });
  expect((await client.listRuns({ flow: "shout" })).runs[0].parentId).toBe(spread.runId);
});

test("parents of parents cannot deadlock a fleet with one place", async () => {
  const { client, worker } = newFleet();
  const leaf = part("leaf", (n) => n);
  const middle = part("middle", over(leaf, 2));
  const top = parentOf(middle, 2);
  const started = await Promise.all([1, 2, 3].map(() => client.start(top, {})));
  await worker([top, middle, leaf], { concurrency: 1 });
  for (const { runId } of started)
    expect((await client.wait(runId)).state.out).toEqual([
      [0, 1],
      [0, 1],
    ]);
});

test("a failed child fails its parent, and a resume tries only the failed ones again", async () => {
  const { client, worker } = newFleet();
  const tried = [];
  let isBroken = true;
  const child = part("child", (n) => (tried.push(n) && n % 2 && isBroken ? Promise.reject(new Error("Odd")) : n));
  const parent = parentOf(child, 4);
  await worker([parent, child]);
  const { runId, message } = await failureOf(client.run(parent, {}));
  expect(message).toMatch(/The subflow's run "sub-.*" failed: Odd/);
  isBroken = false;
  expect((await client.resume(runId)).state.out).toEqual([0, 1, 2, 3]);
  expect(tried.sort()).toEqual([0, 1, 1, 2, 3, 3]);
});

test("a parent can catch a child's failure, and go on to another", async () => {
  const { client, worker } = newFleet();
  const child = part("child", (n) => n || Promise.reject(new Error("Zero")));
  const parent = single((_state, ctx) => {
    const run = async (n) => ({ out: (await ctx.run(child, { n }, { spread: true })).out });
    return run(0).catch(() => run(1));
  });
  await worker([parent, child]);
  expect((await client.run(parent, {})).state.out).toBe(1);
});

test("a child's question is answered on the child, and its result is not pruned from under its parent", async () => {
  const { client, worker } = newFleet();
  const child = part("child", (n, ctx) => (n ? ctx.pause("?") : "at once"));
  const parent = parentOf(child, 2);
  await worker([parent, child]);
  const { runId } = await client.start(parent, {});
  const statuses = async () => (await client.listRuns()).runs.map(({ status }) => status).sort();
  await eventually(async () => expect(await statuses()).toEqual(["completed", "paused", "waiting"]));
  expect(await client.prune({ keep: 0 })).toEqual({ runs: 0 });
  await client.resume((await client.listRuns({ status: "paused" })).runs[0].runId, { value: "answered" });
  expect((await client.wait(runId)).state.out).toEqual(["at once", "answered"]);
});

test("cancelling a parent cancels its children", async () => {
  const { client, worker } = newFleet();
  const aborted = gate();
  const child = part("child", (_n, ctx) => untilAborted(ctx.signal).finally(aborted.open));
  const parent = parentOf(child, 3);
  await worker([parent, child], { concurrency: 1 });
  const { runId } = await client.start(parent, {});
  await eventually(async () => expect(await metric(client, "tropism_queue_runs", { state: "queued" })).toBe(2));
  await eventually(async () =>
    expect((await client.listRuns({ flow: "child", status: "running" })).runs).toHaveLength(1),
  );
  await client.cancel(runId);
  await aborted.opened;
  expect((await client.listRuns()).runs.map(({ status }) => status)).toEqual(Array(4).fill("cancelled"));
});

test("a run with a budget keeps its subflows, and one that workers lack is refused", async () => {
  const { client, worker } = newFleet();
  const parent = parentOf(
    part("child", (n) => n),
    2,
  );
  await worker([parent]);
  expect((await client.run(parent, {}, { budget: { perRunUsd: 1 } })).state.out).toEqual([0, 1]);
  await expect(client.run(parent, {})).rejects.toThrow(/"child" is spread, so every worker needs it/);
});
