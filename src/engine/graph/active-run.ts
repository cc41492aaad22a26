import type { Context as TraceContext } from "@opentelemetry/api";
import type { Logger } from "pino";
import { InputError } from "../../errors/base.js";
import type { AppContext, Context, Identity, PauseOptions } from "../../flow/index.js";
import {
  ancestorIds,
  type ChosenExample,
  type Entry,
  type Journal,
  type MigrateEntry,
  type OutcomeEntry,
  type RunRecord,
  renamedId,
  runAttributes,
  type StepEntry,
  TRACED,
} from "../../journal/index.js";
import type { Breakers } from "../../resilience/breakers.js";
import { isOutage, type Store, ValueError } from "../../store/index.js";
import { addUsage, entryWithoutQuotes, errorInfo, type Metrics, NO_USAGE, type Usage } from "../../telemetry/index.js";
import { FlowChangedError } from "../errors.js";
import type { ProgressEvent } from "../events.js";
import { deliver } from "../steps/deliver.js";
import type { BudgetHook, StepHost } from "../steps/host.js";
import { NO_RECORDING, type ReplayHook } from "../steps/replay-hook.js";
import { Scope } from "../steps/scope.js";
import type {
  DecisionRequest,
  ExampleQuery,
  RunContext,
  StepContext,
  StepInRun,
  StoredInstructions,
} from "../steps/step-context.js";
import { NodeContext } from "./context.js";
import { ask } from "./pause.js";
import type { EngineServices } from "./services.js";
import type { Assignment } from "./spread.js";

/** What a resume brings to a run. */
export interface Resumption {
  /** Answers by pause id. Each is journalled when its pause is reached and has accepted it. */
  answers: ReadonlyMap<string, unknown>;
  /** Who gave each of them, where that is known. */
  answeredBy: ReadonlyMap<string, string | undefined>;
  /** The paused steps that this resume has no answer for. */
  waiting: ReadonlySet<string>;
  /** Set if the run's own flow has changed. */
  migration: MigrateEntry | undefined;
}

/** An interrupted run gets no end entry, so it counts as abandoned and can be recovered. */
export type StopKind = "failed" | "cancelled" | "interrupted";

/** A run while this process works on it: the host of its steps. */
export class ActiveRun implements StepHost, RunContext {
  readonly services: EngineServices;
  readonly journal: Journal;
  readonly record: RunRecord;
  readonly runId: string;
  readonly flow: string;
  readonly breakers: Breakers;
  readonly metrics: Metrics | undefined;
  readonly budget: BudgetHook | undefined;
  readonly replay: ReplayHook | undefined;
  readonly emit: ((event: ProgressEvent) => void) | undefined;
  /** Set when a worker has the run. */
  readonly assignment: Assignment | undefined;
  /** The answers of this resume that no pause has taken yet. */
  unusedAnswers: Map<string, unknown> | undefined;
  readonly answeredBy: Resumption["answeredBy"] | undefined;
  readonly unfinishedRuns: RunContext["unfinishedRuns"];
  readonly migration: MigrateEntry | undefined;
  /** The pauses that were reached, and the steps that were skipped because they still wait, since the last resume. */
  #reachedPauses: Set<string> | undefined;
  /** The scope that all the run's steps are inside. */
  readonly root: Scope;
  /** Set by the first call of `stop`. */
  stopped: { as: StopKind; reason: unknown } | undefined;
  /** The error of the first answer that did not fit its pause's schema. */
  badAnswer: InputError | undefined;
  readonly #waiting: ReadonlySet<string> | undefined;
  readonly #traceId: string;
  readonly #context: AppContext;
  #log: Logger | undefined;

  constructor(
    services: EngineServices,
    journal: Journal,
    settings: {
      traceId: string;
      trace: TraceContext;
      emit?: (event: ProgressEvent) => void;
      resumption?: Resumption;
      assignment?: Assignment;
      unfinishedRuns?: RunContext["unfinishedRuns"];
      context: AppContext;
      replay?: ReplayHook | undefined;
      /** `undefined` for a run that has no limit. */
      budget: BudgetHook | undefined;
    },
  ) {
    this.services = services;
    this.journal = journal;
    this.record = journal.record;
    this.runId = this.record.runId;
    this.flow = this.record.start.flow;
    const { experiment } = this.record.start;
    this.breakers = experiment ? services.experimentBreakers : services.breakers;
    this.metrics = experiment ? undefined : services.metrics;
    this.budget = settings.budget;
    this.replay = settings.replay ?? (this.record.start.replay && NO_RECORDING);
    this.emit = settings.emit;
    this.assignment = settings.assignment;
    this.unfinishedRuns = settings.unfinishedRuns;
    this.unusedAnswers = settings.resumption && new Map(settings.resumption.answers);
    this.answeredBy = settings.resumption?.answeredBy;
    this.migration = settings.resumption?.migration;
    this.#waiting = settings.resumption?.waiting;
    this.#traceId = settings.traceId;
    this.#context = settings.context;
    this.root = new Scope(this, { id: "", trace: settings.trace });
  }

  get run(): RunContext {
    return this;
  }

  get identity(): Identity {
    return this.record.start;
  }

  get threadId(): string | undefined {
    return this.record.threadId;
  }

  /** A getter, so that printing or serialising the run does not show it. */
  get context(): AppContext {
    return this.#context;
  }

  get store(): Store {
    return this.services.store;
  }

  get instructions(): StoredInstructions {
    return this.services.instructions;
  }

