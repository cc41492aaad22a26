import fc from "fast-check";
import { END, flow, heuristicReward, memoryStore, START } from "tropism";
import { expect, test } from "vitest";
import { z } from "zod";
import { seededRandom } from "../../../src/learning/learner/hash.js";
import { runtime } from "../../support/flows.js";

const POLICY = "desk/route";
const OPTIONS = {
  billing: "Charges, refunds and invoices",
  docs: "How to use the product",
  bugs: "Crashes and errors",
};
// A model wrote these. The descriptions route each one rightly, some by a narrow lead.
const REQUESTS = [
  ["billing", "I was charged twice for my plan"],
  ["docs", "How do I reset my password?"],
  ["bugs", "my app crashed while I was saving my plan"],
  ["billing", "please send the invoices for March"],
  ["docs", "where can I read how to use filters"],
  ["bugs", "errors on every page"],
];

/** A help desk whose teams share a last node. `world` says what is broken at the moment. */
function deskOf(world, inNode) {
  const builder = flow({ name: "desk", state: z.object({ text: z.string(), nth: z.number() }) });
  const choice = { name: "route", options: OPTIONS };
  const work = (team) => {
    world.team = team;
    if (world.broken === team) throw new Error("The team's own tool is broken");
  };
  builder.node("reply", () => {
    if (world.down) throw new Error("The key has expired");
  });
  if (inNode) {
    builder.node("route", async ({ text }, ctx) => work(await ctx.choose({ ...choice, context: text })));
    builder.edge(START, "route").edge("route", "reply");
  } else {
    for (const team of Object.keys(OPTIONS)) builder.node(team, () => work(team)).edge(team, "reply");
    builder.choose(START, { ...choice, context: ({ text }) => text });
  }
  return builder.edge("reply", END).build();
}

function open({ seed = 1, reward = undefined, inNode = false } = {}) {
  const [store, random, world] = [memoryStore(), seededRandom(-seed), {}];
  const desk = deskOf(world, inNode);
  let [own, nth] = [runtime({ store, seed, reward }), 0];
  return {
    /** Serves requests, and gives the share that reached the right team, overall and by team. */
    async serve(count, { down = () => false, broken = undefined, rate = () => undefined } = {}) {
      const served = [];
      for (let i = 0; i < count; i++) {
        const [team, text] = REQUESTS[Math.floor(random() * REQUESTS.length)];
        Object.assign(world, { down: down({ team, random }), broken });
        const { runId } = await own.run(desk, { text, nth: nth++ }).catch((error) => error);
        const right = world.team === team;
        served.push({ team, right });
        const rating = rate({ pleased: right && !world.down, random });
        if (rating !== undefined) await own.feedback(runId, { rating });
      }
      await own.flush();
      const shareOf = (some) => some.filter(({ right }) => right).length / some.length;
      const teams = Object.keys(OPTIONS).map((name) => [name, shareOf(served.filter(({ team }) => team === name))]);
      return { all: shareOf(served), ...Object.fromEntries(teams) };
    },
    async restart() {
      await own.close();
      own = runtime({ store, seed: seed + nth, reward });
    },
    prune: () => own.prune({ keep: 1 }),
    rebuild: () => own.policy(POLICY).rebuild(),
  };
}

const always = () => true;

test.for([false, true])("two failures in a shared node change no choice (ctx.choose: %s)", async (inNode) => {
  const desk = open({ inNode });
  await desk.serve(30);
  await desk.serve(2, { down: always });
  expect((await desk.serve(300)).all).toBeGreaterThan(0.97);
});

test.for([
  ["always 1", () => 1],
  ["always 0", () => 0],
  ["always -1", () => -1],
  ["a step in time", ({ state }) => (state.nth < 100 ? -0.5 : 0.8)],
  ["a drift in time", ({ state }) => 1 - state.nth / 200],
  ["noise", ({ state }) => Math.sin(state.nth ** 2)],
  ["a matter of the request alone", ({ state }) => (state.text.includes("my") ? -1 : 1)],
])("a reward that is %s leaves the descriptions in charge", async ([, reward]) => {
  const desk = open({ reward });
  expect((await desk.serve(150)).all).toBeGreaterThan(0.85);
  expect((await desk.serve(200)).all).toBeGreaterThan(0.93);
});

test("a broken option is avoided, the others keep their requests, and it is taken again once it works", async () => {
  const desk = open();
  await desk.serve(60, { down: always });
  await desk.serve(100);
  await desk.serve(200, { broken: "billing" });
  const avoided = await desk.serve(150, { broken: "billing" });
  expect(avoided.billing).toBeLessThan(0.1);
  expect(Math.min(avoided.docs, avoided.bugs)).toBeGreaterThan(0.9);
  await desk.restart();
  expect((await desk.serve(60, { broken: "billing" })).billing).toBeLessThan(0.2);
  await desk.serve(600);
  expect((await desk.serve(150)).all).toBeGreaterThan(0.95);
});

test("thumbs down for runs that an outage broke count against no option", async () => {
  const desk = open();
  await desk.serve(60, { down: always, rate: () => false });
  expect((await desk.serve(150)).all).toBeGreaterThan(0.95);
});

const FAULTS = {
  none: () => false,
  outage: always,
  flaky: ({ random }) => random() < 0.3,
  hardRequests: ({ team }) => team === "billing",
};
const RATERS = {
  nobody: () => undefined,
  sparse: ({ pleased, random }) => (random() < 0.1 ? pleased : undefined),
  onlyPleased: ({ pleased, random }) => (pleased && random() < 0.2 ? true : undefined),
  onlyUnhappy: ({ pleased, random }) => (!pleased && random() < 0.2 ? false : undefined),
};
const REWARDS = { default: undefined, heuristic: heuristicReward(), one: () => 1, zero: () => 0, middling: () => 0.3 };
const nameIn = (table) => fc.constantFrom(...Object.keys(table));
const history = fc.record({
  seed: fc.integer({ min: 1, max: 1e6 }),
  inNode: fc.boolean(),
  reward: fc.oneof(fc.constant("default"), nameIn(REWARDS)),
  rater: nameIn(RATERS),
  periods: fc.array(
    fc.record({
      fault: nameIn(FAULTS),
      runs: fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 120 })),
      upkeep: fc.subarray(["prune", "rebuild", "restart"]),
    }),
    { minLength: 1, maxLength: 6 },
  ),
});

test("after any history of faults that no option caused, a flow is not clearly worse than with no learning", async () => {
  const unlearnt = (await open().serve(600)).all;
  const property = fc.asyncProperty(history, async ({ seed, inNode, reward, rater, periods }) => {
    const desk = open({ seed, inNode, reward: REWARDS[reward] });
    const rate = RATERS[rater];
    await desk.serve(1);
    for (const { fault, runs, upkeep } of periods) {
      await desk.serve(runs, { down: FAULTS[fault], rate });
      for (const task of upkeep) await desk[task]();
    }
    expect((await desk.serve(200, { rate })).all).toBeGreaterThan(unlearnt - 0.1);
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.HISTORIES ?? 6), endOnFailure: true });
});
