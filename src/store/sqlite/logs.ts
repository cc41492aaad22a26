import { ConflictError } from "../../errors/base.js";
import { type LogChange, pageSize, planWrite, positionsIn } from "../log-rules.js";
import { type Log, type LogInfo, type LogQuery, type LogRange, type LogWrite, StoreError } from "../store.js";
import { type Database, transaction } from "./driver.js";
import { checkVersion, vacuumIfOld } from "./format.js";
import { PageWiper } from "./wiper.js";

interface LogRow extends Omit<LogInfo, "labels"> {
  key: number;
  labels: string;
}

interface StoredLog {
  key: number;
  info: LogInfo;
}

interface PlannedWrite extends LogChange {
  write: LogWrite;
  before: StoredLog | undefined;
}

const COLUMNS = "key, logs.id, logs.created_at AS createdAt, revision, first, length, labels, head";

function prepare(db: Database) {
  return {
    version: db.prepare<{ user_version: number }>("PRAGMA user_version"),
    find: db.prepare<LogRow>(`SELECT ${COLUMNS} FROM logs WHERE kind = ? AND id = ?`),
    insertLog: db.prepare(
      "INSERT INTO logs (kind, id, created_at, revision, first, length, labels, head) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
    ),
    updateHead: db.prepare("UPDATE logs SET revision = ?, first = ?, length = ?, labels = ?, head = ? WHERE key = ?"),
    updateEnds: db.prepare("UPDATE logs SET first = ?, length = ? WHERE key = ?"),
    lengthen: db.prepare("UPDATE logs SET length = ? WHERE kind = ? AND id = ? AND revision = ? AND length = ?"),
    appendEntry: db.prepare(
      "INSERT INTO entries (log, position, value) VALUES ((SELECT key FROM logs WHERE kind = ? AND id = ?), ?, ?)",
    ),
    deleteLog: db.prepare("DELETE FROM logs WHERE key = ?"),
    insertLabel: db.prepare("INSERT INTO labels (kind, label, created_at, id) VALUES (?, ?, ?, ?)"),
    deleteLabel: db.prepare("DELETE FROM labels WHERE kind = ? AND label = ? AND created_at = ? AND id = ?"),
    insertEntry: db.prepare("INSERT INTO entries (log, position, value) VALUES (?, ?, ?)"),
    deleteEntries: db.prepare("DELETE FROM entries WHERE log = ? AND position < ?"),
    entries: db.prepare<{ value: string }>(
      "SELECT value FROM entries WHERE log = ? AND position >= ? AND position < ? ORDER BY position",
    ),
    page: db.prepare<LogRow>(`
      SELECT ${COLUMNS} FROM logs
      WHERE kind = @kind AND created_at >= @since AND (created_at, id) < (@createdAt, @id)
      ORDER BY created_at DESC, id DESC LIMIT @limit`),
    // CROSS JOIN fixes the order of the tables, so that a rare label never becomes a walk over every log.
    labelledPage: db.prepare<LogRow>(`
      SELECT ${COLUMNS} FROM labels AS l CROSS JOIN logs ON logs.kind = l.kind AND logs.id = l.id
      WHERE l.kind = @kind AND l.label = @label AND l.created_at >= @since AND (l.created_at, l.id) < (@createdAt, @id)
      ORDER BY l.created_at DESC, l.id DESC LIMIT @limit`),
    // Jumps from one kind to the next, where DISTINCT may visit every log.
    kinds: db.prepare<{ kind: string }>(`
        WITH RECURSIVE found (kind) AS (
          SELECT min(kind) FROM logs
          UNION ALL
          SELECT (SELECT min(kind) FROM logs WHERE logs.kind > found.kind) FROM found WHERE kind IS NOT NULL
        )
        SELECT kind FROM found WHERE kind IS NOT NULL`),
  };
}

/** The logs in one open database. Every method is synchronous, and throws at once if the database is locked. */
export class SqliteLogs {
  readonly #db: Database;
  readonly #path: string;
  readonly #sql: ReturnType<typeof prepare>;
  readonly #wiper: PageWiper;

  constructor(db: Database, path: string) {
    this.#db = db;
    this.#path = path;
    this.#sql = prepare(db);
    this.#wiper = new PageWiper(db);
  }

