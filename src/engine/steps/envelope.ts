// The envelope: what every step passes through, whether it is a node, a model call, a tool call or a `ctx.step`.

import { Breaker } from "../../resilience/breaker.js";
import { retryAfterFailure } from "../../resilience/retry.js";
import { errorFrom, errorInfo } from "../../telemetry/index.js";
import { chargeOf, workName } from "./added-cost.js";
import { runAttempt, timedAttempt } from "./attempt.js";
import { Substitution } from "./host.js";
import { handledFailure, record, replay } from "./journalling.js";
import { type Layer, type Next, RunningStep } from "./running-step.js";
import type { Scope } from "./scope.js";
import { Slot } from "./slot.js";
import type { StepSpec } from "./spec.js";

/** From the outside in. The layers below `retry` run once for each attempt, and outside its timeout. */
const LAYERS: Layer[] = [
  record, // Reports the step to the span, metrics, log and events, and commits its end to the journal.
  fallback, // Gives another result when all attempts have failed, or when a budget switches the model.
  retry, // Tries again after a transient error, with backoff.
  rateLimit, // Waits until the step's rate and concurrency limits have room.
  budget, // Reserves the estimated cost, and then counts the real cost.
  breaker, // Refuses the attempt while its dependency keeps failing. The attempt tells it the outcome.
];

// Composed once, and not for each step, because thousands of steps may be waiting at the same time.
const envelope = LAYERS.reduceRight<Next>((next, layer) => (step) => layer(step, next), timedAttempt);

/** Runs the step `id` inside `parent`, unless the journal has its outcome. Settles once the step's end is committed. */
export function runStep<T>(parent: Scope, id: string, spec: StepSpec<T, Scope>): Promise<T> {
  const journalled = replay(parent, id, spec);
  if (journalled) return journalled as Promise<T>;
  return envelope(new RunningStep(parent, id, parent.replay?.stepFor(parent, id, spec) ?? spec)) as Promise<T>;
}

function fallback(step: RunningStep, next: Next): Promise<unknown> {
  const { fallback, cost } = step.spec;
  if (!fallback && !cost) return next(step);
  // If the run paused inside the fallback, a resume goes straight back into it.
  const earlier = fallback && handledFailure(step.parent, step.id, step.spec)?.error;
  return (earlier ? Promise.reject(errorFrom(earlier)) : next(step)).catch((error) => {
    if (error instanceof Substitution) return runAttempt(step, { idPrefix: error.idPrefix }, error.run);
    if (!fallback || step.isStopped(error)) throw error;
    step.fellBack = { rescue: "fallback", error: errorInfo(error) };
    return runAttempt(step, { idPrefix: "fallback:" }, (scope) => fallback(scope, error));
  });
}

function retry(step: RunningStep, next: Next): Promise<unknown> {
  const options = step.spec.guard.retry;
  if (options === false) return next(step);
  return next(step).catch((firstError) => {
    // An inner step has already retried its own error, so this step does not retry it again.
    const isFinal = (error: unknown) =>
      step.isStopped(error) || error instanceof Substitution || step.scope?.innerFailure(error) !== undefined;
    if (isFinal(firstError)) throw firstError;
    return retryAfterFailure(firstError, options ?? {}, {
      signal: step.signals.length ? AbortSignal.any([step.parent.signal, ...step.signals]) : step.parent.signal,
      isFinal,
      onRetry: (error, attempt) => step.recorder.retrying(error, attempt),
      attempt(number) {
        step.attempt = number;
        return next(step);
      },
    });
  });
}

function rateLimit(step: RunningStep, next: Next): Promise<unknown> {
  const { admit } = step.spec;
  if (!admit) return next(step);
  const slot = new Slot(admit, [step.parent.signal, ...step.signals]);
  step.slot = slot;
  return slot.take().then(() => next(step).finally(() => slot.release()));
}

function budget(step: RunningStep, next: Next): Promise<unknown> {
  const { budget } = step.parent.host;
  const { kind, cost, isPaid, hasBegun } = step.spec;
  if (!budget || hasBegun) return next(step);
  if (cost) return budget.spend({ ...chargeOf(step), slot: step.slot }, () => next(step));
  if (!isPaid && !budget.paidWork.has(workName(step))) return next(step);
  // A tool that is cut off may or may not have taken effect, so a budget that stops the run waits for it.
  return budget.allow({ ...chargeOf(step), slot: step.slot }, () => next(step), kind === "tool");
}

function breaker(step: RunningStep, next: Next): Promise<unknown> {
  const { breaker: dependency, guard } = step.spec;
  if (!dependency || guard.breaker === false) return next(step);
  try {
    step.breaker = new Breaker(step.parent.host.breakers, dependency, guard.breaker, step);
  } catch (refusal) {
    return Promise.reject(refusal);
  }
  return next(step);
}
