import { isDeepStrictEqual } from "node:util";
import { count, percent, scoreText } from "../../display/figures.js";
import type { Experiment } from "../experiment.js";
import { byCase, COMPLETED, isScored, isVerdict } from "./cases.js";
import type { ExperimentComparison, GateLimits } from "./comparison.js";
import { figuresOf } from "./figures.js";
import { brokenLimits, brokenRelativeLimits, checkLimits } from "./limits.js";
import { comparePairs, type Pair, type TestedChange } from "./pairs.js";

/** The cases are too few if a larger share of them than this could break unseen. */
const LARGEST_UNSEEN_FALL = 0.1;
/** A scorer that scored this share of the baseline's cases is taken to be meant for all of them. */
const ALMOST_ALL = 0.9;

const NOTHING_COMPARED =
  "No case has a score in both experiments, so wrong answers would pass. Give the cases an expected answer or a scorer, " +
  "and make a new baseline. To check only failures, cost or latency, set a limit on one of them.";

/**
 * Compares an experiment with a baseline, case by case, and with limits. It does not pass if a score fell beyond chance,
 * if it is past a limit, or if it left cases out. With no baseline, only the limits are checked.
 *
 * @example
 * const before = await getExperiment(runtime, "main");
 * const after = await getExperiment(runtime, "new-prompt");
 * const { passed, reasons, worse } = compareExperiments(before, after, { maxCostRise: 0.2 });
 */
export function compareExperiments(
  baseline: Experiment | undefined,
  candidate: Experiment,
  limits: GateLimits = {},
): ExperimentComparison {
  checkLimits(limits, candidate.scorers, baseline !== undefined);
  const figures = figuresOf([...byCase(candidate.results).values()], candidate.scorers);
  const paired = baseline && againstBaseline(baseline, candidate, limits);
  const reasons = [
    ...(paired?.reasons ?? []),
    ...incomplete(candidate),
    ...brokenLimits(figures, candidate.scorers, limits),
  ];
  const notes = [...(paired?.notes ?? []), ...instructionsNotes(baseline, candidate), ...scoringNotes(candidate)];
  const alone = { after: figures, scores: [], worse: [], better: [], missing: [] };
  return { passed: !reasons.length, ...(paired ?? alone), reasons, notes };
}

function againstBaseline(
  baseline: Experiment,
  candidate: Experiment,
  limits: GateLimits,
): Omit<ExperimentComparison, "passed"> {
  const [old, current] = [byCase(baseline.results), byCase(candidate.results)];
  // Sorted, so that the test's random flips, and with them its verdict, do not depend on the order of the data.
  const pairs = [...old.keys()].sort().flatMap((caseId): Pair[] => {
    const [before, after] = [old.get(caseId), current.get(caseId)];
    return before && after ? [{ caseId, before, after }] : [];
  });
  const missing = [...old].flatMap(([caseId, [{ input }]]) => (current.has(caseId) ? [] : { caseId, input }));
  const shared = candidate.scorers.filter((name) => baseline.scorers.includes(name));
  // Without COMPLETED, a case that no scorer judged could start to throw unseen.
  const { tested, worse, better } = comparePairs(pairs, [...shared, COMPLETED]);
  const sides = {
    before: figuresOf(
      pairs.map((pair) => pair.before),
      baseline.scorers,
    ),
    after: figuresOf(
      pairs.map((pair) => pair.after),
      candidate.scorers,
    ),
    scores: tested.map(({ change }) => change),
  };

  const byScorers = tested.filter(({ change }) => change.name !== COMPLETED);
  const smallestFall = smallestFallIn(byScorers.length ? byScorers : tested);
  const verdict = verdictOf(tested, smallestFall);
  const reasons = [
    ...tested.flatMap((each) => fallText(each, candidate)),
    ...(old.size ? [] : ["The baseline has no results to compare with. Make it again."]),
    ...leftOut(baseline, candidate, pairs, missing),
    ...brokenRelativeLimits(sides, limits),
  ];
  // With a limit, the user has said what else the gate is for, such as cost.
  const hasLimit = Object.values(limits).some((limit) => limit !== undefined);
  if (!reasons.length && !byScorers.length && !hasLimit && candidate.totals.completed) reasons.push(NOTHING_COMPARED);
  const notes = mismatches(baseline, candidate, pairs, byScorers);
  if (pairs.length && !candidate.totals.skipped && (verdict === "same" || verdict === "too-few")) {
    notes.unshift(powerText(verdict, smallestFall, pairs.length, limits));
  }
  if (current.size > pairs.length) {
    notes.push(`The baseline lacks ${count(current.size - pairs.length, "case")}, which could not be compared.`);
  }
  return { reasons, notes, baseline: baseline.name, verdict, smallestFall, ...sides, worse, better, missing };
}

