import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { memoryStore, sqliteStore } from "tropism";
import { expect, onTestFinished, test, vi } from "vitest";
import { headOf, REPLAY_WINDOW } from "../../../src/learning/policy/log.js";
import { encode } from "../../../src/store/codec.js";
import { gate, runtime } from "../../support/flows.js";
import { knowledgeOf, logOf, NAME, routerOf, serve } from "../../support/policies.js";
import { workspace } from "../../support/processes.js";
import { bundled } from "../../support/programs.js";
import { requests } from "../simulation.js";

const router = routerOf();

/** Lengthens the log by entries of unrated runs, as busy processes would, and lets `own` follow. */
async function pass(own, store, count) {
  const { options } = (await logOf(store)).at(-1).trials[0];
  const trials = [{ options, chosen: ["a"], propensities: [1] }];
  for (let done = 0; done < count; done += 1000) {
    const append = Array(1000).fill(encode({ format: 1, type: "run", run: "other", at: 1, trials }));
    await store.commit([{ kind: "policy", id: NAME, append }]);
    await own.policy(NAME).explain("x");
    await own.flush();
  }
}

/** The same 30 decisions each time, of which some get `ratings` in turn: the first at once, and the rest at the end. */
async function history(ratings, gap) {
  vi.useFakeTimers({ toFake: ["Date"], now: 1e12 });
  onTestFinished(() => void vi.useRealTimers());
  const store = memoryStore();
  const [own, watching] = [runtime({ store, seed: 1, reward: () => 0.2 }), runtime({ store })];
  const next = requests(1);
  const asked = Array.from({ length: 30 }, next);
  for (const [at, { context }] of asked.entries()) {
    await own.run(router, { text: context }, { runId: `r${at}` });
    await own.flush();
  }
  const changed = [4, 5, 25];
  for (const [at, { best }] of asked.entries()) {
    const [{ options }] = (await own.getRun(`r${at}`)).decisions;
    await own.feedback(`r${at}`, changed.includes(at) ? ratings[0] : { rating: options[0] === best });
    if (at === 20) await pass(watching, store, gap);
  }
  await pass(watching, store, gap);
  for (const feedback of ratings.slice(1)) await Promise.all(changed.map((at) => own.feedback(`r${at}`, feedback)));
  const learners = [];
  for (const each of [own, watching, runtime({ store })]) learners.push(await knowledgeOf(each, store));
  expect(learners).toEqual(Array(3).fill(learners[0]));
  return { store, learner: learners[0][1], report: await own.policy(NAME).report() };
}

test.each([0, 2000])("a changed rating ends as if only the last had been given, %i entries on", async (gap) => {
  const last = { rating: 4, correction: "b" };
  const [changed, direct] = [
    await history([{ rating: false }, { rating: true }, last], gap),
    await history([last], gap),
  ];
  expect(changed.learner).toBe(direct.learner);
  expect(changed.report.meanRatedReward).toBeCloseTo(direct.report.meanRatedReward, 9);
  expect((await history([{ rating: false }], gap)).learner).not.toBe(direct.learner);
});

test("a rating changed beyond the log's reach is forgotten instead, alike in every process", async () => {
  const { report } = await history([{ rating: false }, { rating: true }], REPLAY_WINDOW + 2000);
  expect(report).toMatchObject({ rated: 30, skipped: 0 });
});

test("decisions go on while a replay waits", async () => {
  const store = memoryStore();
  const own = runtime({ store });
  const { runs } = await serve(own, router, requests(1), 10);
  const [held, reached] = [gate(), gate()];
  const read = store.read.bind(store);
  vi.spyOn(store, "read").mockImplementation(async (kind, id, range) => {
    if (kind === "policy" && range?.from === 0) {
      reached.open();
      await held.opened;
    }
    return read(kind, id, range);
  });
  await own.feedback(runs[0].runId, { rating: 3 });
  const replaying = own.policy(NAME).explain("x");
  await reached.opened;
  expect((await own.run(router, { text: "x" })).status).toBe("completed");
  held.open();
  await replaying;
});

test("a changed rating moves the next decision with no replay, and the next checkpoint makes it exact", async () => {
  const store = memoryStore();
  const [own, watching] = [runtime({ store, seed: 1 }), runtime({ store })];
  const text = "my zebrafish is ill";
  const routeIn = async (each) => (await each.run(router, { text })).state.route;
  await own.policy(NAME).configure({ maxExploration: 0 });
  await serve(own, router, requests(1), 20);
  const { runId } = await own.run(router, { text });
  await own.feedback(runId, { correction: "b" });
  await serve(own, router, requests(2), 5);
  await pass(own, store, 2000);
  expect(await routeIn(watching)).toBe("b");

  const read = vi.spyOn(store, "read");
  const replays = () => read.mock.calls.filter(([kind, , range]) => kind === "policy" && range?.from === 0).length;
  await own.feedback(runId, { correction: "c" });
  const fresh = runtime({ store });
  expect([await routeIn(own), await routeIn(watching), await routeIn(fresh)]).toEqual(["c", "c", "c"]);
  await Promise.all([own, watching, fresh].map((each) => each.flush()));
  expect(replays()).toBe(0);

  await store.commit([{ kind: "policy", id: NAME, append: Array(2000).fill("null") }]);
  for (const each of [own, watching, fresh]) await routeIn(each).then(() => each.flush());
  const learners = [];
  for (const each of [own, watching, fresh]) learners.push(await knowledgeOf(each, store));
  expect(learners).toEqual(Array(3).fill(learners[0]));
  expect(replays()).toBe(1);
});

