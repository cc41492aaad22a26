import { InputError, memoryStore, NotFoundError } from "tropism";
import { expect, test } from "vitest";
import { runtime, single } from "../../support/flows.js";
import { knowledgeOf, NAME, routerOf, serve } from "../../support/policies.js";
import { BLANK, requests } from "../simulation.js";

const router = routerOf();
const NEVER = Number.POSITIVE_INFINITY;
const examplesOf = (next, length) =>
  Array.from({ length }, next).map(({ context, best }) => ({ context, option: best }));

/** A runtime that serves, and the policy as another runtime on its store controls it. */
function pair() {
  const store = memoryStore();
  return { store, own: runtime({ store, seed: 1 }), policy: runtime({ store }).policy(NAME), next: requests(1) };
}

test("the report counts decisions and rewards, by option and over time", async () => {
  const { own, policy, next } = pair();
  const { runs } = await serve(own, router, next, 400, 2);
  const report = await policy.report();
  const rated = runs.filter((_, at) => at % 2);
  expect(await own.listPolicies()).toEqual([{ name: NAME }]);
  expect(report).toMatchObject({ runs: 400, decisions: 400, rated: 200, settings: { frozen: false, pin: null } });
  expect(report.meanRatedReward).toBeCloseTo((2 * rated.filter(({ right }) => right).length) / 200 - 1, 9);
  for (const { option, share } of report.options) {
    expect(share).toBe(runs.filter(({ route }) => route === option).length / 400);
  }
  expect(report.curve.length).toBeLessThanOrEqual(60);
  expect(report.curve.reduce((sum, { rated }) => sum + rated, 0)).toBe(200);
  expect(report.curve.at(-2).meanRatedReward).toBeGreaterThan(report.curve[0].meanRatedReward);
  expect(report.meanRatedReward).toBeGreaterThan(0.6);
  expect(report.lift).toMatchObject({ summary: expect.stringContaining("no holdout") });
});

test("a holdout keeps the unlearnt policy, and gives the lift once there is enough data", async () => {
  const { own, policy, next } = pair();
  await policy.configure({ holdout: 0.3 });
  await serve(own, router, next, 8);
  const early = (await policy.report()).lift;
  expect([early.estimate, early.summary]).toEqual([undefined, expect.stringContaining("Too little data")]);
  const { runs } = await serve(own, router, next, 400);
  const { lift } = await policy.report();
  expect(lift.summary).toBe("Learning helps.");
  expect(lift.holdout.meanReward).toBeLessThan(0.2);
  const decisions = await Promise.all(runs.map(async ({ runId }) => (await own.getRun(runId)).decisions[0]));
  const held = decisions.filter(({ holdout }) => holdout);
  expect(held.length).toBeGreaterThan(70);
  for (const { propensities } of held) expect(propensities[0]).toBeCloseTo(1 / 3, 3);
});

test("frozen knowledge stays put, and the ratings count after thawing", async () => {
  const { store, own, policy, next } = pair();
  await serve(own, router, next, 2);
  await policy.configure({ frozen: true });
  const before = await knowledgeOf(own, store);
  expect((await serve(own, router, next, 100)).accuracy).toBeLessThan(0.7);
  expect(await knowledgeOf(runtime({ store }), store)).toEqual(before);
  await policy.configure({ frozen: false });
  expect(await knowledgeOf(own, store)).not.toEqual(before);
  expect((await serve(own, router, next, 50, NEVER)).accuracy).toBeGreaterThan(0.7);
  expect(await store.list("checkpoint", { limit: 9 })).toEqual([]);
});

test("a pin wins where it is allowed, and a cap of 0 ends exploration", async () => {
  const { own, policy, next } = pair();
  await serve(own, router, next, 30);
  await expect(policy.configure({ pin: "bb" })).rejects.toThrow('no option "bb". Did you mean "b"?');
  await policy.configure({ pin: "b" });
  expect(new Set((await serve(own, router, next, 20)).runs.map(({ route }) => route))).toEqual(new Set("b"));
  expect((await policy.explain("refund")).options[0]).toMatchObject({ option: "b", probability: 1 });
  expect((await own.run(routerOf(BLANK, { only: () => ["c"] }), { text: "x" })).state.route).toBe("c");
  const two = single(async (_state, ctx) => ({
    out: await ctx.choose({ name: "k", context: "x", options: BLANK, k: 2 }),
  }));
  await own.policy("test/k").configure({ pin: "c" });
  expect((await own.run(two, {})).state.out).toEqual(["c", expect.stringMatching(/a|b/)]);

  expect(await policy.configure({ pin: null, maxExploration: 0 })).toMatchObject({ pin: null, maxExploration: 0 });
  const { runId } = await own.run(router, { text: "refund invoice" });
  expect((await own.getRun(runId)).decisions[0].propensities).toEqual([1]);
});

