import type { ConnectionOptions } from "node:tls";
import { z } from "zod";
import { checkOptions } from "../../errors/issues.js";
import { loadOptional } from "../../packages/optional-package.js";
import { LazyConnection } from "../connection.js";
import { checkCommit, conflict } from "../log-rules.js";
import { DEFAULT_TIMEOUT_MS, ServerCall, timeoutSchema } from "../server-call.js";
import { wellFormed, wholeBounds, wholeRange } from "../server-values.js";
import type { LogInfo, LogWrite, Store } from "../store.js";
import { RedisConnection } from "./connection.js";
import { explain } from "./errors.js";
import { COMMIT, CREATED_WIDTH, KINDS, LIST, READ, type Script } from "./scripts.js";
import { redisSettings, redisUrl } from "./settings.js";

/** The key prefix and the connection settings of a Redis store. */
export interface RedisStoreOptions {
  /** Starts every key, followed by a colon. Default: the URL's `?prefix=`, or "tropism". */
  prefix?: string;
  /** How long a call may take, connecting included, before it fails with `STORE_UNAVAILABLE`. Default: 15,000. */
  timeoutMs?: number;
  /** Settings for a `rediss:` URL, such as the `ca` of a private authority. */
  tls?: ConnectionOptions;
}

const optionsSchema = z.strictObject({
  prefix: z.string().min(1).optional(),
  timeoutMs: timeoutSchema,
  tls: z.looseObject({}).optional(),
});

/**
 * A store in Redis, at `redis://user:password@host:port/database`, or `rediss://` for TLS. It needs the package
 * `ioredis`. Commits outlive the server only if it has `appendonly yes` and `maxmemory-policy noeviction`.
 *
 * @example
 * const runtime = createRuntime({ store: redisStore("redis://localhost:6379") });
 */
export function redisStore(url: string, options: RedisStoreOptions = {}): Store {
  const server = redisUrl("redisStore", url);
  checkOptions("redisStore", optionsSchema, options);
  const { prefix = server.parts.searchParams.get("prefix") || "tropism", timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const settings = redisSettings("redisStore", server, options.tls);
  let connection: RedisConnection | undefined;
  const driver = new LazyConnection(
    async () => (await loadOptional("A Redis store", "ioredis", () => import("ioredis"))).Redis,
    () => connection?.destroy(),
  );

  function run<Reply>(script: Script, args: readonly string[]): Promise<Reply> {
    return driver.use(async (Client) => {
      const call = new ServerCall(timeoutMs);
      try {
        if (!connection?.usable) connection = new RedisConnection(Client, settings);
        return (await call.limit(connection.run(script, [prefix, ...args], call))) as Reply;
      } catch (error) {
        throw explain(error, server, call);
      }
    });
  }

  return {
    async commit(writes) {
      checkCommit(writes);
      const now = Date.now();
      const args = writes.flatMap((write) => argumentsOf(write, now));
      const conflicting = await run<[index: string, revision: string, length: string] | null>(COMMIT, args);
      if (!conflicting) return;
      throw conflict(writes[Number(conflicting[0])] as LogWrite, {
        revision: Number(conflicting[1]),
        length: Number(conflicting[2]),
      });
    },

    async read(kind, id, range) {
      const { from, limit } = wholeRange(range);
      const found = await run<[Fields, string[]] | null>(READ, [kind, id, String(from), String(limit)]);
      return found ? { ...infoOf(id, found[0]), entries: found[1] } : undefined;
    },

    async list(kind, query) {
      const { limit, since, after } = wholeBounds(query);
      const args = [kind, sortable(after.createdAt) + after.id, sortable(since), String(limit)];
      if (query.label !== undefined) args.push(query.label);
      return (await run<[string, Fields][]>(LIST, args)).map(([id, fields]) => infoOf(id, fields));
    },

    kinds: () => run(KINDS, []),
    close: () => driver.close(),
  };
}

type Fields = [created: string, revision: string, first: string, length: string, labels: string, head: string];

function argumentsOf(write: LogWrite, now: number): string[] {
  const entries = write.remove ? [] : (write.append ?? []);
  return [
    write.kind,
    write.id,
    String(write.ifRevision ?? ""),
    String(write.ifLength ?? ""),
    write.remove ? "remove" : write.reset ? "reset" : "keep",
    sortable(Math.floor(write.createdAt ?? now)),
    String(write.dropBefore ?? 0),
    write.head ? JSON.stringify(write.head.labels.map(wellFormed)) : "",
    write.head?.value ?? "",
    String(entries.length),
    ...entries,
  ];
}

function infoOf(id: string, [created, revision, first, length, labels, head]: Fields): LogInfo {
  return {
    id,
    createdAt: Number(BigInt(`0x${created}`) - TIME_OFFSET),
    revision: Number(revision),
    head,
    labels: JSON.parse(labels),
    first: Number(first),
    length: Number(length),
  };
}

/** Makes every safe integer positive, so that times before 1970 sort as well. */
const TIME_OFFSET = 2n ** 53n - 1n;

/** A time as text of a fixed width, whose bytes sort as the times do. */
function sortable(time: number): string {
  return (BigInt(time) + TIME_OFFSET).toString(16).padStart(CREATED_WIDTH, "0");
}
