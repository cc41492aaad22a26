import { readFileSync } from "node:fs";
import { importStore, memoryStore } from "tropism";
import { expect, test } from "vitest";
import { seededRandom } from "../../../src/learning/learner/hash.js";
import { runtime } from "../../support/flows.js";
import { knowledgeOf, logOf, NAME, routerOf } from "../../support/policies.js";

const router = routerOf({ a: "", b: "" });
const expected = async (own) =>
  Object.fromEntries(
    (await own.policy(NAME).explain("hello")).options.map((each) => [each.option, each.expectedReward]),
  );

/** Runs requests, whose outcomes come 30 runs late. Gives the share of "b" in the last 100. */
async function shareOfB(outcomeOf: (route: string, draw: number) => number | undefined, own = runtime({ seed: 1 })) {
  const random = seededRandom(7);
  const runs = [];
  for (let i = 0; i < 280; i++) {
    const { runId, state } = await own.run(router, { text: "hello" });
    runs.push({ runId, route: state.route, outcome: outcomeOf(state.route, random()) });
    const late = runs[i - 30];
    if (late?.outcome !== undefined) await own.feedback(late.runId, { outcome: late.outcome });
  }
  return runs.slice(-100).filter(({ route }) => route === "b").length / 100;
}

test.for<[string, Parameters<typeof shareOfB>[0]]>([
  ["has more sales", (route, draw) => (draw < (route === "b" ? 0.5 : 0.15) ? 49.9 : undefined)],
  ["has fewer losses", (route, draw) => (draw < (route === "b" ? 0.1 : 0.5) ? -1 : undefined)],
  [
    "has rarer but larger sales",
    (route, draw) => (route === "b" ? (draw < 0.3 ? 2e6 : undefined) : draw < 0.7 ? 1e5 : 0),
  ],
  [
    "gains more, though it also has losses",
    (route, draw) => (draw < (route === "b" ? 0.7 : 0.1) ? 0.001 : route === "b" && draw > 0.9 ? -0.001 : undefined),
  ],
])("late outcomes favour the option that %s", async ([, outcomeOf]) => {
  expect(await shareOfB(outcomeOf)).toBeGreaterThan(0.8);
});

test("the last outcome counts, a repeat counts once, and 0 takes it back", async () => {
  const store = memoryStore();
  const own = runtime({ store, seed: 1 });
  const { runId, state } = await own.run(router, { text: "hello" });
  await own.flush();
  await own.feedback(runId, { outcome: 5000 });
  await own.feedback(runId, { outcome: 50 });
  const logged = (await logOf(store)).length;
  await own.feedback(runId, { outcome: 50 });
  expect(await logOf(store)).toHaveLength(logged);
  const outcomes = { count: 1, total: 50, perDecision: 50 };
  expect(await own.policy(NAME).report()).toMatchObject({ rated: 0, outcomes, options: [{ outcomes }, {}] });
  expect(await own.getRun(runId)).toMatchObject({ outcome: 50, ratings: [{ outcome: 5000 }, {}, { outcome: 50 }] });
  const { a, b } = await expected(own);
  expect(Math.sign(a - b)).toBe(state.route === "a" ? 1 : -1);
  expect(await own.policy(NAME).listUnrated()).toHaveLength(1);

  await own.feedback(runId, { outcome: 0 });
  expect((await own.policy(NAME).report()).outcomes).toBeUndefined();
  expect(await expected(own)).toEqual({ a: expect.closeTo(0), b: expect.closeTo(0) });
});

test("a rebuild and another process learn the same from a rating and a later outcome, and a deletion removes both", async () => {
  const store = memoryStore();
  const own = runtime({ store, seed: 1 });
  const { runId } = await own.run(router, { text: "hello" }, { user: "ann" });
  await own.flush();
  await own.feedback(runId, { rating: false });
  const rated = await expected(own);
  await own.feedback(runId, { outcome: 20 });
  const learnt = await expected(own);
  expect(learnt).not.toEqual(rated);
  expect(await knowledgeOf(runtime({ store }), store)).toEqual(await knowledgeOf(own, store));
  await own.policy(NAME).rebuild();
  expect(await expected(own)).toEqual(learnt);

  await own.run(router, { text: "other" });
  await own.flush();
  await own.deleteUser("ann");
  expect(await expected(own)).toEqual({ a: expect.closeTo(0), b: expect.closeTo(0) });
  expect(JSON.stringify(await logOf(store))).not.toContain("outcome");
});

test("the lift in outcomes counts runs with no outcome as 0", async () => {
  const own = runtime({ seed: 1 });
  await own.policy(NAME).configure({ holdout: 0.5 });
  const arms = { learnt: [], holdout: [] };
  for (let i = 0; i < 80; i++) {
    const { runId } = await own.run(router, { text: "hello" });
    const { holdout } = (await own.getRun(runId)).decisions[0];
    arms[holdout ? "holdout" : "learnt"].push(runId);
    if (!holdout) await own.feedback(runId, { outcome: 300 });
  }
  await own.flush();
  const { outcomeLift, outcomes } = await own.policy(NAME).report();
  expect(outcomes.perDecision).toBeCloseTo((300 * arms.learnt.length) / 80);
  expect(outcomeLift.value).toBeCloseTo(300);
  expect(outcomeLift.low).toBeGreaterThan(200);
  expect(outcomeLift.low).toBeLessThan(295);
});

test.for([
  [{ outcome: "49" }, /outcome.*expected a number/s],
  [{ outcome: Number.NaN }, /outcome.*expected a number/s],
  [{ outcome: 1, step: "a" }, /without a step/],
  [{ outcome: 1, endUser: true }, /end user cannot give one/],
])("the feedback %o is refused", async ([feedback, message]) => {
  const own = runtime();
  const { runId } = await own.run(router, { text: "hello" });
  await expect(own.feedback(runId, feedback)).rejects.toThrow(message);
  expect((await own.getRun(runId)).ratings).toEqual([]);
});

test("stored outcomes open, in a run, a frozen model and a snapshot, and can still be changed", async () => {
  const own = runtime();
  await importStore(own.store, readFileSync("test/fixtures/policies/outcomes-1.jsonl", "utf8").split("\n"));
  const policy = own.policy(NAME);
  const expectLearnt = async () => expect((await expected(own)).b - (await expected(own)).a).toBeGreaterThan(0.5);
  expect((await policy.report()).outcomes).toMatchObject({ count: 5, total: 65 });
  await expectLearnt();
  await policy.configure({ frozen: false });
  await own.feedback("run-1", { outcome: 1 });
  expect((await policy.report()).outcomes).toMatchObject({ count: 5, total: 55 });
  await policy.rollBack("sold");
  await expectLearnt();
});