test("someone who keeps changing one rating does not use up their quota", async () => {
  const own = runtime({ seed: 1 });
  await own.policy(NAME).configure({ maxExploration: 0 });
  const { runs } = await serve(own, router, requests(1), 60);
  for (let i = 0; i < 70; i++) await own.feedback(runs[0].runId, { rating: i % 2 === 0, rater: "ada" });
  const ask = () => own.run(router, { text: "my zebrafish is ill" });
  const { runId, state } = await ask();
  const correction = state.route === "a" ? "b" : "a";
  await own.feedback(runId, { correction, rater: "ada" });
  expect((await ask()).state.route).toBe(correction);
});

test("the log, the checkpoints, start-up and the report stay bounded, frozen or not", async () => {
  const store = memoryStore();
  const own = runtime({ store });
  await serve(own, router, requests(1), 20);
  await own.policy(NAME).configure({ frozen: true });
  await pass(own, store, 30_000);
  const log = await store.read("policy", NAME);
  expect(log.length - log.first).toBeLessThan(REPLAY_WINDOW + 4000);
  expect(await store.list("checkpoint", { limit: 100 })).toHaveLength(headOf(log).checkpoints.length + 1);
  const read = vi.spyOn(store, "read");
  const fresh = runtime({ store });
  await fresh.run(router, { text: "x" });
  expect((await fresh.policy(NAME).report()).decisions).toBeGreaterThanOrEqual(30_020);
  const starts = read.mock.calls.flatMap(([kind, , range]) => (kind === "policy" && range ? range.from : []));
  expect(Math.min(...starts)).toBeGreaterThan(log.length - 2000);
});

test("damaged entries are passed over", async () => {
  const store = memoryStore();
  const own = runtime({ store, seed: 1 });
  const next = requests(1);
  await serve(own, router, next, 2);
  const good = (await logOf(store)).find(({ trials }) => trials[0].verdicts);
  const spoilt = (changes) => encode({ ...good, before: undefined, trials: [{ ...good.trials[0], ...changes }] });
  const unusable = [{ context: 7 }, { options: "lost" }, { propensities: [0] }].map(spoilt);
  const append = ["{ not json", "null", spoilt({ verdicts: [{ reward: Number.NaN }] }), ...unusable];
  await store.commit([{ kind: "policy", id: NAME, append }]);
  expect((await serve(own, router, next, 200)).accuracy).toBeGreaterThan(0.9);
  expect(await own.policy(NAME).report()).toMatchObject({ skipped: 3, meanRatedReward: expect.closeTo(0.8, 0) });
  expect(await knowledgeOf(runtime({ store }), store)).toEqual(await knowledgeOf(own, store));
});

test("a readRating that gives no reward is refused before anything is stored", async () => {
  const own = runtime({ reward: Object.assign(() => 0, { readRating: () => Number.NaN }) });
  const { runId } = await own.run(router, { text: "x" });
  await expect(own.feedback(runId, { rating: true })).rejects.toThrow("readRating gave NaN");
  expect((await own.getRun(runId)).ratings).toEqual([]);
});

test("processes on one SQLite file converge byte for byte, through changes, a rollback and a rebuild", async () => {
  const path = join(workspace({}, { inMemory: true }).dir, "runs.db");
  const program = await bundled("test/learning/policy/worker.ts");
  const workers = ["1", "2", "3"].map((seed) => {
    const child = fork(program, [path, seed], { execArgv: [] });
    onTestFinished(() => void child.kill());
    const died = once(child, "exit").then(() => Promise.reject(new Error("A worker died.")));
    died.catch(() => {});
    return async (order) => {
      child.send(order);
      return (await Promise.race([once(child, "message"), died]))[0].result;
    };
  });
  const seen = new Set();
  for (const orders of [
    ["serve", "serve", "serve"],
    ["snapshot", "serve", "serve"],
    ["serve", "rollBack", "serve"],
    ["serve", "serve", "rebuild"],
  ]) {
    await Promise.all(workers.map((ask, at) => ask(orders[at])));
    const store = sqliteStore(path, { lockTimeoutMs: Number.POSITIVE_INFINITY });
    const expected = await knowledgeOf(runtime({ store }), store);
    expect(await Promise.all(workers.map((ask) => ask("knowledge")))).toEqual(Array(3).fill(expected));
    seen.add(expected.join());
  }
  expect(seen.size).toBe(4);
  expect(
    await runtime({ store: sqliteStore(path) })
      .policy(NAME)
      .report(),
  ).toMatchObject({ runs: 144 });
});

test("a process that only watched a rating change explains as the one that changed it", async () => {
  const store = memoryStore();
  const [own, watching] = [runtime({ store, seed: 1 }), runtime({ store })];
  const { runs } = await serve(own, router, requests(1), 20);
  await watching.policy(NAME).explain("x");
  for (const { runId, right } of runs.slice(0, 5)) await own.feedback(runId, { rating: !right });
  const { context } = requests(1)();
  expect(await watching.policy(NAME).explain(context)).toEqual(await own.policy(NAME).explain(context));
});
