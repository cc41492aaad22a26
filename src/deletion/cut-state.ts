// Follows what a deleted turn wrote through the states that came after it. The flow and its reducers are not known
// here, so each state is compared with the one before it.

import { isDeepStrictEqual as same } from "node:util";
import { type Fields, isPlain } from "../flow/index.js";
import { tailOf } from "../journal/index.js";
import { encode } from "../store/index.js";
import { mapValues } from "../text/json.js";

/** A value as it was stored, and as it is without the deleted turns. */
export interface Cut<T = Fields> {
  stored: T;
  kept: T;
}

/** What a deletion must know of an agent's message. */
export interface StoredMessage {
  role: string;
  content: string;
  at?: number;
  toolCallId?: string;
  unfinished?: string;
}

export const isFields = (value: unknown): value is Fields => isPlain(value) && !Array.isArray(value);
export const isMessage = (value: unknown): value is StoredMessage =>
  isFields(value) && typeof value.role === "string" && typeof value.content === "string";
export const isConversation = (value: unknown): value is StoredMessage[] => Array.isArray(value) && isMessage(value[0]);
export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

/** The empty value of the same type, which stands where a deleted turn gave a key its first value. */
export function emptied(value: unknown): unknown {
  if (Array.isArray(value)) return [];
  if (isFields(value)) return {};
  if (value instanceof Map) return new Map();
  if (value instanceof Set) return new Set();
  const empty: Fields = { string: "", number: 0, boolean: false };
  return empty[typeof value];
}

/** Drops the messages that a conversation holds for these runs while they are unfinished. */
export function withoutUnfinished(value: unknown, runIds: ReadonlySet<string>): unknown {
  return isConversation(value) ? value.filter((message) => !runIds.has(message?.unfinished as string)) : value;
}

/** `next`, which was made from `before.stored`, without the parts that `before.kept` lacks. */
export function carried({ stored, kept }: Cut<unknown>, next: unknown): unknown {
  if (same(stored, kept)) return next;
  if (same(stored, next)) return kept;
  if (typeof stored === "string" && typeof next === "string") {
    return stored && next.startsWith(stored) ? `${kept ?? ""}${next.slice(stored.length)}` : next;
  }
  if (Array.isArray(stored) && Array.isArray(next)) return carriedList({ stored, kept: listOf(kept) }, next);
  if (stored instanceof Set && next instanceof Set) {
    return new Set(carriedList({ stored: [...stored], kept: kept instanceof Set ? [...kept] : [] }, [...next]));
  }
  if (stored instanceof Map && next instanceof Map) {
    return new Map(carriedFields({ stored, kept: kept instanceof Map ? kept : new Map() }, next));
  }
  if (!isFields(stored) || !isFields(next)) return next;
  const asMap = (value: unknown) => new Map(Object.entries(isFields(value) ? value : {}));
  return Object.fromEntries(carriedFields({ stored: asMap(stored), kept: asMap(kept) }, asMap(next)));
}

function carriedFields<K>({ stored, kept }: Cut<Map<K, unknown>>, next: Map<K, unknown>): [K, unknown][] {
  return [...next].flatMap(([key, value]): [K, unknown][] => {
    if (stored.has(key) && !kept.has(key) && same(stored.get(key), value)) return [];
    return [[key, carried({ stored: stored.get(key), kept: kept.get(key) }, value)]];
  });
}

function carriedList({ stored, kept }: Cut<unknown[]>, next: unknown[]): unknown[] {
  if (sharedStart(stored, next) === stored.length) return [...kept, ...next.slice(stored.length)];
  const keptOrigins = matches(stored, kept);
  const stays = new Set(keptOrigins);
  const origins = matches(stored, next);
  const gone = stored.filter((item, at) => !stays.has(at) && !origins.includes(at) && !isMessage(item));
  const earlierForms = new Map(withChanged(stored, kept, keptOrigins).map((origin, at) => [origin, kept[at]]));
  const sources = withChanged(stored, next, origins);
  return next.flatMap((item, at) => {
    const [origin, source] = [origins[at], sources[at]];
    if (origin !== undefined)
      return stays.has(origin) ? [item] : earlierForms.has(origin) ? [earlierForms.get(origin)] : [];
    // A list that was sorted has its items in another order.
    const moved = gone.findIndex((each) => same(each, item));
    if (moved >= 0 && gone.splice(moved, 1).length) return [];
    if (source === undefined) return [item];
    const was = stored[source];
    if (earlierForms.has(source)) return [carried({ stored: was, kept: earlierForms.get(source) }, item)];
    // A deleted turn made this item, and a later one added to it. It keeps its keys, so that it still fits its schema.
    const blank = isFields(was) ? mapValues(was, emptied) : emptied(was);
    return [hasGrown(was, item) ? carried({ stored: was, kept: blank }, item) : item];
  });
}

