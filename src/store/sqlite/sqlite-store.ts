import { mkdirSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../errors/base.js";
import { LazyConnection } from "../connection.js";
import { checkCommit } from "../log-rules.js";
import type { LogWrite, Store } from "../store.js";
import { loadSqlite } from "./driver.js";
import { explain, foreignFile, isLocked } from "./errors.js";
import { adoptDatabase } from "./format.js";
import { SqliteLogs } from "./logs.js";

/** The durability and the lock timeout of a SQLite store. */
export interface SqliteStoreOptions {
  /** Waits for the disk on each commit, so that it survives a power cut as well as a killed process. Default: false. */
  fullSync?: boolean;
  /** How long to wait for another process's lock before failing with `STORE_LOCKED`. Default: 10,000. */
  lockTimeoutMs?: number;
}

/** Without a limit, one large snapshot would leave the write-ahead log that large until the last process closes. */
const WAL_BYTES_KEPT = 8 * 1024 * 1024;
/** Twice the default, and still within that size. A checkpoint waits for the disk, which takes as long as many commits. */
const CHECKPOINT_PAGES = 2000;
const MAX_LOCK_PAUSE_MS = 16;

interface WaitingCommit {
  writes: readonly LogWrite[];
  resolve(): void;
  reject(error: unknown): void;
}

/**
 * A store in one SQLite file, which is created, with its folders, on first use. Processes on one machine can share it;
 * a network file system cannot hold it.
 *
 * @example
 * const runtime = createRuntime({ store: sqliteStore(".tropism/runs.db") });
 */
export function sqliteStore(
  path: string,
  { fullSync = false, lockTimeoutMs = 10_000 }: SqliteStoreOptions = {},
): Store {
  if (typeof path !== "string" || path.trim() === "") {
    throw new InputError('sqliteStore needs the path of a file, such as "runs.db".');
  }
  if (path === ":memory:") throw new InputError("sqliteStore keeps a file. To keep nothing, use memoryStore().");
  if (typeof lockTimeoutMs !== "number" || !(lockTimeoutMs >= 0)) {
    throw new InputError(`sqliteStore: lockTimeoutMs must be a number, 0 or more, but it is ${String(lockTimeoutMs)}.`);
  }
  // Resolved now, since the working directory may change before the first use.
  const file = resolve(path);
  const connection = new LazyConnection(open, (logs) => logs.close());
  /** The commits that are next, for as long as a writer is there to take them. */
  let waiting: WaitingCommit[] | undefined;

  function use<Result>(work: (logs: SqliteLogs) => Result): Promise<Result> {
    return connection.use((logs) =>
      whenUnlocked(() => work(logs)).catch((error: unknown) => {
        throw explain(error, file);
      }),
    );
  }

  function query<Result>(work: (logs: SqliteLogs) => Result): Promise<Result> {
    return use((logs) => logs.transaction("DEFERRED", () => work(logs)));
  }

  /** A transaction costs far more than a row, so the commits of one turn of the event loop share one. */
  function startWriter(): WaitingCommit[] {
    const commits: WaitingCommit[] = [];
    const stop = () => {
      if (waiting === commits) waiting = undefined;
    };
    const writeAll = async (logs: SqliteLogs) => {
      // It stays for one more turn after each write, since a run's next commit usually comes at once.
      for (await nextTurn(); commits.length > 0; await nextTurn()) await write(logs, commits.splice(0));
      stop();
    };
    connection.use(writeAll).catch((error: unknown) => {
      stop();
      for (const commit of commits) commit.reject(error);
    });
    return commits;
  }

  async function write(logs: SqliteLogs, batch: readonly WaitingCommit[]): Promise<void> {
    try {
      const commitAll = () => logs.commitAll(batch.map((commit) => commit.writes));
      const conflicts = await whenUnlocked(() => logs.transaction("IMMEDIATE", commitAll));
      for (const [index, commit] of batch.entries()) {
        if (conflicts[index]) commit.reject(conflicts[index]);
        else commit.resolve();
      }
    } catch (error) {
      if (batch.length === 1 || isLocked(error)) {
        for (const commit of batch) commit.reject(explain(error, file));
        return;
      }
      // One commit may have failed the whole transaction, for example by filling the disk. So each is tried alone.
      for (const commit of batch) await write(logs, [commit]);
    }
  }

  /** Retries on a lock. SQLite's own busy timeout blocks the event loop, and does not wait on a file that is being created. */
  async function whenUnlocked<Result>(work: () => Result): Promise<Result> {
    const deadline = performance.now() + lockTimeoutMs;
    for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, MAX_LOCK_PAUSE_MS)) {
      try {
        return work();
      } catch (error) {
        if (!isLocked(error) || performance.now() >= deadline) throw error;
      }
      await sleep(1 + Math.random() * pauseMs);
    }
  }

  async function open(): Promise<SqliteLogs> {
    const Database = loadSqlite();
    let db: InstanceType<typeof Database> | undefined;
    try {
      mkdirSync(dirname(file), { recursive: true });
      // SQLite treats a file of one byte as empty, and would overwrite it.
      if (statSync(file, { throwIfNoEntry: false })?.size === 1) throw foreignFile(file);
      const opened = new Database(file, { timeout: 0 });
      db = opened;
      return await whenUnlocked(() => {
        adoptDatabase(opened, file);
        opened.exec(`PRAGMA synchronous = ${fullSync ? "FULL" : "NORMAL"}`);
        // On macOS a plain sync stops at the drive's cache.
        opened.exec(`PRAGMA fullfsync = ${fullSync ? "ON" : "OFF"}`);
        opened.exec(`PRAGMA journal_size_limit = ${WAL_BYTES_KEPT}`);
        opened.exec(`PRAGMA wal_autocheckpoint = ${CHECKPOINT_PAGES}`);
        opened.exec("PRAGMA secure_delete = ON");
        return new SqliteLogs(opened, file);
      });
    } catch (error) {
      db?.close();
      throw explain(error, file);
    }
  }

  return {
    commit: (writes) =>
      new Promise((resolve, reject) => {
        checkCommit(writes);
        waiting ??= startWriter();
        waiting.push({ writes, resolve, reject });
      }),
    read: (kind, id, range) => query((logs) => logs.read(kind, id, range)),
    list: (kind, page) => query((logs) => logs.list(kind, page)),
    kinds: () => query((logs) => logs.kinds()),
    purge: () => use((logs) => logs.purge()),
    close() {
      // The writer finishes what it has. A later commit opens the file again.
      waiting = undefined;
      return connection.close();
    },
  };
}
