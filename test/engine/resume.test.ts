import { ConflictError, END, FlowChangedError, flow, memoryStore, NotFoundError, START, StoreError } from "tropism";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { decode, encode } from "../../src/store/codec.js";
import { failureOf, gate, logged, runtime, say, single, turns, untilAborted, wired } from "../support/flows.js";
import { storedText, storeLike } from "../support/stores.js";

test("a failed run resumes once its cause is fixed, and repeats nothing that finished", async () => {
  const [a, pick, b] = [vi.fn(say("a")), vi.fn(() => "b"), vi.fn(say("b")).mockRejectedValueOnce(new Error("broken"))];
  const own = runtime();
  const { runId } = await failureOf(own.run(wired({ a, b }, "START>a", "b>END").branch("a", pick, ["b"]).build(), {}));
  const { state, steps } = await own.resume(runId);
  expect(state.log).toEqual(["a", "b"]);
  expect(steps[1]).toMatchObject({ status: "completed", retried: [{ message: "broken" }] });
  expect([a, pick, b].map((fn) => fn.mock.calls.length)).toEqual([1, 1, 2]);
});

test("a step is committed before what depends on it starts", async () => {
  const store = memoryStore();
  const slow = storeLike(store, { commit: (writes) => turns(5).then(() => store.commit(writes)) });
  const a = async (_state, ctx) => {
    await ctx.step("s", () => "first");
    expect(await storedText(store)).toContain("first");
    return { out: "second" };
  };
  const b = async () => void expect(await storedText(store)).toContain("second");
  expect((await runtime({ store: slow }).run(wired({ a, b }, "START>a>b>END").build(), {})).status).toBe("completed");
});

test("resuming needs the flow, and says how to give it", async () => {
  const store = memoryStore();
  const { runId } = await runtime({ store }).run(
    single((_state, ctx) => ctx.pause("?")),
    {},
  );
  await expect(runtime({ store }).resume(runId, { value: {} })).rejects.toThrow(/"test".*createRuntime\({ flows }\)/);
  await expect(runtime({ store }).resume("nope")).rejects.toThrow(NotFoundError);
});

describe("a known run id", () => {
  test("runs once, however many ask at once or afterwards", async () => {
    const store = memoryStore();
    const node = vi.fn(() => turns(5).then(() => ({ count: 7 })));
    const run = () => runtime({ store }).run(single(node), { count: 1, log: [] }, { runId: "order-1" });
    const results = [...(await Promise.all([run(), run(), run()])), await run()];
    expect(results).toEqual(new Array(4).fill(results[0]));
    expect(node).toHaveBeenCalledOnce();
  });

  test("gives a failed run's error again, and refuses another request", async () => {
    const own = runtime();
    const node = vi.fn(() => Promise.reject(new Error("broken")));
    const run = (input) => failureOf(own.run(single(node), input, { runId: "r" }));
    await run({ count: 1, log: [] });
    expect(await run({ log: [], count: 1 })).toMatchObject({
      code: "RUN_FAILED",
      node: "only",
      cause: { message: "broken" },
    });
    expect(await run({ count: 2 })).toBeInstanceOf(ConflictError);
    expect(node).toHaveBeenCalledOnce();
  });
});

