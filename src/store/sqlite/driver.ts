import { messageOf, TropismError } from "../../errors/base.js";
import { loadLibsql } from "../../packages/on-demand.cjs";
import { installedRequire } from "../../packages/own-package.js";

/** The part of libsql's API that the store uses. Its own types give every row as `unknown`. */
export interface Database {
  exec(sql: string): unknown;
  prepare<Row = unknown>(
    sql: string,
  ): {
    run(...values: unknown[]): { changes: number; lastInsertRowid: number | bigint };
    get(...values: unknown[]): Row | undefined;
    all(...values: unknown[]): Row[];
  };
  close(): unknown;
}

type Driver = new (path: string, options: { timeout: number }) => Database;

/** Loads libsql, or says what to install. */
export function loadSqlite(): Driver {
  try {
    return loadLibsql() as Driver;
  } catch (cause) {
    try {
      // Under pnpm, a bundle cannot see the dependencies of the packages in it.
      return installedRequire()("libsql");
    } catch {
      // The first failure is the one to report.
    }
    throw new TropismError(
      "PACKAGE_MISSING",
      `SQLite needs the package libsql, which could not be loaded (${messageOf(cause).split("\n", 1)[0]}). Run ` +
        '"npm install libsql". A file store needs no native module: fileStore(FOLDER), or --store file:FOLDER.',
      { cause },
    );
  }
}

/** The value of a pragma. */
export function pragma(db: Database, name: string): unknown {
  return db.prepare<Record<string, unknown>>(`PRAGMA ${name}`).all()[0]?.[name];
}

/**
 * Runs `work` in a transaction. Run every prepared statement inside one: libsql does not reset a statement that fails
 * on a lock, so the connection would stay on an old snapshot until that statement is garbage collected.
 */
export function transaction<T>(db: Database, mode: "DEFERRED" | "IMMEDIATE", work: () => T): T {
  db.exec(`BEGIN ${mode}`);
  try {
    // Takes the read lock now. BEGIN DEFERRED would leave that to the first prepared statement.
    if (mode === "DEFERRED") db.exec("PRAGMA schema_version");
    const result = work();
    db.exec("COMMIT");
    return result;
  } catch (error) {
    try {
      db.exec("ROLLBACK");
    } catch {
      // SQLite rolls back by itself after some errors.
    }
    throw error;
  }
}
