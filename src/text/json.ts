import { printable } from "./printable.js";
import { isError } from "./realm.js";

export { isMapping } from "./mapping.js";

/**
 * JSON for any value that a state can hold. A date becomes ISO text, a set a list, bytes base64, and a big integer or a
 * number that JSON lacks becomes text. A map becomes an object if its keys are all text, and otherwise a list of pairs.
 */
export function toJson(value: unknown, indent = 0): string {
  return printable(JSON.stringify(value, storable, indent) ?? "null");
}

/** The replacer by which `JSON.stringify` writes such values. */
export function storable(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // A Buffer's own toJSON has already run on `value`.
  const original = this[key];
  if (original instanceof Uint8Array) return Buffer.from(original).toString("base64");
  if (typeof value === "bigint" || value instanceof RegExp) return String(value);
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (value instanceof Set) return [...value];
  if (value instanceof Map) {
    return [...value.keys()].every((name) => typeof name === "string") ? Object.fromEntries(value) : [...value];
  }
  if (isError(value)) return { ...value, name: value.name, message: value.message };
  if (ArrayBuffer.isView(value) && Symbol.iterator in value) return [...(value as Iterable<unknown>)];
  return value;
}

/** The value of a JSON text, or `undefined` if it is not one. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const TEXT_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"?|-?\d[\d.e+-]*/gi;

/** Parses JSON. An integer that a number cannot hold, such as a 64-bit id, becomes text and so keeps its digits. */
export function parseExactJson(json: string): unknown {
  const exact = (token: string) => (/^-?\d+$/.test(token) && !Number.isSafeInteger(+token) ? `"${token}"` : token);
  return JSON.parse(/\d{16}/.test(json) ? json.replace(TEXT_OR_NUMBER, exact) : json);
}

/** The data in JSON text, read by `parseExactJson`. Any other value is returned unchanged. */
export function parseIfJson(value: unknown): unknown {
  try {
    return typeof value === "string" ? parseExactJson(value) : value;
  } catch {
    return value;
  }
}

/** A copy of an object in which each value is replaced by the result of `change`. */
export function mapValues<From, To>(object: Readonly<Record<string, From>>, change: (value: From, key: string) => To) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
}

/** Each text, number and other plain value inside a value, as text. */
export function textsIn(value: unknown): string[] {
  if (typeof value === "object" && value !== null) return Object.values(value).flatMap(textsIn);
  return value === "" ? [] : [String(value)];
}