describe("recovery", () => {
  /** A run whose node waits to be released, and a way to make its lease look like another machine's. */
  async function atWork() {
    const [store, entered, release] = [memoryStore(), gate(), gate()];
    const node = vi.fn(say("second")).mockImplementationOnce(() => release.opened.then(say("first"), entered.open()));
    const flow = single(node);
    const holder = runtime({ store });
    const run = holder.run(flow, {}, { runId: "r" }).catch((error) => error);
    await entered.opened;
    const elsewhere = (expiresAt) => {
      const read = (log) => {
        const head = log?.id === "r" && decode(log.head);
        const lease = { machine: "other", pid: 1, token: "other", expiresAt };
        return head?.lease ? { ...log, head: encode({ ...head, lease }) } : log;
      };
      return storeLike(store, {
        read: async (...args) => read(await store.read(...args)),
        list: async (...args) => (await store.list(...args)).map(read),
      });
    };
    return { store, flows: [flow], holder, run, release, elsewhere };
  }

  test("never takes a run that is alive, here or on another machine", async () => {
    const { store, flows, run, release, elsewhere } = await atWork();
    for (const other of [runtime({ store, flows }), runtime({ store: elsewhere(Date.now() + 60_000), flows })]) {
      expect(await other.recover()).toEqual([]);
      await expect(other.resume("r")).rejects.toThrow(ConflictError);
      await expect(other.deleteRun("r")).rejects.toThrow("Cancel it first");
    }
    release.open();
    expect((await run).state.log).toEqual(["first"]);
  });

  test("takes a run whose lease has run out, and its old holder can write nothing more", async () => {
    const { flows, holder, run, release, elsewhere } = await atWork();
    expect(await runtime({ store: elsewhere(0), flows }).recover()).toEqual([{ runId: "r", status: "completed" }]);
    release.open();
    expect(await run).toMatchObject({ code: "RUN_INTERRUPTED", cause: expect.any(ConflictError) });
    expect((await holder.getRun("r")).state.log).toEqual(["second"]);
  });

  test("takes a run that a closing runtime left, but only if it knows the flow", async () => {
    const { store, flows, holder, run } = await atWork();
    await holder.close({ drainMs: 0 });
    expect((await run).code).toBe("RUN_INTERRUPTED");
    expect(await runtime({ store }).recover()).toEqual([]);
    expect(await runtime({ store, flows }).recover()).toEqual([{ runId: "r", status: "completed" }]);
  });

  test("a holder renews its lease while a node works", async () => {
    const store = memoryStore();
    const expiry = async () => decode((await store.read("run", "r")).head).lease.expiresAt;
    const node = async () => {
      const first = await expiry();
      await vi.waitUntil(async () => (await expiry()) > first);
    };
    expect((await runtime({ store, leaseMs: 100 }).run(single(node), {}, { runId: "r" })).status).toBe("completed");
  });

  test("a reward that was pending when its process died is computed by the next", async () => {
    const store = memoryStore();
    const unscored = (write) => write.append?.some((text) => text.includes('"score"'));
    const commit = (writes) => (writes.some(unscored) ? Promise.reject(new Error("dead")) : store.commit(writes));
    const first = runtime({ store: storeLike(store, { commit }), reward: () => 1 });
    const { runId } = await first.run(single(say("a")), {});
    await first.close();
    const next = runtime({ store, reward: () => 0.5 });
    await next.flush();
    expect((await next.getRun(runId)).reward).toBe(0.5);
  });
});

test.each([
  ["before", false],
  ["after", true],
])("a store that fails %s applying any one commit interrupts the run, which then resumes", async (_when, applies) => {
  for (let failAt = 3; failAt <= 6; failAt++) {
    const store = memoryStore();
    let commits = 0;
    const commit = async (writes) => {
      const fails = ++commits === failAt;
      if (!fails || applies) await store.commit(writes);
      if (fails) throw new StoreError("STORE_UNAVAILABLE", "The store went away.");
    };
    const ran = [];
    const node = (name) => () => ({ log: [ran.push(name) && name] });
    const builder = logged();
    for (const name of "abc") builder.node(name, node(name), { fallback: say("rescued") });
    const flow = builder.edge(START, "a").edge("a", "b").edge("b", "c").edge("c", END).build();
    const error = await failureOf(runtime({ store: storeLike(store, { commit }), outageMs: 0 }).run(flow, {}));
    expect(error).toMatchObject({ code: "RUN_INTERRUPTED", cause: { code: "STORE_UNAVAILABLE" } });
    expect((await runtime({ store, flows: [flow] }).resume(error.runId)).state.log).toEqual(["a", "b", "c"]);
    expect(ran).toHaveLength(3);
  }
});

test("a run that a later release wrote is refused, and left as it is", async () => {
  const store = memoryStore();
  const own = runtime({ store });
  const { runId } = await own.run(
    single((_state, ctx) => ctx.pause("?")),
    {},
  );
  const { head, labels } = await store.read("run", runId);
  await store.commit([{ kind: "run", id: runId, head: { value: encode({ ...decode(head), format: 2 }), labels } }]);
  const before = await storedText(store);
  for (const call of [own.resume(runId), own.feedback(runId, { rating: 1 }), own.cancel(runId), own.deleteRun(runId)]) {
    await expect(call).rejects.toMatchObject({ code: "STORE_TOO_NEW" });
  }
  expect(await storedText(store)).toBe(before);
});

