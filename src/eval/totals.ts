import { sum } from "../text/numbers.js";
import type { CaseResult, ExperimentTotals } from "./experiment.js";

/** Adds up results. `scorers` are the names that get a row even if they scored nothing. */
export function totalsOf(results: readonly CaseResult[], scorers: readonly string[]): ExperimentTotals {
  const withStatus = (status: CaseResult["status"]) => results.filter((result) => result.status === status);
  const completed = withStatus("completed");
  const times = completed.flatMap(({ durationMs }) => durationMs ?? []).sort((a, b) => a - b);
  const percentile = (share: number) => times[Math.ceil(share * times.length) - 1] as number;
  const scores = scorers.map((name) => {
    const rewards = results.flatMap((result) => result.scores[name]?.reward ?? []);
    return [name, { ...(rewards.length > 0 && { mean: sum(rewards) / rewards.length }), count: rewards.length }];
  });
  return {
    cases: new Set(results.map(({ caseId }) => caseId)).size,
    completed: completed.length,
    failed: withStatus("failed").length,
    paused: withStatus("paused").length,
    skipped: withStatus("skipped").length,
    scores: Object.fromEntries(scores),
    costUsd: sum(results.map(({ costUsd = 0 }) => costUsd)),
    scoringCostUsd: sum(results.map(({ scoringCostUsd = 0 }) => scoringCostUsd)),
    unpriced: results.filter(({ runId, costUsd }) => runId !== undefined && costUsd === undefined).length,
    ...(times.length > 0 && { p50Ms: percentile(0.5), p95Ms: percentile(0.95) }),
  };
}
