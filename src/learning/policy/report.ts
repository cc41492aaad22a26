import type { Options } from "../../flow/index.js";
import type { Estimate } from "../evaluation/interval.js";
import { type Lift, liftOf, outcomeLiftOf } from "../evaluation/lift.js";
import type { PolicyHead } from "./log.js";
import { type Savings, savingsOf } from "./savings.js";
import type { PolicySettings } from "./settings.js";
import { addCounts, type Counts, emptyCounts, type PolicyStats, type Sum } from "./stats.js";
import { labelOf, mapKeys, nameOf } from "./versions.js";

/** Decisions and their rewards. Ratings and automatic scores are never averaged together. */
export interface Figures {
  decisions: number;
  /** Decisions that a person rated or corrected. */
  rated: number;
  /** The mean reward of the `rated` decisions, from -1 to 1. */
  meanRatedReward?: number;
  /** Decisions that have only an automatic score. */
  scored: number;
  /** The mean reward of the `scored` decisions, from -1 to 1. */
  meanScoredReward?: number;
  /** The business outcomes other than 0, if there are any. A run's decisions share its outcome. `perDecision` is over all decisions. */
  outcomes?: { count: number; total: number; perDecision: number };
}

/** What a policy has done, and how well. */
export interface PolicyReport extends Figures {
  name: string;
  settings: PolicySettings;
  runs: number;
  /**
   * Most chosen first. `share` is of all decisions, and an option that is no longer offered has no `description`.
   * Earlier versions of a prompt variant or a model come last, named as in "brief (version 1)".
   */
  options: (Figures & { option: string; share: number; description?: string })[];
  /** Up to 60 periods of about equally many runs, oldest first. Times are milliseconds since the epoch. */
  curve: (Figures & { from: number; to: number; shares: Record<string, number> })[];
  /** How much better it did than no learning, as measured against the holdout. */
  lift: Lift;
  /** The mean business outcome of a run with learning, less that in the holdout. Absent while there is too little data. */
  outcomeLift?: Estimate;
  /** For a choice with an objective, the money saved against always using the best option. */
  savings?: Savings;
  /** Entries of the policy's log that were damaged and skipped. */
  skipped: number;
  /** Settings that have no effect at present, and why. */
  warnings: string[];
  /** The latest 50 changes, and who made them, newest first. */
  changes: PolicyChange[];
}

/** One change that a person or a program made to a policy. */
export interface PolicyChange {
  /** Milliseconds since the epoch. */
  at: number;
  /** The method that was called. */
  action: "configure" | "teach" | "snapshot" | "deleteSnapshot" | "rollBack" | "rebuild";
  /** Who made the change, if they gave a name. */
  by?: string | undefined;
  /** For `configure`, the settings that got a new value. */
  settings?: Partial<PolicySettings>;
  /** The snapshot that was taken, deleted or restored. */
  snapshot?: string;
  /** For `teach`, how many examples were new. */
  examples?: number;
}

export function settingsOf({ settings, frozen }: PolicyHead): PolicySettings {
  return { ...settings, frozen: frozen !== undefined };
}

/** Builds the report from a policy's stats. */
export function reportOf(
  name: string,
  head: PolicyHead,
  stats: PolicyStats,
  offered: Options,
): Omit<PolicyReport, "changes"> {
  const { periods, byOption, skipped } = stats;
  const total = periods.reduce(addCounts, emptyCounts());
  const keys = Object.keys(offered);
  const label = (key: string) => labelOf(key, keys);
  const isEarlier = (key: string) => Number(label(key) !== nameOf(key));
  const times = (key: string) => byOption.get(key)?.decisions ?? 0;
  const ranked = [...new Set([...keys, ...byOption.keys()])].sort(
    (a, b) => isEarlier(a) - isEarlier(b) || times(b) - times(a),
  );
  const options = ranked.map((option) => {
    const counts = byOption.get(option) ?? emptyCounts();
    const share = counts.decisions / (total.decisions || 1);
    return {
      option: label(option),
      share,
      description: Object.hasOwn(offered, option) ? offered[option] : undefined,
      ...figuresOf(counts),
    };
  });
  const sampled = [...byOption].flatMap(([key, { samples, ratings }]) =>
    samples ? { ...samples, plain: ratings, option: label(key), isOffered: Object.hasOwn(offered, key) } : [],
  );
  const savings = stats.objective && savingsOf(sampled, total.ratings);
  const outcomeLift = stats.outcomeArms && outcomeLiftOf(stats.outcomeArms);
  return {
    name,
    settings: settingsOf(head),
    runs: periods.reduce((sum, { runs }) => sum + runs, 0),
    ...figuresOf(total),
    options,
    curve: periods.map((period) => ({
      from: period.from,
      to: period.to,
      ...figuresOf(period),
      shares: Object.fromEntries([...period.chosen].map(([key, count]) => [label(key), count / period.decisions])),
    })),
    lift: liftIn(head, stats),
    ...(outcomeLift && { outcomeLift }),
    ...(savings && { savings }),
    skipped,
    warnings: warningsOf(head, periods.length ? mapKeys(offered, nameOf) : undefined),
  };
}

function warningsOf({ settings: { pin, holdout } }: PolicyHead, offered: Options | undefined): string[] {
  if (pin === null) return [];
  if (offered && !Object.hasOwn(offered, pin)) {
    return [`The pin has no effect, because "${pin}" is not on offer. Unpin it, or pin another option.`];
  }
  return holdout ? [`The holdout gets no runs while "${pin}" is pinned.`] : [];
}

/** The lift over the holdout: by ratings if there are any, and otherwise by automatic scores. */
export function liftIn(head: PolicyHead, { periods, arms }: PolicyStats): Lift {
  const has = (rewards: "ratings" | "scores") => periods.some((period) => period[rewards][0] > 0);
  const basis = has("ratings") || !has("scores") ? "ratings" : "scores";
  return liftOf(basis, arms[basis], head.settings.holdout > 0);
}

function figuresOf({ decisions, ratings, scores, outcomes: [count, total] = [0, 0] }: Counts): Figures {
  const mean = ([count, total]: Sum) => (count > 0 ? total / count : undefined);
  return {
    decisions,
    rated: ratings[0],
    meanRatedReward: mean(ratings),
    scored: scores[0],
    meanScoredReward: mean(scores),
    ...(count > 0 && { outcomes: { count, total, perDecision: total / decisions } }),
  };
}
