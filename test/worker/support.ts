import { randomUUID } from "node:crypto";
import { redisQueue, startWorker } from "tropism/worker";
import { afterAll, beforeAll, beforeEach, vi } from "vitest";
import type { DatabaseServer } from "../support/database-server.js";
import { runtime } from "../support/flows.js";
import { findRedis, startRedis } from "../support/redis.js";
import { requireProgram } from "../support/services.js";

/** Starts one Redis for a file's tests, and gives the function that makes an empty fleet in it. */
export function fleets() {
  let server: DatabaseServer | undefined;
  beforeAll(async () => {
    if (findRedis()) server = await startRedis({ appendfsync: "everysec" });
  });
  beforeEach((context) => void requireProgram("redis-server", context));
  afterAll(() => server?.stop());
  return () => fleetAt(`${server?.url}?prefix=${randomUUID()}`, server);
}

export function fleetAt(url: string, server?: DatabaseServer) {
  const queue = redisQueue(url);
  return {
    url,
    server,
    queue,
    client: runtime({ queue }),
    async worker(flows, { concurrency, maxDeaths, ...options } = {}) {
      const own = runtime({ queue: redisQueue(url), flows, ...options });
      await startWorker(own, { concurrency, maxDeaths });
      return own;
    },
  };
}

/** Tries a check until it holds. */
export const eventually = (check) => vi.waitFor(check, { interval: 20 });

/** The sum of a metric's series that have these labels. */
export async function metric(own, name, labels = {}) {
  const { values } = await own.registry.getSingleMetric(name).get();
  const matching = values.filter((each) => Object.entries(labels).every(([key, value]) => each.labels[key] === value));
  return matching.reduce((sum, { value }) => sum + value, 0);
}
