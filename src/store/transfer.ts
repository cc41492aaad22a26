import { isDeepStrictEqual } from "node:util";
import { ConflictError, InputError } from "../errors/base.js";
import { eachLog } from "./each-log.js";
import { encryptedIfKeySet } from "./encryption/encrypted-store.js";
import { refuseIfKeyMissing } from "./encryption/marks.js";
import { type ExportedLog, exportLine, HEADER, readExport } from "./export-format.js";
import type { Log, LogWrite, Store } from "./store.js";

const ENTRIES_PER_READ = 100;
const LOGS_PER_COMMIT = 100;
const CHARACTERS_PER_COMMIT = 4_000_000;

/** What `importStore` did, in logs. */
export interface ImportReport {
  /** Logs that were added. */
  imported: number;
  /** Already there, and the same. */
  unchanged: number;
}

/**
 * Everything in a store as JSON lines, each with its newline, and in plain text even if the store is encrypted. Logs
 * are read one after another, so stop the writers first for an exact copy.
 *
 * @example
 * import { writeFile } from "node:fs/promises";
 *
 * await writeFile("backup.jsonl", exportStore(runtime.store));
 */
export async function* exportStore(source: Store): AsyncIterable<string> {
  const store = encryptedIfKeySet(source);
  await refuseIfKeyMissing(store);
  const kinds = (await store.kinds()).toSorted();
  yield exportLine(HEADER);
  let logs = 0;
  for (const kind of kinds) {
    for await (const { id } of eachLog(store, kind)) {
      const log = await store.read(kind, id, { from: 0, limit: ENTRIES_PER_READ });
      if (!log) continue;
      const { createdAt, head, labels, first, length } = log;
      yield exportLine({ kind, id, createdAt, head, labels, first, length });
      for await (const entry of entriesOf(store, kind, log)) yield exportLine({ entry });
      logs++;
    }
  }
  yield exportLine({ end: true, logs });
}

/**
 * Adds the logs of an export to a store, each whole or not at all, holding no more than a few in memory. It stops with
 * `ConflictError` at a log that the store has with other contents. After any failure, it is safe to run again.
 *
 * @example
 * await importStore(postgresStore("postgres://localhost/shop"), exportStore(sqliteStore("runs.db")));
 */
export async function importStore(
  target: Store,
  lines: AsyncIterable<string> | Iterable<string>,
): Promise<ImportReport> {
  if (typeof lines === "string") throw new InputError("importStore takes the lines of an export, not one string.");
  const store = encryptedIfKeySet(target);
  const report = { imported: 0, unchanged: 0 };
  const batch: LogWrite[] = [];
  let characters = 0;
  let checked = false;

  for await (const log of readExport(lines)) {
    // Not before the loop, because a readline interface drops the lines that arrive before it is iterated.
    if (!checked) await refuseIfKeyMissing(store);
    checked = true;
    if (await isAlreadyThere(store, log)) {
      report.unchanged++;
      continue;
    }
    const { kind, id, createdAt, head, labels, first, entries } = log;
    batch.push({
      kind,
      id,
      ifRevision: 0,
      createdAt,
      head: { value: head, labels },
      dropBefore: first,
      append: entries,
    });
    report.imported++;
    characters += entries.reduce((sum, entry) => sum + entry.length, head.length);
    if (batch.length < LOGS_PER_COMMIT && characters < CHARACTERS_PER_COMMIT) continue;
    await store.commit(batch.splice(0));
    characters = 0;
  }
  if (batch.length > 0) await store.commit(batch);
  return report;
}

/** The entries that a log had when its first page was read. */
async function* entriesOf(store: Store, kind: string, log: Log): AsyncGenerator<string> {
  yield* log.entries;
  for (let from = log.first + log.entries.length; from < log.length; ) {
    const page = await store.read(kind, log.id, { from, limit: Math.min(ENTRIES_PER_READ, log.length - from) });
    if (page?.createdAt !== log.createdAt || page.first > from || page.length < log.length) {
      throw new ConflictError(`${kind} ${JSON.stringify(log.id)} lost entries while it was exported. Export again.`);
    }
    yield* page.entries;
    from += page.entries.length;
  }
}

async function isAlreadyThere(store: Store, { kind, ...log }: ExportedLog): Promise<boolean> {
  const found = await store.read(kind, log.id, { from: 0 });
  if (!found) return false;
  const fields = ["createdAt", "first", "length", "head", "labels", "entries"] as const;
  const different = fields.filter((field) => !isDeepStrictEqual(found[field], log[field]));
  // Option sets are named after their content, so two stores can each have made the same one for a run of their own.
  if (different.every((field) => kind === "options" && ["createdAt", "head", "labels"].includes(field))) return true;
  throw new ConflictError(
    `The store already has ${kind} ${JSON.stringify(log.id)}, and it differs from the export's in ` +
      `${different.join(", ")}. It was left as it is, and the import stopped there. Import into an empty store.`,
  );
}
