// What it means to start, resume or fork a run, given what the store holds. The rules are the same for a run that is
// executed in this process and for one that goes to a queue. Only the `RunTarget` differs.

import {
  type Assignment,
  endedSubflows,
  inputDigest,
  migrationOf,
  type ProgressEvent,
  parseInput,
  parseTurn,
  type Resumption,
} from "../engine/index.js";
import { ConflictError } from "../errors/base.js";
import { type AppContext, type Fields, type Graph, isSameIdentity } from "../flow/index.js";
import { forkEntries } from "../history/fork.js";
import {
  type BeginEntry,
  type Claimant,
  difference,
  type Entry,
  findRun,
  isActive,
  loadRun,
  type MigrateEntry,
  type RunRecord,
  type StartEntry,
  type StoredRun,
} from "../journal/index.js";
import { ValueError } from "../store/index.js";
import type { CallersTrace } from "../telemetry/index.js";
import { answersByPause, stillWaiting } from "./answers.js";
import type { ForkRequest, QueueOptions, ResumeRequest, RunRequest, StartRequest } from "./requests.js";
import type { RunCall } from "./run-call.js";
import type { Services } from "./services.js";

/** How a caller follows and cancels a run. */
export interface RunCaller extends CallersTrace {
  /** Through which the run is cancelled. A schedule has none. */
  call?: RunCall;
  context?: AppContext | undefined;
  emit?: (event: ProgressEvent) => void;
  /** Set when the caller is a worker. */
  assignment?: Assignment;
}

/** A run that is not in the store yet. */
export interface NewRun {
  runId: string;
  graph: Graph;
  settings: Omit<StartEntry, "type" | "flow" | "at" | "traceId" | "spanId">;
  /** The entries that follow its `start` entry. */
  entries: readonly Entry[];
  /** A run on a thread has no entries yet. Its first state depends on the runs before it, so it waits for its turn. */
  thread?: { id: string; input: unknown; claimant: Claimant };
  queueOptions: QueueOptions;
}

/** What a caller adds to a run by resuming it. */
export interface ResumeInput {
  /** By pause id. */
  answers?: Map<string, unknown> | undefined;
  /** Who gave them. */
  by?: string | undefined;
  /** A new limit for the run. */
  budgetUsd?: number | undefined;
}

/** Where runs go: this process, or a queue. Each method rejects with `ConflictError` if another writer came first. */
export interface RunTarget<Result> {
  readonly isQueue: boolean;
  create(run: NewRun, caller: RunCaller): Promise<Result>;
  resume(stored: StoredRun, input: ResumeInput, caller: RunCaller): Promise<Result>;
  /** The request changes nothing, so the caller gets the run that exists. `graph` is given for a repeated start. */
  join(stored: StoredRun, caller: RunCaller, graph?: Graph): Promise<Result>;
}

/** Checks a request against the store, and hands its run to the target. Bad input may be thrown synchronously. */
export function submit<Result>(
  services: Services,
  target: RunTarget<Result>,
  request: RunRequest,
  caller: RunCaller,
): Promise<Result> {
  if (request.type === "resume") return resume(services, target, request, caller);
  if (request.type === "fork") return fork(services, target, request, caller);
  if (request.isNamed || request.threadId !== undefined) return startOnce(services, target, request, caller);
  return target.create(newRun(request), caller);
}

function newRun(request: StartRequest): NewRun {
  const { runId, graph, input, isNamed, isFromInput, threadId, carried, settings, queueOptions } = request;
  const { user, tenant } = settings;
  const thread = threadId === undefined ? undefined : { id: threadId, input, claimant: { user, tenant, isFromInput } };
  const firstState = () => (carried ? parseTurn(graph, input, carried).state : parseInput(graph, input, true));
  const entries = thread ? [] : [beginEntry(graph, {}, firstState())];
  const digest = isNamed ? inputDigest(input) : undefined;
  return { runId, graph, settings: { ...settings, inputDigest: digest }, entries, thread, queueOptions };
}

/** Starts a run that can meet a conflict: its id may exist already, or another run may take its thread first. */
async function startOnce<Result>(
  { store }: Services,
  target: RunTarget<Result>,
  request: StartRequest,
  caller: RunCaller,
) {
  const run = newRun(request);
  for (;;) {
    const stored = request.isNamed ? await findRun(store, run.runId) : undefined;
    if (stored) checkSameRequest(stored.record, run, request.isFromInput);
    try {
      return await (stored ? target.join(stored, caller, run.graph) : target.create(run, caller));
    } catch (error) {
      if (!(error instanceof ConflictError)) throw error;
    }
  }
}

