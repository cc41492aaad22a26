// An agent sends the same tools and the same earlier messages with every request. Those cannot change, so what is
// worked out from one of them is kept for as long as it lives. What a caller may still change is worked out each time.

const results = new WeakMap<object, unknown[]>();
let functions = 0;

/** Freezes a value, and lets memoized functions remember it. Nothing inside it may change either. */
export function immutable<Value extends object>(value: Value): Value {
  results.set(value, []);
  return Object.freeze(value);
}

/** Whether a value came from `immutable`. */
export const isImmutable = (value: object): boolean => results.has(value);

/** A function that calls `derive` only once for an immutable value. Its other arguments must not affect the result. */
export function memoized<Value extends object, Rest extends unknown[], Result>(
  derive: (value: Value, ...rest: Rest) => Result,
): (value: Value, ...rest: Rest) => Result {
  const slot = functions++;
  return (value, ...rest) => {
    const known = results.get(value);
    if (!known) return derive(value, ...rest);
    known[slot] ??= derive(value, ...rest);
    return known[slot] as Result;
  };
}
