// A value as the pieces that it shares with an earlier one. Lists, objects, maps, sets and texts are all sequences, so
// one kind of piece serves them all, at any depth, and keeps their order.

import { isDeepStrictEqual, types } from "node:util";
import { frozen, frozenCopy } from "../flow/index.js";
import { Patch, StoreError } from "../store/index.js";
import { prototypeOf } from "../text/realm.js";

/** Consecutive items of the earlier value, one of them with a change, or a new item. This shape is a stored format. */
type Piece = [from: number, count: number] | { at: number; change: Piece[] } | { key?: unknown; value: unknown };

/** A smaller value is stored whole, which is easier to read. Sizes are rough counts of characters. */
const MIN_PATCHED_SIZE = 500;
/** What a change must save to be worth its pieces. */
const MIN_SAVED_SIZE = 50;

interface Sequence {
  prototype: object | null;
  keys?: readonly unknown[];
  values: readonly unknown[];
}

function sequenceOf(value: unknown): Sequence | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  const prototype = prototypeOf(value);
  if (prototype === Array.prototype) {
    const values = value as unknown[];
    const hasHoles = values.includes(undefined) && Object.keys(values).length !== values.length;
    return hasHoles ? undefined : { prototype, values };
  }
  if (prototype === Object.prototype || prototype === null) {
    if (Object.getOwnPropertySymbols(value).length) return undefined;
    return { prototype, keys: Object.keys(value), values: Object.values(value) };
  }
  if (prototype === Set.prototype) return { prototype, values: [...(value as Set<unknown>)] };
  const map = value as Map<unknown, unknown>;
  return prototype === Map.prototype ? { prototype, keys: [...map.keys()], values: [...map.values()] } : undefined;
}

/** Whether two values are equal, with their keys in the same order. */
export function isSameValue(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object") return false;
  const first = sequenceOf(a);
  const second = first && sequenceOf(b);
  // Some versions of Node.js find all URLs equal.
  if (!first || !second) return isDeepStrictEqual(a, b) && (!(a instanceof URL) || a.href === (b as URL).href);
  const { length } = first.values;
  if (first.prototype !== second.prototype || length !== second.values.length) return false;
  for (let at = 0; at < length; at++) if (!isSameItem(first, at, second, at)) return false;
  return true;
}

function isSameItem(a: Sequence, i: number, b: Sequence, j: number): boolean {
  return isSameValue(a.keys?.[i], b.keys?.[j]) && isSameValue(a.values[i], b.values[j]);
}

const fixedValues = new WeakSet<object>();

/**
 * Whether freezing keeps all of a value from changing. Bytes or a URL may have been changed in place, in the earlier
 * value too, so that the two are equal though the store has something else. Those are stored again.
 */
function isFixed(value: unknown): boolean {
  if (typeof value !== "object" || value === null || fixedValues.has(value)) return true;
  const { keys = [], values } = sequenceOf(value) ?? {};
  const isSo = values ? keys.every(isFixed) && values.every(isFixed) : types.isDate(value);
  if (isSo) fixedValues.add(value);
  return isSo;
}

/** About how many characters a value takes in the store. It stops counting at `limit`. */
function sizeOf(value: unknown, limit: number): number {
  if (typeof value === "string") return value.length + 3;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  const sequence = sequenceOf(value);
  if (!sequence) return 5;
  const { keys, values } = sequence;
  let size = 2;
  for (let at = 0; at < values.length && size < limit; at++) {
    if (keys) size += sizeOf(keys[at], limit - size);
    size += sizeOf(values[at], limit - size);
  }
  return size;
}

/** Whether a value is large enough to be stored as a patch, or for a later one to refer to. */
export function isLarge(value: unknown): boolean {
  return sizeOf(value, MIN_PATCHED_SIZE) >= MIN_PATCHED_SIZE;
}

/** The smallest patch that makes `value` from one of some earlier values, if any saves room. Each comes with its number. */
export function patchFor(value: unknown, earlier: Iterable<[base: number | undefined, value: unknown]>) {
  let best: { patch: Patch; size: number } | undefined;
  for (const [base, before] of earlier) {
    const change = changeOf(before, value);
    if (change && change.size < (best?.size ?? Infinity)) best = { ...change, patch: new Patch(change.pieces, base) };
    if (best && best.size < MIN_PATCHED_SIZE) break;
  }
  return best?.patch;
}

function changeOf(before: unknown, after: unknown): { pieces: Piece[]; size: number } | undefined {
  const pieces = typeof after === "string" ? textPieces(before, after) : itemPieces(before, after);
  if (!pieces?.some((piece) => !("value" in piece))) return undefined;
  const size = sizeOf(pieces, Infinity);
  return sizeOf(after, size + MIN_SAVED_SIZE) >= size + MIN_SAVED_SIZE ? { pieces, size } : undefined;
}

