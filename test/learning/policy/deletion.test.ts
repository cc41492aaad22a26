import { readFileSync } from "node:fs";
import { END, flow, importStore, memoryStore, START, StoreError } from "tropism";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { unlearn } from "../../../src/feedback/index.js";
import { digest } from "../../../src/store/digest.js";
import { encodeRecord } from "../../../src/store/records.js";
import { runtime } from "../../support/flows.js";
import { bytesIn, NO_TRACE, tracesOf } from "../../support/learnt-data.js";
import { knowledgeOf, logOf, NAME, routerOf, serve } from "../../support/policies.js";
import { requests } from "../simulation.js";

const router = routerOf();
const MARK = "zebrafish";

/** Offers the input's `own` as an option, beside two that everyone gets. */
const picker = flow({ name: "router", state: z.object({ text: z.string(), own: z.string().optional() }) })
  .node("pick", async ({ text, own }, ctx) => {
    const options = { a: "", b: "", ...(own && { [`open ${own}`]: `The file of ${own}` }) };
    await ctx.choose({ name: "way", context: text, options, only: own ? [`open ${own}`] : undefined });
  })
  .edge(START, "pick")
  .edge("pick", END)
  .build();

async function trained(runs = 40, store = memoryStore()) {
  const own = runtime({ store, seed: 1 });
  const next = requests(1);
  await serve(own, router, next, runs);
  return { own, store, next, policy: own.policy(NAME) };
}

async function secret(own, options = {}, feedback = { correction: "c" }) {
  const { runId } = await own.run(router, { text: `my ${MARK}` }, options);
  await own.flush();
  await own.feedback(runId, feedback);
  return runId;
}

const chance = async (own, text = MARK, name = "c") =>
  (await own.policy(NAME).explain(text)).options.find(({ option }) => option === name).probability;

/** What `deleteUser` does, as far as policies are concerned. */
async function deleteUser(own, id, tenant?) {
  const { runs } = await own.listRuns({ user: id, tenant, limit: 500 });
  const removals = runs.map(({ runId }) => ({ kind: "run", id: runId, remove: true }));
  return unlearn(own.store, { user: { id, tenant } }, removals);
}

const deletions = {
  run: (own, runId) => own.deleteRun(runId),
  thread: (own) => own.deleteThread("chat"),
  user: (own) => deleteUser(own, "ann"),
};

test.for(Object.keys(deletions).flatMap((what) => ["stored", "pruned"].map((state) => [what, state])))(
  "deleting a %s that is %s reaches the log, archive, snapshots and frozen copy, and leaves the controls",
  async ([what, state]) => {
    const { own, store, policy, next } = await trained();
    await policy.teach([{ context: "lighthouse keeper", option: "b" }]);
    const before = await chance(own);
    const runId = await secret(own, { threadId: "chat", user: "ann" });
    await policy.rebuild();
    await own.feedback(runId, { rating: true, rater: "staff" });
    await policy.snapshot("early");
    await serve(own, router, next, 10);
    await policy.rollBack("early");
    const settings = await policy.configure({ frozen: true, holdout: 0.1, maxExploration: 0.9 });
    const snapshots = await policy.listSnapshots();
    if (state === "pruned") await own.prune({ olderThanMs: 0 });
    expect((await tracesOf(store, MARK)).hash).toBe(true);
    expect(await chance(own)).toBeGreaterThan(before + 0.2);

    await deletions[what](own, runId);
    expect((await tracesOf(store, MARK)).hash).toBe(false);
    expect(await bytesIn(store, ["policy", "archive", "checkpoint", "snapshot"]).then(String)).not.toContain(MARK);
    // The other word shares no four letters with any request, or it would have a score of its own.
    expect(await chance(own)).toBeCloseTo(await chance(own, "quokka"), 2);
    expect(await policy.listSnapshots()).toEqual(snapshots);
    expect(await policy.report()).toMatchObject({ settings, skipped: 0 });
    expect(await chance(own, "lighthouse keeper", "b")).toBeGreaterThan(0.7);
    expect(await policy.rebuild()).toEqual({ examples: 1, runs: 50 });
    expect(await store.kinds()).not.toContain("erasure");
  },
);

