import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { END, judgeReward, START, sqliteStore } from "tropism";
import { scriptedModel } from "tropism/testing";
import { afterEach, expect, test, vi } from "vitest";
import { failureOf, logged, runtime, single, wired } from "../support/flows.js";
import { projectFile, workspace } from "../support/processes.js";
import { asking, centModel, dime, dimeModel, mapping, stopped } from "./support.js";

afterEach(() => void vi.useRealTimers());

const fakeClock = () => vi.useFakeTimers({ toFake: ["Date", "performance"] });
const taking = (ms: number) => () => void vi.advanceTimersByTime(ms);
const costs = (rows) => rows.map(({ flow, name, usage }) => [flow ? `${flow}/${name}` : name, usage.costUsd]);

test("cost adds up by flow, model, node and tag, with the judges apart", async () => {
  const { model } = await dimeModel();
  const judge = await dimeModel(() => ({ ...dime, text: '{"score":90,"reason":"fine"}' }));
  const cent = centModel({ cache: true });
  const outer = logged({ name: "outer" })
    .node("draft", async (_state, ctx) => {
      await ctx.step("inside", async () => (await cent.generate({ prompt: "same" })).text);
      return { out: (await ctx.run(asking(model, 2), {})).out };
    })
    .edge(START, "draft")
    .edge("draft", END)
    .build();
  const own = runtime({ reward: judgeReward({ model: judge.model }) });
  await own.run(outer, {}, { tags: ["acme", "beta"] });
  await own.run(outer, {}, { tags: ["acme"] });
  await own.flush();

  const { total, flows, models, nodes, tags } = await own.report();
  const near = (usd) => expect.closeTo(usd, 9);
  expect(total).toMatchObject({ count: 2, usage: { calls: 5, costUsd: near(0.41) }, judgeUsage: { costUsd: 0.2 } });
  expect(costs(flows)).toEqual([["outer", near(0.41)]]);
  expect(Object.fromEntries(costs(nodes))).toEqual({ "test/only": near(0.4), "outer/draft": 0.01 });
  expect(Object.fromEntries(costs(tags))).toEqual({ acme: near(0.41), beta: near(0.21) });
  expect(models).toMatchObject([
    { name: "gpt-4o-mini", count: 4, usage: { outputTokens: 40 } },
    { name: "cent", count: 1 },
  ]);
  expect((await own.report({ tag: "beta", flow: "outer" })).total.count).toBe(1);
  expect((await own.report({ flow: "other" })).total).toMatchObject({ count: 0, usage: { calls: 0 } });
});

test("unknown cost and unknown tokens are counted as such", async () => {
  const silent = await dimeModel(() => ({ text: "ok", usage: false }));
  const own = runtime();
  for (const model of [scriptedModel(["ok"]), silent.model]) await own.run(asking(model, 1), {});
  const { total, models } = await own.report();
  expect(total.usage).toMatchObject({ calls: 2, costUsd: undefined, unpricedCalls: 2, unreportedCalls: 1 });
  expect(models.map(({ usage }) => usage.totalTokens)).toEqual([undefined, expect.any(Number)]);
});

test("a fork's inherited steps are not counted again", async () => {
  const model = centModel();
  const ask = (prompt) => async () => void (await model.generate({ prompt }));
  const own = runtime();
  const { runId } = await own.run(wired({ a: ask("a"), b: ask("b") }, "START>a>b>END").build(), {});
  await own.fork(runId, { step: "a" });
  const { total, nodes } = await own.report();
  expect([total.count, total.usage.calls]).toEqual([2, 3]);
  expect(Object.fromEntries(nodes.map(({ name, count }) => [name, count]))).toEqual({ a: 1, b: 2 });
});

test("percentiles cover every page of runs, and a period picks runs by their start", async () => {
  fakeClock();
  const [own, since] = [runtime(), Date.now()];
  const flow = single(({ count }) => taking(count)());
  for (let n = 1; n <= 200; n++) await own.run(flow, { count: n * 10 });
  const { p50, p95, p99, max } = (await own.report()).flows[0].latencyMs;
  for (const share of [p50 / 1000, p95 / 1900, p99 / 1980, max / 2000]) expect(Math.abs(share - 1)).toBeLessThan(0.01);
  expect((await own.report({ since: since + 10, until: new Date(since + 60) })).total.count).toBe(2);
  await expect(own.report({ since: 2, until: 1 })).rejects.toThrow(/ends before it starts/);
  await expect(own.report({ flwo: "x" })).rejects.toThrow(/Did you mean "flow"/);
});

test("time spent paused is not latency", async () => {
  fakeClock();
  const own = runtime();
  const flow = single(async (_state, ctx) => {
    await ctx.step("before", taking(100));
    await ctx.pause("Go on?");
    taking(50)();
  });
  const { runId } = await own.run(flow, {});
  expect((await own.report()).total.latencyMs).toBeUndefined();
  taking(3_600_000)();
  await own.resume(runId, { value: true });
  const { total, nodes } = await own.report();
  expect([total.latencyMs.max, nodes[0].latencyMs.max, nodes[0].count]).toEqual([150, 150, 1]);
});

