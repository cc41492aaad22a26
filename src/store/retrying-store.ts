import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { ConflictError } from "../errors/base.js";
import { withAnySignal } from "../resilience/signals.js";
import { wait } from "../resilience/wait.js";
import {
  codeOf,
  type Log,
  type LogInfo,
  type LogQuery,
  type LogRange,
  type LogWrite,
  type Store,
  StoreError,
} from "./store.js";

/** How long a call waits for an unavailable store, unless the runtime's options say otherwise. */
const DEFAULT_OUTAGE_MS = 30_000;

const FIRST_DELAY_MS = 20;
const MAX_DELAY_MS = 500;
/** A call that takes this long to fail means that the store hangs. */
const HANGING_MS = 1000;
/** The codes of a file, or a PostgreSQL table, that this user may not write to. Waiting does not change that. */
const FORBIDDEN = /^(SQLITE_READONLY|SQLITE_PERM|EACCES|EPERM|EROFS|42501)/;

/** Whether a call failed because the store is unavailable, locked or full, so that the same call may work later. */
export function isOutage(error: unknown): error is StoreError {
  return (
    error instanceof StoreError &&
    ["STORE_UNAVAILABLE", "STORE_LOCKED", "STORE_FULL"].includes(error.code) &&
    !FORBIDDEN.test(codeOf(error.cause))
  );
}

interface Retrying {
  signal?: AbortSignal | undefined;
  canRepeat?: () => boolean;
}

/** A store whose calls are tried again during an outage, for up to `outageMs` each. No commit is applied twice. */
export class RetryingStore implements Store {
  /** The same store without retries, for callers that want to fail at once in an outage. */
  readonly direct: Store;
  readonly #outageMs: number;
  readonly #stopped = new AbortController();
  #hasAnswered = false;
  /** Set when the store hangs after `stopWaiting`, so that closing does not wait for one timeout after another. */
  #hung: StoreError | undefined;

  constructor(store: Store, outageMs = DEFAULT_OUTAGE_MS) {
    this.direct = store;
    this.#outageMs = outageMs;
    setMaxListeners(0, this.#stopped.signal);
  }

  commit(writes: readonly LogWrite[]): Promise<void> {
    // After an append with no condition, there is no way to know whether it was applied. So it is not retried.
    const canRepeat = () =>
      writes.some(conflictsIfRepeated) || writes.every(({ append, reset }) => reset || !append?.length);
    return this.retrying((isRetry) => (isRetry ? commitAgain(this.direct, writes) : this.direct.commit(writes)), {
      canRepeat,
    });
  }

  read(kind: string, id: string, range?: LogRange): Promise<Log | undefined> {
    return this.retrying(() => this.direct.read(kind, id, range));
  }

  list(kind: string, query: LogQuery): Promise<LogInfo[]> {
    return this.retrying(() => this.direct.list(kind, query));
  }

  kinds(): Promise<string[]> {
    return this.retrying(() => this.direct.kinds());
  }

  close(): Promise<void> {
    return this.direct.close();
  }

  /** Gives the calls that are waiting one last try, and later calls only one. */
  stopWaiting(): void {
    this.#stopped.abort();
  }

  /** Calls `attempt` until it gets past an outage, the time is up, or the signal aborts. */
  retrying<T>(attempt: (isRetry: boolean) => Promise<T>, options: Retrying = {}): Promise<T> {
    const began = performance.now();
    // The first try is outside the async loop, which would cost every commit more than the memory store does.
    return this.#try(attempt, false).then(this.#answered, (error) => this.#retry(error, began, attempt, options));
  }

  readonly #answered = <T>(result: T): T => {
    this.#hasAnswered = true;
    return result;
  };

  #try<T>(attempt: (isRetry: boolean) => Promise<T>, isRetry: boolean): Promise<T> {
    try {
      return this.#hung ? Promise.reject(this.#hung) : Promise.resolve(attempt(isRetry));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async #retry<T>(
    firstError: unknown,
    began: number,
    attempt: (isRetry: boolean) => Promise<T>,
    { signal, canRepeat }: Retrying,
  ): Promise<T> {
    const stopped = this.#stopped.signal;
    for (let tries = 0, tried = began, error = firstError; ; tries++) {
      if (!isOutage(error)) throw error;
      const now = performance.now();
      if (stopped.aborted && now - tried >= HANGING_MS) this.#hung = error;
      // A store that has never answered probably has a wrong address or password, so that fails at once.
      if (!this.#hasAnswered || stopped.aborted || now - began >= this.#outageMs || canRepeat?.() === false)
        throw error;
      const delayMs = Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** tries) * (0.5 + Math.random() / 2);
      await withAnySignal([signal, stopped], (either) => wait(delayMs, either)).catch(() => signal?.throwIfAborted());
      tried = performance.now();
      try {
        return await this.#try(attempt, true);
      } catch (next) {
        error = next;
      }
    }
  }
}

/**
 * Sends a commit whose first answer was lost. If the first was applied, the second conflicts with it, and that is
 * success.
 */
export async function commitAgain(store: Store, writes: readonly LogWrite[]): Promise<void> {
  try {
    await store.commit(writes);
  } catch (error) {
    // A commit is applied whole or not at all, so it is enough to check one of its writes.
    const guardedWrite = writes.find(conflictsIfRepeated);
    if (!(error instanceof ConflictError && guardedWrite && (await isApplied(store, guardedWrite)))) throw error;
  }
}

/** Whether a write changes what its own condition looks at, and so cannot be applied twice. */
function conflictsIfRepeated(write: LogWrite): boolean {
  return appendsAt(write) !== undefined || (write.ifRevision !== undefined && Boolean(write.head || write.remove));
}

function appendsAt({ ifLength, append, reset, remove }: LogWrite): number | undefined {
  return append?.length && !reset && !remove ? ifLength : undefined;
}

async function isApplied(store: Store, write: LogWrite): Promise<boolean> {
  const { kind, id, ifRevision, head, append = [] } = write;
  const from = appendsAt(write);
  const log = await store.read(kind, id, from === undefined ? undefined : { from, limit: append.length });
  if (!log || write.remove) return !log && Boolean(write.remove);
  if (from !== undefined && !isDeepStrictEqual(log.entries, append)) return false;
  // Another process can append the same entries, but its head has another lease. A head written later proves nothing.
  return head && log.revision - 1 === ifRevision ? log.head === head.value : from !== undefined;
}
