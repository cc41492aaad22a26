import { once } from "node:events";
import { carriedState, openRun } from "../engine/index.js";
import { InputError, NotFoundError } from "../errors/base.js";
import { lastingChoices } from "../feedback/index.js";
import type { Fields, Graph } from "../flow/index.js";
import {
  type Claim,
  difference,
  isActive,
  lateTurn,
  type Part,
  RUN,
  type RunRecord,
  readHead,
  readThread,
  readThreadEnd,
  readThreadHead,
  stillUnread,
  THREAD,
  type TurnEntry,
  threadHead,
  unfinishedRuns,
  waitWhileActive,
  withPatches,
} from "../journal/index.js";
import { encodeRecord, type LogInfo, type LogWrite, type Store } from "../store/index.js";
import { rebased } from "./rebase.js";

/** One run's turn on a thread. */
export interface Turn {
  threadId: string;
  /** How many runs have completed on the thread, and the state that they left. */
  at: number;
  state: Fields;
  /** The parts of their requests that this run can refer to. */
  sent: readonly Part[];
  /** That state, migrated if the flow has changed since. */
  migratedState: Fields;
  /** The runs on the thread that have not completed, by id. */
  unfinishedRuns: ReadonlyMap<string, RunRecord | undefined>;
  /** Takes the thread. It goes in the commit that takes the run, and conflicts if another run took the thread first. */
  claim: LogWrite;
  /** Adds the completed run to the thread. It goes in the commit that ends the run. */
  finish(record: RunRecord, state: Fields): LogWrite;
}

/** A run that wants a turn. */
interface WaitingRun {
  runId: string;
  graph: Graph;
}

/** A thread that a run wants a turn on. */
export interface WantedThread {
  id: string;
  /** Whose the thread is once the run has taken it. Throws if the run may not. */
  claimOf(log: LogInfo | undefined): Claim | Promise<Claim>;
}

/** The run that may be at work on a thread, unless it is `runId`. A run is on the list of unfinished ones until it completes. */
function otherHolder(log: LogInfo | undefined, runId: string): string | undefined {
  const { runId: holder, unfinished } = log ? readThreadHead(log) : { runId };
  return holder === runId || unfinished?.includes(holder) === false ? undefined : holder;
}

/** Executes the runs of a thread one at a time. A runtime keeps its own in order, and the store excludes other processes. */
export class Threads {
  readonly #store: Store;
  readonly #last = new Map<string, Promise<unknown>>();

  constructor(store: Store) {
    this.#store = store;
  }

  /** Calls `work` when no other run is active on the thread. */
  async take<T>(
    thread: WantedThread,
    run: WaitingRun,
    signal: AbortSignal,
    work: (turn: Turn) => Promise<T>,
  ): Promise<T> {
    const threadId = thread.id;
    if (openRun()?.record.start.thread?.id === threadId) {
      throw new InputError(
        `A run on the thread "${threadId}" cannot wait for another on it. Use ctx.run for a subflow.`,
      );
    }
    const previous = this.#last.get(threadId);
    const wait = previous && !signal.aborted && Promise.race([previous, once(signal, "abort")]);
    const current = Promise.resolve(wait).then(async () => {
      if (previous) signal.throwIfAborted();
      return work(await this.#turn(thread, run, signal));
    });
    const settled = Promise.allSettled([previous, current]).then(() => {
      if (this.#last.get(threadId) === settled) this.#last.delete(threadId);
    });
    this.#last.set(threadId, settled);
    return current;
  }

  async #turn({ id, claimOf }: WantedThread, { runId, graph }: WaitingRun, signal: AbortSignal): Promise<Turn> {
    const end = await readThreadEnd(this.#store, id);
    const { log } = end;
    const owner = await claimOf(log);
    const holder = otherHolder(log, runId);
    if (holder !== undefined && (await waitWhileActive(this.#store, holder, signal))) {
      return this.#turn({ id, claimOf }, { runId, graph }, signal);
    }
    const { revision = 0, length: at = 0 } = log ?? {};
    if (log?.first) {
      await this.#store.commit([{ kind: THREAD, id, ifRevision: revision, remove: true }]);
      throw new NotFoundError(
        `The memory store has forgotten the thread "${id}" to stay within its maxBytes, so this run was not started. ` +
          "The next run begins the thread anew. To keep every thread, use a store such as sqliteStore.",
      );
    }
    const thread = await readThread(this.#store, id, at, end);
    const { state } = thread;
    const migratedState = withoutPerRunKeys(graph, carriedState(id, thread, graph));
    const unfinishedById = await unfinishedRuns(this.#store, log, runId);
    const write = { kind: THREAD, id, ifLength: at };
    const head = (unfinished: string[]) => threadHead({ runId, unfinished, ...owner });
    return {
      threadId: id,
      at,
      state,
      sent: thread.sent,
      migratedState,
      unfinishedRuns: unfinishedById,
      claim: { ...write, ifRevision: revision, head: head([...new Set([...unfinishedById.keys(), runId])]) },
      finish(record, final) {
        const begunAt = record.start.thread?.at ?? at;
        const isLate = begunAt !== at;
        const merged = isLate ? rebased(graph, record, final, migratedState, unfinishedById) : final;
        const next = withoutPerRunKeys(graph, merged);
        const { name: flow, shape, version } = graph;
        const entry: TurnEntry = {
          runId,
          flow,
          shape,
          version,
          state: withPatches(difference(state, next), state),
        };
        if (isLate) entry.late = lateTurn(begunAt, final, state, next);
        const choices = [...lastingChoices(record)].filter(
          ([policy, { chosen }]) => String(thread.choices.get(policy)?.chosen) !== String(chosen),
        );
        if (choices.length) entry.choices = new Map(choices);
        const sent = record.requests.carriedAfter(thread.sent);
        if (sent) entry.sent = sent;
        return {
          ...write,
          ifRevision: revision + 1,
          head: head(stillUnread(unfinishedById, record)),
          append: [encodeRecord(entry)],
        };
      },
    };
  }
}

/** The state that a run on a thread would start from now. */
export async function nextThreadState(store: Store, id: string, graph: Graph): Promise<Fields> {
  const thread = await readThread(store, id, (await store.read(THREAD, id))?.length ?? 0);
  return withoutPerRunKeys(graph, carriedState(id, thread, graph));
}

/** Whether a run other than this one is active on a thread. */
export async function isThreadBusy(store: Store, id: string, runId: string): Promise<boolean> {
  const holder = otherHolder(await store.read(THREAD, id), runId);
  const log = holder === undefined ? undefined : await store.read(RUN, holder);
  return log !== undefined && isActive(readHead(log));
}

function withoutPerRunKeys({ perRun }: Graph, state: Fields): Fields {
  return perRun.length ? Object.fromEntries(Object.entries(state).filter(([key]) => !perRun.includes(key))) : state;
}
