import { join } from "node:path";
import { judgeReward, type ScoredRun, sqliteStore } from "tropism";
import { judgeAgreement } from "tropism/eval";
import { scriptedModel } from "tropism/testing";
import { expect, test } from "vitest";
import { kappaOf } from "../../src/eval/agreement/kappa.js";
import { seededRandom } from "../../src/learning/index.js";
import { runtime, single } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const echo = single(() => ({ log: ["answered"] }));
const byInput = ({ input }: ScoredRun) => input.out as number | undefined;

/** Runs whose input holds the score that `byInput` gives them. */
async function rated(pairs: [rating: boolean | number | undefined, score: number | undefined][], options = {}) {
  const rt = runtime(options);
  for (const [at, [rating, out]] of pairs.entries()) {
    await rt.run(echo, { out }, { runId: `r${at}`, user: "ada" });
    if (rating !== undefined) await rt.feedback(`r${at}`, { rating, comment: `said ${at}` });
  }
  await rt.flush();
  return rt;
}

const kappaFor = ([bothGood = 0, onlyPeopleGood = 0, onlyJudgeGood = 0, bothBad = 0]: number[]) =>
  kappaOf({ bothGood, onlyPeopleGood, onlyJudgeGood, bothBad });

test("stored scores are compared with ratings, and the widest disagreement comes first", async () => {
  const rt = await rated(
    [
      [true, 1],
      [5, 0.4],
      [false, -1],
      [false, 0.2],
      [true, -1],
      [3, 1],
      [true, undefined],
      [undefined, 1],
    ],
    { reward: byInput },
  );
  const found = await judgeAgreement(rt);
  expect(found).toMatchObject({
    runs: 5,
    agreement: { value: 0.6 },
    verdicts: { bothGood: 2, bothBad: 1, onlyJudgeGood: 1, onlyPeopleGood: 1 },
    leftOut: { neutral: 1, unscored: 1, failed: 0 },
    disagreements: [
      { runId: "r4", rated: 1, score: -1, comment: "said 4" },
      { runId: "r3", rated: -1, score: 0.2 },
    ],
  });
  expect(found.kappa?.value).toBeCloseTo(1 / 6);
  expect((await judgeAgreement(rt, { threshold: 0.3 })).agreement?.value).toBe(0.8);
  expect(await judgeAgreement(rt, { flow: "other" })).not.toHaveProperty("agreement");
});

test("a judge sees no feedback, is priced, spends no user's budget and changes no run", async () => {
  const rt = await rated(
    [
      [true, 1],
      [true, 1],
      [false, 1],
    ],
    { budget: { perUserDayUsd: 100 } },
  );
  await rt.feedback("r2", { expected: "the right answer" });
  const before = await rt.getRun("r2");
  const price = { inputPerMillionUsd: 1, outputPerMillionUsd: 1 };
  const judge = judgeReward({ model: scriptedModel(() => ({ value: { reason: "Fine.", score: 90 } }), { price }) });
  const seen: unknown[] = [];
  const found = await judgeAgreement(rt, {
    judge: (run) => {
      seen.push(run.rating, run.expected);
      return judge(run);
    },
  });
  expect(seen).toEqual(Array(6).fill(undefined));
  // It passes everything, so it mostly agrees and is worth nothing.
  expect(found).toMatchObject({ kappa: { value: 0 }, usage: { calls: 3 }, disagreements: [{ reason: "Fine." }] });
  expect(found.usage.costUsd).toBeGreaterThan(0);
  expect((await rt.getDailySpend({ user: "ada" }))?.spentUsd ?? 0).toBe(0);
  expect(await rt.getRun("r2")).toEqual(before);
  expect((await judgeAgreement(rt, { judge, limit: 2 })).usage.calls).toBe(2);
});

test("a judge's failures are counted, and one that never works is an error", async () => {
  const rt = await rated([
    [true, 1],
    [false, 80],
  ]);
  expect(await judgeAgreement(rt, { judge: byInput })).toMatchObject({
    runs: 1,
    leftOut: { failed: 1, error: expect.stringContaining("gave 80") },
  });
  await expect(judgeAgreement(rt, { judge: () => Promise.reject(new Error("no key")) })).rejects.toThrow("no key");
  await expect(judgeAgreement(rt, { threshold: 50 })).rejects.toThrow("threshold");
  await expect(judgeAgreement(rt, { signal: AbortSignal.abort() })).rejects.toThrow("aborted");
});

test("kappa has its textbook value, needs both verdicts, and is not certain after a few runs", () => {
  expect(kappaFor([20, 5, 10, 15])?.value).toBeCloseTo(0.4);
  expect(kappaFor([0, 4, 4, 0])?.value).toBe(-1);
  expect(kappaFor([9, 1, 0, 0])).toBeUndefined();
  expect(kappaFor([3, 0, 0, 2])).toMatchObject({ value: 1, high: 1 });
  expect(kappaFor([3, 0, 0, 2])?.low).toBeLessThan(0.3);
});

test.each([
  [[0.4, 0.1, 0.1, 0.4], 30],
  [[0.85, 0.05, 0.03, 0.07], 50],
  [[0.72, 0.18, 0.08, 0.02], 100],
  [[0.68, 0.02, 0.01, 0.29], 200],
])("the interval of kappa holds the true value of %j in most samples of %d", (shares, size) => {
  const random = seededRandom(1);
  const bounds = shares.map((_, at) => shares.slice(0, at + 1).reduce((sum, share) => sum + share));
  const truth = kappaFor(shares)?.value as number;
  const intervals = Array.from({ length: 1000 }, () => {
    const cells = [0, 0, 0, 0];
    for (let run = 0; run < size; run++) {
      const point = random();
      cells[bounds.findIndex((bound) => point < bound)]++;
    }
    return kappaFor(cells);
  }).filter((interval) => interval !== undefined);
  const held = intervals.filter(({ low, high }) => low <= truth && truth <= high).length / intervals.length;
  expect(held).toBeGreaterThan(0.93);
  expect(held).toBeLessThan(0.995);
});

test("the command scores the rated runs with a module's judge, and shows where they differ", async () => {
  const here = workspace({
    "judge.mjs": 'export const judge = (run) => ({ reward: run.input.out, reason: "Looks fine" });',
  });
  const rt = await rated(
    [
      [true, 1],
      [false, -1],
      [false, 0.8],
    ],
    { store: sqliteStore(join(here.dir, "runs.db")) },
  );
  await rt.close();
  const { code, stdout } = await here.tropism("agreement", "judge.mjs", "--store", "runs.db");
  expect(code).toBe(0);
  expect(stdout).toContain("agrees with people on 66.7% (95% interval 20.8% to 93.9%) of 3 runs");
  expect(stdout).toContain("do not show that it beats chance");
  expect(stdout).toContain("r2\n  people bad: said 2\n  judge 0.80: Looks fine");
});
