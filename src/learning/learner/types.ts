import type { DecisionContext, Options } from "../../flow/index.js";
import type { Steps } from "../time-slicing.js";

/** The settings of one choice. */
export interface ChoiceSettings {
  /** How many options to pick. Default: 1. */
  k?: number;
  /** Limits the choice to these options. */
  only?: readonly string[];
  /** From 0 to 1: the most probability that may go to anything but the best `k`. 0 is greedy. Default: 1, no cap. */
  maxExploration?: number;
  /**
   * The cost of using an option, in reward units, taken off its expected reward. Leave it out of the rewards themselves:
   * the learner then learns quality alone, and prices can change without relearning. Default: 0 for each.
   */
  penalties?: Readonly<Record<string, number>>;
}

/** What `explain` takes. */
export interface ExplainSettings extends ChoiceSettings {
  /** Whether to find the words for and against the leading options, which is most of the work. Default: true. */
  words?: boolean;
}

/** The terms of an option's value. Compare a term between options: only `cost` is always in reward units. */
export type ValueParts = {
  /** How well its name and description match the context. */
  described: number;
  rated: number;
  automatic: number;
  /** The exploration bonus of an option with few successes. */
  novelty: number;
  /** Its penalty, negated. */
  cost: number;
};

/** One option's probability and expected reward for a context. */
export interface ExplainedOption {
  option: string;
  /** The probability that `choose`, with the same settings, picks it. These add up to `k`. */
  probability: number;
  /** From -1 to 1, before any penalty. */
  expectedReward: number;
  /** The terms of its value, by name, to compare between options. A later release may have other parts. */
  parts: Readonly<Record<string, number>>;
  /** For the leading few: the words, and named features as `name=value`, that mattered, the strongest first. */
  words?: { for: string[]; against: string[] };
}

/** An option's probability and expected reward. */
export type Prospect = Pick<ExplainedOption, "option" | "probability" | "expectedReward">;

/** The settings of a choice that a policy makes. */
export interface PolicyChoiceSettings extends ChoiceSettings {
  /** For a choice of one option, gives other probabilities in the same order. `maxExploration` caps the result. */
  reweigh?: ((prospects: readonly Prospect[]) => number[]) | undefined;
}

/** How the learner ranks the options, and why. */
export interface Explanation {
  /** Every allowed option, best first. */
  options: ExplainedOption[];
  /** One sentence on why the first leads. */
  reason: string;
}

/** The options chosen, best first, and the probability with which each was going to be among them. */
export interface Choice {
  options: string[];
  propensities: number[];
}

/** How one choice turned out. */
export interface Lesson {
  /** What the choice was made by. */
  context: DecisionContext;
  /** The option that was chosen. */
  option: string;
  /** From the `Choice`. Leave it out for an example that the learner did not choose. */
  propensity?: number;
  /** From -1 to 1. */
  reward: number;
  /** How much the lesson counts, above 0 and at most 1. Default: 1. */
  weight?: number;
  /**
   * True when a program gave the reward and not a person. Such lessons never outweigh the others. They change choices
   * only after a randomised test, which uses `propensity`, has shown that following them earns more reward.
   */
  automatic?: boolean;
  /** True for an automatic reward that needs no such test, since it is about this option alone and not a whole run. */
  trusted?: boolean;
  /** How many options the choice picked. Default: 1. */
  k?: number;
  /** Names the lesson, so that `forget` can take it back. */
  id?: string;
}

/** A lesson as a policy keeps it: with packed features in place of its context, and tags that say whose it is. */
export interface HashedLesson extends Omit<Lesson, "context"> {
  features: string;
  tags?: string;
  /** True for something that happened, with a reward of 1 or -1. Where it did not happen, no lesson says so. */
  event?: boolean;
  /**
   * The likeliest options that were not chosen, each with the probability that it had. Without the list, a one-sided
   * rating is not compared with its rivals. Release 0.1.0 logged none, and hardly explored while all ratings were good.
   */
  runnersUp?: readonly (readonly [option: string, probability: number])[];
}

/** What a lesson can be found by. Lessons from snapshots before format 3 have no tags. */
export interface LessonLabel {
  id: string | undefined;
  tags: string | undefined;
  automatic: boolean;
}

/** A contextual bandit over text. Every method is synchronous. */
export interface Learner {
  /** Picks `k` options (default 1), out of `only` if that is given. Choosing changes nothing that was learnt. */
  choose(context: DecisionContext, settings?: ChoiceSettings): Choice;
  /** How `choose` would rank the options, and why. It changes nothing and draws no random number. */
  explain(context: DecisionContext, settings?: ExplainSettings): Explanation;
  /** Learns from the reward that one option got in one context. */
  learn(lesson: Lesson): void;
  /** Takes back a lesson that was learnt with an `id`. */
  forget(lesson: Lesson & { id: string }): void;
  /** Replaces the options on offer. What was learnt about an option stays with its name, even while it is absent. */
  setOptions(options: Options): void;
  /** Everything learnt, for `createLearner({ options, snapshot })`. */
  snapshot(): Uint8Array;
}

/** A learner with the further methods that a policy needs. */
export interface PolicyLearner extends Omit<Learner, "forget"> {
  learnHashed(lesson: HashedLesson): void;
  forget(lesson: Pick<Lesson, "automatic"> & { id: string }): void;
  /** Removes the lessons that match, and gives them. Those that are most like them are fitted to the current options. */
  erase(matches: (lesson: LessonLabel) => boolean): LessonLabel[];
  /** Forgets the names of these options, unless a lesson refers to them. */
  dropOptions(names: ReadonlySet<string>): void;
  /** Like `snapshot`. It is of the moment of the first step, and the learner can go on learning between the steps. */
  snapshotSteps(): Steps<Buffer>;
  /** Loads a snapshot into a learner that has learnt nothing. Do not use the learner before the last step. */
  load(snapshot: Uint8Array): Steps<void>;
  /** An estimate of the memory that it takes. */
  bytes(): number;
}
