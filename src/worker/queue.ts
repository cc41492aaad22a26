// The types in this file are public. They must not mention BullMQ's, since a user may not have it installed.

import type { ConnectionOptions } from "node:tls";
import { z } from "zod";
import { checkOptions } from "../errors/issues.js";
import type { Flow, Identity } from "../flow/index.js";
import type { Queue } from "../runtime/index.js";
import { redisSettings, redisStore, redisUrl } from "../store/index.js";
import { Connections } from "./connections.js";
import { countJobs } from "./jobs.js";
import { RedisQueueClient } from "./queue-client.js";
import { ScheduleInputs } from "./schedule-inputs.js";
import { scheduleMethods } from "./schedules.js";

/** What `redisQueue` takes. */
export interface RedisQueueOptions {
  /** Tells queues on one Redis apart. Default: the URL's `?queue=`, or "runs". */
  name?: string;
  /** Settings for a `rediss:` URL, such as the `ca` of a private authority. */
  tls?: ConnectionOptions;
}

/** Limits over all of a queue's workers. `null` is no limit. */
export interface QueueLimits {
  /** The most runs that execute at once. */
  concurrency: number | null;
  /** The most runs that start or resume in a period of time. */
  rate: { runs: number; perMs: number } | null;
}

/** A queue's counts and limits. */
export interface QueueStatus {
  /** Runs that are due, and have no worker yet. */
  queued: number;
  /** Runs that a worker is executing. */
  running: number;
  /** Runs that are delayed or asleep, and each schedule's next. */
  delayed: number;
  limits: QueueLimits;
}

/** When a schedule's runs start, and who they are for. */
export interface ScheduleOptions extends Identity {
  /** Five fields, or six with the seconds first. */
  cron: string;
  /** Such as "Europe/Oslo". Default: "UTC". */
  timeZone?: string | undefined;
  /** The priority of its runs in the queue, from -100 to 100. Higher goes first. */
  priority?: number | undefined;
}

/** A schedule that is active. */
export interface Schedule {
  name: string;
  flow: string;
  cron: string;
  timeZone: string;
  /** When its next run starts, in milliseconds since the epoch. */
  nextAt: number;
}

/** A BullMQ queue. Its limits and schedules are kept in Redis, and hold for every worker. */
export interface RedisQueue extends Queue {
  /** The queue's counts and limits at this moment. */
  getStatus(): Promise<QueueStatus>;
  /** Changes the limits that are given. */
  setLimits(limits: Partial<QueueLimits>): Promise<void>;
  /** Has a flow run at the times of a cron pattern, in place of any schedule of this name. */
  schedule<State, Input>(
    name: string,
    flow: Flow<State, Input>,
    input: NoInfer<Input>,
    options: ScheduleOptions,
  ): Promise<Schedule>;
  /** Removes the schedule of this name. */
  unschedule(name: string): Promise<void>;
  /** Lists the schedules. */
  listSchedules(): Promise<Schedule[]>;
}

const optionsSchema = z.strictObject({
  name: z.string().regex(/^[\w.-]{1,64}$/, "expected letters, digits, dots, - and _"),
  tls: z.looseObject({}).optional(),
});
const limitsSchema = z.strictObject({
  concurrency: z.int().min(1).nullish(),
  rate: z.strictObject({ runs: z.int().min(1), perMs: z.int().min(1) }).nullish(),
});

/**
 * A queue in Redis, for `createRuntime({ queue })`. It needs the packages `bullmq` and `ioredis`, and connects on first
 * use. A runtime that is given no store keeps its runs in the same Redis.
 *
 * @example
 * const runtime = createRuntime({ queue: redisQueue("redis://localhost"), flows: [support] });
 * const { runId } = await runtime.start(support, { question: "I was charged twice" });
 */
export function redisQueue(url: string, options: RedisQueueOptions = {}): RedisQueue {
  const server = redisUrl("redisQueue", url);
  const { searchParams } = server.parts;
  const { name, tls } = checkOptions("redisQueue", optionsSchema, {
    ...options,
    name: options.name ?? searchParams.get("queue") ?? "runs",
  });
  const prefix = `${searchParams.get("prefix") || "tropism"}-queue`;
  const store = () => redisStore(url, { tls });
  const inputs = new ScheduleInputs(store);
  const connections = new Connections({
    server,
    settings: redisSettings("redisQueue", server, tls),
    prefix,
    name,
    inputs,
  });

  return {
    name,
    getStatus: () =>
      connections.use(async (open) => {
        const [counts, concurrency, rate] = await Promise.all([
          countJobs(open),
          open.queue.getGlobalConcurrency(),
          open.queue.getGlobalRateLimit(),
        ]);
        return { ...counts, limits: { concurrency, rate: rate && { runs: rate.max, perMs: rate.duration } } };
      }),
    async setLimits(limits) {
      checkOptions("queue.setLimits", limitsSchema, limits);
      const { concurrency, rate } = limits;
      await connections.use(async ({ queue: bull }) => {
        if (concurrency !== undefined)
          await (concurrency ? bull.setGlobalConcurrency(concurrency) : bull.removeGlobalConcurrency());
        if (rate !== undefined)
          await (rate ? bull.setGlobalRateLimit(rate.runs, rate.perMs) : bull.removeGlobalRateLimit());
      });
    },
    ...scheduleMethods(connections),
    close: () => connections.close(),
    defaultStore: store,
    connect(core) {
      inputs.runtimeStore = core.store.direct;
      return new RedisQueueClient(core, connections);
    },
  };
}
