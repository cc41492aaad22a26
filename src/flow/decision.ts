import { z } from "zod";

/** What a decision is about: text, optionally with named features and an embedding of the text. */
export type DecisionContext =
  | string
  | {
      text: string;
      features?: Readonly<Record<string, string | number | boolean>>;
      embedding?: ArrayLike<number>;
    };

/** Option names, each with a description of when it is the right one. */
export type Options<Name extends string = string> = Readonly<Record<Name, string>>;

/** How cost and time count against quality: by how much quality may be given up, or by what each is worth. */
export interface Objective {
  /**
   * Picks the cheapest option that is expected to be within this many points of the best. The worst rating is 0 points
   * and the best is 100, so 2 accepts 88% thumbs up in place of 90%. `perUsd` and `perSecond` then only define "cheapest".
   */
  withinPoints?: number;
  /** The reward that a dollar is worth, where rewards run from -1 to 1. At 20, an option that costs a cent more must be 0.2 better. */
  perUsd?: number;
  /** The reward that a second is worth. */
  perSecond?: number;
}

/** Checks an `Objective`. */
export const objectiveSchema = z.strictObject({
  withinPoints: z.number().min(0).max(100, "expected points from 0 to 100, such as 2").optional(),
  perUsd: z.number().min(0).max(1e12).optional(),
  perSecond: z.number().min(0).max(1e12).optional(),
});

/** A choice for the learner to make inside a node. */
export interface ChoiceRequest<Name extends string = string> {
  /** Names what is learnt. Choices with one name in one flow share their knowledge. */
  name: string;
  /** What to choose by, such as the user's question. */
  context: DecisionContext;
  /** The options' names, each with a description of when it is right. */
  options: Options<Name>;
  /** Limits this one choice to some of the options. */
  only?: readonly NoInfer<Name>[];
  /** Weighs each option's typical cost and latency against its reward. */
  objective?: Objective;
}
