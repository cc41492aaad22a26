import fc from "fast-check";
import { memoryStore, openStore, StoreError, sqliteStore } from "tropism";
import { scriptedModel } from "tropism/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { loadSqlite } from "../../src/store/sqlite/driver.js";
import { price } from "../cost/support.js";
import { DURABLE_STORES, isSkipped } from "../support/durable-stores.js";
import { collect, failureOf, gate, runtime, say, single, untilAborted, wired } from "../support/flows.js";
import { scratch, storeLike } from "../support/stores.js";

const eventually = (check) => vi.waitFor(check, { interval: 10 });
/** No outage and no lease runs out, however slow the machine is. */
const PATIENT = { outageMs: 3_600_000, leaseMs: 3_600_000 };
const away = () => new StoreError("STORE_UNAVAILABLE", "The store went away.");

/** A store that can be switched off. `refused` resolves at the next call that it turns away. */
function switched() {
  const inner = memoryStore();
  let refusal = gate();
  const refused = () => {
    refusal = gate();
    return refusal.opened;
  };
  const link = { isDown: false, refused };
  const through =
    (name) =>
    (...args) => {
      if (!link.isDown) return inner[name](...args);
      refusal.open();
      return Promise.reject(away());
    };
  const calls = ["commit", "read", "list", "kinds"].map((name) => [name, through(name)]);
  return Object.assign(link, { store: storeLike(inner, Object.fromEntries(calls)) });
}

/** A flow whose payment ends just as the store goes away. */
function paying(link, rest = say("done")) {
  const pay = vi.fn(() => {
    link.isDown = true;
  });
  return { pay, flow: wired({ pay: (_state, ctx) => ctx.step("pay", pay), rest }, "START>pay>rest>END").build() };
}

describe("a short outage", () => {
  test("changes no result and repeats nothing, whichever calls fail and whichever answers are lost", async () => {
    const faults = fc.array(fc.constantFrom("none", "none", "none", "refused", "lost"), {
      minLength: 60,
      maxLength: 60,
    });
    const rideOut = async (plan) => {
      const inner = memoryStore();
      let calls = 0;
      const faulty =
        (name) =>
        async (...args) => {
          const fault = (calls++ && plan[calls]) || "none";
          const result = fault === "refused" ? undefined : await inner[name](...args);
          if (fault !== "none") throw away();
          return result;
        };
      const store = storeLike(inner, { commit: faulty("commit"), read: faulty("read"), list: faulty("list") });
      const own = runtime({ store, budget: { perDayUsd: 1 }, reward: () => 0.5, ...PATIENT });
      const model = scriptedModel(["ok"], { price, maxTokens: 1 });
      const ran = [];
      const flow = wired(
        {
          a: async (_state, ctx) => {
            ran.push("a");
            await ctx.choose({ name: "way", context: "text", options: { left: "Left", right: "Right" } });
            return { log: [(await model.generate({ messages: [{ role: "user", content: "hi" }] })).text] };
          },
          b: () => ({ log: [ran.push("b") && "b"] }),
        },
        "START>a>b>END",
      ).build();

      const { runId, state } = await own.run(flow, {}, { threadId: "t" });
      await own.flush();
      await own.feedback(runId, { rating: 1 });
      const check = runtime({ store: inner });
      const { entries } = await inner.read("run", runId, { from: 0 });
      expect([ran, state.log, (await check.getThread("t")).log]).toEqual([
        ["a", "b"],
        ["ok", "b"],
        ["ok", "b"],
      ]);
      expect(new Set(entries).size).toBe(entries.length);
      expect(await check.getRun(runId)).toMatchObject({ score: { reward: 0.5 }, ratings: [{ rating: 1 }] });
      expect((await check.getDailySpend()).spentUsd).toBeCloseTo((await check.getRun(runId)).usage.costUsd, 9);
      expect((await inner.read("policy", "test/way")).length).toBe(2);
    };
    // Each plan spends its time waiting to retry, so they wait side by side.
    await Promise.all(
      fc.sample(faults, { seed: 1, numRuns: 5 }).map((plan) =>
        rideOut(plan).catch((cause) => {
          throw new Error(`It failed with the plan ${plan}.`, { cause });
        }),
      ),
    );
  });

  test("is ridden out by a stream, and by a wait in another runtime", async () => {
    const link = switched();
    const [started, go] = [gate(), gate()];
    const flow = single(() => started.open() ?? go.opened.then(say("a")));
    const events = collect(runtime({ store: link.store }).stream(flow, {}, { runId: "r" }));
    await started.opened;
    const watching = runtime({ store: link.store }).watch("r");
    await watching.next();
    const rest = collect(watching);
    link.isDown = true;
    await link.refused();
    go.open();
    for (let calls = 0; calls < 4; calls++) await link.refused();
    link.isDown = false;
    expect([(await events).at(-1).type, (await rest).at(-1).type]).toEqual(["run.completed", "run.completed"]);
  });

  test("of a SQLite file that another program has locked is ridden out", async () => {
    const path = `${scratch()}/runs.db`;
    const inner = sqliteStore(path, { lockTimeoutMs: 1 });
    let other;
    const commit = (writes) =>
      inner.commit(writes).catch((error) => {
        other.exec("COMMIT");
        throw error;
      });
    const flow = single(() => {
      other = new (loadSqlite())(path, { timeout: 0 });
      onTestFinished(() => other.close());
      other.exec("BEGIN IMMEDIATE");
    });
    expect((await runtime({ store: storeLike(inner, { commit }) }).run(flow, {})).status).toBe("completed");
  });

  test("is not waited for when the store has never answered, or when history is read", async () => {
    const link = switched();
    const own = runtime({ store: link.store, outageMs: Number.MAX_SAFE_INTEGER });
    link.isDown = true;
    expect((await failureOf(own.run(single(say("a")), {}))).code).toBe("STORE_UNAVAILABLE");
    link.isDown = false;
    const { runId } = await own.run(single(say("a")), {});
    link.isDown = true;
    for (const call of [own.getRun(runId), own.cancel(runId)])
      expect((await failureOf(call)).code).toBe("STORE_UNAVAILABLE");
  });
});