test("a pruned run can be deleted once, and an unknown one is not found", async () => {
  const { own } = await trained(4);
  const runId = await secret(own);
  await own.prune({ olderThanMs: 0 });
  await own.deleteRun(runId);
  for (const id of [runId, "never", 7]) await expect(own.deleteRun(id)).rejects.toMatchObject({ code: "NOT_FOUND" });
});

test("what a rollback undid stays undone, and a pin stays", async () => {
  const { own, policy } = await trained();
  const runId = await secret(own);
  await policy.snapshot("early");
  for (let i = 0; i < 5; i++)
    await own.feedback((await own.run(router, { text: "poison" })).runId, { correction: "b" });
  const poisoned = await chance(own, "poison", "b");
  await policy.rollBack("early");
  await own.deleteRun(runId);
  expect(await chance(own, "poison", "b")).toBeLessThan(poisoned - 0.2);
  await policy.rollBack("before-rollback-1");
  expect(await chance(own, "poison", "b")).toBeCloseTo(poisoned, 1);
  await policy.configure({ pin: "a" });
  await own.deleteRun(await secret(own));
  expect((await own.run(router, { text: "poison" })).state.route).toBe("a");
});

test("pruning leaves no text, and loses nothing, also after a rebuild and a restart", async () => {
  const { own, store, policy } = await trained();
  await secret(own);
  await policy.snapshot("kept");
  const [, learnt] = await knowledgeOf(own, store);
  await own.prune({ olderThanMs: 0 });
  expect(await tracesOf(store, MARK)).toEqual({ text: false, hash: true });
  expect((await knowledgeOf(runtime({ store }), store))[1]).toBe(learnt);
  await policy.rebuild();
  expect(await chance(runtime({ store }))).toBeGreaterThan(0.7);
});

test.for(["stored", "pruned", "evicted"])(
  "options that only a deleted user's %s runs offered go too",
  async (state) => {
    const own = runtime({ seed: 1 });
    const { store } = own;
    const policy = own.policy(NAME);
    const rated = async (input, user) => own.feedback((await own.run(picker, input, { user })).runId, { rating: true });
    await rated({ text: "hello", own: "heron" }, "bob");
    for (let i = 0; i < 2; i++) await rated({ text: "hello", own: MARK }, "ann");
    await own.flush();
    await policy.teach([{ context: "lighthouse keeper", option: "b" }]);
    await policy.snapshot("kept");
    await policy.configure({ frozen: true });
    await policy.rebuild();
    if (state !== "stored") await own.prune({ olderThanMs: 0 });
    if (state === "evicted") {
      await store.commit(
        (await store.list("archive", { limit: 9 })).map(({ id }) => ({ kind: "archive", id, remove: true })),
      );
      await rated({ text: "hello", own: "heron" }, "bob");
    }
    const versions = ["open heron", `open ${MARK}`].map((option) => encodeRecord({ option, content: digest(option) }));
    await store.commit([{ kind: "versions", id: NAME, append: versions }]);
    expect(JSON.stringify(await policy.report())).toContain(MARK);

    await deleteUser(own, "ann");
    expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
    expect((await store.read("versions", NAME, { from: 0 })).entries).toEqual(versions.slice(0, 1));
    expect((await policy.report()).options.map(({ option }) => option).sort()).toEqual(["a", "b", "open heron"]);
    await policy.configure({ frozen: false });
    await policy.rebuild();
    expect((await policy.explain("lighthouse keeper")).options[0].option).toBe("b");
  },
);

