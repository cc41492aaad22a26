import type { Fields } from "../flow/index.js";
import { addUsage, NO_USAGE } from "../telemetry/index.js";
import { patched } from "./delta.js";
import { EarlierValues } from "./earlier-values.js";
import type {
  AnswerEntry,
  BeginEntry,
  DecisionEntry,
  EditEntry,
  EndEntry,
  Entry,
  MigrateEntry,
  PauseEntry,
  QueueEntry,
  RatingEntry,
  RouteEntry,
  RunStatus,
  ScoreEntry,
  StartEntry,
  StepEntry,
} from "./entries.js";
import { type ExampleUse, exampleUseIn } from "./example-use.js";
import { type Part, RunRequests } from "./request-parts.js";
import { rewritten } from "./rewrite.js";
import { ancestorIds, isEmbedderStep } from "./step-ids.js";

const MAX_MODELS = 10;

// Most runs leave most indexes empty, and thousands of runs may be in memory. So an index is made by its first entry.
const EMPTY_MAP: ReadonlyMap<string, never> = new Map<string, never>();
const EMPTY_SET: ReadonlySet<string> = new Set();
const own = <T>(index: ReadonlyMap<string, T>) => (index === EMPTY_MAP ? new Map() : index) as Map<string, T>;
const remove = (index: ReadonlyMap<string, unknown>, id: string) => index.size > 0 && own(index).delete(id);
const withName = (names: ReadonlySet<string>, name: string) =>
  (names === EMPTY_SET ? new Set<string>() : (names as Set<string>)).add(name);

/** Whether a run will continue without an answer or a resume. */
export function isInProgress(status: RunStatus): boolean {
  return status === "queued" || status === "running" || status === "waiting";
}

/** A run's journal, indexed. It is the same whether the entries were just written or were read from a store. */
export class RunRecord {
  readonly runId: string;
  /** The state that the run's thread had when the run began. */
  readonly base: Fields;
  readonly values: EarlierValues;
  /** With whole values in place of patches, and with any migrations applied. */
  readonly entries: Entry[] = [];
  readonly begins = new Map<string, Omit<BeginEntry, "state"> & { state: Fields }>();
  readonly completed = new Map<string, StepEntry>();
  /** For each step that ever ended without completing, the latest such entry. */
  unfinished: ReadonlyMap<string, StepEntry> = EMPTY_MAP;
  /** The steps that began an effect, and have since neither completed nor paused. */
  inDoubt: ReadonlyMap<string, true> = EMPTY_MAP;
  routes: ReadonlyMap<string, RouteEntry> = EMPTY_MAP;
  decisions: ReadonlyMap<string, DecisionEntry> = EMPTY_MAP;
  /** The choices of examples, by step. */
  examples: ReadonlyMap<string, ExampleUse> = EMPTY_MAP;
  pauses: ReadonlyMap<string, PauseEntry> = EMPTY_MAP;
  answers: ReadonlyMap<string, AnswerEntry> = EMPTY_MAP;
  readonly edits: EditEntry[] = [];
  /** For each step, decision and pause that has an outcome, the journal position of the latest outcome. */
  readonly positions = new Map<string, number>();
  /** The state at the run's latest end or pause. Before either, the state it began with. */
  state: Fields = {};
  end: EndEntry | undefined;
  score: ScoreEntry | undefined;
  /** The latest rating of the run as a whole. */
  rating: RatingEntry | undefined;
  /** The names under which it was rated, answered or cancelled. */
  raters = EMPTY_SET;
  /** That of the latest end that has one. */
  version: EndEntry["version"];
  /** The names of the first few models that it called. */
  models = EMPTY_SET;
  usage = NO_USAGE;
  resumes = 0;
  /** The latest entry that handed the run to workers. */
  lastQueued: QueueEntry | undefined;
  /** The same entry, until the run next ends or pauses. */
  pendingRequest: QueueEntry | undefined;
  /** No worker has taken the run since that entry. */
  isQueued = false;
  /** It has paused, and nobody has worked on it since. */
  isAtPause = false;
  readonly #carried: readonly Part[] | undefined;
  #requests: RunRequests | undefined;
  #start: StartEntry | undefined;
  #waitsOnSubflows = false;
  #failedAt: ReadonlyMap<string, number> = EMPTY_MAP;
  /** False after a migration of the run's own flow, which replaces the starting state whole. */
  #startsFromBase = true;

  /** `carried` are the parts of requests that its thread had when it began. */
  constructor(runId: string, base: Fields = {}, carried?: readonly Part[]) {
    this.runId = runId;
    this.base = base;
    this.values = new EarlierValues(base);
    this.#carried = carried;
  }

  get requests(): RunRequests {
    this.#requests ??= new RunRequests(this.entries, this.#carried);
    return this.#requests;
  }

  get start(): StartEntry {
    return this.#start as StartEntry;
  }

  get threadId(): string | undefined {
    return this.start.thread?.id ?? this.start.threadId;
  }

  get status(): RunStatus {
    if (this.end) return this.#waitsOnSubflows ? "waiting" : this.end.status;
    return this.isQueued ? "queued" : "running";
  }

