import { once, setMaxListeners } from "node:events";
import { RunError } from "../engine/index.js";
import { closedError } from "../errors/closed.js";
import type { Identity } from "../flow/index.js";
import { withAnySignal } from "../resilience/signals.js";

/** How long the caller of a cancelled run waits for the store to record that. */
const CANCEL_GRACE_MS = 3000;

/** A call for one run. */
class TrackedRun {
  readonly runId: string;
  /** Known once the call's options have been checked. */
  owner: Identity | undefined;
  work: Promise<unknown> | undefined;
  /** What the caller gets, which may settle before `work`. */
  readonly call: Promise<unknown>;
  resolve!: (result: unknown) => void;
  reject!: (error: unknown) => void;
  readonly #controller = new AbortController();
  readonly #callersSignal: AbortSignal | undefined;
  #graceTimer: NodeJS.Timeout | undefined;

  constructor(runId: string, signal: AbortSignal | undefined) {
    this.runId = runId;
    this.call = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.#callersSignal = signal;
    if (signal?.aborted) this.handleEvent();
    else signal?.addEventListener("abort", this);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Called when the caller's signal aborts. */
  handleEvent(): void {
    this.cancel(this.#callersSignal?.reason);
  }

  cancel(reason: unknown): void {
    // Cancelled work ends at once, unless it waits for the store. The caller then gets an error, and the work goes on.
    this.#graceTimer ??= setTimeout(
      () => this.reject(unrecordedCancelError(this.runId, this.signal.reason)),
      CANCEL_GRACE_MS,
    );
    this.#controller.abort(reason);
  }

  dispose(): void {
    clearTimeout(this.#graceTimer);
    this.#callersSignal?.removeEventListener("abort", this);
  }
}

/** The calls to a runtime that are in progress. Closing the runtime waits for them. */
export class Calls {
  readonly #open = new Set<Promise<unknown>>();
  readonly #runs = new Set<TrackedRun>();
  readonly #controller = new AbortController();
  readonly #cleanups = new Set<() => Promise<void>>();
  /** `runtime.close` has been called. Runs may still be finishing. */
  isClosing = false;
  /** The last call has ended, and the store is about to be closed. */
  isDrained = false;

  constructor() {
    setMaxListeners(0, this.closed);
  }

  /** Aborts when a closing runtime has stopped waiting for its runs. */
  get closed(): AbortSignal {
    return this.#controller.signal;
  }

  /** How many calls are executing a run, or waiting for one. */
  get runsInFlight(): number {
    return this.#runs.size;
  }

  track<T>(work: () => Promise<T>): Promise<T> {
    if (this.isClosing) return Promise.reject(closedError());
    const call = work().finally(() => this.#open.delete(call));
    this.#open.add(call);
    return call;
  }

  /** Has `drain` wait for work that cannot be refused or aborted, until `closed` aborts. */
  waitFor(work: Promise<unknown>): void {
    if (this.closed.aborted) return;
    const call = withAnySignal([this.closed], (closed) => Promise.race([work, once(closed, "abort")]));
    const forget = () => this.#open.delete(call);
    this.#open.add(call);
    call.then(forget, forget);
  }

  /** Tracks a call for one run. The signal that `work` gets aborts with the caller's signal, and on `cancel`. */
  trackRun<T>(
    runId: string,
    signal: AbortSignal | undefined,
    work: (signal: AbortSignal, run: Pick<TrackedRun, "owner">) => Promise<T>,
  ): Promise<T> {
    if (this.isClosing) return Promise.reject(closedError());
    const run = new TrackedRun(runId, signal);
    this.#runs.add(run);
    run.work = started(work, run).then(
      (result) => this.#forget(run).resolve(result),
      (error) => this.#forget(run).reject(error),
    );
    return run.call as Promise<T>;
  }

  #forget(run: TrackedRun): TrackedRun {
    this.#runs.delete(run);
    run.dispose();
    return run;
  }

  /** Cancels the calls for a run, also those that are still starting or waiting, and says whether there were any. */
  cancel(runId: string): Promise<boolean> {
    return this.#cancel((run) => run.runId === runId);
  }

  /** The same for the calls that start a user's runs, in one tenant or in all. */
  cancelFor({ user, tenant }: Identity): Promise<boolean> {
    return this.#cancel(({ owner }) => owner?.user === user && (tenant === undefined || owner?.tenant === tenant));
  }

  async #cancel(matches: (run: TrackedRun) => boolean): Promise<boolean> {
    const runs = [...this.#runs].filter(matches);
    for (const run of runs) run.cancel(new DOMException("runtime.cancel was called", "AbortError"));
    await Promise.allSettled(runs.map((run) => run.call));
    return runs.length > 0;
  }

  /** Resolves when the calls that this process now has for a run have ended. */
  async ended(runId: string): Promise<void> {
    await Promise.all([...this.#runs].filter((run) => run.runId === runId).map((run) => run.work));
  }

  /** Refuses new calls, and resolves when the open ones have ended. After `drainMs`, it aborts `closed`. */
  async drain(drainMs: number): Promise<void> {
    this.isClosing = true;
    const timer = setTimeout(() => this.#controller.abort(closedError()), Math.min(drainMs, 2 ** 31 - 1));
    await Promise.allSettled([...this.#open, ...[...this.#runs].map((run) => run.work)]);
    while (this.#open.size) await Promise.allSettled(this.#open);
    clearTimeout(timer);
    this.isDrained = true;
  }

  /** Registers a cleanup for when the runtime closes, such as stopping a server. Returns a function that removes it. */
  onDrained(cleanup: () => Promise<void>): () => void {
    this.#cleanups.add(cleanup);
    return () => this.#cleanups.delete(cleanup);
  }

  async runCleanups(): Promise<void> {
    await Promise.all([...this.#cleanups].map((cleanup) => cleanup()));
  }
}

function started<T>(work: (signal: AbortSignal, run: TrackedRun) => Promise<T>, run: TrackedRun): Promise<T> {
  try {
    return work(run.signal, run);
  } catch (error) {
    return Promise.reject(error);
  }
}

function unrecordedCancelError(runId: string, cause: unknown): RunError {
  const message = `Run "${runId}" was cancelled while its store was not answering. Read the run later to see how far it got.`;
  return new RunError("RUN_CANCELLED", message, { runId, cause });
}