describe("an outage that is too long", () => {
  test("ends every wait, and the background run goes on afterwards with no step repeated", async () => {
    const link = switched();
    const go = gate();
    const pay = vi.fn(() => go.opened);
    const flow = wired({ pay: (_state, ctx) => ctx.step("pay", pay), rest: say("done") }, "START>pay>rest>END").build();
    const [own, other] = [0, 1].map(() => runtime({ store: link.store, outageMs: 0 }));
    const { runId } = await own.start(flow, {});
    const watching = other.watch(runId);
    await watching.next();
    const waits = [own.wait(runId), collect(watching)].map(failureOf);
    link.isDown = true;
    go.open();
    for (const wait of waits)
      expect(await wait).toMatchObject({ code: "RUN_INTERRUPTED", cause: { code: "STORE_UNAVAILABLE" } });
    link.isDown = false;
    expect((await own.wait(runId)).state.log).toEqual(["done"]);
    expect(pay).toHaveBeenCalledTimes(1);
  });

  test.each(["resume", "recover"])(
    "leaves no finished step for %s to repeat, in any runtime of the process",
    async (how) => {
      const link = switched();
      const { pay, flow } = paying(link);
      const { runId } = await failureOf(runtime({ store: link.store, outageMs: 0 }).run(flow, {}));
      link.isDown = false;
      const other = runtime({ store: link.store, flows: [flow] });
      await other[how](runId);
      expect([(await other.getRun(runId)).status, pay.mock.calls.length]).toEqual(["completed", 1]);
    },
  );

  test("at a run's last commit still completes its thread, and has it scored", async () => {
    const inner = memoryStore();
    let isDown = true;
    const commit = (writes) =>
      isDown && writes[0].head?.labels.includes("completed") ? Promise.reject(away()) : inner.commit(writes);
    const own = runtime({ store: storeLike(inner, { commit }), outageMs: 0, reward: () => 1 });
    const { runId } = await failureOf(own.run(single(say("a")), {}, { threadId: "t" }));
    isDown = false;
    await eventually(async () => expect((await own.getRun(runId)).score?.reward).toBe(1));
    expect((await own.getThread("t")).log).toEqual(["a"]);
  });

  test("before a decision interrupts the run, and no fallback takes over", async () => {
    const inner = memoryStore();
    const read = (kind, ...rest) => (kind === "policy" ? Promise.reject(away()) : inner.read(kind, ...rest));
    const fallback = vi.fn();
    const choose = (_state, ctx) => ctx.choose({ name: "way", context: "text", options: { a: "A", b: "B" } });
    const own = runtime({ store: storeLike(inner, { read }), outageMs: 0 });
    expect((await failureOf(own.run(single(choose, { fallback }), {}))).code).toBe("RUN_INTERRUPTED");
    expect(fallback).not.toHaveBeenCalled();
  });

  test("does not make a sleeping run miss its time", async () => {
    const link = switched();
    const own = runtime({ store: link.store, outageMs: 0 });
    const flow = single(async (_state, ctx) => ({
      out: await ctx.pause("?", { deadlineMs: 300 }).catch(() => "late"),
    }));
    const { runId } = await own.run(flow, {});
    link.isDown = true;
    await link.refused();
    link.isDown = false;
    await eventually(async () => expect((await own.getRun(runId)).state.out).toBe("late"));
  });

  test("holds up neither a cancellation, which is recorded later, nor the end of a wait", async () => {
    const link = switched();
    const own = runtime({ store: link.store, outageMs: Number.MAX_SAFE_INTEGER });
    const stop = new AbortController();
    const { flow } = paying(link, (_state, ctx) => untilAborted(ctx.signal));
    const running = failureOf(own.run(flow, {}, { signal: stop.signal, runId: "r" }));
    await link.refused();
    const waiting = failureOf(own.wait("r", { signal: stop.signal }));
    stop.abort();
    expect([(await waiting).name, (await running).code]).toEqual(["AbortError", "RUN_CANCELLED"]);
    link.isDown = false;
    await eventually(async () => expect((await own.getRun("r")).status).toBe("cancelled"));
  });

  test("does not hold up closing", async () => {
    const link = switched();
    const own = runtime({ store: link.store, outageMs: Number.MAX_SAFE_INTEGER });
    const running = failureOf(own.run(paying(link).flow, {}));
    await link.refused();
    await own.close({ drainMs: 0 });
    expect((await running).code).toBe("RUN_INTERRUPTED");
  });
});

