// What code outside the engine may know of the step that it runs in. `ctx` cannot offer this, because a model or a tool
// is called without one, and because `flow/` knows nothing of stores and journals.

import type { Context as TraceContext } from "@opentelemetry/api";
import type { Logger } from "pino";
import type { AppContext, ChoiceRequest, Context, Identity, Options, PauseOptions } from "../../flow/index.js";
import type { ChosenExample, DecisionEntry, Entry, OutcomeEntry, RunRecord } from "../../journal/index.js";
import type { RetryOptions } from "../../resilience/options.js";
import type { Store } from "../../store/index.js";
import type { Usage } from "../../telemetry/index.js";
import type { ProgressEvent } from "../events.js";
import type { ReplayHook } from "./replay-hook.js";

/** One attempt at one step. `currentStep()` gives it. */
export interface StepContext {
  /** The path of the step in its run, such as `answer#2/fetch`. */
  readonly id: string;
  /** The innermost node that it is in. */
  readonly node: string | undefined;
  readonly attempt: number;
  /** The retry options that inner steps inherit. */
  readonly retry: RetryOptions | false | undefined;
  readonly trace: TraceContext;
  /** `undefined` outside a run. */
  readonly run: RunContext | undefined;
  /** Who it is for. Scoring and late calls have this too, though they have no `run`. */
  readonly identity: Identity;
  /** What to mark a copy of this step's text with, so that a deletion finds it. */
  readonly sources: string[];
  /** Set when its run replays the recording of another. */
  readonly replay: ReplayHook | undefined;

  readonly signal: AbortSignal;
  /** False once the attempt has returned, paused or been aborted. Its code may still be running. */
  readonly isOpen: boolean;
  throwIfEnded(): void;
  /** Fails the attempt, and aborts the steps inside it. */
  abort(reason: unknown): void;
  /** Ends the attempt as a return does, whatever its outcome. Code that goes on can then still call models. */
  release(): void;

  /** Whether a budget applies to its calls. */
  readonly hasBudget: boolean;
  /** The usage of the model calls that have ended inside this attempt, or `undefined` if there were none. */
  readonly innerUsage: Usage | undefined;

  /** Whether `text` events are turned off here. */
  readonly quiet: boolean;
  /** Turns off `text` events for this step and those inside it. */
  mute(): void;
  /** Marks texts as prompts or answers, so that errors which quote them are redacted in spans and logs. */
  noteContent(texts: Iterable<string>): void;
  /** Moves the attempt to the breaker of one service and account, once it knows which it calls. */
  narrowBreaker(key: string, input: unknown): void;

  /** The id that the next inner step or decision of this name will get. */
  nextId(name: string): string;
  /** Counts other work as an inner step, so that the run does not end before it. */
  track<T>(work: Promise<T>): Promise<T>;
  /** Calls `listener` when the attempt's code returns, while inner steps can still be journalled. */
  onReturn(listener: () => void): void;
  /** Resolves when every inner step is journalled, or is `undefined` if all are. */
  drained(): Promise<unknown> | undefined;
}

/** A step that is part of a run. `stepInRun()` gives it. */
export type StepInRun = StepContext & { readonly run: RunContext };

/** The run that a step is part of. */
export interface RunContext {
  readonly runId: string;
  readonly flow: string;
  readonly record: RunRecord;
  readonly context: AppContext;
  readonly store: Store;
  readonly log: Logger;
  readonly instructions: StoredInstructions;
  /** The unfinished runs of its thread, when it took its turn. They cannot change while it holds the thread. */
  readonly unfinishedRuns: ReadonlyMap<string, RunRecord | undefined> | undefined;
  /** Set when someone reads the run's events. */
  readonly emit: ((event: ProgressEvent) => void) | undefined;
  /** Journals an entry. If a user's value in it cannot be stored, the error calls that value `source`. */
  append(entry: Entry, source?: string): Promise<void>;
  /** Stops the whole run. No `catch`, fallback or error edge can take over. */
  fail(error: unknown): void;
  /** Ends the whole run as cancelled. */
  cancel(reason: unknown): void;

  /** The `ctx` that a node would have in this step. */
  contextOf(step: StepContext): Context;
  /** Like `ctx.pause`, but the pause's id comes from `name` and not from the question. */
  pause<Answer>(step: StepContext, name: string, question: unknown, options: PauseOptions<Answer>): Promise<Answer>;
  /** Like `ctx.choose`, and resolves all the options chosen. */
  choose(step: StepContext, request: DecisionRequest & { flow: string }): Promise<string[]>;
  /** Journals what came of a decision. It is committed no later than `step`. */
  noteOutcome(step: StepContext, decision: string, outcome: Pick<OutcomeEntry, "used" | "rewards">): void;

  /** Finds the accepted examples that are most like a request. `examples/choose.ts` makes a step of it. */
  findExamples(step: StepInRun, query: ExampleQuery): Promise<ChosenExample[]>;

  /** The ids of the flows around a step, innermost first. The run's own flow has the id "". */
  flowIdsAround(step: StepContext): string[];
  /** The usage so far inside the step or flow with this id, failed calls included. */
  usageIn(id: string): Usage;
}

/** Where an agent asks for a stored version of its instructions. `rollouts/resolver.ts` implements it. */
export interface StoredInstructions {
  /** The text to use in place of the code's, if there is one. */
  textFor(run: RunContext, request: CodeInstructions): Promise<string | undefined>;
}

/** An agent's instructions, as its code gives them. */
export interface CodeInstructions {
  /** The agent's name. */
  agent: string;
  /** The text of the instructions. */
  code: string;
  /** It is a text as the developer wrote it, with its template tags. Otherwise code has computed it for this run. */
  isWritten: boolean;
  /** The agent's other variants. */
  variants?: readonly unknown[] | undefined;
  /** Default: the run's thread. */
  threadId?: string | undefined;
}

/** Which examples a request wants. */
export interface ExampleQuery {
  name: string;
  request: string;
  k: number;
  maxTokens: number;
  /** An example with one of these as its request is left out. */
  ownTexts: readonly string[];
}

/** A choice, with the settings that only Tropism's own flows and models use. */
export interface DecisionRequest extends ChoiceRequest {
  k?: number;
  /** What each option stands for. When that changes, the option is a new version with statistics of its own. */
  contents?: Options;
  /** The choice is made once for a thread, and its later runs repeat it. */
  lasting?: true;
  /** Lasting choices from a thread that other code keeps, latest first. The run's own thread comes before them. */
  earlier?: readonly EarlierChoice[] | undefined;
}

/** A lasting choice, without its context. */
export type EarlierChoice = Pick<DecisionEntry, "policy" | "chosen" | "propensities" | "arm">;