test("a decision keeps its runners-up and its reason, which explain gives too", async () => {
  const own = runtime({ seed: 1 });
  const described = routerOf({ billing: "Charges and refunds", docs: "How to use it", sales: "Prices" });
  const { runId } = await own.run(described, { text: "refunds please" });
  await own.flush();
  const [{ reason, runnersUp }] = (await own.getRun(runId)).decisions;
  expect(reason).toMatch(/^"billing" leads .* description/);
  expect(runnersUp.map(({ option }) => option).sort()).toEqual(["docs", "sales"]);
  expect((await own.policy(NAME).explain("refunds please")).reason).toBe(reason);
});

test("examples seed a policy before its first run, and count once however often they are given", async () => {
  const { store, own, policy, next } = pair();
  const examples = examplesOf(next, 60);
  const results = await Promise.all([policy.teach(examples), own.policy(NAME).teach(examples)]);
  expect(results.map(({ added }) => added).sort()).toEqual([0, 60]);
  const seeded = await knowledgeOf(own, store);
  expect(await runtime({ store }).policy(NAME).teach(examples)).toEqual({ added: 0, unknown: [] });
  expect(await knowledgeOf(own, store)).toEqual(seeded);
  expect((await serve(own, router, next, 50, NEVER)).accuracy).toBeGreaterThan(0.9);
  await expect(policy.teach([{ context: "x", option: "z" }], { options: BLANK })).rejects.toThrow("examples[0].option");
  await expect(policy.teach([{ context: 7, option: "a" }])).rejects.toThrow("examples[0]: context is 7");
});

test.each([false, true])("a rollback returns to a snapshot in every runtime (frozen: %s)", async (frozen) => {
  const { store, own, policy, next } = pair();
  await serve(own, router, next, 30);
  const good = await knowledgeOf(own, store, "good");
  await serve(own, router, () => ({ ...next(), best: "a" }), 30);
  await policy.configure({ frozen });
  await policy.rollBack("good");
  expect(await knowledgeOf(own, store)).toEqual(good);
  expect(await policy.report()).toMatchObject({ rated: 60, settings: { frozen } });
  await policy.deleteSnapshot("probe");
  expect(await policy.listSnapshots()).toMatchObject([{ name: "before-rollback-1" }, { name: "good" }]);
  await expect(policy.rollBack("god")).rejects.toThrow('Did you mean "good"?');
});

test("a rebuild learns the stored runs and the examples, and not a deleted run", async () => {
  const { store, own, policy, next } = pair();
  await policy.teach(examplesOf(next, 60));
  const seeded = await knowledgeOf(own, store);
  const { runs } = await serve(own, router, next, 10);
  expect(await policy.rebuild()).toEqual({ examples: 60, runs: 10 });
  expect(await knowledgeOf(own, store)).not.toEqual(seeded);
  for (const { runId } of runs) await own.deleteRun(runId);
  await policy.rebuild();
  expect(await knowledgeOf(own, store)).toEqual(seeded);
});

test("a lost checkpoint is an error that names the cure, and the cure works", async () => {
  const { store, own, policy, next } = pair();
  await serve(own, router, next, 100);
  await policy.rebuild();
  const [{ id }] = await store.list("checkpoint", { limit: 1 });
  await store.commit([{ kind: "checkpoint", id, remove: true }]);
  await expect(own.policy(NAME).explain("x")).rejects.toThrow("rebuild the policy");
  await own.policy(NAME).rebuild();
  expect((await serve(own, router, next, 40, NEVER)).accuracy).toBeGreaterThan(0.8);
});

test("a fork's inherited decision is not counted again", async () => {
  const own = runtime({ reward: () => 0.5 });
  const { runId, state } = await own.run(router, { text: "x" });
  const fork = await own.fork(runId, { step: state.route });
  await own.flush();
  await own.feedback(fork.runId, { rating: true });
  expect((await own.getRun(fork.runId)).decisions).toMatchObject([{ inherited: true }]);
  expect(await own.policy(NAME).report()).toMatchObject({ runs: 1, decisions: 1, scored: 1, rated: 0 });
  expect(await own.policy(NAME).evaluate("unlearnt")).toMatchObject({ runs: 1, basis: "scores" });
});

