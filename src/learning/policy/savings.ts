// A policy sends each option the requests that suit it, so an option's own mean says little about how it would do on
// all of them. Its decisions are therefore weighted by 1 / their probability (self-normalised inverse propensity scoring).

import { count, dollars, percent } from "../../display/figures.js";
import { confidenceInterval, type Estimate } from "../evaluation/interval.js";
import { type ArmSums, addToArm, emptyArm, varianceOf } from "../evaluation/lift.js";
import { type LoggedDecision, ratedReward } from "./lessons.js";
import type { Sum } from "./stats.js";
import { errorAfter, POINTS_PER_REWARD } from "./tolerance.js";

const MIN_RATINGS = 10;
/** In reward. An option with few ratings gets no more benefit of the doubt than this, since it would inflate the savings. */
const MAX_DOUBT = 0.05;
/** A weighted mean can rest on one unlikely draw. So the plain mean counts beside it, as this many ratings. */
const PLAIN_RATINGS = 30;

/** What a policy has saved, compared with always choosing its best option. */
export interface Savings {
  /** The option that is most surely good. One that costs more than was spent comes first, if the ratings allow it. */
  best: string;
  /** The decisions whose cost is known. The amounts are about these. */
  decisions: number;
  /** The decisions that are left out, because one of their calls had no price. */
  unpriced: number;
  /** What those decisions cost. */
  spentUsd: number;
  /** What `best` would have cost for the same requests, less `spentUsd`. The interval covers each option that may be the best. */
  savedUsd: Estimate;
  /** For each option whose cost is known, what always choosing it would have cost. */
  alwaysUsd: Record<string, number>;
  /** How much better its ratings would have been, from 0 to 100. Absent while ratings are few, or all the same. */
  pointsLost?: Estimate;
  /** The same in a sentence or two. */
  summary: string;
}

/** The weighted sums over the decisions that chose one option. Every field name is a stored key. */
export interface Samples {
  costs: ArmSums;
  ratings: ArmSums;
  spentUsd: number;
  unpriced: number;
}

export const emptySamples = (): Samples => ({ costs: emptyArm(), ratings: emptyArm(), spentUsd: 0, unpriced: 0 });

/** Adds (1) or removes (-1) one of a run's decisions. */
export function addToSamples(samples: Samples, decision: LoggedDecision, run: readonly LoggedDecision[], sign: 1 | -1) {
  // An agent that must go on with the model that began its work has that model only as often as it was first drawn.
  const first = run.find(({ chosen }) => chosen[0] === decision.chosen[0]);
  const propensity = (decision.propensities[0] === 1 ? first : decision)?.propensities[0] || 1;
  const [{ spending }, reward] = [decision, ratedReward(decision)];
  if (reward !== undefined) addToArm(samples.ratings, reward, propensity, sign);
  if (spending?.unpricedCalls) samples.unpriced += sign;
  else if (spending) {
    addToArm(samples.costs, spending.costUsd, propensity, sign);
    samples.spentUsd += sign * spending.costUsd;
  }
}

/** An option, by the name that the report gives it. */
interface Sampled extends Samples {
  option: string;
  isOffered: boolean;
  /** Its ratings, not weighted. */
  plain: Sum;
}

const meanOf = ({ w, wr }: ArmSums) => wr / w;
const isRated = ({ ratings }: Sampled) => ratings.runs >= MIN_RATINGS;
const errorOf = ({ ratings }: Sampled) => Math.sqrt(varianceOf(ratings));
/** How good an option is at least. */
const floorOf = (each: Sampled) => qualityOf(each) - errorOf(each);