test("a set of options stays until the last run that offered it is deleted, and can then be offered again", async () => {
  const own = runtime();
  const other = runtime({ store: own.store });
  const input = { text: "hello", own: MARK };
  const [first, second] = [await own.run(picker, input), await other.run(picker, input)];
  await Promise.all([own.flush(), other.flush()]);
  await own.deleteRun(first.runId);
  await runtime({ store: own.store }).feedback(second.runId, { correction: `open ${MARK}` });
  await own.deleteRun(second.runId);
  expect(await tracesOf(own.store, MARK)).toEqual(NO_TRACE);
  const { runId } = await other.run(picker, input);
  await runtime({ store: own.store }).feedback(runId, { correction: `open ${MARK}` });
});

test("the options of a decision that could not be made go with its run", async () => {
  const own = runtime();
  const broken = flow({ name: "broken", state: z.object({}) })
    .node("pick", async (_state, ctx) => void (await ctx.choose({ name: "way", context: 7, options: { [MARK]: "" } })))
    .edge(START, "pick")
    .edge("pick", END)
    .build();
  await expect(own.run(broken, {}, { runId: "failed" })).rejects.toThrow("cannot be made");
  expect((await tracesOf(own.store, MARK)).text).toBe(true);
  await own.deleteRun("failed");
  expect(await tracesOf(own.store, MARK)).toEqual(NO_TRACE);
});

test.for(["stored", "pruned"])("a user's feedback on others' %s runs goes, and other raters' stays", async (state) => {
  const { own, store, policy } = await trained();
  const rated = async (text, ...feedback) => {
    const { runId } = await own.run(router, { text }, { user: "bob" });
    await own.flush();
    for (const each of feedback) await own.feedback(runId, each);
    return runId;
  };
  const hers = { correction: "c", comment: `a ${MARK}`, rater: "annabel" };
  const shared = await rated("walrus", hers, { correction: "b", rater: "carl" });
  for (let i = 0; i < 3; i++) await rated("narwhal", hers);
  await policy.snapshot("kept");
  if (state === "pruned") await own.prune({ olderThanMs: 0 });
  expect(await chance(own, "narwhal")).toBeGreaterThan(0.8);

  expect(await deleteUser(own, "annabel")).toBe(true);
  const text = String(await bytesIn(store));
  for (const trace of [MARK, "annabel", digest("annabel")]) expect(text).not.toContain(trace);
  if (state === "stored") expect((await own.getRun(shared)).ratings).toMatchObject([{ rater: "carl" }]);
  for (const next of [() => {}, () => policy.rollBack("kept"), () => policy.rebuild()]) {
    await next();
    expect(await chance(own, "narwhal")).toBeLessThan(0.6);
    expect(await chance(own, "walrus", "b")).toBeGreaterThan(0.6);
  }
});

test("a comment on a run that is at work goes, and the run completes", async () => {
  const own = runtime();
  const waiting = routerOf({ a: "", b: "" }, {}, { a: () => comment(), b: () => comment() });
  const comment = async () => {
    await own.feedback("busy", { comment: MARK, rater: "annabel" });
    await deleteUser(own, "annabel");
  };
  expect(await own.run(waiting, { text: "x" }, { runId: "busy" })).toMatchObject({ status: "completed" });
  await own.flush();
  expect(String(await bytesIn(own.store))).not.toMatch(new RegExp(`${MARK}|annabel|${digest("annabel")}`));
});

test("the same id in another tenant keeps its lessons and its ratings", async () => {
  const { own, store } = await trained();
  await secret(own, { user: "ann", tenant: "north" }, { correction: "c", rater: "ann" });
  const { runId } = await own.run(router, { text: "narwhal" }, { user: "ann", tenant: "south" });
  await own.feedback(runId, { correction: "b", rater: "ann" });
  await deleteUser(own, "ann", "north");
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
  expect((await own.getRun(runId)).ratings).toHaveLength(1);
  expect(await chance(own, "narwhal", "b")).toBeGreaterThan(0.6);
});

