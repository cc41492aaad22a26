import { once } from "node:events";
import type * as Bull from "bullmq";
import type { Redis, RedisOptions } from "ioredis";
import { TropismError } from "../errors/base.js";
import { loadOptional } from "../packages/optional-package.js";
import { LazyConnection, redisTlsFault, type ServerUrl } from "../store/index.js";
import type { ScheduleInputs } from "./schedule-inputs.js";

/** How long a caller waits for Redis before it is told that the queue is unavailable. */
const TIMEOUT_MS = 5000;
const RECONNECT_MS = 250;

/** An open queue. */
export interface OpenQueue {
  bull: typeof Bull;
  queue: Bull.Queue;
  /** Its commands fail while Redis is down. */
  redis: Redis;
  /** Another connection, whose commands wait for as long as Redis is down. Disconnect it when done. */
  newConnection(): Redis;
}

/** Where a queue is. */
export interface Address {
  server: ServerUrl;
  settings: RedisOptions;
  prefix: string;
  name: string;
  inputs: ScheduleInputs;
}

/** The connection to a queue. It opens on first use, and reconnects by itself. */
export class Connections {
  readonly address: Address;
  readonly #connection = new LazyConnection(
    () => this.#open(),
    async ({ queue, redis }) => {
      await queue.close().catch(() => {});
      redis.disconnect();
    },
  );
  #lastError: unknown;

  constructor(address: Address) {
    this.address = address;
  }

  /** The name of one of the keys that Tropism keeps beside BullMQ's. */
  key(what: string): string {
    return `${this.address.prefix}-side:${this.address.name}:${what}`;
  }

  /** Runs `work` once Redis answers. Any error from Redis becomes a `QUEUE_UNAVAILABLE`. */
  use<T>(work: (open: OpenQueue) => T | Promise<T>): Promise<T> {
    return this.#connection
      .use(async (open) => {
        await ready(open.redis);
        return work(open);
      })
      .catch((error) => {
        if (error instanceof TropismError) throw error;
        const { message } = this.address.server.failure(
          "STORE_UNAVAILABLE",
          redisTlsFault(this.#lastError) ?? "failed. Check that it is up, and its URL.",
          this.#lastError ?? error,
        );
        throw new TropismError("QUEUE_UNAVAILABLE", `The queue's ${message}`);
      });
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  async #open(): Promise<OpenQueue> {
    const [bull, { Redis: Client }] = await loadOptional("A queue", "bullmq ioredis", () =>
      Promise.all([import("bullmq"), import("ioredis")]),
    );
    const { settings, prefix, name } = this.address;
    const connect = (more: RedisOptions) =>
      new Client({ ...settings, retryStrategy: () => RECONNECT_MS, disconnectTimeout: 0, ...more } as RedisOptions & {
        replyMapping?: undefined;
      })
        .on("error", (error) => {
          this.#lastError = error;
        })
        .on("ready", () => {
          this.#lastError = undefined;
        });
    const redis = connect({ maxRetriesPerRequest: 1, commandTimeout: TIMEOUT_MS });
    try {
      await ready(redis);
      const queue = new bull.Queue(name, { connection: redis, prefix });
      // Each call reports its own error.
      queue.on("error", () => {});
      await queue.waitUntilReady();
      return { bull, queue, redis, newConnection: () => connect({ maxRetriesPerRequest: null }) };
    } catch (error) {
      redis.disconnect();
      throw error;
    }
  }
}

// Callers share one wait for each connection, so that listeners do not pile up.
const waits = new WeakMap<Redis, Promise<unknown>>();

/** Waits for the connection. It rejects at the first error, so that a wrong address is reported at once. */
function ready(redis: Redis): Promise<unknown> | undefined {
  if (redis.status === "ready") return undefined;
  const wait =
    waits.get(redis) ??
    once(redis, "ready", { signal: AbortSignal.timeout(TIMEOUT_MS) }).finally(() => waits.delete(redis));
  waits.set(redis, wait);
  return wait;
}
