// How the gate reads results: by case, with what went wrong counted as the lowest score.

import { mean } from "../../text/numbers.js";
import type { CaseResult, CaseScore } from "../experiment.js";

/** The measure that every case has, whatever its scorers: 1 if it completed, and -1 if not. */
export const COMPLETED = "(completed)";

/** The results of one case, in the order of its repeats. */
export type Repeats = readonly [CaseResult, ...CaseResult[]];

/** The results of each case that ran, by its id. */
export function byCase(results: readonly CaseResult[]): Map<string, Repeats> {
  const cases = new Map<string, [CaseResult, ...CaseResult[]]>();
  for (const result of results) {
    if (result.status === "skipped") continue;
    const repeats = cases.get(result.caseId);
    if (repeats) repeats.push(result);
    else cases.set(result.caseId, [result]);
  }
  return cases;
}

/** A case's mean score over its repeats, or `undefined` if the scorer abstained in all. */
export function caseScore(repeats: readonly CaseResult[], measure: string): number | undefined {
  return mean(repeats.flatMap((result) => scoreOf(result, measure) ?? []));
}

function scoreOf({ status, scores }: CaseResult, measure: string): number | undefined {
  if (status !== "completed") return -1;
  if (measure === COMPLETED) return 1;
  // A scorer often throws because the answer is malformed, so leaving such cases out would hide the worst ones.
  return scores[measure]?.error === undefined ? scores[measure]?.reward : -1;
}

/** Whether a result completed, with every score that it got above 0. */
export function isPass(result: CaseResult): boolean {
  return [COMPLETED, ...Object.keys(result.scores)].every((measure) => (scoreOf(result, measure) ?? 1) > 0);
}

/** The mean of all the scores of a result, or `undefined` if it completed and got none. */
export function meanScore(result: CaseResult): number | undefined {
  if (result.status !== "completed") return -1;
  return mean(Object.keys(result.scores).flatMap((measure) => scoreOf(result, measure) ?? []));
}

/** Whether any scorer had something to say about a result. */
export function isScored({ scores }: CaseResult): boolean {
  return Object.values(scores).some(isVerdict);
}

/** Whether a scorer gave a score or threw, and did not abstain. */
export function isVerdict(score: CaseScore | undefined): boolean {
  return score?.reward !== undefined || score?.error !== undefined;
}