/** The savings, or `undefined` if nothing was spent or the best option's cost is unknown. */
export function savingsOf(options: readonly Sampled[], ratings: Sum): Savings | undefined {
  const total = (of: (each: Sampled) => number) => options.reduce((sum, each) => sum + of(each), 0);
  const [decisions, unpriced] = [total(({ costs }) => costs.runs), total((each) => each.unpriced)];
  const spentUsd = total((each) => each.spentUsd);
  const isVaried = ratings[0] >= MIN_RATINGS && Math.abs(ratings[1]) < ratings[0];
  const offered = options.filter(({ isOffered, costs, unpriced }) => isOffered && costs.runs + unpriced > 0);
  const possible = isVaried ? contenders(offered) : offered;
  // An option with no price may well be the most expensive one.
  if (!possible.length || possible.some(({ costs }) => costs.runs <= 0)) return undefined;
  const usdOf = ({ costs }: Sampled) => decisions * meanOf(costs);
  const byPrice = possible.toSorted((a, b) => usdOf(b) - usdOf(a));
  // Where a cheap option has done as well as a dear one, the saving is against the dear one. But no option is taken
  // for the best just because it is dearer still.
  const dearer = byPrice.filter((each) => usdOf(each) > spentUsd && isRated(each));
  const best = ((isVaried && dearer.toSorted((a, b) => floorOf(b) - floorOf(a))[0]) || byPrice[0]) as Sampled;
  if (!(usdOf(best) > 0 || spentUsd > 0)) return undefined;

  const savedAgainst = (each: Sampled) => {
    // The doubt is not scaled by the share that went elsewhere, since nearly all of it comes from those requests.
    const variance = each.costs.runs < decisions ? decisions ** 2 * varianceOf(each.costs, meanOf(each.costs)) : 0;
    return confidenceInterval(usdOf(each) - spentUsd, variance, Number.POSITIVE_INFINITY);
  };
  const ends = possible.map(savedAgainst).flatMap(({ low, high }) => [low, high]);
  const savedUsd = { value: usdOf(best) - spentUsd, low: Math.min(...ends), high: Math.max(...ends) };
  const priced = offered.filter(({ costs }) => costs.runs > 0);
  const alwaysUsd = Object.fromEntries(priced.map((each) => [each.option, usdOf(each)]));
  const pointsLost = isVaried ? pointsLostTo(best.ratings, ratings) : undefined;
  const savings = { best: best.option, decisions, unpriced, spentUsd, savedUsd, alwaysUsd, pointsLost };
  const cheapest = byPrice.at(-1) as Sampled;
  return { ...savings, summary: summaryOf(savings, cheapest === best ? undefined : cheapest.option) };
}

/** The option that is most surely good, and those whose mean rating is within the standard errors of its own. */
function contenders(options: readonly Sampled[]): Sampled[] {
  const rated = options.filter(isRated);
  const bound = Math.max(...rated.map(floorOf));
  return options.filter((each) => {
    if (rated.includes(each)) return qualityOf(each) + Math.min(MAX_DOUBT, errorOf(each)) >= bound;
    // A policy soon leaves a dear option once a cheap one will do. It still counts, unless its few ratings were bad.
    const [count, total] = each.plain;
    return !rated.length || total + count * 2 * errorAfter(count) >= count * bound;
  });
}

function qualityOf({ ratings, plain: [count, total] }: Sampled): number {
  const effective = ratings.w ** 2 / ratings.ww;
  return (effective * meanOf(ratings) + (PLAIN_RATINGS * total) / count) / (effective + PLAIN_RATINGS);
}

function pointsLostTo(best: ArmSums, [rated, sum]: Sum): Estimate | undefined {
  if (best.runs < MIN_RATINGS) return undefined;
  const mean = sum / rated;
  const variance = (1 - best.runs / rated) * (varianceOf(best) + (1 - mean ** 2) / rated);
  return confidenceInterval(POINTS_PER_REWARD * (meanOf(best) - mean), POINTS_PER_REWARD ** 2 * variance, 100);
}

/** `cheaper` is the cheapest other option that may be the best. */
function summaryOf(savings: Omit<Savings, "summary">, cheaper: string | undefined): string {
  const { best, unpriced, spentUsd, savedUsd, alwaysUsd, pointsLost } = savings;
  const amount = (usd: number) => `${usd < 0 ? "-" : ""}${dollars(Math.abs(usd))}`;
  const { value, low, high } = savedUsd;
  const share = value > 0 ? `, or ${percent(value / (spentUsd + value))}` : "";
  const sentences = [
    `It spent ${dollars(spentUsd)}, where always using "${best}" would have cost about ${dollars(spentUsd + value)}.`,
    `That saved ${amount(value)}${share} (95% interval ${amount(low)} to ${amount(high)}).`,
  ];
  if (cheaper !== undefined) {
    const saved = amount((alwaysUsd[cheaper] as number) - spentUsd);
    sentences.push(
      `The ratings do not show that "${best}" is better than "${cheaper}", against which it saved ${saved}.`,
    );
  }
  if (pointsLost) {
    const [lost, least, most] = [pointsLost.value, pointsLost.low, pointsLost.high].map((each) => each.toFixed(1));
    sentences.push(`It lost ${lost} points of rating (${least} to ${most}).`);
  }
  const [dearest, usd] = Object.entries(alwaysUsd).reduce((a, b) => (b[1] > a[1] ? b : a));
  if (dearest !== best)
    sentences.push(`Always using the dearest, "${dearest}", would have cost about ${dollars(usd)}.`);
  if (unpriced > 0) sentences.push(`This leaves out ${count(unpriced, "decision")} with unpriced calls.`);
  return sentences.join(" ");
}
