import { mean } from "../../text/numbers.js";
import { totalsOf } from "../totals.js";
import { caseScore, isPass, isScored, type Repeats } from "./cases.js";
import type { ExperimentFigures } from "./comparison.js";

/** The figures of some cases. Each case weighs the same, however many repeats it has. */
export function figuresOf(cases: readonly Repeats[], scorers: readonly string[]): ExperimentFigures {
  const results = cases.flat();
  const { failed, paused, costUsd, unpriced, p95Ms } = totalsOf(results, []);
  // A result that no scorer judged has not passed anything, so it must not raise the rate.
  const judged = cases.map((repeats) => repeats.filter((result) => result.status !== "completed" || isScored(result)));
  const scores = scorers.flatMap((name) => {
    const score = mean(cases.flatMap((repeats) => caseScore(repeats, name) ?? []));
    return score === undefined ? [] : [[name, score] as const];
  });
  return {
    passRate: mean(judged.flatMap((repeats) => mean(repeats.map((result) => Number(isPass(result)))) ?? [])),
    scores: Object.fromEntries(scores),
    failed: failed + paused,
    costUsd: unpriced || !results.length ? undefined : costUsd / results.length,
    p95Ms,
  };
}
