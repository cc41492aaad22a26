import { sum } from "../../text/numbers.js";
import { confidenceInterval, type Estimate, Z } from "./interval.js";

const MIN_EFFECTIVE = 30;
/** A warning is given when more than this share of a candidate's choices has no support in the log. */
const TOLERATED_GAP = 0.05;

/** One logged decision, as the estimators see it. */
export interface Observation {
  reward: number;
  /** The importance weight: the candidate's probability of the logged option, divided by its logged propensity. */
  weight: number;
  /** A reward model's prediction for the logged option. The model must not have seen this reward. */
  predicted: number;
  /** The same model's prediction for the candidate's choice. */
  candidatePredicted: number;
}

/** The mean reward that a candidate would have got on logged runs. */
export interface Evaluation {
  /** How many logged runs the estimates rest on. */
  runs: number;
  /** What the logged choices got, to compare with. */
  logged: Estimate;
  /** Self-normalised inverse propensity scoring. */
  snips: Estimate;
  /** The doubly robust estimate, which also uses a model of the rewards. */
  doublyRobust: Estimate;
  /** Kish's effective sample size: how many on-policy runs would give an estimate as precise. */
  effectiveSampleSize: number;
  /** Reasons not to rely on the estimates. Empty when the log supports the candidate. */
  warnings: string[];
}

const mean = (values: readonly number[]) => sum(values) / values.length;

function varianceOfMean(values: readonly number[]): number {
  const centre = mean(values);
  return sum(values.map((value) => (value - centre) ** 2)) / values.length / Math.max(1, values.length - 1);
}

/** Estimates from at least one run. A run's decisions share its reward, so they count as one sample. */
export function estimate(runs: readonly (readonly Observation[])[]): Evaluation {
  const n = runs.length;
  const perRun = (value: (observation: Observation) => number) => runs.map((run) => mean(run.map(value)));
  const weights = perRun(({ weight }) => weight);
  const total = sum(weights);
  const effectiveSampleSize = total ? total ** 2 / sum(weights.map((weight) => weight ** 2)) : 0;
  const snips = total ? sum(perRun(({ weight, reward }) => weight * reward)) / total : 0;
  const errors = perRun(({ weight, reward }) => weight * (reward - snips));
  const robust = perRun(
    ({ weight, reward, predicted, candidatePredicted }) => candidatePredicted + weight * (reward - predicted),
  );
  const rewards = perRun(({ reward }) => reward);

  // Importance weights average 1 when the log covers all that the candidate does. A significant shortfall is the share
  // of its choices with no support. Their reward could be anything, so the interval is widened by that share.
  const shortfall = 1 - total / n;
  const gap = shortfall > Z * Math.sqrt(varianceOfMean(weights)) ? shortfall : 0;
  const widened = ({ value, low, high }: Estimate): Estimate => ({
    value,
    low: (1 - gap) * low - gap,
    high: (1 - gap) * high + gap,
  });
  // Adds the variance of one more run with the largest weight and the opposite reward.
  const maxWeight = weights.reduce((max, weight) => Math.max(max, weight));
  const extraVariance = total ? 2 * (maxWeight / total) ** 2 : 1;

  const warnings: string[] = [];
  if (gap > TOLERATED_GAP) {
    warnings.push(
      `The log cannot support this candidate: about ${Math.round(100 * gap)}% of its choices were all but never ` +
        "tried, so the intervals allow any reward for those. Try it on live runs, or log more with a holdout.",
    );
  }
  if (effectiveSampleSize < MIN_EFFECTIVE) {
    warnings.push(
      `The evidence is worth only ${effectiveSampleSize.toFixed(1)} runs of the candidate's own. ` +
        `Rely on it from about ${MIN_EFFECTIVE}.`,
    );
  }
  return {
    runs: n,
    logged: confidenceInterval(mean(rewards), varianceOfMean(rewards) + 2 / n ** 2),
    snips: widened(confidenceInterval(snips, sum(errors.map((error) => (error / (total || 1)) ** 2)) + extraVariance)),
    doublyRobust: widened(confidenceInterval(mean(robust), varianceOfMean(robust) + extraVariance)),
    effectiveSampleSize,
    warnings,
  };
}
