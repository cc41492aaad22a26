import { InputError, memoryStore, NotFoundError, RunError, setPrivacy, tool, toolset } from "tropism";
import { scriptedModel } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { collect, failureOf, gate, httpError, quickly, runtime, say, single, wired } from "../support/flows.js";

const typesOf = async (events) => (await collect(events)).map(({ type }) => type);

test("start resolves once the run is stored, and wait settles as run does", async () => {
  const { open, opened } = gate();
  const own = runtime();
  const { runId, status } = await own.start(
    single(() => opened),
    {},
  );
  expect(status).toBe("running");
  open({ count: 2 });
  expect((await own.wait(runId)).state.count).toBe(2);
  const failing = await own.start(
    single(() => Promise.reject(new Error("No"))),
    {},
  );
  expect(await failureOf(own.wait(failing.runId))).toBeInstanceOf(RunError);
  expect(await failureOf(own.start(single(say("a")), { count: "x" }))).toBeInstanceOf(InputError);
  expect(await failureOf(own.wait("nobody"))).toBeInstanceOf(NotFoundError);
});

test("another runtime watches by the store, and a signal ends the watching alone", async () => {
  const { open, opened } = gate();
  const store = memoryStore();
  const [own, other] = [runtime({ store }), runtime({ store })];
  const { runId } = await own.start(wired({ a: say("a"), b: () => opened }, "START>a>b>END").build(), {});
  expect((await failureOf(other.wait(runId, { signal: AbortSignal.timeout(1) }))).name).toBe("TimeoutError");
  const events = other.watch(runId);
  expect((await events.next()).value).toMatchObject({ type: "run.snapshot", run: { status: "running" } });
  open();
  const last = (await collect(events)).at(-1);
  expect(last).toMatchObject({ type: "run.completed", result: { state: { log: ["a"] } } });
  expect(await collect(other.watch(runId, { after: last.id }))).toEqual([]);
});

test("the events of a stretch that is over are not taken for the run's present", async () => {
  // With the clock stopped, both stretches end in the same millisecond.
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const own = runtime();
  const { runId } = await own.start(
    single(async (_state, ctx) => ({ out: [await ctx.pause("1"), await ctx.pause("2")] })),
    {},
  );
  expect((await own.wait(runId)).pauses[0].question).toBe("1");
  await own.resume(runId, { value: "a" });
  expect((await own.wait(runId)).pauses[0].question).toBe("2");
  await own.start(runId, { value: "b" });
  expect((await typesOf(own.watch(runId)))[0]).toBe("run.started");
  expect((await own.wait(runId)).state.out).toEqual(["a", "b"]);
});

test("closing waits for background runs", async () => {
  const { open, opened } = gate();
  const store = memoryStore();
  const own = runtime({ store });
  const { runId } = await own.start(
    single(() => opened),
    {},
  );
  const [waiting, closing] = [own.wait(runId), own.close()];
  open();
  await closing;
  expect((await waiting).status).toBe("completed");
});

test("a step's values are read back, with prompts and arguments only if requests are stored", async () => {
  const model = scriptedModel(() => "Yes");
  const tools = toolset([
    tool({ name: "add", description: "Adds", input: z.object({ a: z.number() }), run: ({ a }) => a + 1 }),
  ]);
  const work = wired(
    {
      a: say("a"),
      async b() {
        await model.generate({ prompt: "Well?" });
        await tools.call({ name: "add", input: { a: 1 } });
        throw new Error("No");
      },
    },
    "START>a>b>END",
  ).build();
  const own = runtime();
  await failureOf(own.run(work, {}, { runId: "captured" }));
  setPrivacy({ storeRequests: "none" });
  onTestFinished(() => setPrivacy({}));
  await failureOf(own.run(work, {}, { runId: "plain" }));
  const [asked, added] = (await own.getRun("plain")).steps[1].steps.map(({ id }) => id);
  expect(await own.getStep("plain", "b")).toEqual({ input: { log: ["a"], count: 0 } });
  expect(await own.getStep("plain", asked)).toEqual({ output: expect.objectContaining({ text: "Yes" }) });
  expect(JSON.stringify((await own.getStep("captured", asked)).input)).toContain("Well?");
  expect((await own.getStep("captured", added)).input).toEqual({ a: 1 });
  expect(await runtime({ store: own.store }).getStep("plain", "a")).toEqual({ output: { log: ["a"] } });
});

test("each retry has its time", async () => {
  const { steps } = await runtime().run(
    single((_state, ctx) => (ctx.attempt < 3 ? Promise.reject(httpError(503)) : {}), quickly),
    {},
  );
  const [{ startedAt, retried }] = steps;
  const retriedAt = retried.map(({ at }) => at);
  expect(retriedAt).toHaveLength(2);
  expect([startedAt, ...retriedAt].toSorted()).toEqual([startedAt, ...retriedAt]);
});

test("a search goes on from its cursor, and a report splits into periods", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  const [own, work] = [runtime(), single(say("a"))];
  const runAt = (i) => {
    vi.setSystemTime(1_000_000 + i);
    return own.run(work, { out: i % 5050 ? "hay" : "A Needle" }, { runId: `r${i}` });
  };
  for (const i of [0, 1]) await runAt(i);
  // A search reads only the heads of 5,000 runs, and the report does not reach these, so copies of one head will do.
  const { head: value, labels } = await own.store.read("run", "r1");
  for (let i = 2; i < 3500; i++) {
    await own.store.commit([{ kind: "run", id: `r${i}`, createdAt: 1_000_000 + i, head: { value, labels } }]);
  }
  for (let i = 3500; i < 5100; i++) await runAt(i);
  const first = await own.listRuns({ search: "needle" });
  const second = await own.listRuns({ search: "needle", cursor: first.cursor });
  expect([first, second]).toMatchObject([{ runs: [{ runId: "r5050" }] }, { runs: [{ runId: "r0" }] }]);
  expect(second.cursor).toBeUndefined();
  const { periods, cutAt, total } = await own.report({ everyMs: 1000, limit: 1500 });
  expect(periods.map(({ from, total }) => [from, total.count])).toEqual([
    [1_003_000, 400],
    [1_004_000, 1000],
    [1_005_000, 100],
  ]);
  expect([cutAt, total.count]).toEqual([1_003_600, 1500]);
});