/** An id that exists must come with the same request. Otherwise the caller would get another request's result. */
function checkSameRequest(
  { runId, start }: RunRecord,
  { graph, thread, settings }: NewRun,
  isFromInput: boolean,
): void {
  // A run of release 0.1.0 has its user only in its input, which the digest covers.
  const isOlder = isFromInput && isSameIdentity(start, {}) && start.inputDigest !== undefined;
  if (!isOlder && !isSameIdentity(start, settings)) {
    throw new ConflictError(`Run "${runId}" exists already, with another user or tenant. Use a new run id.`);
  }
  const isSameInput = start.inputDigest === undefined || start.inputDigest === settings.inputDigest;
  const other =
    start.flow !== graph.name ? "flow" : start.thread?.id !== thread?.id ? "thread" : !isSameInput && "input";
  if (other) throw new ConflictError(`Run "${runId}" exists already, with another ${other}. Use a new run id.`);
}

async function resume<Result>(
  { store }: Services,
  target: RunTarget<Result>,
  request: ResumeRequest,
  caller: RunCaller,
) {
  const { runId, budgetUsd } = request;
  const by = request.answers?.by;
  for (let resumesAtFirstRead: number | undefined; ; ) {
    const stored = await loadRun(store, runId);
    const { record } = stored;
    if (record.end?.final) throw new ConflictError(`Run "${runId}" was cancelled for good. Fork it to carry on.`);
    resumesAtFirstRead ??= record.resumes;
    const isWithWorkers = target.isQueue && record.lastQueued && !record.end;
    if (isWithWorkers || isActive(stored.head) || record.resumes !== resumesAtFirstRead) {
      throw new ConflictError(`Run "${runId}" is being run, or has just been resumed, by another caller.`);
    }
    const answers = request.answers && answersByPause(record, request.answers);
    // Recovery sends no answers, and must not retry a run that has failed or was cancelled.
    const isOver = record.status === "completed" || (!answers && record.end && record.end.status !== "paused");
    try {
      return await (isOver ? target.join(stored, caller) : target.resume(stored, { answers, by, budgetUsd }, caller));
    } catch (error) {
      // A rating or a score also changes the run. The next read tells whether another caller has resumed it.
      if (!(error instanceof ConflictError)) throw error;
    }
  }
}

async function fork<Result>({ flows }: Services, target: RunTarget<Result>, request: ForkRequest, caller: RunCaller) {
  const { runId, graph, source, step, state, queueOptions } = request;
  // This throws if the flow has changed and has no migration. It comes first, so that such a fork is never stored.
  migrationOf(source, "", graph);
  const settings = { ...request.settings, forkOf: { runId: source.runId, step } };
  const entries = forkEntries(flows, source, step, state);
  return target.create({ runId, graph, settings, entries, queueOptions }, caller).catch((cause) => {
    if (!(cause instanceof ConflictError)) throw cause;
    throw new ConflictError(`Run "${runId}" exists already. Give the fork a new run id.`, { cause });
  });
}

/** What a stored run can continue with, or `undefined` if it is paused and all its pauses still wait. */
export async function resumptionOf(
  { store }: Services,
  record: RunRecord,
  { answers, by }: ResumeInput,
  migration?: MigrateEntry,
): Promise<Resumption | undefined> {
  const queued = [...(record.pendingRequest?.offers ?? [])].filter(([id]) => !record.answers.has(id));
  const subflows = (await endedSubflows(store, record)).map((id) => [id, undefined] as const);
  const allAnswers = new Map([...queued, ...subflows, ...(answers ?? [])]);
  const waiting = migration ? new Set<string>() : stillWaiting(record, allAnswers);
  const answeredBy = new Map(
    [...allAnswers.keys()].map((id) => [id, answers?.has(id) ? by : record.pendingRequest?.by]),
  );
  return waiting && { answers: allAnswers, answeredBy, waiting, migration };
}

/** The first entry of a new run. */
export function startEntry(
  { budgets, makeContext }: Services,
  run: NewRun,
  traceId: string,
  spanId: string | undefined,
): StartEntry {
  const defaultBudgetUsd = budgets.options.perRunUsd;
  const settings = makeContext ? { ...run.settings, hasContext: true as const } : run.settings;
  return { type: "start", flow: run.graph.name, at: Date.now(), traceId, spanId, defaultBudgetUsd, ...settings };
}

/** The entry that begins a run's own flow. `base` is the state of its thread. */
export function beginEntry({ name: flow, shape, version }: Graph, base: Fields, state: Fields): BeginEntry {
  return { type: "begin", id: "", flow, shape, version, state: difference(base, state) };
}

/** If the first entries of a run hold a value that cannot be stored, the error names it as part of the input. */
export function asInputError(error: unknown, flow: string): unknown {
  return error instanceof ValueError ? error.within(`the input of "${flow}"`, 2) : error;
}
