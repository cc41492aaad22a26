import { AsyncResource } from "node:async_hooks";
import {
  type ProgressEvent,
  RunError,
  type RunEvent,
  type RunResult,
  resultOf,
  type TerminalEvent,
} from "../engine/index.js";
import { messageOf } from "../errors/base.js";
import type { RunRecord } from "../journal/index.js";
import { isError } from "../text/realm.js";
import { Backlog } from "./backlog.js";

/** How far a stream's reader may fall behind. A run does not wait for its reader, so past this the oldest events are dropped. */
const UNREAD_BYTES = 12 * 2 ** 20;
const DONE = Object.freeze({ done: true, value: undefined });

/** The terminal event for a run. */
export function outcomeOf<State>(run: Promise<RunResult<State>>): Promise<TerminalEvent<State>> {
  return run.then((result): TerminalEvent<State> => ({ type: `run.${result.status}`, result }), failureEvent);
}

/** The terminal event for a run that has ended or paused in the store. */
export function storedOutcome(record: RunRecord): Promise<TerminalEvent<unknown>> {
  return outcomeOf(Promise.resolve(record).then(resultOf));
}

/**
 * The events of a run, which starts on the first read, so a stream that is never read leaves nothing open. It starts in
 * the async context that the stream was made in, and not the reader's, so that its spans have the right parent.
 */
export function streamOf<State>(
  runId: string,
  signal: AbortSignal | undefined,
  run: (caller: { signal: AbortSignal; emit(event: ProgressEvent): void }) => Promise<RunResult<State>>,
): AsyncIterableIterator<RunEvent<State>> {
  const start = AsyncResource.bind(run);
  const controller = new AbortController();
  const forward = () => controller.abort(signal?.reason);
  const unread = new Backlog<RunEvent<State>>(UNREAD_BYTES);
  /** The calls of `next` that wait for an event. */
  const reads: ((result: IteratorResult<RunEvent<State>>) => void)[] = [];
  let position = 0;
  let running: Promise<void> | undefined;
  let hasEnded = false;
  let hasLeft = false;

  function push(given: ProgressEvent | TerminalEvent<State>): void {
    if (hasEnded) return;
    const value = Object.assign({ runId }, given);
    const read = reads.shift();
    if (read) read({ done: false, value });
    else if (!hasLeft) unread.push(value);
  }

  async function begin(): Promise<void> {
    if (signal?.aborted) forward();
    signal?.addEventListener("abort", forward, { once: true });
    push(await outcomeOf(start({ signal: controller.signal, emit: push })));
    hasEnded = true;
    signal?.removeEventListener("abort", forward);
    for (const read of reads.splice(0)) read(DONE);
  }

  async function leave(): Promise<void> {
    hasLeft = true;
    controller.abort(new DOMException("The reader left the stream", "AbortError"));
    await running;
  }

  // It has the methods of an async generator, which itself would make several promises for each piece of text.
  const events: AsyncIterableIterator<RunEvent<State>> & AsyncDisposable = {
    [Symbol.asyncIterator]: () => events,
    next() {
      if (hasLeft || (hasEnded && position === unread.end)) return Promise.resolve(DONE);
      if (position === unread.end) {
        const read = new Promise<IteratorResult<RunEvent<State>>>((resolve) => reads.push(resolve));
        running ??= begin();
        return read;
      }
      const count = unread.first - position;
      position += count || 1;
      const value = count ? { runId, type: "events.missed" as const, count } : (unread.shift() as RunEvent<State>);
      return Promise.resolve({ done: false, value });
    },
    return: (value) => leave().then(() => ({ done: true, value })),
    throw: (error) => leave().then(() => Promise.reject(error)),
    [Symbol.asyncDispose]: leave,
  };
  return events;
}

function failureEvent(error: unknown): TerminalEvent<never> {
  const cancelled = error instanceof RunError && error.code === "RUN_CANCELLED";
  const type = cancelled ? "run.cancelled" : "run.failed";
  return { type, error: isError(error) ? error : new Error(messageOf(error), { cause: error }) };
}
