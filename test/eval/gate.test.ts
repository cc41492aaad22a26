import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { experimentOf } from "../../bench/eval/experiments.js";
import { type CaseResult, compareExperiments, type GateLimits } from "../../src/entries/eval.js";
import { signFlipTest } from "../../src/eval/gate/sign-flip.js";
import { seededRandom } from "../../src/learning/index.js";

const OUTCOMES: Record<string, Partial<CaseResult>> = {
  "+": { scores: { right: { reward: 1 } } },
  "-": { scores: { right: { reward: -1 } } },
  "?": { scores: { right: {} } },
  "!": { scores: { right: { error: "not JSON" } } },
  x: { status: "failed", error: { name: "Error", message: "boom" } },
  p: { status: "paused" },
  s: { status: "skipped" },
};

/** A case for each character: right, wrong, unscored, scorer threw, failed, paused or skipped. A text for each repeat. */
function outcomes(repeats: string | string[], more: Partial<CaseResult> = {}) {
  const results = [repeats]
    .flat()
    .flatMap((text, repeat) => [...text].map((mark, at) => ({ caseId: `c${at}`, repeat, ...OUTCOMES[mark], ...more })));
  return { ...experimentOf("test", results), scorers: ["right"] };
}
const compare = (before: string | string[], after: string | string[], limits?: GateLimits) =>
  compareExperiments(outcomes(before), outcomes(after), limits);
const ids = (changes: { caseId: string }[]) => changes.map(({ caseId }) => caseId);
const right = (count: number) => "+".repeat(count);

describe("the test", () => {
  test("on passes and failures it is McNemar's exact test", () => {
    // 9 or more of 11 fair coins: (55 + 11 + 1) / 2048.
    const comparison = compare(`${right(9)}--${right(50)}`, `${"-".repeat(9)}++${right(50)}`);
    expect(comparison.scores[0]).toMatchObject({ name: "right", cases: 61, worse: 9, better: 2, pValue: 67 / 2048 });
    expect(comparison).toMatchObject({ passed: false, verdict: "worse" });
    expect([comparison.worse.length, ids(comparison.better).sort()]).toEqual([9, ["c10", "c9"]]);
  });

  test("with many changed cases its sample of flips comes close to the exact value", () => {
    // 60 or more of 100 fair coins.
    const [p] = signFlipTest([Array.from({ length: 100 }, (_, at) => (at < 60 ? -2 : 2))]);
    expect(Math.abs((p?.fall ?? 1) - 0.02844)).toBeLessThan(0.005);
  });

  test("over every pattern of signs, at most 4% are called a fall, however many scorers there are", () => {
    const sizes = fc.array(fc.integer({ min: -4, max: 4 }), { minLength: 7, maxLength: 7 });
    fc.assert(
      fc.property(fc.array(sizes, { minLength: 1, maxLength: 5 }), (measures) => {
        const alarms = Array.from({ length: 128 }, (_, pattern) => {
          const flipped = measures.map((each) => each.map((size, at) => ((pattern >> at) & 1 ? -size : size)));
          return signFlipTest(flipped).some(({ fall }) => fall <= 0.04);
        });
        expect(alarms.filter(Boolean).length / 128).toBeLessThanOrEqual(0.04);
      }),
      { seed: 1, numRuns: 20 },
    );
  });

  test("scorers that agree cost no power, and one that rises does not hide one that falls", () => {
    const fall = [-2, -2, -2, -2, -2, 0];
    expect(signFlipTest([fall, fall, fall]).map((p) => p.fall)).toEqual([1 / 32, 1 / 32, 1 / 32]);
    const scored = (a: number, b: number) =>
      outcomes(right(12), { scores: { right: { reward: a }, brief: { reward: b } } });
    const [before, after] = [scored(0.9, 0.1), scored(0.8, 1)].map((each) => ({
      ...each,
      scorers: ["right", "brief"],
    }));
    expect(after && compareExperiments(before, after)).toMatchObject({ passed: false, verdict: "worse" });
  });

  test("repeats of one case are not taken for more cases", () => {
    const comparison = compare(Array(10).fill(right(60)), Array(10).fill(`--${right(58)}`));
    expect(comparison).toMatchObject({ passed: true, verdict: "same", scores: [{ worse: 2, pValue: 0.25 }, {}] });
  });

  test("a system is not worse for having been repeated more often than its baseline", () => {
    // Each run gets a tenth of the cases wrong, and the baseline's one run was lucky.
    const runs = [0, 1, 2, 3, 4].map((run) => (right(3 * run) + (run ? "---" : "+++")).padEnd(30, "+"));
    const comparison = compare(runs.slice(0, 1), runs);
    expect(comparison.passed).toBe(true);
    expect(comparison.notes.join()).toContain("first 1 run");
  });

  test("the order of the cases changes nothing", () => {
    const random = seededRandom(3);
    const marks = () => Array.from({ length: 80 }, () => (random() < 0.7 ? "+" : "-")).join("");
    const [before, after] = [outcomes(marks()), outcomes(marks())];
    const reversed = { ...before, results: before.results.toReversed() };
    expect(compareExperiments(reversed, after).scores).toEqual(compareExperiments(before, after).scores);
  });
});

