import { prototypeOf } from "../text/realm.js";

/** True for arrays and objects made by a literal. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = prototypeOf(value);
  return prototype === Object.prototype || prototype === Array.prototype || prototype === null;
}

/** A deep copy that the receiver may change freely. */
export function copy<T>(value: T): T {
  return clone(value, "copy", []) as T;
}

/** A deep copy that cannot be changed, bytes excepted. Parts that are frozen already are shared, not copied. */
export function frozen<T>(value: T): T {
  return clone(value, "share", []) as T;
}

/** A frozen copy that shares nothing. An object that its owner has frozen may still hold one that can change. */
export function frozenCopy<T>(value: T): T {
  return clone(value, "freeze", []) as T;
}

// What cannot be stored (a cycle, a class instance) is not copied. The codec then refuses it and names its path.
function clone(value: unknown, mode: "copy" | "freeze" | "share", ancestors: object[]): unknown {
  if (typeof value !== "object" || value === null || (mode === "share" && Object.isFrozen(value))) return value;
  if (ancestors.length > 500 || ancestors.includes(value)) return value;
  ancestors.push(value);
  const result = rebuild(value, (child) => clone(child, mode, ancestors));
  ancestors.pop();
  return mode !== "copy" && result !== value ? lock(result as object) : result;
}

/** Freezing leaves the methods of a Map, a Set or a Date working, so those that change it are replaced. */
const LOCKS = new Map<unknown, PropertyDescriptorMap>(
  [Map, Set, Date].map(({ name, prototype }) => {
    const value = () => {
      throw new TypeError(`This ${name} is read-only`);
    };
    const methods = Object.getOwnPropertyNames(prototype).filter((key) => /^(set|add$|delete$|clear$)/.test(key));
    return [prototype, Object.fromEntries(methods.map((method) => [method, { value }]))];
  }),
);

function lock(value: object): object {
  if (ArrayBuffer.isView(value) || value instanceof URL) return value;
  const locks = LOCKS.get(prototypeOf(value));
  return Object.freeze(locks ? Object.defineProperties(value, locks) : value);
}

function rebuild(value: object, cloneChild: (value: unknown) => unknown): unknown {
  switch (prototypeOf(value)) {
    case Array.prototype:
      return (value as unknown[]).map(cloneChild);
    case Object.prototype:
      return mapValues({ ...value }, cloneChild);
    case null:
      return mapValues(Object.assign(Object.create(null), value), cloneChild);
    case Map.prototype:
      return new Map([...(value as Map<unknown, unknown>)].map(([key, item]) => [cloneChild(key), cloneChild(item)]));
    case Set.prototype:
      return new Set([...(value as Set<unknown>)].map(cloneChild));
    case Date.prototype:
      return new Date(value as Date);
    case URL.prototype:
      return new URL(value as URL);
    case ArrayBuffer.prototype:
      return (value as ArrayBuffer).slice(0);
    case Buffer.prototype:
      return Buffer.from(value as Buffer);
    default:
      return ArrayBuffer.isView(value) && "slice" in value ? (value as Uint8Array).slice() : value;
  }
}

function mapValues(target: Record<string, unknown>, cloneChild: (value: unknown) => unknown): object {
  for (const key of Object.keys(target)) target[key] = cloneChild(target[key]);
  return target;
}
