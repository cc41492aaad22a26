import type { StepEntry } from "../../journal/index.js";
import type { Breaker, BreakerHooks } from "../../resilience/breaker.js";
import type { BreakerState } from "../../resilience/circuit.js";
import { errorFrom, errorInfo, withoutQuotes } from "../../telemetry/index.js";
import { callGroups } from "./call-groups.js";
import { StepRecorder } from "./recorder.js";
import { PAUSED, type Scope } from "./scope.js";
import type { Slot } from "./slot.js";
import type { StepSpec } from "./spec.js";

/** Where the result or the error of a step goes. Neither function may throw. */
export interface Outcome<T = unknown> {
  resolve(this: void, value: T): void;
  reject(this: void, error: unknown): void;
}

/** One layer of the envelope. It calls `next` for the layers inside it. It may reject, but must not throw. */
export type Layer = (step: RunningStep, next: Next) => Promise<unknown>;
export type Next = (step: RunningStep) => Promise<unknown>;

const NO_SIGNALS: readonly AbortSignal[] = [];

/** What the envelope's layers share about one step. Creating it starts the step's span. */
export class RunningStep implements BreakerHooks {
  readonly parent: Scope;
  readonly id: string;
  readonly spec: StepSpec<unknown, Scope>;
  readonly recorder: StepRecorder;
  readonly outcome: Outcome;
  /** The number of the latest attempt, its place in a rate limit, the breaker that admitted it, and its scope. */
  attempt = 1;
  slot: Slot | undefined;
  breaker: Breaker | undefined;
  scope: Scope | undefined;
  /** Set once the fallback has taken over. */
  fellBack: Pick<StepEntry, "rescue" | "error"> | undefined;

  constructor(parent: Scope, id: string, spec: StepSpec<unknown, Scope>, outcome: Outcome) {
    this.parent = parent;
    this.id = id;
    this.spec = spec;
    this.outcome = outcome;
    this.recorder = new StepRecorder(parent, id, spec);
  }

  get signals(): readonly AbortSignal[] {
    return this.spec.signals ?? NO_SIGNALS;
  }

  /** Whether the step was paused, cancelled or refused by a budget. That is not a failure, so nothing recovers from it. */
  isStopped(error: unknown): boolean {
    const { parent, signals } = this;
    return error === PAUSED || !parent.isOpen || parent.host.budget?.isRefusal(error) || signals.some(isAborted);
  }

  groupsOf(input: unknown): string[] {
    return callGroups(this.parent.run, input);
  }

  /** An open breaker shows this error to other callers, who must not read this run's prompts in it. */
  shareable(error: unknown): unknown {
    const info = errorInfo(error);
    const redacted = withoutQuotes(this.parent.host, info, true);
    return JSON.stringify(redacted) === JSON.stringify(info) ? error : errorFrom(redacted);
  }

  onChange(name: string, state: BreakerState): void {
    this.recorder.breakerChanged(name, state);
  }
}

const isAborted = (signal: AbortSignal) => signal.aborted;
