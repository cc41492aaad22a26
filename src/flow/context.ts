import type { Logger } from "pino";
import type { z } from "zod";
import type { ErrorInfo } from "../errors/base.js";
import type { GuardOptions } from "../resilience/options.js";
import type { ChoiceRequest } from "./decision.js";
import type { Flow } from "./flow.js";
import type { AppContext } from "./identity.js";

/** The options of `ctx.map`. Retries and the timeout apply to each item. */
export interface MapOptions extends Omit<GuardOptions, "breaker"> {
  /** How many items run at once. Default: 16. */
  concurrency?: number;
}

/** The options of `ctx.run`. */
export interface SubflowOptions {
  /** With a queue, the subflow is a run of its own, which any worker may take. Without one this changes nothing. */
  spread?: boolean;
}

/** A larger value must be a timestamp that was given in place of a duration. */
export const LONGEST_DEADLINE_MS = 1e12;

/** The options of `ctx.pause`. */
export interface PauseOptions<Answer> {
  /** An answer that does not fit is refused, and the run stays paused. */
  schema?: z.ZodType<Answer>;
  /** How long to wait, from when the pause began, before throwing `PauseExpiredError`. */
  deadlineMs?: number | undefined;
}

/** What a node can do besides read the state. Inside a step or a map item, it refers to that step or item. */
export interface Context {
  readonly runId: string;
  /** Who the run is for. */
  readonly user: string | undefined;
  /** The company or workspace that the run is for. */
  readonly tenant: string | undefined;
  /** The thread that the run is a turn of. */
  readonly threadId: string | undefined;
  /** The object that the caller passed as `context`, or else the one that the runtime made. It is never stored. */
  readonly context: AppContext;
  /** The same on every retry and resume of this step, and different for every other. Pass it to outside services. */
  readonly idempotencyKey: string;
  /** 1 on the first try. */
  readonly attempt: number;
  /** Aborts when the run is cancelled, the attempt times out, or the work is no longer wanted. */
  readonly signal: AbortSignal;
  /** A pino logger that adds the run id, the node and the trace id. */
  readonly log: Logger;
  /** In a node that `onError` led to: what failed. */
  readonly error: (ErrorInfo & { node: string }) | undefined;

  /**
   * Runs `fn` in the envelope and journals its result, so that neither a retry nor a resume repeats it.
   *
   * @example
   * const hits = await ctx.step("search", () => index.search(question), { timeoutMs: 5000 });
   */
  step<T>(name: string, fn: () => T | PromiseLike<T>, options?: GuardOptions): Promise<T>;
  /**
   * Runs `fn` on each item as a step of its own, and resolves the results in the items' order.
   *
   * @example
   * const summaries = await ctx.map(urls, (url) => ctx.run(summarise, { url }), { concurrency: 4 });
   */
  map<Item, T>(
    items: Iterable<Item>,
    fn: (item: Item, index: number) => T | PromiseLike<T>,
    options?: MapOptions,
  ): Promise<T[]>;
  /** Runs another flow inside this run, and resolves its final state. */
  run<State, Input>(flow: Flow<State, Input>, input: NoInfer<Input>, options?: SubflowOptions): Promise<State>;
  /** Lets the learner pick the best `k` options, best first. */
  choose<Name extends string>(request: ChoiceRequest<Name> & { k: number }): Promise<Name[]>;
  /** Lets the learner pick one option. */
  choose<Name extends string>(request: ChoiceRequest<Name>): Promise<Name>;
  /** Says that an option picked by the choice `name` was used. Of `k` options, only the used ones get the reward. */
  used(name: string, option: string): void;
  /**
   * Pauses the run until `runtime.resume` brings an answer. The node then starts again, and this resolves it.
   *
   * @example
   * const approved = await ctx.pause("Refund $40?", { schema: z.boolean() });
   */
  pause<Answer = unknown>(question: unknown, options?: PauseOptions<Answer>): Promise<Answer>;
  /** Waits until a time that survives restarts. A wait of over a minute pauses the run. */
  sleep(ms: number): Promise<void>;
  /** Adds what this attempt has spent on something other than a model, in US dollars, to the run's cost and budgets. */
  addCost(costUsd: number): void;
  /** Adds a model call that Tropism cannot see, such as one in another process, to the run's usage and budgets. */
  addUsage(usage: AddedUsage): void;
  /** Sends a `data` event to whoever streams the run. */
  emit(data: unknown): void;
  /** Sends a `text` event, as a model call does, for an answer that no model streamed. */
  say(text: string): void;
}

/** What `ctx.addUsage` takes. A count that is left out is unknown. */
export interface AddedUsage {
  /** Such as "gpt-4o-mini". */
  model: string;
  /** Whose prices apply, such as "groq". Default: the model's maker. */
  provider?: string | undefined;
  /** Cached tokens included. */
  inputTokens?: number | undefined;
  /** Reasoning tokens included. */
  outputTokens?: number | undefined;
  /** The part of `inputTokens` that was read from the provider's cache. */
  cachedInputTokens?: number | undefined;
  /** The part of `outputTokens` that was spent on reasoning. */
  reasoningTokens?: number | undefined;
  /** Default: what the tokens cost in the price table. */
  costUsd?: number | undefined;
}