describe("the verdict", () => {
  test.each([1, 2, 3, 4, 5, 6])("a suite of %i in which every case breaks fails", (size) => {
    expect(compare(right(size), "-".repeat(size))).toMatchObject({ passed: false, verdict: "worse" });
    expect(compare(right(size), "x".repeat(size)).passed).toBe(false);
  });

  test("losing the one lucky pass of a hard suite is not a collapse", () => {
    expect(compare(`+${"-".repeat(59)}`, "-".repeat(60)).passed).toBe(true);
  });

  test("too few cases are said aloud, with the fall that could be seen", () => {
    const comparison = compare(right(10), `--${right(8)}`);
    expect(comparison).toMatchObject({ passed: true, verdict: "too-few", smallestFall: 0.5 });
    expect(comparison.notes[0]).toMatch(/^Too few cases to tell.* 10 cases.* 50\.0%/);
    expect(compare(right(10), `-----${right(5)}`).passed).toBe(false);
    expect(compare(right(100), right(100))).toMatchObject({ verdict: "same", smallestFall: 0.05 });
  });

  test("a rise beyond chance passes as better", () => {
    expect(compare("-".repeat(8), right(8))).toMatchObject({ passed: true, verdict: "better", reasons: [] });
  });

  test.each(["x", "p", "!"])("a result marked %s counts as the lowest score", (mark) => {
    const comparison = compare(right(60), mark.repeat(6) + right(54));
    expect(comparison).toMatchObject({ passed: false, after: { passRate: 0.9, scores: { right: 0.8 } } });
    expect(ids(comparison.worse)).toEqual(["c0", "c1", "c2", "c3", "c4", "c5"]);
  });

  test("cases that no scorer judged still may not start to throw", () => {
    expect(compare("?".repeat(20), "x".repeat(6) + "?".repeat(14)).reasons).toEqual([
      expect.stringMatching(/^Runs fail more often/),
    ]);
  });

  test("a missing case fails the gate, and a new one does not", () => {
    expect(compare(`${right(59)}-`, right(59))).toMatchObject({ passed: false, missing: [{ caseId: "c59" }] });
    const grown = compare(right(60), `${right(60)}------`);
    expect([grown.passed, grown.notes.at(-1)]).toEqual([true, expect.stringContaining("lacks 6 cases")]);
  });

  test.each([
    ["stopped early", right(9), `${right(8)}s`],
    ["scored the baseline, and no case now", right(9), "?".repeat(9)],
    ["scored 40 cases of the baseline, and only 2 now", right(40), `${"?".repeat(38)}++`],
    ["No case has a score in both", "????", "????"],
    ["No case has a score in both", "????", "----"],
    ["threw, and scored no case", "!!!", "!!!"],
    ["No case completed", "xxx", "xxx"],
    ["no results to compare", "sss", "+++"],
  ])("an experiment that proves nothing fails: %s", (reason, before, after) => {
    expect(compare(before, after).reasons.join()).toContain(reason);
  });

  test("with a limit, a gate needs no scores", () => {
    expect(compare("????", "????", { maxFailed: 0 }).passed).toBe(true);
  });

  test("a scorer that samples may score fewer cases by chance", () => {
    expect(compare(`${right(6)}??????`, `++${"?".repeat(10)}`).passed).toBe(true);
  });

  test("the cases that a budget skipped call for finishing, and not for a new baseline", () => {
    expect(compare(right(9), `${right(6)}sss`)).toMatchObject({
      reasons: [expect.stringContaining("3 runs left")],
      notes: [],
    });
  });

  test("a scorer that always passes does not hide how noisy another is", () => {
    const withSchema = (marks: string) => {
      const { results } = outcomes(marks.repeat(30));
      return experimentOf(
        "test",
        results.map((each) => ({ ...each, scores: { ...each.scores, schema: { reward: 1 } } })),
      );
    };
    expect(compareExperiments(withSchema("+-"), withSchema("-+"))).toMatchObject({
      verdict: "too-few",
      smallestFall: 0.25,
    });
  });

  test("an abstention is left out, and said", () => {
    const comparison = compare(right(60), "?".repeat(10) + right(50));
    expect(comparison).toMatchObject({ passed: true, worse: [], scores: [{ cases: 50 }, { cases: 60 }] });
    expect(comparison.notes.join()).toContain("not compared on 10 cases");
  });
});

