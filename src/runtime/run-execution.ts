import { BudgetError } from "../budget/errors.js";
import {
  ActiveRun,
  begunNode,
  GraphExecutor,
  PAUSED,
  type Resumption,
  RunError,
  type RunResult,
  resultOf,
  type StepContext,
} from "../engine/index.js";
import { ConflictError, messageOf } from "../errors/base.js";
import type { AppContext, Fields, Graph } from "../flow/index.js";
import {
  difference,
  type EndEntry,
  type Entry,
  findRun,
  Journal,
  type Lease,
  madeBy,
  madeContext,
  type RunRecord,
  release,
  type StoredRun,
  takeLease,
  withoutUndefined,
} from "../journal/index.js";
import { type LogWrite, ValueError } from "../store/index.js";
import { errorInfo, failSpan, withoutQuotes } from "../telemetry/index.js";
import { type Ending, prepareEnd } from "./ending.js";
import { caseOf, inCase } from "./experiments.js";
import { asInputError, type RunCaller } from "./lifecycle.js";
import { endRunSpan, type RunSpan } from "./run-span.js";
import type { RuntimeCore } from "./services.js";
import type { Turn } from "./threads.js";

/** A segment is the part of a run from its start or a resume to its end or a pause. */
interface RunSegment {
  graph: Graph;
  span: RunSpan;
  caller: RunCaller;
  turn: Turn | undefined;
  resumption?: Resumption;
  /** The flow's only node stands for code that is running already. So it begins at once, before the run is stored. */
  hasBegun?: boolean;
}

/**
 * Takes the lease on a run in the commit that appends `entries`, and then executes one segment. Rejects with
 * `ConflictError` if another process took the run first.
 */
export async function execute(
  core: RuntimeCore,
  stored: Pick<StoredRun, "record"> & Partial<StoredRun>,
  entries: readonly Entry[],
  segment: RunSegment,
): Promise<RunResult> {
  const { graph, span, caller, turn, resumption } = segment;
  const context = contextOf(core, stored.record, entries, segment);
  let run: ActiveRun | undefined;
  const journal = new Journal(core.store, stored, (error) => run?.stop("interrupted", error));
  const lease = takeLease(core.leaseMs);
  try {
    for (const entry of entries) journal.append(entry);
    const opened = journal.writeHead({ lease }, turn && [turn.claim]);
    if (!segment.hasBegun) await opened;
  } catch (error) {
    span.span.end();
    // After any other error, the store may have applied the commit before it failed.
    if (error instanceof ConflictError || error instanceof ValueError) release(lease);
    else await core.leases.abandon(journal, lease);
    throw asInputError(error, graph.name);
  }
  const { emit, assignment } = caller;
  const { experiment } = journal.record.start;
  const activeCase = experiment === undefined ? undefined : caseOf(journal.record, experiment);
  run = new ActiveRun(core, journal, {
    traceId: span.traceId,
    trace: span.trace,
    emit,
    resumption,
    assignment,
    unfinishedRuns: turn?.unfinishedRuns,
    context,
    replay: activeCase?.replay,
    budget: core.budgets.forRun(journal.record.entries, activeCase),
  });
  const execution = new RunExecution(core, run, lease, segment);
  return activeCase ? inCase(activeCase, () => execution.finish()) : execution.finish();
}

/** The caller's context, or else the runtime's. If there is none and the run needs one, nothing is stored. */
function contextOf(core: RuntimeCore, record: RunRecord, entries: readonly Entry[], segment: RunSegment): AppContext {
  try {
    return segment.caller.context ?? madeContext(core.makeContext, record.runId, [...record.entries, ...entries]);
  } catch (error) {
    segment.span.span.end();
    throw error;
  }
}

type Executor = ReturnType<typeof begunNode>;
/** How a flow ended: with its final state, or for a cause. */
type Ended = { state?: Fields; cause?: unknown };

const runFlow = ({ run }: StepContext, executor: Executor) => executor.run(run?.record.input ?? {});

/** Executes a run that this process holds, commits its end or its pause, and releases its lease. */
class RunExecution {
  readonly #core: RuntimeCore;
  readonly #run: ActiveRun;
  readonly #lease: Lease;
  readonly #segment: RunSegment;
  #ending: Ending | undefined;
  #countOutcome: ((outcome: string) => void) | undefined;
  #startMark = 0;

  constructor(core: RuntimeCore, run: ActiveRun, lease: Lease, segment: RunSegment) {
    this.#core = core;
    this.#run = run;
    this.#lease = lease;
    this.#segment = segment;
  }

