// Reads a step's outcome from the journal, and writes it there.

import { copy } from "../../flow/index.js";
import { ValueError } from "../../store/index.js";
import { errorFrom, errorInfo } from "../../telemetry/index.js";
import type { RunningStep } from "./running-step.js";
import { PAUSED, type Scope } from "./scope.js";
import type { StepSpec } from "./spec.js";

/** The outcome of a step that must not run now, or `undefined` if it must. */
export function replay(parent: Scope, id: string, spec: StepSpec<unknown, Scope>): Promise<unknown> | undefined {
  const completed = spec.runsAgain ? undefined : parent.run?.record.completed.get(id);
  const result = completed && (spec.rebuild ? spec.rebuild() : completed);
  if (result && spec.kind === "model") parent.noteCall(completed.usage);
  if (result) return Promise.resolve(spec.kind === "node" ? result.value : copy(result.value));
  if (parent.host.stillWaits?.(id)) return Promise.reject(PAUSED);
  if (!parent.isOpen) return Promise.reject(parent.reason);

  const handled = handledFailure(parent, id, spec);
  if (handled?.status !== "failed") return undefined;
  const error = handled.error && errorFrom(handled.error);
  parent.hasReplayedFailure = true;
  parent.noteInnerFailure(error, true);
  return Promise.reject(error);
}

/**
 * The step's entry from before a resume, if it failed and the run went on. The failure is then repeated, because code
 * that caught it must take the same path again.
 */
export function handledFailure(parent: Scope, id: string, { kind, runsAgain }: StepSpec<unknown, Scope>) {
  return parent.retriesFailures || kind === "item" || runsAgain ? undefined : parent.run?.record.survived(id);
}

/** Ends a step that has a result. Its caller gets that once it is committed. */
export function record(step: RunningStep, value: unknown): void {
  try {
    settle(step, recordValue(step, value), () => value);
  } catch (error) {
    recordError(step, error);
  }
}

/** Ends a step that has failed, paused or been cancelled. */
export function recordError(step: RunningStep, error: unknown): void {
  settle(step, recordFailure(step, error), (result) => result);
}

function settle(
  { parent, outcome }: RunningStep,
  ended: Promise<unknown> | undefined,
  resultOf: (ended: unknown) => unknown,
): void {
  Promise.resolve(ended).then(
    (result) => {
      parent.stepEnded();
      outcome.resolve(resultOf(result));
    },
    (error) => {
      parent.stepEnded();
      outcome.reject(error);
    },
  );
}

function recordValue({ spec, recorder, fellBack }: RunningStep, value: unknown): Promise<void> | undefined {
  const { kind, name, rebuild } = spec;
  // The journal keeps a copy, so that a retry gets the value as it was returned, even if the caller changes it.
  const stored = rebuild ? undefined : kind === "node" ? value : copy(value);
  try {
    return recorder.end({ status: "completed", value: stored, error: fellBack?.error, rescue: fellBack?.rescue });
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw error.within(`the result of the ${kind} "${name}"`, kind === "node" ? 2 : 1);
  }
}

/** Rejects with the error, unless the step turns its failures into results. */
async function recordFailure(step: RunningStep, error: unknown): Promise<unknown> {
  const { kind, breaker, guard, failure, hasErrorEdge, runsAgain } = step.spec;
  const status = error === PAUSED ? "paused" : step.isStopped(error) ? "cancelled" : "failed";
  const info = status === "failed" ? errorInfo(error) : undefined;
  const value = info && failure?.(info, error);
  if (info && (value || hasErrorEdge)) {
    await step.recorder.end({ status: "completed", value: copy(value), rescue: "onError", error: info });
    return value;
  }
  // The breakers of outer steps must not count an error of a step that has its own breaker, or has turned it off. The
  // nodes of a subflow have their own.
  const isCounted = breaker || guard.breaker === false || kind === "flow" || step.scope?.innerFailure(error)?.isCounted;
  if (!runsAgain) step.parent.noteInnerFailure(error, Boolean(isCounted));
  await step.recorder.end({ status, error: info, ...(status === "paused" && step.fellBack) });
  throw error;
}
