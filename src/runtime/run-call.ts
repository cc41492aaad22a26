import { RunError } from "../engine/index.js";
import type { Identity } from "../flow/index.js";

/** How long the caller of a cancelled run waits for the store to record that. */
const CANCEL_GRACE_MS = 3000;

/** One call that starts, resumes or waits for a run, and the means to cancel it. */
export class RunCall {
  readonly runId: string;
  /** Known once the call's options have been checked. */
  owner: Identity | undefined;
  /** What the caller gets, which may settle before the work has ended. */
  readonly result: Promise<unknown>;
  resolve!: (result: unknown) => void;
  reject!: (error: unknown) => void;
  readonly #callersSignal: AbortSignal | undefined;
  #controller: AbortController | undefined;
  #run: { cancel(reason: unknown): void } | undefined;
  #graceTimer: NodeJS.Timeout | undefined;
  #onEnd: (() => void)[] | undefined;

  constructor(runId: string, signal: AbortSignal | undefined) {
    this.runId = runId;
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.#callersSignal = signal;
    if (signal?.aborted) this.handleEvent();
    else signal?.addEventListener("abort", this);
  }

  /** Aborts when the call is cancelled. It is made on first use, since only a call that waits needs one. */
  get signal(): AbortSignal {
    return this.#ownController().signal;
  }

  /** Names the run that the call is executing, so that it is cancelled with the call. */
  setRun(run: { cancel(reason: unknown): void } | undefined): void {
    this.#run = run;
    if (this.#controller?.signal.aborted) run?.cancel(this.signal.reason);
  }

  /** Called when the caller's signal aborts. */
  handleEvent(): void {
    this.cancel(this.#callersSignal?.reason);
  }

  cancel(reason: unknown): void {
    if (this.signal.aborted) return;
    // Cancelled work ends at once, unless it waits for the store. The caller then gets an error, and the work goes on.
    this.#graceTimer = setTimeout(() => this.reject(this.#unrecordedError()), CANCEL_GRACE_MS);
    this.#ownController().abort(reason);
    this.#run?.cancel(this.signal.reason);
  }

  /** Resolves when `end` is called. */
  ended(): Promise<void> {
    return new Promise((resolve) => {
      this.#onEnd = [...(this.#onEnd ?? []), resolve];
    });
  }

  /** Called when the work has ended. */
  end(): void {
    clearTimeout(this.#graceTimer);
    this.#callersSignal?.removeEventListener("abort", this);
    for (const resolve of this.#onEnd ?? []) resolve();
  }

  #ownController(): AbortController {
    this.#controller ??= new AbortController();
    return this.#controller;
  }

  #unrecordedError(): RunError {
    const { runId } = this;
    const message = `Run "${runId}" was cancelled while its store was not answering. Read the run later to see how far it got.`;
    return new RunError("RUN_CANCELLED", message, { runId, cause: this.signal.reason });
  }
}
