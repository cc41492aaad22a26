import type { CaseResult, Experiment } from "./experiment.js";
import { type ExperimentComparison, isPass, isScored } from "./gate/index.js";

/** How a case stands: against the baseline if that differs, and otherwise by itself. The order is that of a listing. */
export const STANDINGS = ["worse", "missing", "better", "failing", "skipped", "unscored", "passing"] as const;
export type Standing = (typeof STANDINGS)[number];

/** One case, with its results in an experiment and in the baseline. Each list has one result for each repeat. */
export interface PairedCase {
  caseId: string;
  standing: Standing;
  results: CaseResult[];
  baseline: CaseResult[];
}

function grouped(experiment: Experiment | undefined): Map<string, CaseResult[]> {
  const cases = new Map<string, CaseResult[]>();
  for (const result of experiment?.results ?? [])
    cases.set(result.caseId, [...(cases.get(result.caseId) ?? []), result]);
  return cases;
}

function standingOf(results: readonly CaseResult[]): Standing {
  const ran = results.filter(({ status }) => status !== "skipped");
  if (!ran.length) return results.length ? "skipped" : "missing";
  if (!ran.every(isPass)) return "failing";
  return ran.some(isScored) ? "passing" : "unscored";
}

/** Every case of either experiment, with the largest falls first. `comparison` is that of the two. */
export function sideBySide(
  baseline: Experiment | undefined,
  experiment: Experiment,
  comparison: ExperimentComparison,
): PairedCase[] {
  const [before, after] = [grouped(baseline), grouped(experiment)];
  const changed = new Map<string, Standing>();
  for (const standing of ["worse", "better"] as const) {
    for (const { caseId } of comparison[standing]) changed.set(caseId, standing);
  }
  return [...new Set([...changed.keys(), ...after.keys(), ...before.keys()])]
    .map((caseId) => {
      const results = after.get(caseId) ?? [];
      return {
        caseId,
        standing: changed.get(caseId) ?? standingOf(results),
        results,
        baseline: before.get(caseId) ?? [],
      };
    })
    .sort((a, b) => STANDINGS.indexOf(a.standing) - STANDINGS.indexOf(b.standing));
}
