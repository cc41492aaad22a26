import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";
import { loadOptional } from "../../packages/optional-package.js";
import { LazyConnection } from "../connection.js";
import { checkCommit, conflict, positionsIn } from "../log-rules.js";
import { DEFAULT_TIMEOUT_MS, timeoutSchema } from "../server-call.js";
import { ServerUrl } from "../server-url.js";
import { wellFormed, wholeBounds, wholeRange } from "../server-values.js";
import type { LogInfo, LogWrite, Store } from "../store.js";
import { PostgresPool } from "./pool.js";

/** The schema and the connection limits of a PostgreSQL store. */
export interface PostgresStoreOptions {
  /** The schema that holds the tables, created on first use. Default: the URL's `?schema=`, or "tropism". */
  schema?: string;
  /** How long a call may take, waiting for a connection included, before it fails. Default: 15,000. */
  timeoutMs?: number;
  /** The most connections that are open at once. Default: 10. */
  maxConnections?: number;
}

const optionsSchema = z.strictObject({
  // The name goes into SQL between double quotes, and PostgreSQL would silently cut a longer one.
  schema: z
    .string()
    .regex(/^(?!pg_)[\w-]{1,63}$/, 'must be 1 to 63 letters, digits, "_" or "-", and not start with "pg_"')
    .optional(),
  timeoutMs: timeoutSchema,
  maxConnections: z.int().min(1).optional(),
});

/**
 * A store in PostgreSQL, at `postgres://user:password@host:port/database`. It needs the package `pg`, which also reads
 * the URL's other settings, such as `sslmode`.
 *
 * @example
 * const runtime = createRuntime({ store: postgresStore("postgres://localhost/shop") });
 */
export function postgresStore(url: string, options: PostgresStoreOptions = {}): Store {
  const schemes = ["postgres", "postgresql"];
  const server = new ServerUrl(url, { where: "postgresStore", product: "PostgreSQL", schemes });
  checkOptions("postgresStore", optionsSchema, options);
  const { schema = server.parts.searchParams.get("schema") ?? "tropism" } = options;
  checkOptions("the URL of postgresStore", optionsSchema, { schema });
  const { timeoutMs = DEFAULT_TIMEOUT_MS, maxConnections = 10 } = options;
  const connection = new LazyConnection(
    async () => {
      const { default: pg } = await loadOptional("A PostgreSQL store", "pg", () => import("pg"));
      return new PostgresPool(pg.Pool, { url, server, schema, timeoutMs, maxConnections });
    },
    (pool) => pool.close(),
  );

  return {
    async commit(writes) {
      checkCommit(writes);
      const sorted = writes.toSorted(inLockOrder);
      const now = Date.now();
      const json = JSON.stringify(sorted.map((write) => recordOf(write, now)));
      const [conflicting] = await connection.use((pool) => pool.call<ConflictRow>("commit", [json]));
      if (!conflicting) return;
      const found = { revision: Number(conflicting.found_revision), length: Number(conflicting.found_length) };
      throw conflict(sorted[Number(conflicting.write_index)] as LogWrite, found);
    },

    async read(kind, id, range) {
      const wanted = wholeRange(range);
      const args = [toText(kind), toText(id), wanted.from, wanted.limit];
      const [row, ...entries] = await connection.use((pool) => pool.call<LogRow>("read", args));
      if (!row) return undefined;
      const info = infoOf(id, row);
      const { from, to } = positionsIn(info, wanted);
      if (entries.length !== to - from) {
        throw server.failure("STORE_CORRUPT", `has lost part of ${JSON.stringify(id)}. Restore a backup.`);
      }
      return { ...info, entries: entries.map(({ value }) => fromText(value)) };
    },

    async list(kind, query) {
      const { limit, since, after } = wholeBounds(query);
      const listing = query.label === undefined ? "" : `=${toText(query.label)}`;
      const args = [toText(kind), listing, since, after.createdAt, toText(after.id), limit];
      const rows = await connection.use((pool) => pool.call<LogRow & { id: string }>("list", args));
      return rows.map((row) => infoOf(fromText(row.id), row));
    },

    async kinds(): Promise<string[]> {
      const rows = await connection.use((pool) => pool.call<{ value: string }>("kinds", []));
      return rows.map(({ value }) => fromText(value));
    },

    close: () => connection.close(),
  };
}

type LogRow = Record<"created_at" | "revision" | "first" | "length" | "labels" | "value", string>;
type ConflictRow = Record<"write_index" | "found_revision" | "found_length", string>;

/** Any order prevents deadlock, as long as every process and every release uses the same one. */
function inLockOrder(a: LogWrite, b: LogWrite): number {
  if (a.kind !== b.kind) return a.kind < b.kind ? -1 : 1;
  return a.id < b.id ? -1 : 1;
}

function recordOf(write: LogWrite, now: number) {
  return {
    kind: toText(write.kind),
    id: toText(write.id),
    // As text, because JSON would turn NaN into null, which means that there is no condition.
    if_revision: write.ifRevision?.toString(),
    if_length: write.ifLength?.toString(),
    remove: Boolean(write.remove),
    created_at: Math.floor(write.createdAt ?? now),
    head: write.head && toText(write.head.value),
    labels: write.head?.labels.map(toText),
    reset: Boolean(write.reset),
    drop_before: Math.max(write.dropBefore ?? 0, 0),
    append: write.append?.map(toText) ?? [],
  };
}

function infoOf(id: string, row: LogRow): LogInfo {
  return {
    id,
    createdAt: Number(row.created_at),
    revision: Number(row.revision),
    head: fromText(row.value),
    labels: (JSON.parse(row.labels) as string[]).map(fromText),
    first: Number(row.first),
    length: Number(row.length),
  };
}

/** PostgreSQL's text cannot hold NUL. This escape keeps the order of ids. */
function toText(text: string): string {
  return wellFormed(text).replaceAll("\u0001", "\u0001\u0003").replaceAll("\0", "\u0001\u0002");
}

function fromText(text: string): string {
  return text.replaceAll("\u0001\u0002", "\0").replaceAll("\u0001\u0003", "\u0001");
}