/** Adds to `origins` the lists and objects that were changed: each stands where an item with no match stood. */
function withChanged(before: readonly unknown[], next: readonly unknown[], origins: readonly (number | undefined)[]) {
  const matched = new Set(origins);
  const canChange = (item: unknown) => isPlain(item) && !isMessage(item);
  let last = -1;
  return origins.map((origin, at) => {
    const isChanged =
      origin === undefined && !matched.has(last + 1) && canChange(before[last + 1]) && canChange(next[at]);
    if (origin === undefined && !isChanged) return undefined;
    last = origin ?? last + 1;
    return last;
  });
}

/** Whether a list somewhere in `before` has more items at its end in `next`. */
function hasGrown(before: unknown, next: unknown): boolean {
  if (!isPlain(before) || !isPlain(next)) return false;
  if (tailOf(before, next)?.length) return true;
  return Object.entries(before).some(([key, value]) => hasGrown(value, next[key]));
}

/** How many items two lists begin with alike. */
function sharedStart(a: readonly unknown[], b: readonly unknown[], isSame = same): number {
  let at = 0;
  while (at < a.length && at < b.length && isSame(a[at], b[at])) at++;
  return at;
}

/** For each item of `next`, its index in `before`, by their longest common subsequence. Two turns may write equal items. */
export function matches(before: readonly unknown[], next: readonly unknown[]): (number | undefined)[] {
  // The copy of a conversation that another agent is given has only what a model reads.
  const isCopy = isConversation(next) && next[0]?.at === undefined;
  const ids = new Map<string, number>();
  const idOf = (item: unknown) => {
    const key = encode(isCopy && isMessage(item) ? [item.role, item.content, item.toolCallId] : [item]);
    return ids.get(key) ?? (ids.set(key, ids.size).size as number) - 1;
  };
  const [a, b] = [before.map(idOf), next.map(idOf)];
  const start = sharedStart(a, b);
  let end = sharedStart(a.slice(start).reverse(), b.slice(start).reverse());
  const found = b.map((_, at) => (at < start ? at : at >= b.length - end ? at + a.length - b.length : undefined));
  end += start;
  const [rows, columns] = [a.length - end, b.length - end];
  const lengths = new Uint32Array((rows + 1) * (columns + 1));
  const length = (i: number, j: number) => lengths[i * (columns + 1) + j] as number;
  for (let i = rows - 1; i >= 0; i--) {
    for (let j = columns - 1; j >= 0; j--) {
      lengths[i * (columns + 1) + j] =
        a[start + i] === b[start + j] ? length(i + 1, j + 1) + 1 : Math.max(length(i + 1, j), length(i, j + 1));
    }
  }
  for (let i = 0, j = 0; i < rows && j < columns; ) {
    if (a[start + i] === b[start + j]) found[start + j++] = start + i++;
    else if (length(i + 1, j) >= length(i, j + 1)) i++;
    else j++;
  }
  return found;
}

/** The state that follows `before`. `isOwn` says that a value was written anew, whatever it looks like. */
export function nextState(
  before: Cut,
  stored: Fields,
  runIds: ReadonlySet<string>,
  isOwn: (key: string, value: unknown) => boolean = () => false,
): Cut {
  // A migration may have moved a value to a new key.
  const dropped = Object.keys(before.stored).filter((key) => !Object.hasOwn(stored, key));
  const values = Object.entries(stored).map(([key, value]) => {
    const sources = isOwn(key, value) ? [] : Object.hasOwn(before.stored, key) ? [key] : dropped;
    const kept = sources.reduce((rest, from) => carried(cutAt(before, from), rest), value);
    return [key, withoutUnfinished(kept, runIds)];
  });
  return withValidSummary({ stored, kept: Object.fromEntries(values) });
}

export const cutAt = ({ stored, kept }: Cut, key: string): Cut<unknown> => ({ stored: stored[key], kept: kept[key] });

/** The index of the first message that a state has lost, or `Infinity`. */
export function firstCutMessage({ stored, kept }: Cut): number {
  const [all, rest] = [stored.messages, listOf(kept.messages)];
  return isConversation(all) && all.length !== rest.length ? sharedStart(all, rest) : Infinity;
}

/** Whether a value is an agent's summary of more than this many messages. */
export const coversMoreThan = (summary: unknown, count: number) => isFields(summary) && Number(summary.covers) > count;

/** Drops an agent's summary if it covers a message that is gone, and its count of tokens. The agent makes both again. */
export function withValidSummary(state: Cut): Cut {
  const { stored } = state;
  if (!isConversation(stored.messages)) return state;
  const first = firstCutMessage(state);
  const kept = { ...state.kept };
  if (isFields(stored.summary) && "covers" in stored.summary) {
    kept.summary = coversMoreThan(stored.summary, first) ? undefined : stored.summary;
  }
  if (isFields(stored.counted) && "tokens" in stored.counted) {
    kept.counted = first < Infinity ? undefined : stored.counted;
  }
  return { stored, kept };
}
