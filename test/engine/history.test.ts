import { END, InputError, memoryStore, NotFoundError, START } from "tropism";
import { afterEach, describe, expect, test, vi } from "vitest";
import { failureOf, logged, runtime, say, single, turns, wired } from "../support/flows.js";
import { storedText } from "../support/stores.js";

afterEach(() => vi.useRealTimers());
const named = (name, fn = say("a")) => single(fn, {}, { name });
const pausing = (_state, ctx) => ctx.pause("?");

describe("listing and pruning", () => {
  async function filled(options) {
    vi.useFakeTimers({ toFake: ["Date"], now: 1000 });
    const own = runtime(options);
    const failing = named("b", () => Promise.reject(new Error("no")));
    const runs = [named("b", pausing), named("a"), failing, named("a"), named("b")];
    for (const [i, flow] of runs.entries()) {
      vi.setSystemTime(1000 + i);
      await own.run(flow, {}, { runId: `${i}`, tags: i % 2 ? ["odd"] : ["even"] }).catch(() => {});
    }
    return { own, ids: async (query) => (await own.listRuns(query)).runs.map(({ runId }) => runId).join("") };
  }

  test("runs are filtered by flow, status, tag and time", async () => {
    const { own, ids } = await filled();
    expect(await ids({})).toBe("43210");
    expect(await ids({ flow: "b" })).toBe("420");
    expect(await ids({ flow: "b", status: "completed" })).toBe("4");
    expect(await ids({ tag: "even", status: "paused" })).toBe("0");
    expect(await ids({ since: 1001, until: new Date(1003) })).toBe("21");
    expect(await own.listFlows()).toMatchObject(["a", "b"].map((name) => ({ name, version: 1, nodes: ["only"] })));
  });

  test("pages follow on, and the last has no cursor", async () => {
    const { own, ids } = await filled();
    const { cursor } = await own.listRuns({ limit: 3 });
    expect(await ids({ cursor })).toBe("10");
    expect((await own.listRuns({ cursor, limit: 2 })).cursor).toBeUndefined();
    await expect(ids({ cursor: "nonsense" })).rejects.toThrow(InputError);
  });

  test("pruning by age takes ended runs, and a paused one stays and still resumes", async () => {
    const { own, ids } = await filled();
    expect(await own.prune({ olderThanMs: 2, dryRun: true })).toEqual({ runs: 2 });
    expect(await own.prune({ olderThanMs: 2 })).toEqual({ runs: 2 });
    expect(await ids({})).toBe("430");
    expect((await own.resume("0", { value: {} })).status).toBe("completed");
  });

  test("pruning by count keeps the newest, of one flow if asked", async () => {
    const { own, ids } = await filled();
    await own.prune({ keep: 1, flow: "a" });
    expect(await ids({})).toBe("4320");
    await own.prune({ keep: 1 });
    expect(await ids({})).toBe("40");
    await expect(own.prune({})).rejects.toThrow("olderThanMs, keep");
  });

  test("a retention prunes as runs end", async () => {
    const { own, ids } = await filled({ retention: { keep: 1 } });
    vi.setSystemTime(100_000);
    await own.run(named("a"), {}, { runId: "5" });
    await vi.waitUntil(async () => (await ids({})) === "50");
  });

  test("a deleted run is gone", async () => {
    const { own } = await filled();
    await own.deleteRun("1");
    await expect(own.getRun("1")).rejects.toThrow(NotFoundError);
    await expect(own.deleteRun("1")).rejects.toThrow(NotFoundError);
  });
});

describe("going back", () => {
  async function ran() {
    const paid = vi.fn(() => "paid");
    const child = wired({ x: say("x"), y: (state) => ({ out: state.log.join("") }) }, "START>x>y>END").build();
    const nodes = {
      count: vi.fn((state) => ({ count: state.count + 1, log: [`${state.count + 1}`] })),
      side: say("side"),
      last: async (state, ctx) => ({ out: [await ctx.step("pay", paid), state.count, (await ctx.run(child, {})).out] }),
    };
    const builder = wired(nodes, "START>count", "START>side>last>END");
    const own = runtime();
    const flow = builder.branch("count", (state) => (state.count < 3 ? "count" : "last"), ["count", "last"]).build();
    return { own, nodes, paid, run: await own.run(flow, {}) };
  }

  test("the state after any step can be read", async () => {
    const { own, run } = await ran();
    const after = (step) => own.getState(run.runId, step);
    expect(await after("count#2")).toEqual({ count: 2, log: ["1", "2"] });
    expect(await after("side")).toEqual({ count: 0, log: ["side"] });
    expect(await after("last/pay")).toEqual({ count: 3, log: ["1", "side", "2", "3"] });
    expect(await after("last/test/x")).toEqual({ count: 0, log: ["x"] });
    expect(await after("last")).toEqual(run.state);
    await expect(after("cont")).rejects.toThrow('Did you mean "count"');
  });

  test("a fork takes its branch afresh on the edited state, and leaves the original alone", async () => {
    const { own, nodes, run } = await ran();
    const fork = await own.fork(run.runId, { step: "count#2", state: { count: 10, log: ["edited"] } });
    expect(fork.state).toMatchObject({ log: ["edited"], out: ["paid", 10, "x"] });
    expect(nodes.count).toHaveBeenCalledTimes(3);
    expect((await own.getRun(fork.runId)).forkOf).toEqual({ runId: run.runId, step: "count#2" });
    expect((await own.getRun(run.runId)).state).toEqual(run.state);
    expect((await own.fork(fork.runId, { step: "count#2" })).state).toEqual(fork.state);
  });

  test("a fork can start inside a node, or inside a subflow", async () => {
    const { own, paid, run } = await ran();
    expect((await own.fork(run.runId, { step: "last/pay", state: { count: 9 } })).state.out).toEqual(["paid", 9, "x"]);
    expect((await own.fork(run.runId, { step: "last/test/x", state: { log: ["z"] } })).state.out[2]).toBe("z");
    expect(paid).toHaveBeenCalledOnce();
  });

  test("a fork with a bad edit names the field, and makes no run", async () => {
    const { own, run } = await ran();
    await expect(own.fork(run.runId, { step: "side", state: { count: "x" } })).rejects.toThrow(/count: .*number/);
    expect((await own.listRuns()).runs).toHaveLength(1);
  });
});