  /** Resolves the run's result, or rejects with its `RunError`. Not async, so a run that waits keeps no frame. */
  finish(): Promise<RunResult> {
    const run = this.#run;
    const { span, caller, graph, hasBegun } = this.#segment;
    this.#core.leases.hold(run, this.#lease);
    for (const observer of this.#core.observers) observer.onStart?.(run.record);
    this.#countOutcome = run.metrics?.runStarted(run.flow, span.span.spanContext());
    caller.call?.setRun(run);
    run.emit?.({ type: "run.started", flow: run.flow, traceId: span.traceId });

    this.#startMark = performance.now();
    const executor = hasBegun ? begunNode(run, graph) : new GraphExecutor(run, run.root, graph);
    return run.root.execute(runFlow, executor).then(
      (state) => this.#end(executor, { state }),
      (cause) => this.#end(executor, { cause }),
    );
  }

  async #end(executor: Executor, ended: Ended): Promise<RunResult> {
    const run = this.#run;
    const { span, caller } = this.#segment;
    let outcome = "interrupted";
    let isCommitted = false;
    let result: RunResult;
    try {
      const { end, cause, threadWrite } = await this.#endOf(executor, ended);
      const durationMs = performance.now() - this.#startMark;
      // An experiment's calls must not be taken for those of production.
      const isVersioned = !run.record.start.experiment && run.stopped?.as !== "interrupted";
      const version = isVersioned ? this.#core.versions.of(run, this.#segment.graph) : undefined;
      end.version = version instanceof Promise ? await version : version;
      await this.#commitEnd(end, threadWrite);
      isCommitted = true;
      this.#reportVersion(end, durationMs);
      outcome = end.status;
      result = resultOf(run.record, cause);
    } catch (error) {
      const runError = error instanceof RunError ? error : undefined;
      if (runError?.code === "RUN_CANCELLED") outcome = "cancelled";
      else {
        const info = withoutQuotes(run, errorInfo(runError ? runError.cause : error));
        failSpan(span.span, info);
        run.log.error({ node: runError?.node, error: info }, `run ${outcome}`);
      }
      throw error;
    } finally {
      caller.call?.setRun(undefined);
      endRunSpan(span, outcome, run.record.usage);
      this.#countOutcome?.(outcome);
      this.#core.leases.drop(run);
      if (outcome !== "completed" || run.record.start.experiment)
        this.#core.flows.rememberRun(run.runId, this.#segment.graph);
      if (isCommitted) this.#followUp();
      else if (outcome === "cancelled") release(this.#lease);
      else await this.#abandon();
    }
    run.checkAnswersUsed();
    return result;
  }

  async #endOf(executor: Executor, ended: Ended): Promise<{ end: EndEntry; cause?: unknown; threadWrite?: LogWrite }> {
    const { record } = this.#run;
    const endEntry = (status: EndEntry["status"], state: Fields | undefined): EndEntry => ({
      type: "end",
      status,
      at: Date.now(),
      state: state && difference(record.state, state),
    });
    let { cause } = ended;
    try {
      const { state } = ended;
      if (state) return { end: endEntry("completed", state), threadWrite: this.#segment.turn?.finish(record, state) };
    } catch (error) {
      cause = error;
    }
    const isCancelled = this.#run.stopped?.as === "cancelled";
    await this.#run.root.drained();
    let state: Fields | undefined;
    try {
      state = executor.state;
    } catch (mergeError) {
      // The run would fail at the join anyway, so nobody should be asked to answer a pause first.
      if (cause === PAUSED) cause = mergeError;
    }
    if (cause === PAUSED) {
      this.#run.withdrawUnreachedPauses();
      return { end: endEntry("paused", state) };
    }
    const node = executor.failedNode ?? (cause instanceof BudgetError ? cause.node : undefined);
    const error = withoutUndefined({ ...errorInfo(cause), node });
    return { end: { ...endEntry(isCancelled ? "cancelled" : "failed", state), error }, cause };
  }

  async #commitEnd(end: EndEntry, threadWrite: LogWrite | undefined): Promise<void> {
    const { graph, span } = this.#segment;
    try {
      if (this.#run.stopped?.as === "interrupted") throw this.#run.stopped.reason;
      this.#run.append(end);
      const { record, context } = this.#run;
      this.#ending = prepareEnd(this.#core, { record, execution: { graph, trace: span.trace, context } });
      const { unscored, writes } = this.#ending;
      const ownership = unscored ? { lease: this.#lease, unscored } : {};
      await this.#run.journal.writeHead(ownership, threadWrite ? [threadWrite, ...writes] : writes);
    } catch (error) {
      throw await this.#uncommittedError(error);
    }
  }

  #reportVersion({ status }: EndEntry, durationMs: number): void {
    const { record, flow, metrics } = this.#run;
    const made = madeBy(record);
    this.#segment.span.span.setAttributes({ "tropism.version": made.version, "tropism.release": made.release });
    metrics?.versions.ended({ flow, ...made }, status, durationMs, record.usage.costUsd);
  }

  /** The error for a run whose end this process could not commit. */
  async #uncommittedError(cause: unknown): Promise<RunError> {
    const { runId, flow } = this.#run;
    await this.#run.journal.settled().catch(() => {});
    const run = `Run "${runId}" of "${flow}"`;
    if (!(cause instanceof ConflictError)) {
      const advice = "Its committed steps are kept, and it can be resumed.";
      return new RunError("RUN_INTERRUPTED", `${run} was interrupted: ${messageOf(cause)} ${advice}`, { runId, cause });
    }
    const stored = await findRun(this.#core.store.direct, runId).catch(() => undefined);
    return stored?.record.status === "cancelled"
      ? new RunError("RUN_CANCELLED", `${run} was cancelled.`, { runId, cause })
      : new RunError("RUN_INTERRUPTED", `${run} was taken over or deleted by another runtime.`, { runId, cause });
  }

  /** The lease of an unscored run is kept during scoring, so that no other process scores it too. */
  #followUp(): void {
    const followUps = this.#ending?.afterCommit();
    if (this.#ending?.unscored) void followUps?.then(() => release(this.#lease));
    else release(this.#lease);
  }

  async #abandon(): Promise<void> {
    const { journal } = this.#run;
    const { leases } = this.#core;
    const isEndHeldBack = this.#ending && journal.hasPending;
    await leases.abandon(journal, this.#lease);
    // The store was down, so the run's end is not stored yet. The observers do their work once it is.
    if (isEndHeldBack) void leases.released(journal.record.runId).then(() => journal.hasPending || this.#followUp());
  }
}