  list(kind: string, query: LogQuery): LogInfo[] {
    const { label, since = -Infinity, after: { createdAt, id } = { createdAt: Infinity, id: "" } } = query;
    const statement = label === undefined ? this.#sql.page : this.#sql.labelledPage;
    const rows = statement.all({ kind, label, since, createdAt, id, limit: pageSize(query) });
    return rows.map((row) => this.#parse(row).info);
  }

  kinds(): string[] {
    return this.#sql.kinds.all().map(({ kind }) => kind);
  }

  /** Call the other methods inside this, except for `purge` and `close`. */
  transaction<T>(mode: "DEFERRED" | "IMMEDIATE", work: () => T): T {
    return transaction(this.#db, mode, work);
  }

  /** Leaves no deleted text in the file or its write-ahead log. */
  purge(): void {
    this.transaction("DEFERRED", () => this.#checkVersion());
    vacuumIfOld(this.#db, this.#wiper);
    if (this.#emptyLog()) return;
    const message = "another connection is reading, so deleted text is still in the write-ahead log";
    throw Object.assign(new Error(message), { code: "SQLITE_BUSY" });
  }

  close(): void {
    try {
      // libsql closes the file only when its statements are garbage collected. The checkpoint makes it safe to copy now.
      this.#emptyLog();
    } catch {
      // The write-ahead log stays, and the next connection reads it.
    }
    this.#wiper.close();
    this.#db.close();
  }

  /** Moves the write-ahead log into the file, and says whether other connections allowed that. */
  #emptyLog(): boolean {
    this.transaction("IMMEDIATE", () => {
      this.#checkVersion();
      this.#wiper.wipe();
    });
    return !this.#db.prepare<{ busy: number }>("PRAGMA wal_checkpoint(TRUNCATE)").all()[0]?.busy;
  }

  /** A newer Tropism may have upgraded the file since this process opened it. */
  #checkVersion(): void {
    checkVersion(this.#sql.version.get()?.user_version, this.#path);
  }

  read(kind: string, id: string, range: LogRange | undefined): Log | undefined {
    const log = this.#find(kind, id);
    if (!log) return undefined;
    const { from, to } = positionsIn(log.info, range);
    const entries = to > from ? this.#sql.entries.all(log.key, from, to).map(({ value }) => value) : [];
    if (entries.length !== to - from) throw this.#damaged(id);
    return { ...log.info, entries };
  }

  /** Applies commits in order. One that conflicts is skipped, and its error is returned at its index. */
  commitAll(commits: readonly (readonly LogWrite[])[]): (ConflictError | undefined)[] {
    this.#checkVersion();
    this.#wiper.wipeIfDue();
    const now = Date.now();
    return commits.map((writes) => {
      try {
        if (writes.length === 1 && this.#appended(writes[0] as LogWrite)) return undefined;
        // All conditions are checked before the first change, so a conflict has nothing to roll back.
        for (const planned of writes.map((write) => this.#plan(write, now))) this.#apply(planned);
        return undefined;
      } catch (error) {
        if (error instanceof ConflictError) return error;
        throw error;
      }
    });
  }

  /** Applies a write that only appends at a known place, as a run's steps do, without reading the log's head. */
  #appended({ kind, id, ifRevision, ifLength, append, head, remove, reset, dropBefore }: LogWrite): boolean {
    if (!append || !ifRevision || ifLength === undefined || head || remove || reset || dropBefore) return false;
    if (!this.#sql.lengthen.run([ifLength + append.length, kind, id, ifRevision, ifLength]).changes) return false;
    for (const [at, entry] of append.entries()) this.#sql.appendEntry.run([kind, id, ifLength + at, entry]);
    return true;
  }

  #plan(write: LogWrite, now: number): PlannedWrite {
    const before = this.#find(write.kind, write.id);
    return { write, before, ...planWrite(before?.info, write, now) };
  }

  #apply({ write, before, after, discard }: PlannedWrite): void {
    if (before && discard.to > discard.from) this.#sql.deleteEntries.run(before.key, discard.to);
    if (write.head || write.remove) this.#relabel(write.kind, before?.info, after);
    if (!after) {
      if (before) this.#sql.deleteLog.run(before.key);
      return;
    }
    const key = this.#save(write, before?.key, after);
    const { append = [] } = write;
    let position = after.length - append.length;
    for (const entry of append) this.#sql.insertEntry.run(key, position++, entry);
  }

  #save(write: LogWrite, key: number | undefined, log: LogInfo): number {
    if (key !== undefined && !write.head) {
      this.#sql.updateEnds.run(log.first, log.length, key);
      return key;
    }
    const fields = [log.revision, log.first, log.length, JSON.stringify(log.labels), log.head];
    if (key === undefined) {
      return Number(this.#sql.insertLog.run(write.kind, log.id, log.createdAt, ...fields).lastInsertRowid);
    }
    this.#sql.updateHead.run(...fields, key);
    return key;
  }

  #relabel(kind: string, before: LogInfo | undefined, after: LogInfo | undefined): void {
    const log = before ?? after;
    if (!log) return;
    const stale = new Set(before?.labels);
    for (const label of new Set(after?.labels)) {
      if (!stale.delete(label)) this.#sql.insertLabel.run(kind, label, log.createdAt, log.id);
    }
    for (const label of stale) this.#sql.deleteLabel.run(kind, label, log.createdAt, log.id);
  }

  #find(kind: string, id: string): StoredLog | undefined {
    const row = this.#sql.find.get(kind, id);
    return row && this.#parse(row);
  }

  #parse({ key, id, createdAt, revision, head, labels, first, length }: LogRow): StoredLog {
    try {
      return { key, info: { id, createdAt, revision, head, labels: JSON.parse(labels), first, length } };
    } catch (cause) {
      throw this.#damaged(id, { cause });
    }
  }

  #damaged(id: string, options?: ErrorOptions): StoreError {
    const message = `The database ${this.#path} has lost part of ${JSON.stringify(id)}. Restore a backup.`;
    return new StoreError("STORE_CORRUPT", message, options);
  }
}
