import { messageOf } from "../../errors/base.js";
import { append, type Fields, frozen, type Graph, isPlain, type PlanNode } from "../../flow/index.js";
import { UpdateError } from "../errors.js";
import { LongList, resolved, stateOf } from "./long-list.js";

/** The state as one node sees it: the updates of the steps that led to it, and of no other, however fast they were. */
export interface View extends Values {
  state: Fields;
  /** The number of steps on the longest path to here. */
  depth: number;
  history: History;
}

interface Values {
  /** The state, in which a list may still be a `LongList`. */
  fields: Fields;
  /** For each key without a reducer, the step that wrote it last. */
  writers: Readonly<Record<string, string>>;
}

/** What one step wrote. */
export interface Write {
  id: string;
  node: PlanNode;
  depth: number;
  update: Fields;
  /** Values that `runtime.fork` set. Reducers do not apply to them. */
  edit: Fields | undefined;
  /** The writers that the step saw. If a merge finds another, the two ran in parallel. */
  seenWriters: Values["writers"];
}

/** The writes behind a view, newest first, back to a point that every live view shares. */
interface History {
  write?: Write;
  before?: History;
  length: number;
  /** Kept only at the root and where paths split. Keeping it at every step would take quadratic memory. */
  values?: Values;
}

/** A view with no history. Use it only when no other view is live, because older views cannot be merged with it. */
export function rootView(state: Fields, fields = state, writers: Values["writers"] = {}, depth = 0): View {
  return { state, fields, writers, depth, history: { length: 0, values: { fields, writers } } };
}

/** Notes that several paths leave from this view, so that their merge can start here. */
export function markFork({ fields, writers, history }: View): void {
  history.values = { fields, writers };
}

/** A view after more writes, which must be in order. */
export function withWrites(graph: Graph, from: Values, history: History, writes: readonly Write[]): View {
  const fields = { ...from.fields };
  const writers = { ...from.writers };
  let depth = 0;
  for (const write of writes) {
    for (const key of Object.keys(write.update)) {
      if (graph.reducers.has(key)) {
        const [current, update] = [fields[key], write.update[key]];
        const longList = graph.reducers.get(key) === append ? LongList.of(current, update) : undefined;
        fields[key] = longList ?? reduce(graph, key, resolved(current), update);
        continue;
      }
      if (writers[key] !== write.seenWriters[key]) throw conflict(key, writers[key], write);
      fields[key] = write.update[key];
      writers[key] = write.id;
    }
    Object.assign(fields, write.edit);
    history = { write, before: history, length: history.length + 1 };
    depth = write.depth;
  }
  return { state: stateOf(fields), fields, writers, depth, history };
}

/** The one order in which writes apply: by distance from START, then as the nodes were declared. */
function writeOrder(a: Write, b: Write): number {
  return a.depth - b.depth || a.node.index - b.node.index;
}

/** The view that holds every write of the given ones, once each. */
export function merge(graph: Graph, views: readonly View[]): View {
  const longest = views.reduce((a, b) => (b.history.length > a.history.length ? b : a));
  if (views.length === 1) return longest;
  let base = views.reduce((shared, view) => commonAncestor(shared, view.history), longest.history);
  const writes = new Set<Write>();
  for (const view of views) {
    for (let link = view.history; link !== base; link = link.before as History) writes.add(link.write as Write);
  }
  if (writes.size === longest.history.length - base.length) return longest;
  for (; !base.values; base = base.before as History) writes.add(base.write as Write);
  return withWrites(graph, base.values, base, [...writes].sort(writeOrder));
}

/** Applies a key's reducer. */
export function reduce(graph: Graph, key: string, current: unknown, update: unknown): unknown {
  if (current === undefined || current === null) return update;
  try {
    const next = graph.reducers.get(key)?.(current, update);
    if (next === undefined || next instanceof Promise) throw new TypeError(`it returned ${next && "a promise"}`);
    return isPlain(next) ? Object.freeze(next) : frozen(next);
  } catch (error) {
    const advice = "A reducer must return a new value at once, and change neither argument.";
    throw new UpdateError(`The reducer of "${key}" failed: ${messageOf(error)}. ${advice}`, { cause: error });
  }
}

function commonAncestor(a: History, b: History): History {
  while (a !== b) {
    if (a.length >= b.length) a = a.before as History;
    else b = b.before as History;
  }
  return a;
}

function conflict(key: string, other: string | undefined, write: Write): UpdateError {
  return new UpdateError(
    `"${other}" and "${write.id}" ran in parallel and both wrote "${key}". ` +
      `Give "${key}" a reducer, or let them write different keys.`,
  );
}
