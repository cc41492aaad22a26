// The centre of the envelope: one attempt, in a scope of its own, under a timeout.

import { addAbortListener } from "node:events";
import { showsOutage } from "../../resilience/classify.js";
import { startTimeout, stopTimeout } from "../../resilience/timeout.js";
import type { Next, RunningStep } from "./running-step.js";
import { Scope, type ScopeOptions } from "./scope.js";
import type { StepContext } from "./step-context.js";

type AttemptOptions = Pick<ScopeOptions, "attempt" | "idPrefix" | "retriesFailures" | "breaker">;
type Work = RunningStep["spec"]["run"];

/** A scope that knows its step. It settles once its inner steps are journalled, and its breaker knows the outcome. */
class AttemptScope extends Scope {
  readonly step: RunningStep;
  readonly #work: Work;
  /** A fallback has none. */
  readonly #number: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #listeners: Disposable[] | undefined;

  constructor(step: RunningStep, { attempt, idPrefix, retriesFailures, breaker }: AttemptOptions, work: Work) {
    const { parent, id, spec } = step;
    const { trace, node } = step.recorder;
    const retry = spec.kind === "map" ? parent.retry : spec.guard.retry;
    super(parent.host, { id, parent, trace, node, retry, attempt, idPrefix, retriesFailures, breaker });
    this.step = step;
    this.#work = work;
    this.#number = attempt;
  }

  start(): Promise<unknown> {
    const { spec, signals, recorder } = this.step;
    const number = this.#number;
    try {
      for (const signal of signals) signal.throwIfAborted();
      this.#timer = startTimeout(spec, number && spec.timeoutMs ? spec.timeoutMs(number) : spec.guard.timeoutMs, this);
      if (signals.length) this.#listeners = abortOn(signals, this);
    } catch (error) {
      return this.failure(error);
    }
    return this.execute(this.#work, recorder);
  }

  protected override onValue(returned: unknown): void {
    const { parse } = this.step.spec;
    let value: unknown;
    try {
      value = parse ? parse(returned) : returned;
    } catch (error) {
      super.onError(error);
      return;
    }
    super.onValue(value);
  }

  protected override onError(error: unknown): void {
    const { explain } = this.step.spec;
    super.onError(explain ? explain(error) : error);
  }

  protected override success(value: unknown): unknown {
    this.#stopWatching();
    const draining = this.drained();
    if (draining) return draining.then(() => this.success(value));
    this.breaker?.succeeded();
    return value;
  }

  protected override async failure(error: unknown): Promise<unknown> {
    const { step, idPrefix } = this;
    this.#stopWatching();
    await this.drained();
    const isStopped = step.isStopped(error);
    if (this.hasReplayedFailure && !isStopped) {
      // The code handled this failure before the resume, but not when it came from the journal. It may test the error's
      // class, which the journal does not keep. So run the code again, and this time run the failed steps too.
      const options = { attempt: this.#number, idPrefix, retriesFailures: true, breaker: this.breaker };
      return runAttempt(step, options, this.#work);
    }
    // A 400 is the caller's fault, so it must not open the breaker for everyone else.
    if (this.breaker && !isStopped && showsOutage(error) && !this.innerFailure(error)?.isCounted) {
      await this.breaker.failed(error);
    } else this.breaker?.release();
    throw error;
  }

  #stopWatching(): void {
    stopTimeout(this.#timer);
    if (this.#listeners) for (const listener of this.#listeners) listener[Symbol.dispose]();
  }
}

/** The step that a scope is an attempt at. */
export function stepOf(scope: StepContext): RunningStep | undefined {
  return scope instanceof AttemptScope ? scope.step : undefined;
}

/** The step of a scope and those around it, innermost first. */
export function stepsAround(scope: StepContext): Pick<RunningStep["spec"], "kind" | "name">[] {
  const step = stepOf(scope);
  return step ? [step.spec, ...stepsAround(step.parent)] : [];
}

export const timedAttempt: Next = (step) =>
  runAttempt(step, { attempt: step.attempt, breaker: step.breaker }, step.spec.run);

/** Runs `fn`, which is the step's own code or a fallback. A fallback has no attempt number and no breaker. */
export function runAttempt(step: RunningStep, options: AttemptOptions, fn: Work): Promise<unknown> {
  const scope = new AttemptScope(step, options, fn);
  step.scope = scope;
  return scope.start();
}

function abortOn(signals: readonly AbortSignal[], scope: Scope): Disposable[] {
  return signals.map((signal) => addAbortListener(signal, () => scope.abort(signal.reason)));
}