test("a wait for a run that nobody is working on ends, and says how to go on", async () => {
  const store = memoryStore();
  const first = runtime({ store });
  const { runId } = await first.start(
    single((_state, ctx) => untilAborted(ctx.signal)),
    {},
  );
  await first.close({ drainMs: 0 });
  const { code, message } = await failureOf(runtime({ store, leaseMs: 100 }).wait(runId));
  expect([code, message]).toEqual(["RUN_INTERRUPTED", expect.stringContaining("runtime.recover")]);
});

for (const kind of DURABLE_STORES.filter(({ name }) => name === "Redis" || name === "PostgreSQL")) {
  test.skipIf(isSkipped(kind))(
    `${kind.name} is restarted under 20 background runs, and all finish with no step repeated`,
    async () => {
      const host = await kind.start();
      onTestFinished(() => host.stop());
      const [halfway, killed] = [gate(), gate()];
      const done = [];
      const flow = single(async (_state, ctx) => {
        for (let step = 0; step < 20; step++) {
          await ctx.step("work", async () => {
            // Commits are on their way when the server dies, and no run can end before it has.
            if (step === 19) await killed.opened;
            if (done.push(`${ctx.runId} ${step}`) === 200) halfway.open();
          });
        }
      });
      const own = runtime({ store: openStore(host.url("runs")), ...PATIENT });
      const runs = await Promise.all(
        Array.from({ length: 20 }, (_, at) => own.start(flow, {}, { threadId: `t${at}` })),
      );
      const results = Promise.all(runs.map(({ runId }) => own.wait(runId)));
      await halfway.opened;
      await host.server.kill();
      killed.open();
      await host.server.restart();

      expect((await results).map(({ status }) => status)).toEqual(Array(20).fill("completed"));
      expect([done.length, new Set(done).size]).toEqual([400, 400]);
      for (const { runId } of runs) {
        const { entries } = await own.store.read("run", runId, { from: 0 });
        expect(new Set(entries).size).toBe(entries.length);
      }
    },
  );
}
