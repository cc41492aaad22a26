import { migrationOf, parseTurn, RunError, type RunResult, resultOf } from "../engine/index.js";
import { ConflictError, InputError } from "../errors/base.js";
import type { Graph } from "../flow/index.js";
import {
  checkOwner,
  type Entry,
  hasDied,
  isActive,
  keptClaim,
  RunRecord,
  runAttributes,
  type StartEntry,
  type StoredRun,
  waitWhileActive,
} from "../journal/index.js";
import { withAnySignal } from "../resilience/signals.js";
import type { LogInfo } from "../store/index.js";
import { commitAbandoned } from "./lease-keeper.js";
import {
  beginEntry,
  type NewRun,
  type ResumeInput,
  type RunCaller,
  type RunTarget,
  resumptionOf,
  startEntry,
} from "./lifecycle.js";
import { execute } from "./run-execution.js";
import { startRunSpan } from "./run-span.js";
import type { RuntimeCore } from "./services.js";
import { Threads, type Turn, type WantedThread } from "./threads.js";

/** Executes runs in this process. Each method resolves when the run has ended or paused. */
export class Runner implements RunTarget<RunResult> {
  readonly isQueue = false;
  readonly #core: RuntimeCore;
  readonly #threads: Threads;

  constructor(core: RuntimeCore) {
    this.#core = core;
    this.#threads = new Threads(core.store);
  }

  create(run: NewRun, caller: RunCaller): Promise<RunResult> {
    const { runId, graph, thread } = run;
    if (run.queueOptions.delayMs)
      throw new InputError("delayMs needs a queue. Without one, begin the flow with ctx.sleep.");
    const wanted = thread && {
      id: thread.id,
      claimOf: (log?: LogInfo) => checkOwner(this.#core.store, log, thread.claimant),
    };
    return this.#inTurn(wanted, runId, graph, caller, (turn) => {
      const onThread = turn && beginOnThread(graph, turn, thread?.input);
      const span = startRunSpan(graph, runId, runAttributes({ ...run.settings, thread }), caller);
      const start = startEntry(this.#core, run, span.traceId, span.spanId);
      const entries = onThread ? [{ ...start, thread: onThread.thread }, onThread.begin] : [start, ...run.entries];
      return execute(this.#core, { record: new RunRecord(runId, turn?.state, turn?.sent) }, entries, {
        graph,
        span,
        turn,
        caller,
      });
    });
  }

  resume(stored: StoredRun, input: ResumeInput, caller: RunCaller): Promise<RunResult> {
    return this.takeOver(stored, this.#core.flows.of(stored.record), input, caller);
  }

  /** Gives the outcome of a run. It waits for one that is active, and finishes one that was abandoned. */
  async join(stored: StoredRun, caller: RunCaller, graph?: Graph): Promise<RunResult> {
    const { record } = stored;
    if (record.end || !graph) return resultOf(record);
    if (!isActive(stored.head)) return this.takeOver(stored, graph, {}, caller);
    await this.#wait(record.runId, caller, (signal) => waitWhileActive(this.#core.store, record.runId, signal));
    throw changedError(record.runId);
  }

  /** Executes a stored run, whoever holds it, provided that it has not changed since it was read. */
  async takeOver(stored: StoredRun, graph: Graph, input: ResumeInput, caller: RunCaller): Promise<RunResult> {
    const { runId, pendingRequest, isQueued, resumes, begins, start } = stored.record;
    if (await commitAbandoned(stored.head.lease)) throw changedError(runId);
    const resumption = await resumptionOf(this.#core, stored.record, input, migrationOf(stored.record, "", graph));
    if (!resumption) return resultOf(stored.record);

    const wanted = start.thread && { id: start.thread.id, claimOf: (log?: LogInfo) => keptClaim(log, start) };
    return this.#inTurn(wanted, runId, graph, caller, (turn) => {
      let { record } = stored;
      const entries: Entry[] = [];
      let latestStart = start;
      if (turn && !begins.has("")) {
        // The run was queued on a thread, so its first state is known only now.
        const { thread, begin } = beginOnThread(graph, turn, record.queuedTurn?.input);
        latestStart = { ...start, thread };
        entries.push(latestStart, begin);
        record = new RunRecord(runId, turn.state, turn.sent);
        for (const entry of stored.record.entries) record.add(entry);
      }
      const span = startRunSpan(graph, runId, runAttributes(start), caller, record);
      const { traceId, spanId } = span;
      // The process that queued the run was not tracing, so the trace id that it stored belongs to no real trace.
      if (isQueued && !resumes && spanId && !start.spanId) entries.push({ ...latestStart, traceId, spanId });
      const budgetUsd = input.budgetUsd ?? pendingRequest?.budgetUsd;
      const afterDeath = hasDied(stored.head) || undefined;
      entries.push({
        type: "resume",
        at: Date.now(),
        ...(input.by && { by: input.by }),
        budgetUsd,
        afterDeath,
        hasContext: caller.context && true,
      });
      return execute(this.#core, { ...stored, record }, entries, { graph, span, turn, caller, resumption });
    });
  }

  /** Calls `work` when it is the run's turn on its thread, or at once if it has no thread. */
  #inTurn(
    thread: WantedThread | undefined,
    runId: string,
    graph: Graph,
    caller: RunCaller,
    work: (turn?: Turn) => Promise<RunResult>,
  ): Promise<RunResult> {
    if (!thread) return work();
    return this.#wait(runId, caller, (signal) => this.#threads.take(thread, { runId, graph }, signal, work));
  }

  /** Runs a wait that ends early if the caller cancels or the runtime closes. */
  #wait<T>(runId: string, { call }: RunCaller, wait: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const signal = call?.signal;
    return withAnySignal([signal, this.#core.closed], (either) =>
      wait(either).catch((cause) => {
        if (!either.aborted || cause !== either.reason) throw cause;
        const message = `The wait for run "${runId}" was ended, and this call changed nothing.`;
        throw new RunError(signal?.aborted ? "RUN_CANCELLED" : "RUN_INTERRUPTED", message, { runId, cause });
      }),
    );
  }
}

/** Applies a run's input to the state of its thread. */
function beginOnThread(graph: Graph, turn: Turn, input: unknown): { thread: StartEntry["thread"]; begin: Entry } {
  const { state, given } = parseTurn(graph, input, turn.migratedState);
  return { thread: { id: turn.threadId, at: turn.at, input: given }, begin: beginEntry(graph, turn.state, state) };
}

function changedError(runId: string): ConflictError {
  return new ConflictError(`Run "${runId}" has changed since it was read.`);
}
