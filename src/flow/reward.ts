import type { ErrorInfo } from "../errors/base.js";
import type { AppContext, RunIdentity } from "./identity.js";

/** What a person thinks of a run: true or false, a number (by default 1 to 5 stars), or a word such as "good". */
export type Rating = boolean | number | string;

/** The two ends of the numbers that people rate with. The best may be the lower one, as in some school grades. */
export interface RatingScale {
  worst: number;
  best: number;
}

/** A call to a tool, as a reward calculator sees it. */
export interface ScoredToolCall {
  name: string;
  /** The arguments, or `undefined` if the run's journal does not hold them. */
  input: unknown;
  /** What the tool returned. */
  output: unknown;
  /** Why the call failed, if it did. */
  error?: string;
}

/** A run that has ended, as a reward calculator sees it. */
export interface ScoredRun extends RunIdentity {
  /** The run's `ctx.context`. It is not enumerable, so a run that is logged or copied leaves it out. */
  readonly context: AppContext;
  status: "completed" | "failed";
  /** The state that it began with. For the task of an experiment, the input that the task was given. */
  input: Readonly<Record<string, unknown>>;
  /** The final state. For a failed run, the state it had reached. */
  state: Readonly<Record<string, unknown>>;
  /** The state keys that the run's nodes changed, with their final values. For a task, what it returned. */
  output: Readonly<Record<string, unknown>>;
  /** The state keys that its nodes returned, also those whose values did not change. */
  written: readonly string[];
  /** In an experiment, what the run's case says that the result should be. */
  expected?: unknown;
  /** The tool calls of the run and its subflows, in the order they began. */
  toolCalls: readonly ScoredToolCall[];
  /** Why it failed, and in which node. */
  error?: ErrorInfo & { node?: string };
  /** Steps that failed after all their attempts, also where a fallback, an error edge or a `catch` saved the run. */
  failures: readonly { kind: string; name: string; message: string; code?: string }[];
  durationMs: number;
  /** The latest rating, if a person has given one. */
  rating?: Rating;
  /** The reward that the runtime read that rating as. */
  ratedReward?: number;
}

/** A reward from -1 to 1, optionally with the reason for it, or `undefined` to abstain. True is 1, and false is -1. */
export type Score = number | boolean | { reward: number | boolean; reason?: string } | undefined;

/** Scores a run. Any function of this shape works. Throwing counts as abstaining. */
export interface Reward {
  (run: ScoredRun): Score | Promise<Score>;
  /** Set by `feedbackReward` and by composites that hold one: how the runtime turns a rating into a reward. */
  readRating?: (rating: Rating, scale?: RatingScale) => number;
}
