import { type Amounts, type Instruments, isAmount } from "./instruments.js";
import { LabelLimit, OTHER } from "./label-limits.js";

/** What the gauges show of a policy's lift. */
export interface LiftFigures {
  basis: string;
  learnt: { meanReward?: number };
  holdout: { meanReward?: number };
  estimate?: { value: number; low: number; high: number };
}

const REWARD = ["flow", "basis", "sign"];

/** Decisions, rewards and lift. */
export class LearningMetrics {
  readonly #policies = new LabelLimit(200);
  readonly #options = new LabelLimit(200, 2000);
  readonly #decisions: Amounts;
  readonly #rewards: Amounts;
  readonly #magnitude: Amounts;
  readonly #lift: Amounts;
  readonly #meanReward: Amounts;

  /** `refresh` is awaited before the gauges are read. */
  constructor(make: Instruments, refresh: () => Promise<void>) {
    this.#decisions = make.counter("tropism_decisions_total", "Options that were chosen.", ["policy", "option", "arm"]);
    // A histogram's sum would fall with each negative reward, and rate() takes every fall for a restart.
    this.#rewards = make.counter("tropism_rewards_total", "Automatic scores and people's ratings.", REWARD);
    this.#magnitude = make.counter(
      "tropism_reward_magnitude_total",
      "The sum of the rewards' absolute values.",
      REWARD,
    );
    this.#lift = make.gauge(
      "tropism_policy_lift",
      "Mean reward with learning, less that of the holdout. The same in all processes on a store.",
      ["policy", "basis", "bound"],
      refresh,
    );
    this.#meanReward = make.gauge(
      "tropism_policy_mean_reward",
      "Mean reward on each side of the holdout. The same in all processes on a store.",
      ["policy", "basis", "arm"],
      refresh,
    );
  }

  decided(name: string, option: string, arm: string): void {
    const policy = this.#policies.of(name);
    this.#decisions.inc({ policy, option: this.#options.of(option, policy), arm });
  }

  /** `flow` must be bounded. */
  rewarded(flow: string, basis: string, reward: number): void {
    if (!isAmount(Math.abs(reward))) return;
    const own = reward > 0 ? "positive" : reward < 0 ? "negative" : "zero";
    for (const sign of ["positive", "negative", "zero"]) {
      this.#rewards.inc({ flow, basis, sign }, sign === own ? 1 : 0);
      if (sign !== "zero") this.#magnitude.inc({ flow, basis, sign }, sign === own ? Math.abs(reward) : 0);
    }
  }

  /** Replaces every policy's lift. What is unknown has no series, since a zero would claim that learning did nothing. */
  setLifts(lifts: ReadonlyMap<string, LiftFigures>): void {
    this.#lift.clear();
    this.#meanReward.clear();
    for (const [name, lift] of lifts) {
      const labels = { policy: this.#policies.of(name), basis: lift.basis };
      if (labels.policy === OTHER) continue;
      for (const arm of ["learnt", "holdout"] as const) {
        const { meanReward } = lift[arm];
        if (meanReward !== undefined) this.#meanReward.set({ ...labels, arm }, meanReward);
      }
      if (!lift.estimate) continue;
      const { value: estimate, low, high } = lift.estimate;
      for (const [bound, value] of Object.entries({ estimate, low, high })) this.#lift.set({ ...labels, bound }, value);
    }
  }
}
