import { TropismError } from "../errors/base.js";

/** An attempt took longer than its `timeoutMs`, and was aborted. */
export class TimeoutError extends TropismError {
  constructor(message: string) {
    super("TIMEOUT", message);
  }
}

/** The limit for an attempt that names none. */
export const DEFAULT_TIMEOUT_MS = 300_000;

/**
 * Aborts an attempt when its time is up, unless the timer is cleared. Without `timeoutMs`, the timer restarts
 * if inner steps have been running, because those have timeouts of their own.
 */
export function startTimeout(
  step: { kind: string; name: string },
  timeoutMs: number | undefined,
  attempt: { wasBusy(): boolean; abort(error: TimeoutError): void },
): NodeJS.Timeout | undefined {
  if (timeoutMs === Number.POSITIVE_INFINITY) return undefined;
  const ms = timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const timer = setTimeout(() => {
    if (timeoutMs === undefined && attempt.wasBusy()) return void timer.refresh();
    const subject = `The ${step.kind} "${step.name}"`;
    attempt.abort(new TimeoutError(`${subject} took longer than ${ms} ms. Raise its timeoutMs if it needs more.`));
  }, ms);
  return timer;
}

/** Clears the timer of an attempt that has ended. */
export function stopTimeout(timer: NodeJS.Timeout | undefined): void {
  // Node keeps a list for each duration. Unless its last timer is unref'd, it drops the list and the next step remakes it.
  clearTimeout(timer?.unref?.() ?? timer);
}