describe("threads", () => {
  const chat = single(async (state, ctx) => {
    const said = state.log.at(-1);
    await turns(3);
    if (said === "fail") throw new Error("no");
    return { log: [`re ${said === "ask" ? await ctx.pause("?") : said}`], count: state.count + 1 };
  });
  const send = (own, text, threadId = "t") => own.run(chat, { log: [text] }, { threadId });

  test("carry state on, apart from other threads and from failed runs", async () => {
    const own = runtime();
    await send(own, "a");
    await send(own, "other", "u");
    await failureOf(send(own, "fail"));
    const { state, runId } = await send(own, "b");
    expect(state).toEqual({ log: ["a", "re a", "b", "re b"], count: 2 });
    expect([await own.getThread("t"), (await own.getRun(runId)).state]).toEqual([state, state]);
    expect((await own.listRuns({ threadId: "t" })).runs).toHaveLength(3);
  });

  test("lose nothing when several runtimes run on one at once", async () => {
    const store = memoryStore();
    const runtimes = [runtime({ store }), runtime({ store })];
    await Promise.all([..."abcdef"].map((text, i) => send(runtimes[i % 2], text)));
    const { log, count } = await runtimes[0].getThread("t");
    expect(count).toBe(6);
    expect(log.toSorted()).toEqual([..."abcdef", ...[..."abcdef"].map((text) => `re ${text}`)]);
  });

  test("let others go on while one is paused, and then add its writes to theirs", async () => {
    const own = runtime();
    await send(own, "a");
    const { runId } = await send(own, "ask");
    await send(own, "b");
    await own.resume(runId, { value: "yes" });
    expect((await own.getThread("t")).log).toEqual(["a", "re a", "b", "re b", "ask", "re yes"]);
  });

  test("outlive their pruned runs, and go with their runs when deleted", async () => {
    const own = runtime();
    await send(own, "a");
    await own.prune({ keep: 0 });
    expect((await send(own, "b")).state.count).toBe(2);
    await own.deleteThread("t");
    expect([await own.getThread("t"), (await own.listRuns()).runs]).toEqual([undefined, []]);
  });
});

describe.each([
  ["10 kB", 10_000],
  ["short", 50],
])("twice the turns store about twice the bytes, with %s messages", (_size, size) => {
  const message = (i) => `message ${i} `.padEnd(size, "x");
  const loop = (turnCount, node, options) =>
    logged(options)
      .node("turn", async (state, ctx) => ({ ...(await node(state, ctx)), count: state.count + 1 }))
      .edge(START, "turn")
      .branch("turn", (state) => (state.count < turnCount ? "turn" : END), ["turn", END])
      .build();
  const ways = {
    "a reducer": (own, n) =>
      own.run(
        loop(n, async (s, ctx) => ({ log: [await ctx.step("tool", () => message(s.count))] })),
        {},
      ),
    "a copied list": (own, n) =>
      own.run(
        loop(n, (s) => ({ log: [...s.log, message(s.count)] }), { reducers: {} }),
        {},
      ),
    "a growing text": (own, n) =>
      own.run(
        loop(n, (s) => ({ out: `${s.out ?? ""}${message(s.count)}` })),
        {},
      ),
    async pauses(own, n) {
      const { runId } = await own.run(
        loop(n, async (_s, ctx) => ({ log: [await ctx.pause("next?")] })),
        {},
      );
      for (let i = 0; i < n; i++) await own.resume(runId, { value: message(i) });
    },
    async "a thread"(own, n) {
      const reply = single((state) => ({ log: [message(state.log.length)] }));
      for (let i = 0; i < n; i++) await own.run(reply, {}, { threadId: "t" });
    },
  };

  test.each(Object.entries(ways))("through %s", async (name, play) => {
    const stored = async (turnCount) => {
      const store = memoryStore();
      await play(runtime({ store }), turnCount);
      return storedText(store);
    };
    const [half, whole] = [await stored(50), await stored(100)];
    expect(whole.length / half.length).toBeGreaterThan(1.8);
    expect(whole.length / half.length).toBeLessThan(2.1);
    // A thread and a joined text each hold a second copy, so that runs can be pruned and ends read without the flow.
    const copies = name === "a thread" || name === "a growing text" ? 2 : 1;
    if (size > 1000) expect(whole.split("message 7 ").length - 1).toBe(copies);
  });
});