test("a slow node beside a slower one is no bottleneck", async () => {
  fakeClock();
  const own = runtime();
  const flow = wired(
    {
      first: taking(100),
      beside: async () => taking(200)(await new Promise(setImmediate)),
      slowest: async () => {
        for (const _ of [1, 2, 3]) await new Promise(setImmediate);
        taking(100)();
      },
    },
    "START>first>beside>END",
    "first>slowest>END",
  );
  await own.run(flow.build(), {});
  expect((await own.report()).bottlenecks).toEqual([
    { flow: "test", node: "slowest", totalMs: 300, share: 0.75 },
    { flow: "test", node: "first", totalMs: 100, share: 0.25 },
  ]);
});

test("failures are grouped by node and kind, rescued ones and budget stops included", async () => {
  const own = runtime();
  const fail = ({ count }) => Promise.reject(new RangeError(`order ${count}`));
  await own.run(single(fail, { fallback: () => ({}) }), { count: 1 });
  await failureOf(own.run(single(fail), { count: 2 }, { runId: "zz" }));
  await stopped(own.run(asking(centModel(), 1), {}, { budget: { perRunUsd: 0 } }));
  const { total, failures } = await own.report();
  expect(total.failed).toBe(2);
  expect(failures).toMatchObject([
    { node: "only", error: "RangeError", count: 2, rescued: 1, example: { runId: "zz", message: "order 2" } },
    { node: "only", error: "BUDGET_EXCEEDED", count: 1 },
  ]);
});

test("a long journal is read in parts, and endless tags share a row", async () => {
  const own = runtime();
  await own.run(mapping(centModel(), 300), {});
  for (let run = 0; run < 20; run++) {
    await own.run(
      single(() => {}),
      {},
      { tags: Array.from({ length: 30 }, (_, n) => `user ${run} ${n}`) },
    );
  }
  const { total, tags } = await own.report();
  expect([total.usage.calls, tags.length, tags[0].name]).toEqual([300, 501, "(other)"]);
});

test("the commands show cost as a tree, tables, JSON and CSV, in which users' text stays text", async () => {
  const here = workspace();
  const own = runtime({ store: sqliteStore(join(here.dir, "s.db")), budget: { perDayUsd: 2, unpricedCallUsd: 0.5 } });
  await own.run(asking((await dimeModel()).model, 2), {}, { runId: "r", tags: ['=1+1,"x"'] });
  await own.run(asking(scriptedModel(["ok"]), 1), {});
  await failureOf(
    own.run(
      single(() => Promise.reject(new Error(" @SUM(A1)\nmore\u001b[2J"))),
      {},
    ),
  );
  await own.close();
  const lines = ["show r", "report --since 1d", "report --csv", "report --json --flow none"];
  const [tree, tables, csv, json] = await Promise.all(
    lines.map(async (line) => (await here.tropism(...line.split(" "), "--store", "s.db")).stdout),
  );

  expect(tree).toMatch(/└─ only +[\d.]+ m?s +30 +\$0\.20\n +├─ model gpt-4o-mini +[\d.]+ m?s +15 +\$0\.10\n/);
  expect(tables).toMatch(/^3 runs, 1 failed: 3 model calls, \d+ tokens, \$0\.20 \+ unpriced\n/);
  expect(tables).toMatch(/Today \(.*, UTC\): \$0\.70 of \$2\.00, 35\.0%, \$0\.50 of it assumed/);
  expect(tables).toMatch(/\nscripted +1 +\d+ +unpriced /);
  expect(JSON.parse(json)).toMatchObject({ total: { count: 0 }, today: { limitUsd: 2 } });
  const records = parse(csv, { columns: true });
  expect(records.find(({ section }) => section === "tag")).toMatchObject({ name: `'=1+1,"x"`, costUsd: "0.2" });
  expect(records.find(({ name }) => name === "scripted")).toMatchObject({ costUsd: "", unpricedCalls: "1" });
  expect(records.find(({ section }) => section === "failure").message).toBe("'@SUM(A1) more\\u001b[2J");
});

test("--budget stops a run with exit code 1, and a higher one resumes it", async () => {
  const module = `
    import { END, flow, START } from ${JSON.stringify(projectFile("dist/index.js"))};
    import { scriptedModel } from ${JSON.stringify(projectFile("dist/testing.js"))};
    import { z } from ${JSON.stringify(projectFile("node_modules/zod/index.js"))};
    const model = scriptedModel(() => "ok", { name: "gpt-4o-mini" });
    const ask = async () => void (await model.generate({ prompt: "hi" }));
    export default flow({ name: "f", state: z.object({}) }).node("ask", ask).edge(START, "ask").edge("ask", END).build();`;
  const here = workspace({ "f.mjs": module }, { statelessFlows: true });
  const first = await here.tropism("run", "f.mjs", "--run-id", "r", "--budget", "0");
  expect(first).toMatchObject({ code: 1, stderr: expect.stringContaining("The run's budget of $0 is spent") });
  expect(await here.json("resume", "r", "--budget", "0.50")).toMatchObject({
    status: "completed",
    usage: { calls: 1 },
  });
});

test("a limit takes the newest runs, also past a page of them, and says where it cut only if it left some out", async () => {
  const [own, flow] = [runtime(), single(() => {})];
  for (let n = 0; n < 102; n++) await own.run(flow, {});
  const { runs } = await own.listRuns({ limit: 102 });
  for (const limit of [1, 100, 101, 102, 103]) {
    const { total, cutAt } = await own.report({ limit });
    expect([total.count, cutAt]).toEqual(limit < 102 ? [limit, runs[limit - 1].startedAt] : [102, undefined]);
  }
});