describe("limits", () => {
  const before = outcomes(right(10), { runId: "a", costUsd: 0.01, durationMs: 100 });
  const after = outcomes(`-x${right(8)}`, { runId: "b", costUsd: 0.015, durationMs: 300 });

  test.each<[GateLimits, GateLimits, string]>([
    [{ minPassRate: 0.8 }, { minPassRate: 0.81 }, "The pass rate is 80.0%, below the limit of 81.0%."],
    [{ minScore: 0.6 }, { minScore: { right: 0.7 } }, 'The mean of "right" is 0.60, below the limit of 0.70.'],
    [{ minScore: 0.6 }, { minScore: 0.601 }, 'The mean of "right" is just below the limit of 0.60.'],
    [{ maxFall: 0.4 }, { maxFall: 0 }, 'The fall in "right" is 0.40, above the limit of 0.00.'],
    [{ maxFailed: 1 }, { maxFailed: 0 }, "The number of failed runs is 1, above the limit of 0."],
    [{ maxCostUsd: 0.015 }, { maxCostUsd: 0.01 }, "The cost of a run is $0.015, above the limit of $0.01."],
    [{ maxCostRise: 0.5 }, { maxCostRise: 0.2 }, "The rise in the cost of a run is 50.0%, above the limit of 20.0%."],
    [{ maxLatencyMs: 300 }, { maxLatencyMs: 250 }, "The p95 latency is 300 ms, above the limit of 250 ms."],
    [{ maxLatencyRise: 2 }, { maxLatencyRise: 1 }, "The rise in the p95 latency is 200.0%, above the limit of 100.0%."],
  ])("%o is met, and %o is not", (met, broken, reason) => {
    expect(compareExperiments(before, after, met).reasons).toEqual([]);
    expect(compareExperiments(before, after, broken)).toMatchObject({ passed: false, reasons: [reason] });
  });

  test("a pass rate that covers only some results says so", () => {
    const { notes } = compareExperiments(undefined, outcomes("++???"), { minPassRate: 0.9 });
    expect(notes).toEqual([expect.stringContaining("leaves out 3 results")]);
  });

  test("what is unknown does not pass its limit", () => {
    const unknown = outcomes("???", { runId: "a" });
    for (const limits of [{ maxCostUsd: 1 }, { minPassRate: 0.1 }, { minScore: -1 }]) {
      expect(compareExperiments(undefined, unknown, limits).reasons).toEqual([expect.stringContaining("is unknown")]);
    }
  });

  test.each([
    [{ minPassRate: 90 }, "a share from 0 to 1"],
    [{ maxCostUSD: 1 }, '"maxCostUsd"'],
    [{ minScore: { rihgt: 0 } }, 'Did you mean "right"'],
    [{ maxFall: 0 }, "against a baseline"],
  ])("%o is refused", (limits, message) => {
    expect(() => compareExperiments(undefined, after, limits as GateLimits)).toThrow(message);
  });
});
