import { once, setMaxListeners } from "node:events";
import { closedError } from "../errors/closed.js";
import type { Identity } from "../flow/index.js";
import { withAnySignal } from "../resilience/signals.js";
import { RunCall } from "./run-call.js";

/** The calls to a runtime that are in progress. Closing the runtime waits for them. */
export class Calls {
  readonly #open = new Set<Promise<unknown>>();
  readonly #runs = new Set<RunCall>();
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

  /**
   * Tracks a call for one run, which the caller's signal and `cancel` can cancel. `work` gets what `prepare` resolves.
   * They are apart so that a run which waits does not keep the promises of an async function around both.
   */
  trackRun<T, Prepared = undefined>(
    runId: string,
    signal: AbortSignal | undefined,
    work: (call: RunCall, prepared: Prepared) => Promise<T>,
    prepare?: (call: RunCall) => Promise<Prepared>,
  ): Promise<T> {
    if (this.isClosing) return Promise.reject(closedError());
    const call = new RunCall(runId, signal);
    this.#runs.add(call);
    if (!prepare) this.#follow(call, work, undefined as Prepared);
    else {
      prepare(call).then(
        (prepared) => this.#follow(call, work, prepared),
        (error) => this.#end(call).reject(error),
      );
    }
    return call.result as Promise<T>;
  }

  #follow<Prepared>(call: RunCall, work: (call: RunCall, prepared: Prepared) => Promise<unknown>, prepared: Prepared) {
    const fail = (error: unknown) => this.#end(call).reject(error);
    try {
      work(call, prepared).then((result) => this.#end(call).resolve(result), fail);
    } catch (error) {
      fail(error);
    }
  }

  #end(call: RunCall): RunCall {
    this.#runs.delete(call);
    call.end();
    return call;
  }

  /** Cancels the calls for a run, also those that are still starting or waiting, and says whether there were any. */
  cancel(runId: string): Promise<boolean> {
    return this.#cancel((run) => run.runId === runId);
  }

  /** The same for the calls that start a user's runs, in one tenant or in all. */
  cancelFor({ user, tenant }: Identity): Promise<boolean> {
    return this.#cancel(({ owner }) => owner?.user === user && (tenant === undefined || owner?.tenant === tenant));
  }

  async #cancel(matches: (run: RunCall) => boolean): Promise<boolean> {
    const runs = [...this.#runs].filter(matches);
    for (const run of runs) run.cancel(new DOMException("runtime.cancel was called", "AbortError"));
    await Promise.allSettled(runs.map((run) => run.result));
    return runs.length > 0;
  }

  /** Resolves when the calls that this process now has for a run have ended. */
  async ended(runId: string): Promise<void> {
    await Promise.all([...this.#runs].filter((run) => run.runId === runId).map((run) => run.ended()));
  }

  /** Refuses new calls, and resolves when the open ones have ended. After `drainMs`, it aborts `closed`. */
  async drain(drainMs: number): Promise<void> {
    this.isClosing = true;
    const timer = setTimeout(() => this.#controller.abort(closedError()), Math.min(drainMs, 2 ** 31 - 1));
    await Promise.allSettled([...this.#open, ...[...this.#runs].map((run) => run.ended())]);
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
