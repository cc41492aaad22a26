import { isDeepStrictEqual as same } from "node:util";
import type { Fields, Identity } from "../flow/index.js";
import { decodeRecord, type Log, type LogInfo, type Store, StoreError } from "../store/index.js";
import { type Delta, patched } from "./delta.js";
import type { DecisionEntry } from "./entries.js";
import { labels } from "./head.js";
import { type Part, type Piece, unpacked } from "./request-parts.js";
import { type CopyHolder, trackCopies } from "./sources.js";

/** The kind of log that holds a thread: one entry for each completed run, with what that run changed. */
export const THREAD = "thread";

/** One entry of a thread's log. */
export interface TurnEntry {
  runId: string;
  flow: string;
  shape: string;
  version: number;
  state: Delta;
  /** The choices that this run made for the rest of the thread, by policy. */
  choices?: Map<string, ThreadChoice>;
  /** The parts of requests that the next run can refer to, as pieces of those before. See `request-parts.ts`. */
  sent?: Piece[];
  /** If the run completed after later ones. A deletion needs this once the run is pruned. Release 0.1.0 did not store it. */
  late?: LateTurn;
  /** How many deletions have written the log again. It makes each entry differ from the one that a cache has. */
  cuts?: number;
  /** If the run was deleted: the keys that it was the first to write, which now hold an empty value. */
  emptied?: string[];
}

/** Where in the thread a late run began, and the keys whose values it made from the state there. */
interface LateTurn {
  begunAt: number;
  keys: string[];
}

/** Describes a run that ended with the state `final`, and took the thread from `before` to `after`. */
export function lateTurn(begunAt: number, final: Fields, before: Fields, after: Fields): LateTurn {
  const keys = Object.keys(after).filter((key) => same(after[key], final[key]) && !same(after[key], before[key]));
  return { begunAt, keys };
}

/** A choice that later runs repeat, with its context and its probability. */
export type ThreadChoice = Pick<DecisionEntry, "context" | "meaning" | "chosen" | "propensities" | "arm">;

/** What a thread's head holds. Its user and tenant are those of its owner. */
export interface ThreadHead extends Identity {
  /** The run that last took the thread. It holds the thread only while it is active, so no release is written. */
  runId: string;
  /** The runs that have not completed and that the next run must read, in the order they began. Default: `runId`. */
  unfinished?: string[];
  /** When a run last began or ended on it. Release 0.1.0 did not store this. */
  usedAt?: number;
  /** Its owner is settled, also if that is nobody. Release 0.1.0 did not store owners. See `thread-owner.ts`. */
  isClaimed?: true | undefined;
}

/** Decodes a thread's head. */
export function readThreadHead(log: LogInfo): ThreadHead {
  return decodeRecord<ThreadHead>(log.head, `The thread "${log.id}"`);
}

/** Decodes the entries that were read of a thread. */
export function readTurns(log: Log): TurnEntry[] {
  return log.entries.map((text) => decodeRecord<TurnEntry>(text, `The thread "${log.id}"`));
}

/** One version of a flow, with the state that its latest run left. */
type FlowVersion = Pick<TurnEntry, "shape" | "version"> & { state: Fields };

/** A thread after some of its runs. */
export interface Thread {
  state: Fields;
  /** For each flow that has run on it, the versions that ran. The one that ran last is last. */
  flows: ReadonlyMap<string, readonly FlowVersion[]>;
  choices: ReadonlyMap<string, ThreadChoice>;
  sent: readonly Part[];
  /** The keys that hold an empty value in place of a deleted one. */
  emptied: readonly string[];
}

const EMPTY = {
  state: {},
  flows: new Map<string, FlowVersion[]>(),
  choices: new Map<string, ThreadChoice>(),
  sent: [] as Part[],
  emptied: [] as string[],
  turns: 0,
  lastEntry: "",
  createdAt: 0,
};
const MAX_CACHED_THREADS = 200;
const caches = new WeakMap<Store, ThreadCache>();

/** The recent threads of one store, by id. */
class ThreadCache extends Map<string, typeof EMPTY> implements CopyHolder {
  constructor() {
    super();
    trackCopies(this);
  }

  forgetSources(sources: ReadonlySet<string>): void {
    for (const id of this.keys()) if (sources.has(labels.thread(id))) this.delete(id);
  }
}

/** A thread's log, with its entries from the position `from` on. */
interface LogEnd {
  log: Log | undefined;
  from: number;
}

/** Reads a thread's head. If the thread is remembered, its new turns come with it, and `readThread` need not read again. */
export async function readThreadEnd(store: Store, threadId: string): Promise<LogEnd> {
  const turns = caches.get(store)?.get(threadId)?.turns;
  const from = turns ? turns - 1 : Infinity;
  return { log: await store.read(THREAD, threadId, turns ? { from } : undefined), from };
}

/** A thread after its first `turns` runs. Recent threads are remembered, so that a turn reads only what is new. */
export async function readThread(store: Store, threadId: string, turns: number, end?: LogEnd): Promise<Thread> {
  if (!turns) return EMPTY;
  const cache = caches.get(store) ?? new ThreadCache();
  caches.set(store, cache);
  const cached = cache.get(threadId);
  const known = cached && cached.turns <= turns ? cached : EMPTY;
  const from = Math.max(0, known.turns - 1);
  const isRead = end?.from === from && end.log?.length === turns;
  const log = isRead ? end.log : await store.read(THREAD, threadId, { from, limit: turns - from });
  const { entries = [], createdAt = 0 } = log ?? {};
  if (log?.first) {
    // The memory store has dropped its turns.
    cache.delete(threadId);
    return EMPTY;
  }
  if (known.turns && (entries[0] !== known.lastEntry || createdAt !== known.createdAt)) {
    // A turn was cut out of the thread, or it was deleted and another has its id.
    cache.delete(threadId);
    return readThread(store, threadId, turns);
  }
  if (from + entries.length < turns) {
    throw new StoreError("STORE_CORRUPT", `The thread "${threadId}" has lost turns. Restore the store from a backup.`);
  }
  const thread = { ...known, flows: new Map(known.flows), turns, lastEntry: entries.at(-1) as string, createdAt };
  for (const text of entries.slice(known.turns - from)) {
    const {
      flow,
      shape,
      version,
      state,
      choices,
      sent,
      emptied = [],
    } = decodeRecord<TurnEntry>(text, `The thread "${threadId}"`);
    thread.state = patched(thread.state, state);
    const written = { ...state.set, ...state.extend };
    thread.emptied = [...thread.emptied.filter((key) => !Object.hasOwn(written, key)), ...emptied];
    if (choices) thread.choices = new Map([...thread.choices, ...choices]);
    if (sent) thread.sent = unpacked(sent, thread.sent);
    const others = thread.flows.get(flow)?.filter((each) => each.shape !== shape) ?? [];
    thread.flows.set(flow, [...others, { shape, version, state: thread.state }]);
  }
  if (known === cached || !cached) {
    cache.delete(threadId);
    cache.set(threadId, thread);
    if (cache.size > MAX_CACHED_THREADS) cache.delete(cache.keys().next().value as string);
  }
  return thread;
}