  get log(): Logger {
    this.#log ??= this.services.log.child({
      component: "run",
      runId: this.runId,
      flow: this.flow,
      traceId: this.#traceId,
      ...runAttributes(this.record.start),
    });
    return this.#log;
  }

  get isDebugging(): boolean {
    return this.services.isDebugging();
  }

  write(entry: StepEntry): Promise<void> {
    return this.journal.append(this.#storable(entry));
  }

  /** A traced run stores no prompts or answers, so its errors must not quote them. */
  #storable(entry: Entry): Entry {
    if ((entry.type !== "step" && entry.type !== "end") || this.record.begins.get("")?.shape !== TRACED) return entry;
    return entryWithoutQuotes(this, entry);
  }

  async writeLate(entry: StepEntry): Promise<void> {
    try {
      if (!this.record.end && this.stopped?.as !== "interrupted") return await this.journal.append(entry);
      await this.journal.settled().catch(() => {});
      await this.services.lateCalls.append(this.runId, entry);
    } catch (error) {
      this.log.warn({ usage: entry.usage, error: errorInfo(error) }, "a late call could not be stored with its run");
    }
  }

  awaitLate(call: Promise<unknown>): void {
    this.services.lateCalls.waitFor(call);
  }

  /** Journals an entry. If the user's value, `depth` keys down in it, cannot be stored, the error calls it `source`. */
  append(entry: Entry, source = entry.type as string, depth = 1): Promise<void> {
    try {
      return this.journal.append(this.#storable(entry));
    } catch (error) {
      throw error instanceof ValueError ? error.within(source, depth) : error;
    }
  }

  /** Aborts all the run's steps. */
  stop(as: StopKind, reason: unknown): void {
    this.stopped ??= { as, reason };
    this.root.abort(reason);
  }

  fail(error: unknown): void {
    // Another worker may have the version of the subflow that the run needs.
    const isForAnotherWorker = this.assignment && error instanceof FlowChangedError;
    this.stop(isForAnotherWorker || isOutage(error) ? "interrupted" : "failed", error);
  }

  cancel(reason: unknown): void {
    this.stop("cancelled", reason);
  }

  contextOf(step: Scope): Context {
    return new NodeContext(this, this.flow, step, undefined);
  }

  pause<Answer>(step: Scope, name: string, question: unknown, options: PauseOptions<Answer>): Promise<Answer> {
    const id = step.ids.claim(name);
    return deliver(step, id, () => ask(this, step, id, question, options));
  }

  choose(step: Scope, request: DecisionRequest & { flow: string }): Promise<string[]> {
    const id = step.ids.claim(request.name);
    return deliver(step, id, () => this.decide(step, id, request));
  }

  findExamples(step: StepInRun, query: ExampleQuery): Promise<ChosenExample[]> {
    return this.services.examples.find(step, query);
  }

  /** Makes the decision `id`. A replay may hold it to the recorded options, if those are still allowed. */
  decide(step: Scope, id: string, request: Parameters<EngineServices["decide"]>[2]): Promise<string[]> {
    const only = this.replay?.choiceAt(id);
    const isAllowed = (option: string) =>
      Object.hasOwn(request.options, option) && request.only?.includes(option) !== false;
    return this.services.decide(step as StepInRun, id, only?.every(isAllowed) ? { ...request, only } : request);
  }

  noteOutcome(step: StepContext, decision: string, outcome: Pick<OutcomeEntry, "used" | "rewards">): void {
    if (step.isOpen) void this.append({ type: "outcome", id: decision, ...outcome });
  }

  flowIdsAround(step: StepContext): string[] {
    return [...ancestorIds(step.id), ""].filter((id) => this.record.begins.has(id));
  }

  usageIn(id: string): Usage {
    if (!id) return this.record.usage;
    return this.record.entries.reduce(
      (sum, entry) => (entry.type === "step" && entry.id.startsWith(`${id}/`) ? addUsage(sum, entry.usage) : sum),
      NO_USAGE,
    );
  }

  stillWaits(id: string): boolean {
    if (!this.#waiting?.has(id)) return false;
    this.noteReached(id);
    return true;
  }

  noteReached(id: string): void {
    this.#reachedPauses ??= new Set();
    this.#reachedPauses.add(id);
  }

  migrate(entry: MigrateEntry): Promise<void> {
    this.unusedAnswers = new Map([...(this.unusedAnswers ?? [])].map(([id, answer]) => [renamedId(id, entry), answer]));
    return this.append(entry, "the migrated state");
  }

  /** Called when the run pauses again. Withdraws the earlier pauses that it did not reach this time. */
  withdrawUnreachedPauses(): void {
    for (const { id } of this.record.open) {
      if (![id, ...ancestorIds(id)].some((step) => this.#reachedPauses?.has(step)))
        this.append({ type: "withdraw", id });
    }
  }

  /** Throws if an answer was refused, or if it was never asked for and the run has paused again. */
  checkAnswersUsed(): void {
    if (this.badAnswer) throw this.badAnswer;
    const unused = [...(this.unusedAnswers?.keys() ?? [])].find((id) => !id.endsWith("/subflow:"));
    if (unused === undefined) return;
    const fault = `Run "${this.runId}" did not ask "${unused}" again, so its answer was not used.`;
    const advice = "A question must be the same on every resume: put whatever varies in it inside a ctx.step.";
    if (this.record.status === "paused") throw new InputError(`${fault} ${advice} Read the run's pauses again.`);
    this.log.warn(`${fault} ${advice}`);
  }
}