test("another process follows by its next decision, and writes nothing back", async () => {
  const { own, store, next } = await trained();
  const other = runtime({ store, seed: 2 });
  const runId = await secret(other);
  await other.policy(NAME).explain("x");
  // It has its snapshot ready, and is slow to store it.
  const commit = store.commit.bind(store);
  vi.spyOn(store, "commit").mockImplementationOnce(async (writes) => {
    await own.deleteRun(runId);
    return commit(writes);
  });
  await other.policy(NAME).snapshot("late");
  await serve(other, router, next, 10);
  await other.policy(NAME).configure({ frozen: true });
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
  expect(await knowledgeOf(other, store)).toEqual(await knowledgeOf(own, store));
});

test("a checkpoint that was made before a deletion is not stored after it", async () => {
  const { own, store } = await trained(4);
  const other = runtime({ store });
  const runId = await secret(other);
  const { options } = (await logOf(store)).at(-1).trials[0];
  const trials = [{ options, chosen: ["a"], propensities: [1] }];
  const append = Array.from({ length: 2000 }, (_, at) =>
    encodeRecord({ type: "run", run: `other ${at}`, at: 1, trials }),
  );
  await store.commit([{ kind: "policy", id: NAME, append }]);
  const commit = store.commit.bind(store);
  const held = vi.fn(async (writes) => {
    await own.deleteRun(runId);
    return commit(writes);
  });
  vi.spyOn(store, "commit").mockImplementation((writes) =>
    !held.mock.calls.length && writes.some(({ kind }) => kind === "checkpoint") ? held(writes) : commit(writes),
  );
  await other.policy(NAME).explain("x");
  await other.flush();
  expect(held).toHaveBeenCalledOnce();
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
  expect(await chance(other)).toBeCloseTo(await chance(other, "unheard"), 1);
});

test("many deletions in a row leave one page in the archive", async () => {
  const { own, store } = await trained(4);
  for (let i = 0; i < 5; i++) {
    await serve(own, router, requests(i), 2);
    await own.deleteRun(await secret(own));
  }
  expect(await store.list("archive", { limit: 9 })).toMatchObject([{ length: 14 }]);
});

test("a damaged snapshot is named, and the deletion is finished once it is gone", async () => {
  const { own, store, policy } = await trained(4);
  const runId = await secret(own);
  await policy.snapshot("torn");
  const [{ id }] = await store.list("snapshot", { limit: 1 });
  const [counters, learner] = (await store.read("snapshot", id, { from: 0 })).entries;
  await store.commit([{ kind: "snapshot", id, reset: true, append: [counters, learner.slice(0, 40)] }]);
  await expect(own.deleteRun(runId)).rejects.toThrow(/snapshot "torn".*Delete it/);
  await policy.deleteSnapshot("torn");
  await own.deleteRun(runId);
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
});

test("deletions, ratings, rollbacks and rebuilds at once lose no rating and bring nothing back", async () => {
  const { own, store, policy, next } = await trained();
  const ids = [];
  for (let i = 0; i < 6; i++) ids.push(await secret(own));
  await policy.snapshot("early");
  // A copy of the store object is a queue of its own, as in another process.
  const elsewhere = () =>
    runtime({
      store: Object.fromEntries(
        ["commit", "read", "list", "kinds", "close"].map((name) => [name, store[name].bind(store)]),
      ),
    });
  await Promise.all([
    ...ids.map((id, at) => (at % 2 ? own : elsewhere()).deleteRun(id)),
    serve(elsewhere(), router, next, 20),
    elsewhere().policy(NAME).rollBack("early"),
    elsewhere().policy(NAME).rebuild(),
  ]);
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
  expect(await policy.rebuild()).toMatchObject({ runs: 60 });
});

