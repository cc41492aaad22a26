// The case-by-case part of a comparison.

import { mean } from "../../text/numbers.js";
import { caseScore, type Repeats } from "./cases.js";
import type { CaseChange, ScoreChange } from "./comparison.js";
import { fewestVisibleBreaks, SIGNIFICANCE, signFlipTest } from "./sign-flip.js";

/** One case, in the baseline and in the candidate. */
export interface Pair {
  caseId: string;
  before: Repeats;
  after: Repeats;
}

/** A scorer's change, with what the test made of it. */
export interface TestedChange {
  change: ScoreChange;
  fell: boolean;
  rose: boolean;
  /** Most cases passed before, and none does now. This needs no test, and a handful of cases could pass none. */
  collapsed: boolean;
  /** About the smallest share of its cases whose breaking the test could see. It may be above 1. */
  smallestFall: number;
}

/** Means of the same scores in another order can differ in their last bits. */
const ROUNDING = 1e-9;

/** Compares the pairs under each measure. A measure that scored no case on both sides is left out. */
export function comparePairs(pairs: readonly Pair[], measures: readonly string[]) {
  const rows = pairs.map((pair) => measures.map((name) => scoresOf(pair, name)));
  const columns = measures.map((_, at) => rows.map((row) => row[at]));
  const pValues = signFlipTest(columns.map((column) => column.map(differenceOf)));
  const tested = columns.flatMap((column, at): TestedChange[] => {
    const scored = column.filter((scores) => scores !== undefined);
    const [before, after] = [mean(scored.map((each) => each.before)), mean(scored.map((each) => each.after))];
    const [name, p] = [measures[at], pValues[at]];
    if (before === undefined || after === undefined || name === undefined || !p) return [];
    const differences = scored.map(differenceOf);
    const change = {
      name,
      cases: scored.length,
      before,
      after,
      worse: differences.filter((difference) => difference < 0).length,
      better: differences.filter((difference) => difference > 0).length,
      pValue: Math.min(p.fall, p.rise),
    };
    const passing = (side: "before" | "after") => scored.filter((each) => each[side] > 0).length;
    // A scorer that never gives less than 0 is taken to break from 1 to 0.
    const step = scored.some((each) => each.before < 0 || each.after < 0) ? 2 : 1;
    return [
      {
        change,
        fell: p.fall <= SIGNIFICANCE,
        rose: p.rise <= SIGNIFICANCE,
        collapsed: passing("after") === 0 && passing("before") > pairs.length / 2,
        smallestFall: fewestVisibleBreaks(differences, step) / scored.length,
      },
    ];
  });

  const changes = pairs.flatMap(({ caseId, before }, at): CaseChange[] => {
    const scores = (rows[at] ?? []).flatMap((each) => (each && differenceOf(each) ? each : []));
    return scores.length ? [{ caseId, scores, baselineOutput: before[0].output }] : [];
  });
  const lowest = ({ scores }: CaseChange) => Math.min(...scores.map(differenceOf));
  return {
    tested,
    worse: changes.filter((change) => lowest(change) < 0).sort((a, b) => lowest(a) - lowest(b)),
    better: changes.filter((change) => lowest(change) > 0).sort((a, b) => lowest(b) - lowest(a)),
  };
}

function scoresOf(pair: Pair, name: string): CaseChange["scores"][number] | undefined {
  // One run against the mean of five gives lopsided differences, many small falls for each large rise, which the test
  // would take for a fall. So both sides use the same number of repeats.
  const repeats = Math.min(pair.before.length, pair.after.length);
  const [before, after] = [pair.before, pair.after].map((side) => caseScore(side.slice(0, repeats), name));
  return before === undefined || after === undefined ? undefined : { name, before, after };
}

function differenceOf(scores: { before: number; after: number } | undefined): number {
  const difference = scores ? scores.after - scores.before : 0;
  return Math.abs(difference) < ROUNDING ? 0 : difference;
}
