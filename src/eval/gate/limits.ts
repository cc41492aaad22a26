import { z } from "zod";
import { count, dollars, duration, percent, scoreText } from "../../display/figures.js";
import { InputError } from "../../errors/base.js";
import { checkOptions } from "../../errors/issues.js";
import { didYouMean } from "../../errors/suggest.js";
import { COMPLETED } from "./cases.js";
import type { ExperimentComparison, ExperimentFigures, GateLimits } from "./comparison.js";

const SHARE = "expected a share from 0 to 1, such as 0.9";
const SCORE = "expected a score from -1 to 1";
const score = z.number(SCORE).min(-1, SCORE).max(1, SCORE);
const amount = z.number().min(0).optional();
const limitsSchema = z.strictObject({
  minPassRate: z.number(SHARE).min(0, SHARE).max(1, SHARE).optional(),
  minScore: z.union([score, z.record(z.string(), score)], `${SCORE}, or one for each scorer by name`).optional(),
  maxFall: z.number().min(0).max(2).optional(),
  maxFailed: z.int().min(0).optional(),
  maxCostUsd: amount,
  maxCostRise: amount,
  maxLatencyMs: amount,
  maxLatencyRise: amount,
});

const RELATIVE = ["maxFall", "maxCostRise", "maxLatencyRise"] as const;
const ROUNDING = 1e-9;

/** Throws if a limit is not valid, or could never apply. */
export function checkLimits(limits: GateLimits, scorers: readonly string[], hasBaseline: boolean): void {
  const { minScore } = checkOptions("limits", limitsSchema, limits);
  const relative = RELATIVE.find((name) => limits[name] !== undefined);
  if (relative && !hasBaseline) {
    throw new InputError(`The limit ${relative} is measured against a baseline. Give one, or remove the limit.`);
  }
  const unknown = Object.keys(typeof minScore === "object" ? minScore : {}).find((name) => !scorers.includes(name));
  if (unknown === undefined) return;
  const fix = `${didYouMean(unknown, scorers)} The scorers are: ${scorers.join(", ")}.`;
  throw new InputError(`The limit minScore names "${unknown}", which is no scorer.${fix}`);
}

/** A sentence for each limit that an experiment with these figures is past. What is unknown is past its limit. */
export function brokenLimits(figures: ExperimentFigures, scorers: readonly string[], limits: GateLimits): string[] {
  const { minPassRate, minScore, maxFailed, maxCostUsd, maxLatencyMs } = limits;
  const scored = Object.keys(figures.scores);
  const minScores =
    typeof minScore === "number"
      ? (scored.length ? scored : [scorers[0] ?? "score"]).map((name) => [name, minScore] as const)
      : Object.entries(minScore ?? {});
  return [
    ...past("The pass rate", figures.passRate, "below", minPassRate, percent, UNSCORED),
    ...minScores.flatMap(([name, limit]) =>
      past(`The mean of "${name}"`, figures.scores[name], "below", limit, scoreText, UNSCORED),
    ),
    ...past("The number of failed runs", figures.failed, "above", maxFailed, count),
    ...past("The cost of a run", figures.costUsd, "above", maxCostUsd, dollars, UNPRICED),
    ...past("The p95 latency", figures.p95Ms, "above", maxLatencyMs, duration, UNTIMED),
  ];
}

/** The same, for the limits that are measured against the baseline. */
export function brokenRelativeLimits(
  { before, after, scores }: Required<Pick<ExperimentComparison, "before" | "after" | "scores">>,
  { maxFall, maxCostRise, maxLatencyRise }: GateLimits,
): string[] {
  const rise = (key: "costUsd" | "p95Ms") => {
    const [from, to] = [before[key], after[key]];
    if (from === undefined || to === undefined) return undefined;
    return to === from ? 0 : to / from - 1;
  };
  const riseText = (share: number) => (Number.isFinite(share) ? percent(share) : "from nothing");
  return [
    ...scores
      .filter(({ name }) => name !== COMPLETED || scores.length === 1)
      .flatMap((each) => past(`The fall in "${each.name}"`, each.before - each.after, "above", maxFall, scoreText)),
    ...past("The rise in the cost of a run", rise("costUsd"), "above", maxCostRise, riseText, UNPRICED),
    ...past("The rise in the p95 latency", rise("p95Ms"), "above", maxLatencyRise, riseText, UNTIMED),
  ];
}

const UNSCORED = "no case was scored. Give the cases an expected answer, or add a scorer";
const UNPRICED = "some calls have no price. Give the model its price";
const UNTIMED = "no run completed";

function past(
  what: string,
  value: number | undefined,
  side: "above" | "below",
  limit: number | undefined,
  show: (value: number) => string,
  whyUnknown?: string,
): string[] {
  if (limit === undefined) return [];
  if (value === undefined) return [`${what} has a limit, and is unknown because ${whyUnknown}.`];
  const excess = side === "above" ? value - limit : limit - value;
  if (excess <= ROUNDING) return [];
  return [
    `${what} is ${show(value) === show(limit) ? "just" : `${show(value)},`} ${side} the limit of ${show(limit)}.`,
  ];
}