describe("cancel", () => {
  test("ends a run that is at work here, for good", async () => {
    const [own, entered] = [runtime(), gate()];
    const run = failureOf(
      own.run(
        single((_state, ctx) => untilAborted(ctx.signal, entered.open())),
        {},
        { runId: "r" },
      ),
    );
    await entered.opened;
    await own.cancel("r");
    expect((await run).code).toBe("RUN_CANCELLED");
    await expect(own.resume("r")).rejects.toThrow("cancelled for good");
  });

  test("reaches a run in another runtime", async () => {
    const store = memoryStore();
    const node = (_state, ctx) => Promise.all([untilAborted(ctx.signal), runtime({ store }).cancel(ctx.runId)]);
    await expect(runtime({ store, leaseMs: 100 }).run(single(node), {})).rejects.toMatchObject({
      code: "RUN_CANCELLED",
    });
  });

  test("ends a paused run, and refuses a completed one", async () => {
    const own = runtime();
    const { runId } = await own.run(
      single((_state, ctx) => ctx.pause("?")),
      {},
    );
    await own.cancel(runId);
    expect(await own.getRun(runId)).toMatchObject({ status: "cancelled", pauses: [] });
    await expect(own.cancel((await own.run(single(say("a")), {})).runId)).rejects.toThrow(ConflictError);
  });
});

describe("a changed flow", () => {
  const version = (names, key, options, write = vi.fn(() => ({ [key]: "written" }))) => {
    const state = z.object({ [key]: z.string(), answer: z.string().optional(), ...options.shape });
    const built = flow({ name: "form", state, version: options.version, migrate: options.migrate })
      .node(names[0], write)
      .node(names[1], async (seen, ctx) => ({ answer: `${seen[key]} ${await ctx.pause("?")}` }))
      .branch(START, () => names[0], [names[0]])
      .edge(names[0], names[1])
      .edge(names[1], END);
    return built.build();
  };
  const old = version(["write", "ask"], "text", {});
  const migration = {
    renamed: { write: "draft", ask: "review" },
    state: ({ text, ...rest }) => ({ ...rest, body: text, tier: "free" }),
  };
  const shape = { tier: z.string(), seen: z.number().default(0) };
  async function paused() {
    const store = memoryStore();
    const { runId } = await runtime({ store }).run(old, { text: "given" });
    return { store, runId, resume: (...flows) => runtime({ store, flows }).resume(runId, { value: "ok" }) };
  }

  test.each([
    ["no migration", version(["write", "review"], "text", {}), /give flow\(\) a migrate/],
    ["a raised version", version(["write", "ask"], "text", { version: 2 }), /version 1/],
    ["a migration that drops a key", version(["write", "ask"], "body", { migrate: () => ({}) }), /text: .*no such key/],
    ["a migration that throws", version(["a", "b"], "text", { migrate: () => JSON.parse("") }), /migration threw/],
  ])("with %s is a typed error that leaves the run untouched", async (_name, changed, pattern) => {
    const { store, resume } = await paused();
    const before = await storedText(store);
    const error = await failureOf(resume(changed));
    expect([error.constructor, error.message]).toEqual([FlowChangedError, expect.stringMatching(pattern)]);
    expect(await storedText(store)).toBe(before);
    expect((await resume(changed, old)).state.answer).toBe("written ok");
  });

  test("runs the migration, which renames nodes and keys without repeating a step", async () => {
    const { store, runId, resume } = await paused();
    const [migrate, draft] = [vi.fn(() => migration), vi.fn()];
    const { state } = await resume(version(["draft", "review"], "body", { version: 2, migrate, shape }, draft));
    expect(state).toEqual({ body: "written", tier: "free", seen: 0, answer: "written ok" });
    expect([migrate.mock.calls, draft.mock.calls]).toEqual([[[{ version: 1 }]], []]);
    const read = await runtime({ store }).getRun(runId);
    expect([read.state, read.steps.map(({ id }) => id)]).toEqual([state, ["draft", "review"]]);
  });

  test("withdraws a pause whose node is gone", async () => {
    const { store, runId } = await paused();
    const flows = [version(["write", "other"], "text", { migrate: () => ({}) })];
    expect((await runtime({ store, flows }).resume(runId)).pauses).toMatchObject([{ id: "other/pause" }]);
  });

  test("as a subflow, fails the run past any fallback, and migrates too", async () => {
    let child = old;
    const node = async (_state, ctx) => ({ out: (await ctx.run(child, { text: "", body: "", tier: "" })).answer });
    const own = runtime();
    const { runId } = await own.run(single(node, { fallback: () => ({ out: "rescued" }) }), {});
    child = version(["draft", "review"], "body", { shape });
    expect((await failureOf(own.resume(runId, { value: "ok" }))).cause).toBeInstanceOf(FlowChangedError);
    child = version(["draft", "review"], "body", { shape, migrate: () => migration });
    expect((await own.resume(runId, { value: "ok" })).state.out).toBe("written ok");
  });
});
