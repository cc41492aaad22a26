// The held-out cases are run once, for one finalist, so that the gate's test keeps its error rate.

import { count } from "../../display/figures.js";
import { type CaseResult, compareExperiments, type Experiment } from "../../eval/index.js";
import { brokenGoodRuns } from "./candidates.js";
import { goodIdsOf, leaderOf, pointOf, type SearchNode, type SearchState, type Verdict } from "./state.js";
import { outageIn, outcomesOf } from "./trials.js";

/** The labels of the two experiments, which stay when the search ends. */
export const HELD_OUT_TRIALS = ["before", "after"] as const;
/** Longer instructions cost more, and the held-out cases may be dearer. */
const COST_MARGIN = 1.3;

/** About what the final test costs, with the answers that a proposal shows as its evidence. */
export function testCostUsd(state: Readonly<SearchState>): number {
  const { caseCostUsd, read } = leaderOf(state);
  return COST_MARGIN * caseCostUsd * (2 * state.split.heldOut.length + read.length);
}

export const testFinalist: SearchNode = async ({ trials, report }, state, { signal }) => {
  const { finalist, split } = state;
  if (finalist === undefined) return { verdict: { isWinner: false, reason: noFinalist(state) } };
  const { agent, base, before: current } = pointOf(state);
  const cases = split.heldOut;
  report(`Testing the best edit on ${count(cases.length, "held-out case")}.`);
  const run = (label: string, text: string) =>
    trials.run({ label, cases, signal, ...(text.trim() && { instructions: { agent, base, text } }) });
  const before = await run(HELD_OUT_TRIALS[0], current);
  const after = await run(HELD_OUT_TRIALS[1], finalist);

  // A case that an outage, a scorer's error or a gap in its recording failed under the old text would count as mended.
  const isUnrecorded = ({ error }: CaseResult) => error?.code === "NOT_RECORDED";
  const hasThrown = ({ scores }: CaseResult) => Object.values(scores).some(({ error }) => error !== undefined);
  const unfair = new Set(
    [
      ...before.results.filter((each) => outageIn(each) || isUnrecorded(each) || hasThrown(each)),
      ...after.results.filter(outageIn),
    ].map(({ caseId }) => caseId),
  );
  const fair = (each: Experiment) => ({ ...each, results: each.results.filter(({ caseId }) => !unfair.has(caseId)) });
  const unrecorded = [...before.results, ...after.results].filter(isUnrecorded);
  const notes = [
    ...(unfair.size ? [`The final test leaves out ${count(unfair.size, "case")} that could not be measured.`] : []),
    ...(unrecorded.length
      ? [`In ${count(unrecorded.length, "run")}, a call had no recording. Name what may run in replay.safe or --safe.`]
      : []),
  ];
  return { verdict: verdictOn(fair(before), fair(after), goodIdsOf(cases)), notes };
};

function verdictOn(before: Experiment, after: Experiment, good: readonly string[]): Verdict {
  const comparison = compareExperiments(before, after);
  const [old, current] = [outcomesOf(before), outcomesOf(after)];
  const turned = (from: boolean) =>
    [...old].filter(([id, { passed }]) => passed === from && (current.get(id)?.passed ?? false) !== from).length;
  const rises = comparison.scores.filter((each) => each.after > each.before);
  const heldOut = {
    cases: old.size,
    before: comparison.before?.passRate ?? 0,
    after: comparison.after.passRate ?? 0,
    better: turned(false),
    worse: turned(true),
    pValue: Math.min(1, ...rises.map(({ pValue }) => pValue)),
  };
  const counts = `Of ${count(heldOut.cases, "held-out case")}, the best edit mended ${heldOut.better} and broke ${heldOut.worse}`;
  const lost = (why: string) => ({ isWinner: false, reason: `${counts}${why}`, heldOut });
  const broken = brokenGoodRuns(old, current, good);
  if (broken) return lost(`. It fails ${broken} more of the ${good.length} that were rated good, which is too many.`);
  if (!comparison.passed) return lost(`. ${comparison.reasons.join(" ")}`);
  if (comparison.verdict !== "better" || heldOut.worse > heldOut.better) {
    return lost(", which could be chance. More rated runs may settle it.");
  }
  return { isWinner: true, reason: `${counts}. Its scores rose beyond chance.`, heldOut };
}

function noFinalist(state: Readonly<SearchState>): string {
  const { stopped, rounds, split } = state;
  if (stopped === "solved") {
    const unscored = split.validation.length - leaderOf(state).outcomes.size;
    const but = unscored ? ` that got a score, but ${unscored} of ${split.validation.length} got none` : "";
    return `The instructions in use already pass every validation case${but}.`;
  }
  if (!rounds.length) return "The instructions in use pass every training case, so there was nothing to learn from.";
  const fault = rounds.every((each) => each.fault) && rounds.at(-1)?.fault;
  if (fault) return `No reply of the model could be used. The last time, ${fault}. Try a stronger model.`;
  const spent = stopped === "budget" ? " The budget allowed no more." : "";
  return `In ${count(rounds.length, "round")}, no edit did better on the validation cases and spared the good runs.${spent}`;
}