/** Leaving a case or a scorer out is no matter of chance, and would be the easiest way to pass. */
function leftOut(
  baseline: Experiment,
  candidate: Experiment,
  pairs: readonly Pair[],
  missing: ExperimentComparison["missing"],
) {
  // Skipped cases are still in the data, and the experiment fails as unfinished.
  const listed = new Set(candidate.results.map(({ caseId }) => caseId));
  const removed = missing.filter(({ caseId }) => !listed.has(caseId)).length;
  // A case that no longer completes has counted against the candidate already.
  const completed = pairs.filter(({ after }) => after.some(({ status }) => status === "completed"));
  const scored = (side: "before" | "after", name: string) =>
    completed.filter((pair) => pair[side].some(({ scores }) => isVerdict(scores[name]))).length;
  const lost = baseline.scorers.flatMap((name) => {
    const [before, after] = [scored("before", name), scored("after", name)];
    if (before && !after) return `"${name}" scored the baseline, and no case now.`;
    // A scorer that is meant for only some of the cases, or that samples them, varies too much to be held to this.
    const isMostlyLost = before >= ALMOST_ALL * completed.length && after < before / 2;
    return isMostlyLost
      ? `"${name}" scored ${count(before, "case")} of the baseline, and only ${count(after)} now.`
      : [];
  });
  return [...(removed ? [`The data lacks ${count(removed)} of the baseline's cases.`] : []), ...lost].map(
    (fault) => `${fault} If that is intended, make a new baseline.`,
  );
}

/** That of the noisiest scorer, among those that cover the most cases. One that always passes would promise too much. */
function smallestFallIn(tested: readonly TestedChange[]): number {
  const most = Math.max(...tested.map(({ change }) => change.cases));
  const falls = tested.filter(({ change }) => change.cases === most).map((each) => each.smallestFall);
  return falls.length ? Math.min(1, Math.max(...falls)) : 1;
}

function verdictOf(
  tested: readonly TestedChange[],
  smallestFall: number,
): NonNullable<ExperimentComparison["verdict"]> {
  if (tested.some(({ fell, collapsed }) => fell || collapsed)) return "worse";
  if (tested.some(({ rose }) => rose)) return "better";
  return smallestFall > LARGEST_UNSEEN_FALL ? "too-few" : "same";
}

function fallText({ change, fell, collapsed }: TestedChange, { totals }: Experiment): string[] {
  if (!fell && !collapsed) return [];
  const { name, before, after, worse, better, pValue } = change;
  const what =
    name === COMPLETED
      ? `Runs fail more often (${count(totals.failed + totals.paused)} did)`
      : `"${name}" fell from ${scoreText(before)} to ${scoreText(after)}`;
  const chance = `which is beyond chance (p ${pValue < 0.001 ? "< 0.001" : `= ${pValue.toFixed(3)}`})`;
  return [
    `${what}: ${count(worse, "case")} got worse and ${count(better)} better, ${fell ? chance : "and none passes"}.`,
  ];
}

