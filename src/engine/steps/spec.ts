import type { Attributes, Span, SpanKind } from "@opentelemetry/api";
import type { ErrorInfo } from "../../errors/base.js";
import type { Part, StepKind } from "../../journal/index.js";
import type { Dependency } from "../../resilience/breaker.js";
import type { GuardOptions } from "../../resilience/options.js";
import type { Usage } from "../../telemetry/index.js";
import type { StepContext } from "./step-context.js";

/** What a step reports to the envelope while it runs. It is shared by the step's attempts. */
export interface StepReport {
  readonly span: Span;
  /** What the step has cost so far. It is journalled however the step ends. */
  usage: Usage | undefined;
  /** What a budget has counted for attempts whose cost is unknown. */
  assumedUsd?: number;
  /** The model that answered, as the server names it. */
  responseModel?: string | undefined;
  /** A tool's arguments as JSON, or the parts of a request to a model, if the journal is to keep them. */
  input?: string | undefined;
  request?: Part[] | undefined;
  /** Says how long after its request a streamed answer began. */
  firstChunk?(afterMs: number): void;
}

/** What a paid step tells a budget. */
export interface CostEstimate<T> {
  /** The most that the next attempt should cost, or `undefined` if the model has no known price. */
  estimateUsd(): number | undefined;
  /** What to count for an attempt whose cost stayed unknown, given its tokens. Default: the estimate. */
  assumedUsd?(usage: Pick<Usage, "inputTokens" | "outputTokens">): number | undefined;
  /** The model that is being called, and how to have another model answer instead. Without these, the call stops. */
  model?: object;
  ask?(other: object): Promise<T>;
}

/** Describes a step to the envelope. */
export interface StepSpec<T, Step extends StepContext = StepContext> {
  kind: StepKind;
  name: string;
  guard: GuardOptions;
  /** What its breaker watches. Without this there is no breaker. */
  breaker?: Dependency;
  /** Each cancels this step alone, also while it waits to retry. */
  signals?: readonly AbortSignal[] | undefined;
  /** The span, where it differs from "<kind> <name>". With `false`, inner spans go under the parent's. */
  span?: { name?: string; kind?: SpanKind; attributes?: Attributes } | false;
  /** A rate limit. It waits for a slot before each attempt, and resolves the function that releases the slot. */
  admit?: ((signal: AbortSignal) => Promise<() => void>) | undefined;
  /** The timeout of an attempt. With this, the guard's timeout applies only to the fallback. */
  timeoutMs?: (attempt: number) => number | undefined;
  /** Set on a step that costs money, so that budgets apply to it. */
  cost?: CostEstimate<T> | undefined;
  /** Says that the step will add a cost of its own, so a spent budget refuses it. */
  isPaid?: boolean;
  /** Says that the step's code is running already, so a budget can neither refuse it nor make it wait. */
  hasBegun?: boolean;
  /** One attempt. */
  run(this: void, step: Step, report: StepReport): T | PromiseLike<T>;
  /** Makes the result from what an attempt or the fallback returned. If it throws, that attempt has failed. */
  parse?(this: void, returned: unknown): T;
  /** Gives a clearer error in place of one that they threw. */
  explain?(this: void, error: unknown): unknown;
  /** Gives the result when every attempt has failed. */
  fallback?: ((step: Step, error: unknown) => T | PromiseLike<T>) | undefined;
  /** Turns a final failure into a completed step with no value, from which the error edge continues. */
  hasErrorEdge?: boolean;
  /** Turns a final failure into a result, which is journalled like any other. The step still counts as failed. */
  failure?: (info: ErrorInfo, error: unknown) => T | undefined;
  /** With this, the step's value is not journalled. A resume calls this instead, and runs the step if it gives nothing. */
  rebuild?: (() => { value: T } | undefined) | undefined;
  /** Its outcome is journalled only for a recording. The step around it retries it, and a resume runs it again. */
  runsAgain?: boolean | undefined;
  /** Says that only the steps inside it can have side effects, so the replay of a recording runs it. */
  hasNoEffects?: boolean;
  /** For a tool call: what such a replay needs of it. */
  call?: ReplayableCall<T>;
  /** For a model call: the names of the tools that it offers and that other code, such as the provider, may run. */
  providerTools?: readonly string[];
}

/** Gives a tool's result in place of the tool. `text` is for the model, where the value's own text will not do. */
export type StandIn = (input: unknown) => ToolReturn | Promise<ToolReturn>;
type ToolReturn = { value: unknown; text?: string | undefined };

/** A tool call that can be made without its tool. */
export interface ReplayableCall<T> {
  input: unknown;
  isIdempotent: boolean;
  /** The step that checks the arguments and then calls `give`. It asks for no approval, and costs nothing. */
  standIn(give: StandIn): StepSpec<T>;
}
