import { type Fields, frozen } from "../flow/index.js";
import { isStorable, Patch } from "../store/index.js";
import { mapValues } from "../text/json.js";
import { applyPatch, isLarge, patchFor, isSameValue as same } from "./patch.js";

/** A change to a state, as the journal holds it. A list or a text that only grew is held as the part that is new. */
export interface Delta {
  set?: Record<string, unknown>;
  extend?: Record<string, unknown[] | string>;
  /** Keys that a migration removed. */
  drop?: string[];
}

/** Shorter texts are set whole: sharing their start would save nothing. */
const MIN_SHARED_CHARS = 64;

/** What `next` adds to `current`, if it is `current` with more at the end. */
export function tailOf(current: unknown, next: unknown): unknown[] | string | undefined {
  if (typeof current === "string" && typeof next === "string") {
    return current.length >= MIN_SHARED_CHARS && next.startsWith(current) ? next.slice(current.length) : undefined;
  }
  if (!Array.isArray(current) || !Array.isArray(next) || !current.length || next.length < current.length) return;
  // Not `every`, which V8 runs many times slower on a frozen list.
  for (let i = 0; i < current.length; i++) if (!same(current[i], next[i])) return undefined;
  return next.slice(current.length);
}

/** The delta that turns one state into another. */
export function difference(before: Fields, after: Fields): Delta {
  const delta: Delta = {};
  for (const [key, value] of Object.entries(after)) {
    if (same(before[key], value) && Object.hasOwn(before, key)) continue;
    const tail = tailOf(before[key], value);
    if (tail === undefined) delta.set = { ...delta.set, [key]: value };
    else delta.extend = { ...delta.extend, [key]: tail };
  }
  const drop = Object.keys(before).filter((key) => !Object.hasOwn(after, key));
  return drop.length ? { ...delta, drop } : delta;
}

/** A delta to store on its own, in which large values are patches to those of `before`. `patched` applies it. */
export function withPatches(delta: Delta, before: Fields): Delta {
  if (!delta.set) return delta;
  const set = mapValues(
    delta.set,
    (value, key) => (isLarge(value) && patchFor(value, [[undefined, before[key]]])) || value,
  );
  // Pieces nest deeper than their value does, which may be too deep.
  const isPatched = Object.values(set).some((value) => value instanceof Patch);
  return isPatched && isStorable({ delta: { set } }) ? { ...delta, set } : delta;
}

/** The whole, frozen value of each key that a delta changes. */
export function expand(delta: Delta | undefined, state: Fields): Fields {
  const values = frozen(delta?.set ?? {});
  if (!delta?.extend) return values;
  const extended = Object.entries(delta.extend).map(([key, tail]) => [
    key,
    typeof tail === "string" ? `${state[key]}${tail}` : Object.freeze([...(state[key] as unknown[]), ...frozen(tail)]),
  ]);
  return { ...values, ...Object.fromEntries(extended) };
}

/** A state with a delta applied. Reducers are not called. */
export function patched(state: Fields, delta: Delta | undefined): Fields {
  const next = { ...state, ...expand(delta, state) };
  for (const key in delta?.set) if (next[key] instanceof Patch) next[key] = applyPatch(state[key], next[key]);
  for (const key of delta?.drop ?? []) delete next[key];
  return Object.freeze(next);
}