test("evaluate scores candidates on the journals, and warns of one that was never tried", async () => {
  const { own, policy, next } = pair();
  await serve(own, router, next, 100);
  await policy.snapshot("learnt");
  await expect(policy.evaluate({ snapshot: "learnt" })).rejects.toThrow("started after the snapshot");
  await serve(own, router, next, 200);
  const learnt = await policy.evaluate({ snapshot: "learnt" });
  expect(learnt).toMatchObject({ basis: "ratings", warnings: [] });
  expect(learnt.runs).toBeLessThanOrEqual(200);
  expect(learnt.doublyRobust.low).toBeGreaterThan(0.6);
  const fixed = await policy.evaluate({ option: "a" });
  expect(fixed.warnings[0]).toContain("cannot support");
  expect(fixed.snips.low).toBeLessThan(-1 / 3 + 0.15);
  await expect(policy.evaluate(() => ({ a: 0.2 }))).rejects.toThrow("add up to 1");
  await expect(policy.evaluate("best")).rejects.toThrow("needs a candidate");
});

test("bad names and settings are clear errors", async () => {
  const { own, policy, next } = pair();
  await serve(own, router, next, 2);
  expect(() => own.policy("way")).toThrow('as in "support/route"');
  await expect(own.policy("router/wey").report()).rejects.toThrow(NotFoundError);
  await expect(own.policy("router/wey").rebuild()).rejects.toThrow('Did you mean "router/way"?');
  await expect(policy.configure({ holdout: 5 })).rejects.toThrow("holdout: expected a share");
  await expect(policy.configure({ freeze: true })).rejects.toThrow(InputError);
  expect(() => routerOf(BLANK, { objective: { perUsd: -1 } })).toThrow("objective.perUsd");
});

test("a control on a misspelt name is refused and makes no policy, while a new name is accepted", async () => {
  const { own, policy, next } = pair();
  const given = runtime({ flows: [router] });
  await serve(own, router, next, 2);
  for (const each of [own, runtime({ store: own.store }), given]) {
    for (const name of ["router/wey", "ruoter/way"]) {
      await expect(each.policy(name).configure({ frozen: true })).rejects.toThrow('Did you mean "router/way"?');
      await expect(each.policy(name).teach([{ context: "x", option: "a" }])).rejects.toThrow(NotFoundError);
    }
  }
  expect(await own.listPolicies()).toEqual([{ name: policy.name }]);
  for (const name of ["router/tools", "router/way2", "router-b/way", "billing/way", "orders/way", "offers/way"]) {
    expect(await own.policy(name).configure({ holdout: 0.1 })).toMatchObject({ holdout: 0.1 });
  }
});

test("an option that is not on offer cannot be pinned, and a pin whose option has gone is reported", async () => {
  const { own, policy, next } = pair();
  await expect(
    runtime({ flows: [router] })
      .policy(NAME)
      .configure({ pin: "z" }),
  ).rejects.toThrow('no option "z"');
  await policy.configure({ pin: "c" });
  await serve(own, router, next, 2);
  expect((await policy.report()).warnings).toEqual([]);
  await serve(own, routerOf({ a: "", b: "" }), next, 2);
  expect((await policy.report()).warnings).toEqual([expect.stringContaining('"c" is not on offer')]);
  await policy.configure({ pin: null });
  for (const each of [policy, own.policy(NAME)]) {
    await expect(each.configure({ pin: "c" })).rejects.toThrow('no option "c"');
  }
});

test("an example of an unknown option is refused where the flow is known, and never becomes an option", async () => {
  const { own, policy, next } = pair();
  await serve(own, router, next, 2);
  const examples = [{ context: "x", option: "z" }];
  await expect(own.policy(NAME).teach(examples)).rejects.toThrow('"z" is not an option');
  expect(await policy.teach(examples)).toEqual({ added: 1, unknown: ["z"] });
  await expect(policy.configure({ pin: "z" })).rejects.toThrow('no option "z"');
});

test("a snapshot's name cannot be used twice", async () => {
  const { store, own, policy, next } = pair();
  await serve(own, router, next, 10);
  const first = await knowledgeOf(own, store, "kept");
  await serve(own, router, next, 10);
  await expect(policy.snapshot("kept")).rejects.toThrow('already has a snapshot named "kept"');
  await policy.rollBack("kept");
  expect(await knowledgeOf(own, store)).toEqual(first);
});
