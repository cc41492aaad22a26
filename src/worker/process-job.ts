import { ROOT_CONTEXT, SpanKind, trace } from "@opentelemetry/api";
import type { Job } from "bullmq";
import { type Assignment, endedSubflows, FlowChangedError, RunError } from "../engine/index.js";
import { ConflictError, ForbiddenError, InputError } from "../errors/base.js";
import { flowOf, type Graph } from "../flow/index.js";
import {
  ContextError,
  deathsInARow,
  findRun,
  hasDied,
  hasSuspect,
  isolateIfSuspect,
  RUN,
  readHead,
  runAttributes,
  type StoredRun,
  SUSPECT_DEATHS,
  summaryOf,
} from "../journal/index.js";
import {
  failRun,
  loadAfterDeath,
  type RunCall,
  type Runner,
  type RuntimeCore,
  setAside,
  startRequest,
  submit,
} from "../runtime/index.js";
import { errorInfo, extractTraceContext, startSpan, traceFields, withRunAttributes } from "../telemetry/index.js";
import type { Connections } from "./connections.js";
import { FeedWriter } from "./feed-writer.js";
import type { RedisFeeds } from "./feeds.js";
import { messagingAttributes, type RunJob, type ScheduleJob, scheduledTime } from "./jobs.js";
import { graphFor, isStillHeld, mustWaitForThread } from "./preconditions.js";
import type { RunProducer } from "./producer.js";

/** What happens to a job next: it is removed, processed again at once, or put back on the queue with a delay. */
export type JobOutcome = "done" | "again" | { delayMs: number };

/** What the jobs of one worker share. */
export interface WorkerContext {
  core: RuntimeCore;
  connections: Connections;
  feeds: RedisFeeds;
  producer: RunProducer;
  runner: Runner;
  maxDeaths: number;
  /** Whether the store is encrypted. No content may then go through Redis. */
  isEncrypted(): Promise<boolean>;
  /** Logs a warning, unless the same one was logged recently. */
  warn(message: string): void;
}

/** Puts a job back, with exponential backoff and jitter. */
export function backOff({ attemptsStarted }: Job, maxDelayMs: number): JobOutcome {
  return { delayMs: Math.min(maxDelayMs, 25 * 1.5 ** attemptsStarted) * (0.5 + Math.random() / 2) };
}

/** Does what the store says is next for a job's run. It can be repeated at any point, by this worker or another. */
export async function processJob(worker: WorkerContext, job: Job<RunJob>, call: RunCall): Promise<JobOutcome> {
  const { core, producer, feeds, maxDeaths } = worker;
  const { store } = core;
  const { runId } = job.data;
  const log = job.stalledCounter ? await store.read(RUN, runId) : undefined;
  const head = log && readHead(log);
  if (head && isStillHeld(head)) return backOff(job, 1000);
  const stored = head && hasDied(head) ? await loadAfterDeath(core, log, maxDeaths) : await findRun(store, runId);
  if (stored instanceof Error) {
    await feeds.notify(runId);
    return "done";
  }
  if (!stored) worker.warn("a job names a run that the store lacks: it was deleted, or this worker has another store");
  if (!stored || stored.record.lastQueued?.ticket !== job.id) return "done";
  const { record } = stored;
  if (record.end && record.end.status !== "paused") {
    await producer.wakeParent(record);
    return "done";
  }
  if (record.end && !(await endedSubflows(store, record)).length) {
    const { wakeAt } = summaryOf(record);
    if (wakeAt === undefined) return "done";
    if (wakeAt > Date.now()) return { delayMs: wakeAt - Date.now() };
  }

  const graph = graphFor(core.flows, record);
  if (!graph) return leaveForOtherWorker(worker, job, record.start.flow, 5000);
  if (isStillHeld(stored.head)) return backOff(job, 1000);
  const deaths = deathsInARow(stored);
  if (deaths >= maxDeaths) {
    await setAside(core, stored, deaths);
    await feeds.notify(runId);
    return "again";
  }
  // A suspect run that waited here for its turn would occupy a concurrency slot, and another worker may be free.
  if ((await mustWaitForThread(store, record)) || (deaths >= SUSPECT_DEATHS && hasSuspect())) return backOff(job, 1000);
  return isolateIfSuspect(deaths, async () => {
    // The order matters: read the run, check the job's lock, then take the run only if it is unchanged. A worker that
    // freezes in between then cannot take the run from the worker that replaced it. A queued run has no such worker.
    if (!record.isQueued && !(await job.extendLock(job.token ?? "", core.leaseMs))) return "done";
    return executeJob(worker, job, graph, stored, call);
  });
}

function leaveForOtherWorker({ core, warn }: WorkerContext, job: Job, flow: string, maxDelayMs: number): JobOutcome {
  core.metrics.queue.incident(flow, "passed");
  warn(`this worker lacks the form of "${flow}" that a run needs, so the run waits for another`);
  return backOff(job, maxDelayMs);
}