function powerText(verdict: "same" | "too-few", smallestFall: number, cases: number, limits: GateLimits): string {
  const visible =
    smallestFall >= 1
      ? "only a fall in which no case passes any more would be seen"
      : `the smallest fall that could be told from chance is about ${percent(smallestFall)} of them`;
  if (verdict === "same") return `No change beyond chance. With ${count(cases, "case")}, ${visible}.`;
  const hasLimit = (limits.minPassRate ?? limits.minScore ?? limits.maxFall) !== undefined;
  const advice = hasLimit ? "" : " Add cases, or set a limit on the score.";
  return `Too few cases to tell. With ${count(cases, "case")}, ${visible}.${advice}`;
}

/** The ways in which the two experiments did not measure the same thing. */
function mismatches(baseline: Experiment, candidate: Experiment, pairs: readonly Pair[], tested: TestedChange[]) {
  const notes: string[] = [];
  const edited = pairs.filter(
    ({ before: [a], after: [b] }) => !isDeepStrictEqual([a.input, a.expected], [b.input, b.expected]),
  );
  if (edited.length)
    notes.push(`The input or expected answer of ${count(edited.length, "case")} is not the baseline's.`);
  if (baseline.repeats !== candidate.repeats) {
    const fewer = Math.min(baseline.repeats, candidate.repeats);
    notes.push(`The numbers of repeats differ, so each case is compared on its first ${count(fewer, "run")}.`);
  }
  for (const name of candidate.scorers) {
    const left = pairs.length - (tested.find(({ change }) => change.name === name)?.change.cases ?? 0);
    if (!baseline.scorers.includes(name)) notes.push(`The baseline has no scorer "${name}", so it is not compared.`);
    else if (left) notes.push(`"${name}" is not compared on ${count(left, "case")}, where it gave no score.`);
  }
  return notes;
}

/** A stored version is in no diff, and a CI job with a store of its own does not get it. */
function instructionsNotes(baseline: Experiment | undefined, candidate: Experiment): string[] {
  const versionsOf = ({ results }: Experiment) => new Set(results.flatMap(({ instructions = [] }) => instructions));
  const now = versionsOf(candidate);
  const lost = [...(baseline ? versionsOf(baseline) : [])].filter((name) => !now.has(name));
  const notes: string[] = [];
  if (now.size) {
    const used = `It ran with the stored instructions ${[...now].join(", ")}, in place of those in the code.`;
    notes.push(`${used} With another store, as in CI, it would not. To copy them: tropism proposals export prompts/`);
  }
  if (lost.length) {
    notes.push(
      `The baseline ran with the stored instructions ${lost.join(", ")}, and this did not. A stored version is not ` +
        "used with another store, or once it is withdrawn or the instructions in the code have changed.",
    );
  }
  return notes;
}

/** Why the experiment cannot vouch for anything, whatever it is compared with. */
function incomplete({ status, totals, results, scorers }: Experiment): string[] {
  if (status === "unfinished" || totals.skipped) {
    const skipped = totals.skipped ? `, with ${count(totals.skipped, "run")} left` : "";
    return [`It stopped early${skipped}. Run it again under the same name to finish it.`];
  }
  if (!totals.completed) return ["No case completed."];
  return scorers
    .filter((name) => !totals.scores[name]?.count && results.some(({ scores }) => scores[name]?.error !== undefined))
    .map((name) => `"${name}" threw, and scored no case.`);
}

function scoringNotes({ results, scorers }: Experiment): string[] {
  const completed = results.filter(({ status }) => status === "completed");
  if (completed.length && !completed.some(isScored)) {
    return ["No case was scored. Give the cases an expected answer, or add a scorer."];
  }
  const unscored = completed.filter((result) => !isScored(result)).length;
  const thrown = scorers.flatMap((name) => {
    const errors = completed.flatMap(({ scores }) => scores[name]?.error ?? []);
    return errors.length
      ? `"${name}" threw on ${count(errors.length, "result")}, each counted as -1: ${errors[0]}`
      : [];
  });
  return unscored
    ? [`The pass rate leaves out ${count(unscored, "result")} that no scorer scored.`, ...thrown]
    : thrown;
}