/** Only a text that has all of the earlier one. Another may be in the journal whole, where it is stored once. */
function textPieces(before: unknown, after: string): Piece[] | undefined {
  if (typeof before !== "string" || before.length < MIN_SAVED_SIZE || after.length < before.length) return undefined;
  let at = after.startsWith(before) ? before.length : 0;
  while (at < before.length && before[at] === after[at]) at++;
  if (!after.endsWith(before.slice(at))) return undefined;
  const rest = before.length - at;
  const added = { value: after.slice(at, after.length - rest) };
  return rest ? [[0, at], added, [at, rest]] : [[0, at], added];
}

function itemPieces(earlier: unknown, value: unknown): Piece[] | undefined {
  const before = sequenceOf(earlier);
  const after = before && sequenceOf(value);
  if (!before || !after || before.prototype !== after.prototype) return undefined;
  const originOf = before.keys ? originsByKey(before, after) : originsByPlace(before, after);
  const areAllFixed = isFixed(earlier);
  const pieces: Piece[] = [];
  for (let to = 0; to < after.values.length; to++) {
    const at = originOf(to);
    const item = after.values[to];
    if (at !== undefined && isSameValue(before.values[at], item) && (areAllFixed || isFixed(before.values[at]))) {
      const last = pieces.at(-1);
      if (Array.isArray(last) && last[0] + last[1] === at) last[1]++;
      else pieces.push([at, 1]);
      continue;
    }
    const change = at === undefined ? undefined : changeOf(before.values[at], item)?.pieces;
    if (change) pieces.push({ at: at as number, change });
    else pieces.push(after.keys ? { key: after.keys[to], value: item } : { value: item });
  }
  return pieces;
}

/** Gives the position in the earlier value of the item that one was probably made from. */
type Origins = (to: number) => number | undefined;

function originsByKey({ keys = [] }: Sequence, after: Sequence): Origins {
  let positions: Map<unknown, number> | undefined;
  return (to) => {
    const key = after.keys?.[to];
    if (to < keys.length && isSameValue(keys[to], key)) return to;
    positions ??= new Map(keys.map((each, at) => [each, at]));
    return positions.get(key);
  };
}

/** Items keep their distance from the end if the lists end alike, and otherwise from the start. */
function originsByPlace(before: Sequence, after: Sequence): Origins {
  const shift = after.values.length - before.values.length;
  let end = before.values.length;
  while (shift && end > Math.max(0, -shift) && isSameItem(before, end - 1, after, end - 1 + shift)) end--;
  return (to) => (to >= end + shift ? to - shift : to < end ? to : undefined);
}

/** The frozen value that a patch stands for. It shares all that it can with `before`, which must be frozen. */
export function applyPatch(before: unknown, { pieces }: Patch): unknown {
  return applied(before, pieces as Piece[]);
}

function applied(earlier: unknown, pieces: readonly Piece[]): unknown {
  const before = sequenceOf(earlier);
  const length = typeof earlier === "string" ? earlier.length : (before?.values.length ?? -1);
  if (
    pieces.some((piece) => (Array.isArray(piece) ? piece[0] + piece[1] : "at" in piece ? piece.at + 1 : 0) > length)
  ) {
    const fault = "A stored change does not fit the value that it was made from.";
    throw new StoreError("STORE_CORRUPT", `${fault} Restore the store from a backup.`);
  }
  if (!before) {
    const textOf = (piece: Piece) =>
      Array.isArray(piece) ? (earlier as string).slice(piece[0], piece[0] + piece[1]) : "value" in piece && piece.value;
    // A sum refers to its parts, where `join` would copy them.
    return pieces.reduce((text, piece) => text + textOf(piece), "");
  }
  const items: unknown[] = [];
  const add = (key: unknown, value: unknown) => items.push(before.keys ? [key, value] : value);
  // Noting this now saves the next patch from looking at every item again.
  let areAllFixed = fixedValues.has(earlier as object);
  for (const piece of pieces) {
    if (Array.isArray(piece)) {
      for (let at = piece[0]; at < piece[0] + piece[1]; at++) add(before.keys?.[at], before.values[at]);
      continue;
    }
    const key = "at" in piece ? before.keys?.[piece.at] : frozenCopy(piece.key);
    const value = "at" in piece ? applied(before.values[piece.at], piece.change) : frozenCopy(piece.value);
    areAllFixed &&= isFixed(key) && isFixed(value);
    add(key, value);
  }
  const whole = frozenSequence(before.prototype, items);
  if (areAllFixed) fixedValues.add(whole);
  return whole;
}

/** The items of an object or a map are its entries. */
function frozenSequence(prototype: object | null, items: unknown[]): object {
  const entries = items as [string, unknown][];
  if (prototype === Array.prototype) return Object.freeze(items);
  if (prototype === Set.prototype) return frozen(new Set(items));
  if (prototype === Map.prototype) return frozen(new Map(entries));
  return Object.freeze(Object.setPrototypeOf(Object.fromEntries(entries), prototype));
}