async function executeJob(
  worker: WorkerContext,
  job: Job,
  graph: Graph,
  stored: StoredRun,
  call: RunCall,
): Promise<JobOutcome> {
  const { core, connections, producer } = worker;
  const { record } = stored;
  const { runId, start, pendingRequest: request, isQueued, lastQueued } = record;
  const waitedMs = isQueued && request ? Date.now() - (request.dueAt ?? request.at) : undefined;
  const isTakeover = hasDied(stored.head);

  const feed = new FeedWriter(connections, runId, record.resumes + 1, await worker.isEncrypted());
  const { name } = connections.address;
  const parent = withRunAttributes(extractTraceContext(lastQueued) ?? ROOT_CONTEXT, runAttributes(start));
  const attributes = {
    ...messagingAttributes(name, "process"),
    "tropism.run.id": runId,
    "tropism.queue.wait_ms": waitedMs,
    "tropism.queue.takeover": isTakeover,
  };
  const span = startSpan(`process ${name}`, { kind: SpanKind.CONSUMER, attributes }, parent);
  const assignment: Assignment = {
    queueChild: (child, caller) => producer.queueSubflow(child, caller, lastQueued?.priority),
    checkKnown(subflow) {
      if (core.flows.has(subflow)) return;
      throw new InputError(
        `"${subflow.name}" is spread, so every worker needs it. Export it, or add it to the runtime's flows.`,
      );
    },
  };
  let hasStarted = false;
  const emit: typeof feed.push = (event) => {
    if (!hasStarted && waitedMs !== undefined) core.metrics.queue.waited(start.flow, waitedMs);
    if (!hasStarted && isTakeover) {
      core.metrics.queue.incident(start.flow, "takeover");
      core.log.warn(
        { runId, flow: start.flow, ...runAttributes(start) },
        "taking over the run of a worker that died or froze",
      );
    }
    hasStarted = true;
    feed.push(event);
  };

  try {
    const caller = { call, emit, assignment, ...traceFields(trace.setSpan(parent, span)) };
    const { status, pauses } = await worker.runner.takeOver(stored, graph, {}, caller);
    const waitsForSubflows = status === "paused" && pauses.every(({ kind }) => kind === "subflow");
    await feed.flush(hasStarted && !waitsForSubflows ? {} : undefined);
    return status === "completed" && !start.parent ? "done" : "again";
  } catch (error) {
    const isInterrupted = error instanceof RunError && error.code === "RUN_INTERRUPTED";
    const refusal = error instanceof InputError ? error.message : undefined;
    await feed.flush(hasStarted && !isInterrupted ? { refusal } : undefined);
    // A deletion stops the run from another process, and may have removed its feed before these events arrived.
    if (error instanceof RunError && error.cause instanceof ConflictError && !(await core.store.read(RUN, runId)))
      await feed.discard();
    if (isInterrupted && error.cause instanceof FlowChangedError)
      return leaveForOtherWorker(worker, job, start.flow, 30_000);
    if (isInterrupted && !(error.cause instanceof ConflictError)) {
      // Keep the job until the store has the steps that finished. Otherwise the next worker would repeat them.
      await core.leases.released(runId);
      throw error;
    }
    if (hasStarted || error instanceof ConflictError || error instanceof RunError) return "again";
    // A run meets its thread and gets its context only now, so it can still be refused.
    if (![InputError, FlowChangedError, ForbiddenError, ContextError].some((kind) => error instanceof kind))
      throw error;
    await failRun(core, stored, error as Error);
    await worker.feeds.notify(runId);
    return "again";
  } finally {
    span.end();
  }
}

/** Queues the run of a schedule. Its id comes from the schedule and the time, so a repeated job starts no second run. */
export async function processScheduleJob(worker: WorkerContext, job: Job<ScheduleJob>): Promise<JobOutcome> {
  const { core } = worker;
  const { flow, priority } = job.data;
  const graph = core.flows.newest(flow);
  if (!graph) {
    worker.warn(`this worker lacks "${flow}", so its schedule waits for another`);
    return backOff(job, 5000);
  }
  const name = job.repeatJobKey ?? "schedule";
  const runId = `${name}@${new Date(scheduledTime(job.id)).toISOString()}`;
  try {
    const { input, owner } = await worker.connections.address.inputs.load(job.data, core.store);
    await core.flows.announce(graph);
    const request = startRequest(runId, flowOf(graph), input, { ...owner, runId, tags: [name], priority });
    await submit(core, worker.producer, request, {});
  } catch (error) {
    if (!(error instanceof InputError || error instanceof ConflictError)) throw error;
    core.log.error({ schedule: name, flow, error: errorInfo(error) }, "a scheduled run could not be started");
  }
  return "done";
}
