// An agent sends the same tools and the same earlier messages with every request. Those cannot change, so what is
// worked out from one of them is kept for as long as it lives. What a caller may still change is worked out each time.

/** The key of what has been worked out from a value. It is not enumerable, so a copy of the value does not have it. */
const RESULTS = Symbol("results");
const resultsOf = (value: object) => (value as { [RESULTS]?: unknown[] } | undefined)?.[RESULTS];
let functions = 0;

/** Freezes a value, and lets memoized functions remember it. Nothing inside it may change either. */
export function immutable<Value extends object>(value: Value): Value {
  return Object.freeze(Object.defineProperty(value, RESULTS, { value: [] }));
}

/** Whether a value came from `immutable`. */
export const isImmutable = (value: object): boolean => resultsOf(value) !== undefined;

/** A function that calls `derive` only once for an immutable value. Its other arguments must not affect the result. */
export function memoized<Value extends object, Rest extends unknown[], Result>(
  derive: (value: Value, ...rest: Rest) => Result,
): (value: Value, ...rest: Rest) => Result {
  const slot = functions++;
  return (value, ...rest) => {
    const known = resultsOf(value);
    if (!known) return derive(value, ...rest);
    known[slot] ??= derive(value, ...rest);
    return known[slot] as Result;
  };
}

/**
 * A function that converts a frozen value only once, into an immutable one. `canKeep` rules out a value with parts that
 * freezing does not reach. Any other value is converted each time.
 */
export function convertedOnce<Value extends object, Result extends object>(
  convert: (value: Value) => Result,
  canKeep: (value: Value) => boolean,
): (value: Value) => Result {
  const results = new WeakMap<Value, Result>();
  return (value) => {
    const known = results.get(value);
    if (known) return known;
    const result = convert(value);
    if (Object.isFrozen(value) && canKeep(value)) results.set(value, immutable(result));
    return result;
  };
}
