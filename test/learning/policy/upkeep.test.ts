import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { createLearner, encryptedStore, exportStore, importStore, memoryStore, openStore } from "tropism";
import { expect, onTestFinished, test, vi } from "vitest";
import { headOf, headWrite } from "../../../src/learning/policy/log.js";
import { encode } from "../../../src/store/codec.js";
import { DURABLE_STORES, isSkipped } from "../../support/durable-stores.js";
import { runtime } from "../../support/flows.js";
import { knowledgeOf, logOf, NAME, routerOf, serve } from "../../support/policies.js";
import { requests } from "../simulation.js";

const router = routerOf();
const learnerOf = async (own) => (await knowledgeOf(own, own.store))[1];

async function trained(store = memoryStore(), runs = 40) {
  const own = runtime({ store, seed: 1 });
  const next = requests(1);
  await serve(own, router, next, runs);
  return { own, store, next, policy: own.policy(NAME) };
}

/** Logs rated runs of one option, as other processes would, and lets `own` follow. */
async function flood(own, count, rater) {
  const { options } = (await logOf(own.store)).at(-1).trials[0];
  const trials = [{ context: "x", options, chosen: ["a"], propensities: [1], verdicts: [{ rater, reward: 1 }] }];
  for (let done = 0; done < count; done += 2000) {
    const entry = (_, at) => encode({ format: 1, type: "run", run: `other ${done + at}`, at: 1, trials });
    await own.store.commit([{ kind: "policy", id: NAME, append: Array.from({ length: 2000 }, entry) }]);
    await own.policy(NAME).explain("x");
    await own.flush();
  }
}

test.for(DURABLE_STORES.filter((each) => !isSkipped(each)))(
  "on $name, rebuilds after a prune keep what was learnt",
  async (kind) => {
    const host = await kind.start();
    onTestFinished(() => host.stop());
    const keys = [randomBytes(32).toString("hex")];
    const { own, policy } = await trained(encryptedStore(await openStore(host.url("upkeep")), { keys }), 12);
    const learnt = await learnerOf(own);
    await own.prune({ olderThanMs: 0 });
    for (let again = 0; again < 3; again++) {
      expect(await policy.rebuild()).toEqual({ examples: 0, runs: 12 });
      expect(await learnerOf(own)).toBe(learnt);
    }
  },
);

test("a rebuild keeps the lessons of runs that the memory store evicted, also after an export", async () => {
  const { own, store, policy } = await trained(memoryStore({ maxRuns: 5 }));
  const learnt = await learnerOf(own);
  await policy.rebuild();
  const copy = runtime();
  await importStore(copy.store, exportStore(store));
  await copy.policy(NAME).rebuild();
  expect([await learnerOf(own), await learnerOf(copy)]).toEqual([learnt, learnt]);
});

test("a rebuild keeps the costs of rated runs, and a rating that came before its run's score", async () => {
  const { own, store, policy } = await trained(memoryStore(), 10);
  const known = await knowledgeOf(own, store);
  await policy.rebuild();
  expect(await knowledgeOf(own, store)).toEqual(known);

  const early = routerOf({ a: "" }, {}, { a: () => own.feedback("early", { rating: true }) });
  await own.run(early, { text: "zebrafish" }, { runId: "early" });
  await own.flush();
  const learnt = await learnerOf(own);
  await policy.rebuild();
  expect([learnt === known[1], await learnerOf(own)]).toEqual([false, learnt]);
});

test("each rollback can be undone, by its snapshot or by a rebuild, also when frozen and pruned", async () => {
  const { own, policy, next } = await trained();
  await policy.snapshot("early");
  await serve(own, router, next, 20);
  const present = await learnerOf(own);
  await own.prune({ olderThanMs: 0 });
  for (let again = 0; again < 2; again++) await policy.rollBack("early");
  await policy.rollBack("before-rollback-1");
  expect(await learnerOf(own)).toBe(present);
  await policy.configure({ frozen: true });
  await policy.rollBack("early");
  await policy.rebuild();
  expect(await learnerOf(own)).not.toBe(present);
  await policy.configure({ frozen: false });
  expect(await learnerOf(own)).toBe(present);
});

