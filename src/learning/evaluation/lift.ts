import { confidenceInterval, type Estimate } from "./interval.js";

/** With fewer rewards than this in an arm, the normal approximation is not reliable. */
const MIN_RUNS = 10;

/** Sums over one arm's runs, of the reward `r` and the weight `w` = 1 / the arm's share, which may change over time. */
export interface ArmSums {
  runs: number;
  w: number;
  wr: number;
  ww: number;
  wwr: number;
  wwrr: number;
}

/** How much better the learnt policy did than the unlearnt one, over the runs made while there was a holdout. */
export interface Lift {
  /** Ratings if the policy has any, and otherwise automatic scores. */
  basis: "ratings" | "scores";
  /** The runs that the learnt policy decided. */
  learnt: { runs: number; meanReward?: number };
  /** The runs that the unlearnt policy decided. */
  holdout: { runs: number; meanReward?: number };
  /** The difference in mean reward. Absent while there is too little data. */
  estimate?: Estimate;
  /** What can be concluded, in a sentence. */
  summary: string;
}

export const emptyArm = (): ArmSums => ({ runs: 0, w: 0, wr: 0, ww: 0, wwr: 0, wwrr: 0 });

/** Adds (1) or removes (-1) a run's reward. */
export function addToArm(arm: ArmSums, reward: number, share: number, sign: 1 | -1 = 1): void {
  const w = 1 / share;
  arm.runs += sign;
  arm.w += sign * w;
  arm.wr += sign * w * reward;
  arm.ww += sign * w * w;
  arm.wwr += sign * w * w * reward;
  arm.wwrr += sign * w * w * reward * reward;
}

/** Compares the two arms. `running` says whether there is a holdout now. */
export function liftOf(basis: Lift["basis"], arms: Record<"learnt" | "holdout", ArmSums>, running: boolean): Lift {
  const { learnt, holdout } = arms;
  const summarise = ({ runs, w, wr }: ArmSums) => ({ runs, meanReward: runs ? wr / w : undefined });
  const summaries = { basis, learnt: summarise(learnt), holdout: summarise(holdout) };
  if (Math.min(learnt.runs, holdout.runs) < MIN_RUNS) {
    const summary = running
      ? `Too little data: each side needs ${MIN_RUNS} ${basis === "ratings" ? "rated" : "scored"} runs, and there ` +
        `are ${learnt.runs} with learning and ${holdout.runs} in the holdout.`
      : "There is no holdout to compare with. Set one, such as 0.05, to measure the lift.";
    return { ...summaries, summary };
  }
  const estimate = confidenceInterval(
    learnt.wr / learnt.w - holdout.wr / holdout.w,
    varianceOf(learnt) + varianceOf(holdout),
    2,
  );
  const unclear = "No difference can be shown: the interval includes zero.";
  const summary = estimate.low > 0 ? "Learning helps." : estimate.high < 0 ? "Learning does harm." : unclear;
  return { ...summaries, estimate, summary };
}

/** The difference in mean outcome per run. `given` has the outcomes that are not 0, and says how large one is. */
export function outcomeLiftOf({ learnt, holdout, given }: Record<"learnt" | "holdout" | "given", ArmSums>) {
  if (Math.min(learnt.runs, holdout.runs, given.runs) < MIN_RUNS) return undefined;
  const size = Math.sqrt(given.wwrr / given.runs);
  const variance = varianceOf(learnt, size) + varianceOf(holdout, size);
  return confidenceInterval(learnt.wr / learnt.w - holdout.wr / holdout.w, variance, Number.POSITIVE_INFINITY);
}

/** Of an arm's mean. A reward of `size` and one of `-size` are added, so that equal rewards do not give a variance of 0. */
export function varianceOf({ w, wr, ww, wwr, wwrr }: ArmSums, size = 1): number {
  const meanWeight = ww / w;
  const total = w + 2 * meanWeight;
  const mean = wr / total;
  return (wwrr - 2 * mean * wwr + mean ** 2 * ww + 2 * meanWeight ** 2 * (size ** 2 + mean ** 2)) / total ** 2;
}