  /** For a run that was queued on a thread, the input that it must begin with. */
  get queuedTurn(): QueueEntry["turn"] {
    return this.entries.find((entry) => entry.type === "queue")?.turn;
  }

  /** The state that the run began with. */
  get input(): Fields {
    return this.begins.get("")?.state ?? {};
  }

  /** The pauses that have no answer. One that lost a race inside a step that has since completed does not count. */
  get open(): PauseEntry[] {
    return [...this.pauses.values()].filter(
      ({ id }) => !this.answers.has(id) && ![...ancestorIds(id)].some((ancestor) => this.completed.has(ancestor)),
    );
  }

  /** What the run waits on, if it is paused. */
  get waiting(): PauseEntry[] {
    return this.end?.status === "paused" ? this.open : [];
  }

  /**
   * The entry of a step whose failure the run survived: it was caught, or its fallback paused. A resume reuses it.
   * `undefined` if a step around it has failed since.
   */
  survived(id: string): StepEntry | undefined {
    const entry = this.unfinished.get(id);
    if (!entry?.error || (entry.kind === "node" && entry.status === "failed")) return undefined;
    const position = this.positions.get(id) ?? 0;
    return [...ancestorIds(id)].some((outer) => (this.#failedAt.get(outer) ?? 0) > position) ? undefined : entry;
  }

  add(stored: Entry): void {
    const entry = this.values.add(stored);
    this.#index(entry, this.entries.push(entry) - 1);
    if ("by" in entry && entry.by !== undefined) this.raters = withName(this.raters, entry.by);
    switch (entry.type) {
      case "step":
        this.usage = addUsage(this.usage, entry.usage);
        if (entry.kind !== "model" || entry.inherited || isEmbedderStep(entry.id)) break;
        if (this.models.size < MAX_MODELS) this.models = withName(this.models, entry.name);
        break;
      case "begin":
        if (!entry.id) this.state = this.input;
        break;
      case "migrate":
        this.#migrate(entry);
        break;
      case "start":
        this.#start = entry;
        break;
      case "queue":
        [this.lastQueued, this.pendingRequest, this.isQueued, this.end] = [entry, entry, true, undefined];
        break;
      case "resume":
        [this.end, this.isQueued, this.isAtPause] = [undefined, false, false];
        this.resumes++;
        break;
      case "end":
        [this.end, this.pendingRequest, this.isQueued] = [entry, undefined, false];
        this.version = entry.version ?? this.version;
        this.isAtPause = entry.status === "paused";
        this.#waitsOnSubflows = this.waiting.length > 0 && this.waiting.every(({ kind }) => kind === "subflow");
        this.state = patched(this.state, entry.state);
        break;
      case "score":
        this.score = entry;
        break;
      case "rating":
        if (entry.rating !== undefined && entry.step === undefined) this.rating = entry;
        if (entry.rater !== undefined) this.raters = withName(this.raters, entry.rater);
        break;
    }
  }

  #index(entry: Entry, position: number): void {
    const use = entry.type === "step" && exampleUseIn(entry);
    if (use) this.examples = own(this.examples).set(entry.id, use);
    if (entry.type === "step" && (entry.status === "completed" || entry.status === "paused"))
      remove(this.inDoubt, entry.id);
    if (entry.type === "step" && entry.status === "completed") this.#settle(this.completed, entry, position);
    else if (entry.type === "step") {
      this.unfinished = this.#settle(this.unfinished, entry, position);
      if (entry.status === "failed") this.#failedAt = own(this.#failedAt).set(entry.id, position);
    } else if (entry.type === "decision") this.decisions = this.#settle(this.decisions, entry, position);
    else if (entry.type === "answer") this.answers = this.#settle(this.answers, entry, position);
    else if (entry.type === "effect") this.inDoubt = own(this.inDoubt).set(entry.id, true);
    else if (entry.type === "route") this.routes = own(this.routes).set(entry.id, entry);
    else if (entry.type === "pause") this.pauses = own(this.pauses).set(entry.id, entry);
    else if (entry.type === "withdraw") remove(this.pauses, entry.id);
    else if (entry.type === "edit") this.edits.push(entry);
    else if (entry.type === "begin") {
      this.begins.set(entry.id, {
        ...entry,
        state: patched(!entry.id && this.#startsFromBase ? this.base : {}, entry.state),
      });
    }
  }

  #settle<T extends { id: string }>(index: ReadonlyMap<string, T>, settled: T, position: number): Map<string, T> {
    this.positions.set(settled.id, position);
    return own(index).set(settled.id, settled);
  }

  #migrate(migration: MigrateEntry): void {
    if (!migration.id) this.#startsFromBase = false;
    const { begins, completed, routes, decisions, pauses, answers, positions, entries } = this;
    for (const index of [begins, completed, routes, decisions, pauses, answers, positions]) own<unknown>(index).clear();
    for (const index of [this.unfinished, this.inDoubt, this.#failedAt, this.examples]) own<unknown>(index).clear();
    this.edits.length = 0;
    for (const [position, entry] of entries.entries()) {
      entries[position] = rewritten(entry, migration);
      this.#index(entries[position], position);
    }
    if (!migration.id) this.state = this.input;
  }
}