test("two rebuilds at once, with ratings arriving meanwhile, lose none", async () => {
  const { own, store, policy, next } = await trained();
  await own.prune({ olderThanMs: 0 });
  const list = store.list.bind(store);
  vi.spyOn(store, "list").mockImplementationOnce(async (kind, query) => {
    await serve(own, router, next, 6);
    return list(kind, query);
  });
  await Promise.all([policy.rebuild(), runtime({ store }).policy(NAME).rebuild()]);
  const learnt = await learnerOf(own);
  expect(await policy.rebuild()).toMatchObject({ runs: 46 });
  expect(await learnerOf(own)).toBe(learnt);
});

test("the archive is bounded, and one rater's flood pushes out nobody else's lessons", async () => {
  const { own, store, policy, next } = await trained(memoryStore(), 100);
  await own.prune({ olderThanMs: 0 });
  await flood(own, 34_000, "flooder");
  const { runs } = await policy.rebuild();
  const pages = await store.list("archive", { limit: 1000 });
  expect(pages.reduce((sum, { length }) => sum + length, 0)).toBe(runs);
  expect(runs).toBe(100 + 50 + 20_000);
  expect((await serve(own, router, next, 60, Number.POSITIVE_INFINITY)).accuracy).toBeGreaterThan(0.7);
});

test("of a log that was trimmed with no archive, a rebuild reads the journals, and keeps the lessons of the rest", async () => {
  const withoutArchive = async () => {
    const made = await trained();
    await made.policy.rebuild();
    const log = await made.store.read("policy", NAME);
    const pages = await made.store.list("archive", { limit: 9 });
    await made.store.commit([
      headWrite(NAME, log, { ...headOf(log), archivedTo: undefined }),
      ...pages.map(({ id }) => ({ kind: "archive", id, remove: true })),
    ]);
    return made;
  };
  const whole = await withoutArchive();
  await whole.policy.rebuild();
  await whole.own.prune({ olderThanMs: 0 });
  expect(await whole.policy.rebuild()).toMatchObject({ runs: 40 });

  const { own, store, policy } = await withoutArchive();
  // Such a policy's snapshots are of a format that has no tags.
  const { id } = headOf(await store.read("policy", NAME)).checkpoints[0];
  const [stats, counters] = (await store.read("checkpoint", id, { from: 0 })).entries;
  const learner = createLearner({ options: { a: "", b: "", c: "" } });
  for (let i = 0; i < 20; i++) learner.learn({ id: `gone${i} 0 c`, context: "zebrafish", option: "c", reward: 1 });
  const append = [stats, counters, Buffer.from(learner.snapshot()).toString("base64")];
  await store.commit([{ kind: "checkpoint", id, reset: true, append }]);
  await own.prune({ keep: 10 });
  for (let again = 0; again < 2; again++) {
    expect(await policy.rebuild()).toMatchObject({ runs: 40 });
    const [best] = (await policy.explain("zebrafish")).options;
    expect(best.option).toBe("c");
    expect(best.probability).toBeGreaterThan(0.8);
  }
});

test("a router of release 0.1.0 that was never rated bad still routes by the text, also after its log is converted", async () => {
  const own = runtime();
  await importStore(own.store, readFileSync("test/fixtures/policies/all-good-1.jsonl", "utf8").trim().split("\n"));
  const expectRouting = async (policy) => {
    for (const [text, option] of Object.entries({ "money back please": "billing", "reset my password": "docs" })) {
      const [first] = (await policy.explain(text)).options;
      expect(first.option).toBe(option);
      expect(first.probability).toBeGreaterThan(0.9);
    }
  };
  await expectRouting(own.policy(NAME));
  await own.prune({ olderThanMs: 0 });
  await expectRouting(runtime({ store: own.store }).policy(NAME));
});
