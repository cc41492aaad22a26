// The envelope: what every step passes through, whether it is a node, a model call, a tool call or a `ctx.step`.

import { Breaker } from "../../resilience/breaker.js";
import { retryAfterFailure } from "../../resilience/retry.js";
import { errorFrom, errorInfo } from "../../telemetry/index.js";
import { chargeOf, workName } from "./added-cost.js";
import { runAttempt, timedAttempt } from "./attempt.js";
import { Substitution } from "./host.js";
import { handledFailure, record, recordError, replay } from "./journalling.js";
import { type Layer, type Next, type Outcome, RunningStep } from "./running-step.js";
import type { Scope } from "./scope.js";
import { Slot } from "./slot.js";
import type { StepSpec } from "./spec.js";

/** What each attempt passes through, from the outside in, before its timeout starts. */
const LAYERS: Layer[] = [
  rateLimit, // Waits until the step's rate and concurrency limits have room.
  budget, // Reserves the estimated cost, and then counts the real cost.
  breaker, // Refuses the attempt while its dependency keeps failing. The attempt tells it the outcome.
];

// Composed once, and not for each step, because thousands of steps may be waiting at the same time.
const attempt = LAYERS.reduceRight<Next>((next, layer) => (step) => layer(step, next), timedAttempt);

/**
 * Makes an attempt. If that fails, it retries, and if all attempts fail, it falls back. Then it reports the step to the
 * span, metrics, log and events, and commits its end to the journal.
 */
function envelope(step: RunningStep): void {
  step.parent.stepBegan();
  const succeed = (value: unknown) => record(step, value);
  const fail = (error: unknown) => recordError(step, error);
  // If the run paused inside the fallback, a resume goes straight back into it.
  const earlier = step.spec.fallback && handledFailure(step.parent, step.id, step.spec)?.error;
  if (earlier) fallback(step, errorFrom(earlier)).then(succeed, fail);
  else {
    attempt(step).then(succeed, (error) => {
      retry(step, error)
        .catch((lastError) => fallback(step, lastError))
        .then(succeed, fail);
    });
  }
}

/** Runs the step `id` inside `parent`, unless the journal has its outcome. Settles once the step's end is committed. */
export function runStep<T>(parent: Scope, id: string, spec: StepSpec<T, Scope>): Promise<T> {
  return new Promise((resolve, reject) => startStep(parent, id, spec, { resolve, reject }));
}

/** The same without a promise, for nodes and items. While tracing is on, promises are much of what a step costs. */
export function startStep<T>(parent: Scope, id: string, spec: StepSpec<T, Scope>, outcome: Outcome<T>): void {
  const journalled = replay(parent, id, spec) as Promise<T> | undefined;
  if (journalled) journalled.then(outcome.resolve, outcome.reject);
  else envelope(new RunningStep(parent, id, parent.replay?.stepFor(parent, id, spec) ?? spec, outcome as Outcome));
}

/** Tries again after a transient error, with backoff. */
async function retry(step: RunningStep, firstError: unknown): Promise<unknown> {
  const options = step.spec.guard.retry;
  // An inner step has already retried its own error, so this step does not retry it again.
  const isFinal = (error: unknown) =>
    step.isStopped(error) || error instanceof Substitution || step.scope?.innerFailure(error) !== undefined;
  if (options === false || isFinal(firstError)) throw firstError;
  return retryAfterFailure(firstError, options ?? {}, {
    signal: step.signals.length ? AbortSignal.any([step.parent.signal, ...step.signals]) : step.parent.signal,
    isFinal,
    onRetry: (error, number) => step.recorder.retrying(error, number),
    attempt(number) {
      step.attempt = number;
      return attempt(step);
    },
  });
}

/** Gives another result when all attempts have failed, or when a budget switches the model. */
async function fallback(step: RunningStep, error: unknown): Promise<unknown> {
  const { fallback, cost } = step.spec;
  if ((fallback || cost) && error instanceof Substitution) {
    return runAttempt(step, { idPrefix: error.idPrefix }, error.run);
  }
  if (!fallback || step.isStopped(error)) throw error;
  step.fellBack = { rescue: "fallback", error: errorInfo(error) };
  return runAttempt(step, { idPrefix: "fallback:" }, (scope) => fallback(scope, error));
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