test("after a crash at any commit, deleting again finishes the work", async () => {
  for (let survived = 0; ; survived++) {
    const own = runtime({ outageMs: 0 });
    const { store } = own;
    const theirs = await own.run(picker, { text: "hello" }, { user: "bob" });
    const hers = await own.run(picker, { text: MARK, own: MARK }, { user: "ann" });
    await own.flush();
    await own.policy(NAME).rebuild();
    for (const { runId } of [theirs, hers]) await own.feedback(runId, { rating: true, comment: MARK, rater: "ann" });
    await own.policy(NAME).snapshot("kept");
    const commit = store.commit.bind(store);
    let left = survived;
    const dying = vi.spyOn(store, "commit").mockImplementation(async (writes) => {
      if (left-- <= 0) throw new StoreError("STORE_UNAVAILABLE", "The process died.");
      return commit(writes);
    });
    const failure = await deleteUser(own, "ann").then(
      () => undefined,
      (error) => error,
    );
    dying.mockRestore();
    if (failure) await deleteUser(own, "ann");
    expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
    expect(await own.policy(NAME).rebuild()).toMatchObject({ runs: 1 });
    if (!failure) return expect(survived).toBeGreaterThan(6);
    expect(failure.message).toContain("died");
  }
});

test("routing for the others moves by under a point when a tenth of the history is deleted", async () => {
  const own = runtime({ seed: 1 });
  const next = requests(1);
  for (let i = 0; i < 400; i++) {
    const { context, best } = next();
    const { runId, state } = await own.run(router, { text: context }, { user: i < 40 ? "ann" : `user ${i}` });
    await own.feedback(runId, { rating: state.route === best });
  }
  const unseen = Array.from({ length: 150 }, next);
  const accuracy = async () => {
    let sum = 0;
    for (const { context, best } of unseen) sum += await chance(own, context, best);
    return sum / unseen.length;
  };
  const before = await accuracy();
  await deleteUser(own, "ann");
  expect(before).toBeGreaterThan(0.9);
  expect(Math.abs((await accuracy()) - before)).toBeLessThan(0.01);
});

/** Release 0.1.0 stored this. Its log was trimmed by a rollback, it has two snapshots, and it is frozen. */
async function ofFirstRelease() {
  const own = runtime();
  await importStore(own.store, readFileSync("test/fixtures/policies/format-1.jsonl", "utf8").trim().split("\n"));
  return own;
}

test("runs and raters are deleted from a policy of format 1", async () => {
  const own = await ofFirstRelease();
  const { store } = own;
  expect(String(await bytesIn(store, ["snapshot"]))).toContain(MARK);
  expect(await chance(own, "narwhal", "b")).toBeGreaterThan(0.7);
  await own.deleteRun("trimmed");
  await deleteUser(own, "annabel");
  expect(await tracesOf(store, MARK)).toEqual(NO_TRACE);
  expect(String(await bytesIn(store))).not.toMatch(new RegExp(`axolotl|annabel|${digest("annabel")}`));
  expect(await chance(own, "narwhal", "b")).toBeCloseTo(await chance(own, "unheard", "b"), 1);
  expect(await chance(own, "walrus", "b")).toBeGreaterThan(0.7);
});

test("pruning takes the text out of a policy of format 1, and its runs can still be deleted", async () => {
  const own = await ofFirstRelease();
  const learnt = await chance(own, "walrus", "b");
  await own.prune({ olderThanMs: 0 });
  for (const word of ["walrus", "pangolin"])
    expect(await tracesOf(own.store, word)).toEqual({ text: false, hash: true });
  expect(await chance(own, "walrus", "b")).toBe(learnt);
  await own.deleteRun("logged");
  await own.deleteRun("trimmed");
  await deleteUser(own, "annabel");
  for (const word of ["pangolin", MARK, "narwhal"]) {
    expect((await tracesOf(own.store, word)).text).toBe(false);
    expect(await chance(own, word, "b")).toBeCloseTo(await chance(own, "unheard", "b"), 1);
  }
  for (const word of ["pangolin", MARK]) expect(await tracesOf(own.store, word)).toEqual(NO_TRACE);
  await own.policy(NAME).configure({ frozen: false });
  await own.policy(NAME).rebuild();
  expect(await chance(own, "walrus", "b")).toBeGreaterThan(0.7);
});
