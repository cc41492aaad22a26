import { afterEach, expect, test, vi } from "vitest";
import { ratingFalls, versionFalls } from "../../src/cli/suggest/falls.js";
import { comparisonLines } from "../../src/cli/view/comparison.js";
import { reportLines } from "../../src/cli/view/report.js";
import { scriptedModel } from "../../src/entries/testing.js";
import { agent, memoryStore } from "../../src/index.js";
import { differenceOf, Moments } from "../../src/reports/moments.js";
import { hashToFraction } from "../../src/store/index.js";
import { runtime, single } from "../support/flows.js";

afterEach(() => vi.useRealTimers());

const support = (instructions, name) =>
  agent({ name: "support", instructions, model: scriptedModel(() => "ok", { name }) });
const [careful, brief] = [support("Answer with care.", "gpt-4o"), support("Be brief.", "gpt-4o-mini")];

/** Makes `runs` runs, of which `tenths` in every ten get a thumbs-up. */
async function serve(own, flow, runs, tenths) {
  for (let i = 0; i < runs; i++) {
    vi.setSystemTime(Date.now() + 1000);
    const { runId } = await own.run(flow, { message: "Where is my order?" });
    await own.feedback(runId, { rating: i % 10 < tenths });
  }
}

test("a new prompt and a cheaper model that people like less show everywhere, with no setting", async () => {
  const own = runtime();
  await serve(own, careful, 30, 9);
  await serve(own, brief, 30, 4);

  const report = await own.report();
  expect(report.versions).toMatchObject([
    { count: 30, models: ["gpt-4o-mini"], ratings: { count: 30, positive: 12 } },
    { count: 30, models: ["gpt-4o"], ratings: { count: 30, positive: 27, meanReward: expect.closeTo(0.8) } },
  ]);
  expect(reportLines(report, 10).join("\n")).toMatch(/VERSION.*40\.0%.*90\.0%.*gpt-4o +30 +90\.0%/s);
  const [after, before] = report.versions.map(({ name }) => name);
  expect((await own.listRuns({ version: after })).runs).toHaveLength(30);
  expect((await own.report({ model: "gpt-4o" })).versions).toMatchObject([{ name: before }]);

  const comparison = await own.compare();
  expect(comparison).toMatchObject({
    baseline: { name: before },
    candidate: { name: after },
    changed: ["instructions", "models"],
    measures: { costUsd: { verdict: "better" }, failures: { verdict: "unclear" }, score: { verdict: "too-few" } },
  });
  // Agresti and Caffo's margin: 1.96 * sqrt((28/32 * 4/32 + 13/32 * 19/32) / 32).
  expect(comparison.measures.thumbsUp).toMatchObject({
    verdict: "worse",
    difference: { value: expect.closeTo(-0.5), low: expect.closeTo(-0.7052, 3), high: expect.closeTo(-0.2948, 3) },
  });
  expect(comparisonLines(comparison).join("\n")).toMatch(
    /thumbs-up +90\.0% +40\.0% +-50\.0% +-70\.5% to -29\.5% +worse/,
  );
  expect((await own.compare({ by: "model" })).measures.thumbsUp).toEqual(comparison.measures.thumbsUp);

  expect((await versionFalls(own, "support"))[0].advice).toContain("thumbs-up fell from 90.0% to 40.0%");
  expect(await own.registry.metrics()).toContain(
    `tropism_version_rewards_total{flow="support",version="${after}",model="gpt-4o-mini",basis="ratings",sign="positive"} 12`,
  );

  await serve(own, careful, 20, 9);
  expect(await own.compare()).toMatchObject({
    candidate: { name: before },
    measures: { thumbsUp: { verdict: "better" } },
  });
  expect(await versionFalls(own, "support")).toEqual([]);
});

test("a later release does not hide a fall, and a side is named by its release", async () => {
  const store = memoryStore();
  const own = runtime({ store });
  await serve(runtime({ store, release: "v1" }), careful, 20, 10);
  await serve(runtime({ store, release: "v2" }), brief, 10, 3);
  await serve(runtime({ store, release: "v3" }), brief, 10, 3);
  expect(await own.compare()).toMatchObject({ changed: [], measures: { thumbsUp: { verdict: "unclear" } } });
  expect((await own.compare({ candidate: "v2" })).baseline.name).toMatch(/^v1\+/);
  expect(await versionFalls(own, "support")).toMatchObject([{ baseline: expect.stringMatching(/^v1\+/) }]);
  expect((await own.listRuns({ version: "v2" })).runs).toHaveLength(10);
  await expect(own.compare({ baseline: "v9" })).rejects.toThrow(/No run of "support" .* has the version "v9"/);
  await expect(own.compare({ baseline: "v1", candidate: "v1" })).rejects.toThrow("cannot be compared");
});

test("a comparison that cannot be made says why", async () => {
  const own = runtime();
  await expect(own.compare()).rejects.toThrow("No run that matches");
  await serve(own, careful, 1, 9);
  await expect(own.compare()).rejects.toThrow(/no version to compare .* TROPISM_RELEASE/);
  await serve(own, brief, 1, 0);
  expect((await own.compare()).measures.thumbsUp).toEqual({
    baseline: { count: 1, mean: 1 },
    candidate: { count: 1, mean: 0 },
    verdict: "too-few",
  });
  await own.run(
    single(() => {}),
    {},
  );
  await expect(own.compare()).rejects.toThrow("Name the flow");
});

test("an unknown price is not compared as zero", async () => {
  const own = runtime();
  await serve(own, careful, 1, 9);
  await serve(own, support("Be brief.", "home-made"), 1, 9);
  expect((await own.compare()).measures.costUsd.candidate).toEqual({ count: 0 });
});

test("a fall with no new version is flagged too", () => {
  const runs = (isGood) =>
    Array.from({ length: 120 }, (_, i) => ({
      version: "a",
      startedAt: i,
      rating: true,
      reward: isGood(i) ? 1 : -1,
    })).reverse();
  expect(ratingFalls(runs((i) => i % 10 < (i < 60 ? 9 : 4)))).toMatchObject([{ kind: "drift", since: 60 }]);
  expect(ratingFalls(runs((i) => i % 10 < 7))).toEqual([]);
});

test.each([
  [0.9, 10],
  [0.5, 30],
  [0.9, 100],
])("two versions with a share of %d in %d runs are seldom told apart", (share, runs) => {
  const sample = (seed) => {
    const moments = new Moments();
    for (let i = 0; i < runs; i++) moments.add(Number(hashToFraction(`${seed} ${i}`) < share));
    return moments;
  };
  const trials = Array.from({ length: 300 }, (_, i) => differenceOf(sample(`a${i}`), sample(`b${i}`), [0, 1]));
  // 5%, and two standard errors of this simulation.
  expect(trials.filter(({ low, high }) => low > 0 || high < 0).length / 300).toBeLessThan(0.075);
});

test("the metrics of a flow hold at most 20 pairs of a version and a model", async () => {
  const own = runtime();
  for (let i = 0; i < 25; i++) {
    await own.trace("proxy", () => scriptedModel(() => "ok", { name: `m${i}` }).generate({ prompt: "Hi" }));
  }
  const series = (await own.registry.metrics()).match(/^tropism_version_runs_total.*completed.*$/gm);
  expect(series).toHaveLength(21);
  expect(series.at(-1)).toMatch(/version="_other",model="_other".* 5$/);
});
