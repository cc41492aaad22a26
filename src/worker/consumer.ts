import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "bullmq";
import { ConflictError } from "../errors/base.js";
import { Runner } from "../runtime/index.js";
import { encrypts, FORMAT } from "../store/index.js";
import { errorInfo } from "../telemetry/index.js";
import type { OpenQueue } from "./connections.js";
import { SCHEDULE_FORMAT } from "./jobs.js";
import { backOff, type JobOutcome, processJob, processScheduleJob, type WorkerContext } from "./process-job.js";

const RECOVER_EVERY_MS = 60_000;
const RETRY_MS = 1000;
const WARN_EVERY_MS = 30_000;
const CLOSE_TIMEOUT_MS = 3000;

/** A BullMQ worker that is taking jobs. */
export interface Consumer {
  /** Takes no more jobs. */
  stop(): void;
  close(): Promise<void>;
}

interface ConsumerOptions extends Omit<WorkerContext, "runner" | "isEncrypted" | "warn"> {
  concurrency: number;
  recover(): Promise<unknown>;
}

export function startConsumer({ bull, newConnection }: OpenQueue, options: ConsumerOptions): Consumer {
  const { core, connections, feeds, concurrency } = options;
  const log = core.log.child({ component: "worker" });
  const warnedAt = new Map<string, number>();
  const warn = (message: string, error?: unknown) => {
    if (Date.now() - (warnedAt.get(message) ?? 0) < WARN_EVERY_MS) return;
    warnedAt.set(message, Date.now());
    log.warn(error ? { error: errorInfo(error) } : {}, message);
  };
  let encrypted: boolean | undefined;
  const isEncrypted = async () => (encrypted ??= await encrypts(core.store));
  const context: WorkerContext = { ...options, runner: new Runner(core), isEncrypted, warn };
  let isStopping = false;

  async function processOnce(job: Job): Promise<JobOutcome> {
    // A job in a newer format is left for a newer worker.
    if (job.data?.format > (job.name === "schedule" ? SCHEDULE_FORMAT : FORMAT)) return backOff(job, 30_000);
    try {
      if (job.name === "schedule") return await core.calls.track(() => processScheduleJob(context, job));
      return await core.calls.trackRun(job.data.runId, undefined, (call) => processJob(context, job, call));
    } catch (error) {
      if (error instanceof ConflictError || isStopping) return "again";
      warn("a run had to be put off, and will be tried again", error);
      return { delayMs: RETRY_MS };
    }
  }

  /** A job never fails. The outcome of its run is in the journal. */
  async function handle(job: Job, token = ""): Promise<void> {
    let outcome: JobOutcome = "again";
    while (outcome === "again" && !isStopping) outcome = await processOnce(job);
    if (outcome === "done") return;
    const moved =
      outcome === "again" ? job.moveToWait(token) : job.moveToDelayed(Math.ceil(Date.now() + outcome.delayMs), token);
    // If the job cannot be moved, its lock expires, and BullMQ gives it to another worker as a stalled job.
    await moved.catch((error) => warn("a job could not be put back", error));
    throw new bull.DelayedError();
  }

  const connection = newConnection();
  const { name, prefix } = connections.address;
  const worker = new bull.Worker(name, handle, {
    connection,
    prefix,
    concurrency,
    lockDuration: Math.ceil(core.leaseMs),
    stalledInterval: Math.ceil(core.leaseMs / 3),
    // The journal counts a run's crashes, so BullMQ must never give up on its job.
    maxStalledCount: 2 ** 31,
    runRetryDelay: RETRY_MS,
  });
  worker.on("error", (error) => isStopping || warn("the queue reported a fault", error));

  // The store refuses to renew the lease of a cancelled run, and that stops the run.
  const unsubscribe = feeds.listen(connections.key("cancelled"), (runId) => core.leases.renew(runId));
  for (const flow of core.flows.names) core.metrics.queue.expect(flow);

  async function recover(): Promise<void> {
    if (isStopping) return;
    try {
      // The key is a lock, so that only one worker does this in each round.
      const key = connections.key("upkeep");
      if (await connections.use(({ redis }) => redis.set(key, "", "PX", RECOVER_EVERY_MS / 2, "NX")))
        await options.recover();
    } catch (error) {
      if (!isStopping) warn("lost jobs could not be looked for", error);
    }
  }
  const recoverTimer = setInterval(recover, RECOVER_EVERY_MS);
  connection.on("ready", recover);

  return {
    stop() {
      isStopping = true;
      clearInterval(recoverTimer);
      worker.pause(true).catch(() => {});
    },
    async close() {
      // BullMQ waits for its last commands, which never finish while Redis is down.
      await Promise.race([worker.close(), sleep(CLOSE_TIMEOUT_MS, undefined, { ref: false })]).catch(() => {});
      connection.disconnect();
      worker.disconnect().catch(() => {});
      (await unsubscribe)();
    },
  };
}
