import { TropismError } from "../errors/base.js";

/**
 * Where runs and what was learnt are kept. A store holds logs of opaque text and knows nothing of flows, so a new
 * backend is these five methods. Every method connects on first use.
 */
export interface Store {
  /**
   * Applies all the writes or none, and resolves once they survive the death of this process. Rejects with
   * `ConflictError` when a condition does not hold. One commit names a log at most once.
   */
  commit(writes: readonly LogWrite[]): Promise<void>;
  /** A log's head, and its entries if asked for, read at one instant. `undefined` when there is no such log. */
  read(kind: string, id: string, range?: LogRange): Promise<Log | undefined>;
  /** Logs of one kind without their entries, newest first by `createdAt`, and by descending id within a millisecond. */
  list(kind: string, query: LogQuery): Promise<LogInfo[]>;
  /** The kinds that hold at least one log. */
  kinds(): Promise<string[]>;
  /**
   * Overwrites the copies of removed or replaced text that the store's own files may still hold. Deletions call it
   * last. A backend that keeps no such copies needs none, and a wrapper should pass it on.
   */
  purge?(): Promise<void>;
  /** Releases connections and files. A later call to any method opens them again. */
  close(): Promise<void>;
}

/** A log is an append-only list of entries, with a small replaceable head that listings show. */
export interface LogInfo {
  id: string;
  /** Milliseconds since the epoch. Fixed when the log is created. */
  createdAt: number;
  /** 1 when the log is created, and one more each time its head is written. Appending alone does not change it. */
  revision: number;
  /** The text that is replaced as a whole, and that listings show. */
  head: string;
  /** What `list` can find the log by, in the order given. */
  labels: string[];
  /** The position of the oldest entry still kept. */
  first: number;
  /** The position that the next entry will get. */
  length: number;
}

/** A log with the entries that were asked for. They start at position `max(range.from, first)`. */
export interface Log extends LogInfo {
  entries: string[];
}

/** Which entries to read. Without a range, none are read. */
export interface LogRange {
  /** The position of the first entry to read. */
  from: number;
  /** The most entries to read. */
  limit?: number;
}

/** One change to one log, which is created if it is absent. The parts apply in the order they are listed here. */
export interface LogWrite {
  /** The group of logs that it belongs to. An id is unique within its kind. */
  kind: string;
  id: string;
  /** Conflict unless the log has this revision. An absent log has revision 0. */
  ifRevision?: number;
  /** Conflict unless the log has this length. An absent log has length 0. */
  ifLength?: number;
  /** Deletes the log, if there is one, and ignores the parts below. */
  remove?: boolean;
  /** Used when this write creates the log. Default: now. */
  createdAt?: number;
  /** Replaces the head and the labels. A new log without one has an empty head and no labels. */
  head?: { value: string; labels: readonly string[] };
  /** Discards every entry and starts again at position 0. */
  reset?: boolean;
  /** Discards the entries before this position. Past the end, it moves the end there. */
  dropBefore?: number;
  /** Entries to add at the end. */
  append?: readonly string[];
}

/** One page of a listing. */
export interface LogQuery {
  /** The most logs to return. */
  limit: number;
  /** Only logs that have this label. */
  label?: string;
  /** Only logs created at or after this time. */
  since?: number;
  /** Only logs that sort after this one, which need not exist. Ids compare by their UTF-8 bytes. */
  after?: { createdAt: number; id: string };
}

/** Why a store could not do its work. */
export type StoreErrorCode =
  "STORE_UNAVAILABLE" | "STORE_FULL" | "STORE_LOCKED" | "STORE_CORRUPT" | "STORE_TOO_NEW" | "STORE_WRONG_KEY";

/** The store failed. Whatever it had acknowledged is still there. */
export class StoreError extends TropismError {
  declare readonly code: StoreErrorCode;

  constructor(code: StoreErrorCode, message: string, options?: ErrorOptions) {
    super(code, message, options);
  }
}

/** The `code` of a driver's or the system's error, or an empty string. */
export function codeOf(error: unknown): string {
  return typeof error === "object" && error !== null && "code" in error ? String(error.code ?? "") : "";
}
