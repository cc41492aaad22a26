import type { DecisionContext } from "../../flow/index.js";
import { hashContext } from "../learner/learner.js";
import type { HashedLesson } from "../learner/types.js";

/** One rater's rating of one decision. It has a reward, a correction, or both. */
export interface DecisionRating {
  /** A digest of the rater's name. */
  rater?: string;
  reward?: number;
  correction?: string;
}

/** The cost and time of the work that followed a decision. */
export interface Spending {
  /** The cost of the calls whose price is known. */
  costUsd: number;
  pricedCalls: number;
  unpricedCalls: number;
  ms: number;
}

/** A decision's arm of the holdout experiment, and the share of runs that went to that arm. */
export interface Arm {
  name: "learnt" | "holdout";
  share: number;
}

/** One decision and its outcome, as a policy's log stores it. Every field name is a stored key. */
export interface LoggedDecision {
  /** The hashed features of its context. Left out while there is nothing to learn about it. */
  features?: string;
  /** Stands in place of `features` until the decision is stored, and in entries of format 1. */
  context?: DecisionContext;
  /** The id of the option set. */
  options: string;
  chosen: string[];
  propensities: number[];
  /** The likeliest options that were not chosen, with their probabilities. Left out while it has no rating, and in format 1. */
  runnersUp?: [option: string, probability: number][];
  /** The chosen options that were marked as used. */
  used?: string[];
  arm?: Arm;
  /** A fork copied it from another run, where it is already counted. */
  inherited?: true;
  /** Its automatic score goes through the learner's test. Without this, as in older logs, the score is trusted. */
  tested?: true;
  spending?: Spending;
  /** The run's automatic score, unless a rating replaces it. */
  score?: number;
  /** Rewards that the deciding code observed for single options, such as whether a tool worked. */
  observed?: [option: string, reward: number][];
  /** The ratings: one for each rater. */
  verdicts?: DecisionRating[];
  /** The business outcome of its run, in the user's own unit. */
  outcome?: number;
  /** The ratings only say that the run failed. They are reported but not learnt: the score's test finds the cause. */
  onlyFailure?: true;
}

/** A lesson, with the id of the options that it was chosen among. */
export type PolicyLesson = HashedLesson & { id: string; options: string; decisionIndex: number };

/** A decision with hashed features in place of its context. */
export function hashed({ context, ...decision }: LoggedDecision): LoggedDecision {
  return context === undefined ? decision : { ...decision, features: hashContext(context) };
}

/** The options that get the credit for a decision's outcome. */
export const creditedOptions = ({ used, chosen }: LoggedDecision): string[] => used ?? chosen;

/** The mean of the raters' rewards for the choice, or `undefined` if it has no rating. */
export function ratedReward(decision: LoggedDecision): number | undefined {
  const { verdicts: ratings, chosen } = decision;
  if (!ratings?.length) return undefined;
  const rewardOf = ({ reward = -1, correction }: DecisionRating) =>
    correction !== undefined && chosen.includes(correction) ? 1 : reward;
  return ratings.reduce((sum, rating) => sum + rewardOf(rating), 0) / ratings.length;
}

/** Credit assignment for a run's score. Its decisions share a total weight of 1, however often the run looped. */
export function automaticLessons(run: string, decisions: readonly LoggedDecision[]): PolicyLesson[] {
  const scored = decisions.filter(({ score }) => score !== undefined).length;
  return decisions.flatMap((decision, at) => {
    const { score } = decision;
    // An observed reward is about one option and not the whole run, so it has a full weight of 1.
    const credits = new Map(decision.observed?.map(([option, reward]) => [option, { reward, weight: 1 }]));
    if (score !== undefined) {
      const share = { reward: score, weight: 1 / scored / creditedOptions(decision).length };
      for (const option of creditedOptions(decision)) {
        const own = credits.get(option);
        credits.set(option, own ? { ...own, reward: (own.reward + score) / 2 } : share);
      }
    }
    return [...credits].map(([option, credit]) => ({
      ...lessonOn(run, decision, at, option),
      ...credit,
      automatic: true,
      trusted: !decision.tested || decision.observed?.some(([seen]) => seen === option),
    }));
  });
}

/** Credit assignment for the `admitted` ratings. They also share a total weight of 1. */
export function ratedLessons(
  run: string,
  decisions: readonly LoggedDecision[],
  admitted: (rating: DecisionRating) => boolean = () => true,
): PolicyLesson[] {
  const ratingsOf = ({ verdicts: ratings = [], onlyFailure }: LoggedDecision) =>
    onlyFailure ? [] : ratings.filter(admitted);
  const rated = decisions.filter((decision) => ratingsOf(decision).length).length;
  return decisions.flatMap((decision, at) => {
    const ratings = ratingsOf(decision);
    const sums = new Map<string, { weight: number; reward: number }>();
    for (const [option, reward, weight] of ratings.flatMap((rating) => creditsOf(decision, rating))) {
      const sum = sums.get(option) ?? { weight: 0, reward: 0 };
      sums.set(option, { weight: sum.weight + weight, reward: sum.reward + weight * reward });
    }
    return [...sums].map(([option, { weight, reward }]) => ({
      ...lessonOn(run, decision, at, option),
      reward: reward / weight,
      weight: Math.min(1, weight / ratings.length / rated),
    }));
  });
}

type Credit = [option: string, reward: number, weight: number];

function creditsOf(decision: LoggedDecision, { reward, correction }: DecisionRating): Credit[] {
  // A correction that names a chosen option confirms it, and does not blame the options chosen with it.
  const earned = reward ?? (decision.chosen.includes(correction as string) ? undefined : -1);
  const others = creditedOptions(decision).filter((option) => option !== correction);
  const credits = earned === undefined ? [] : others.map((option): Credit => [option, earned, 1 / others.length]);
  return correction === undefined ? credits : [...credits, [correction, 1, 1]];
}

/** The part of a lesson that says which option of which decision it is about. */
export function lessonOn(run: string, decision: LoggedDecision, decisionIndex: number, option: string) {
  const { features = "", options, chosen, propensities, runnersUp } = decision;
  const propensity = propensities[chosen.indexOf(option)];
  const id = `${run} ${decisionIndex} ${option}`;
  return { id, decisionIndex, features, options, option, propensity, runnersUp, k: chosen.length };
}

/** The key of the run that a lesson is from, given the lesson's id. */
export const runOfLesson = (id = ""): string => id.slice(0, id.indexOf(" "));
