import { context, ROOT_CONTEXT } from "@opentelemetry/api";
import { RunError, type RunResult } from "../engine/index.js";
import { ConflictError, InputError, NotFoundError } from "../errors/base.js";
import { closedError } from "../errors/closed.js";
import { RunWatcher } from "../events/watch.js";
import { labels, RUN, readHead } from "../journal/index.js";
import { withAnySignal } from "../resilience/signals.js";
import {
  type Cancellation,
  cancelRun,
  type QueueClient,
  type Recovered,
  type RunCaller,
  type RunRequest,
  type RuntimeCore,
  submit,
} from "../runtime/index.js";
import { eachLog, type LogInfo } from "../store/index.js";
import { Connections } from "./connections.js";
import { type Consumer, startConsumer } from "./consumer.js";
import { feedKey } from "./feed-writer.js";
import { RedisFeeds } from "./feeds.js";
import { countJobs } from "./jobs.js";
import { RunProducer } from "./producer.js";
import { restoreJobs } from "./restore-jobs.js";
import { unscheduleAll } from "./schedules.js";

/** Sends a runtime's runs to workers through Redis, and follows them. */
export class RedisQueueClient implements QueueClient {
  readonly watcher: RunWatcher;
  readonly #core: RuntimeCore;
  readonly #queueConnections: Connections;
  readonly #connections: Connections;
  readonly #feeds: RedisFeeds;
  readonly #producer: RunProducer;
  #consumer: Consumer | undefined;

  constructor(core: RuntimeCore, queueConnections: Connections) {
    // The client has its own connections, so closing one runtime does not disconnect another that shares the queue.
    const connections = new Connections(queueConnections.address);
    this.#core = core;
    this.#queueConnections = queueConnections;
    this.#connections = connections;
    this.#feeds = new RedisFeeds(connections, core.store);
    this.#producer = new RunProducer(core, connections);
    this.watcher = new RunWatcher(core, this.#feeds);
    core.metrics.beforeScrape(async () =>
      core.metrics.queue.depth(connections.address.name, await connections.use(countJobs)),
    );
  }

  get hasWorker(): boolean {
    return this.#consumer !== undefined;
  }

  async ping(): Promise<unknown> {
    return !this.#core.calls.isDrained && this.#connections.use(({ redis }) => redis.ping());
  }

  async start(request: RunRequest, caller: RunCaller): Promise<void> {
    if (caller.context) {
      throw new InputError(
        "A context cannot go to a worker, since it is never stored. Leave it out, and let each worker make it: " +
          "createRuntime({ context: ({ user, tenant }) => ({ ... }) }).",
      );
    }
    // Connect first. With a wrong address, the run would be stored and no worker would ever get it.
    await this.#connections.use(() => {});
    await submit(this.#core, this.#producer, request, caller);
  }

  async run(request: RunRequest, caller: RunCaller): Promise<RunResult> {
    const { runId } = request;
    const { emit } = caller;
    const signal = caller.call?.signal;
    await this.start(request, caller);
    return withAnySignal([signal, this.#core.closed], async (either) => {
      try {
        return await this.watcher.result(runId, either, emit);
      } catch (cause) {
        if (!either.aborted || cause !== either.reason) throw cause;
        if (!signal?.aborted) {
          const message = `The runtime was closed while run "${runId}" was with the workers. It goes on there.`;
          throw new RunError("RUN_INTERRUPTED", message, { runId, cause });
        }
        await this.cancel(runId, { reason: cause }).catch(
          (error) => error instanceof ConflictError || Promise.reject(error),
        );
        return this.watcher.result(runId);
      }
    });
  }

  /** With the `reason` of an aborted signal, the run can still be resumed. */
  async cancel(runId: string, how: Cancellation = {}): Promise<void> {
    const record = await cancelRun(this.#core, runId, how);
    await Promise.all([
      this.#feeds.publish(this.#connections.key("cancelled"), runId),
      this.#feeds.notify(runId),
      record.lastQueued && this.#producer.removeJob(record.lastQueued.ticket),
    ]);
    // A subflow's run may have ended, or been deleted, since it was listed.
    const isGone = (error: unknown) => error instanceof ConflictError || error instanceof NotFoundError;
    for (const group of new Set([...record.pauses.values()].flatMap(({ group }) => group ?? []))) {
      for await (const { id } of eachLog(this.#core.store, RUN, { label: labels.awaited(group) })) {
        await this.cancel(id, how).catch((error) => isGone(error) || Promise.reject(error));
      }
    }
    await this.#producer.wakeParent(record);
  }

  forgetRuns(runs: readonly LogInfo[]): Promise<void> {
    return this.#connections.use(async ({ queue, redis }) => {
      const pipeline = redis.pipeline();
      for (const run of runs) {
        const { ticket } = readHead(run);
        if (ticket) await queue.remove(ticket.id);
        const key = feedKey(this.#connections, run.id);
        // The message has the run's readers look at the store.
        pipeline.del(key).publish(key, "");
      }
      for (const [error] of (await pipeline.exec()) ?? []) if (error) throw error;
    });
  }

  findSchedules(label: string): Promise<LogInfo[]> {
    return this.#connections.address.inputs.find(label, this.#core.store.direct);
  }

  unschedule(label: string): Promise<number> {
    return unscheduleAll(this.#connections, label, this.#core.store.direct);
  }

  recover(): Promise<Recovered[]> {
    return restoreJobs(this.#core, this.#connections, this.#producer);
  }

  startWorker(settings: { concurrency: number; maxDeaths: number }, recover: () => Promise<unknown>): Promise<void> {
    const parts = { core: this.#core, connections: this.#connections, feeds: this.#feeds, producer: this.#producer };
    return this.#connections.use((connection) => {
      if (this.#core.calls.isClosing) throw closedError();
      if (this.#consumer) throw new InputError("This runtime has a worker already. Raise its concurrency instead.");
      this.#consumer = context.with(ROOT_CONTEXT, () => startConsumer(connection, { ...parts, ...settings, recover }));
    });
  }

  stop(): void {
    this.#consumer?.stop();
  }

  async close(): Promise<void> {
    await this.#consumer?.close();
    this.#feeds.close();
    await Promise.all([this.#connections.close(), this.#queueConnections.close()]);
  }
}
