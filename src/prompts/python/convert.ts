import { ownData } from "../../text/own-data.js";
import { loads } from "./json.js";
import { countSteps, countText } from "./limits.js";
import { str } from "./print.js";
import { Callable, type Dict, listOf, Markup, Namespace, typeError, Undefined, type Value } from "./values.js";

/** A variable that is read as JSON if it is that, and as text if not. Its floats and the order of its keys survive. */
export class JsonOrText {
  constructor(readonly text: string) {}
}

/** Converts JavaScript data to Python values. Only own, enumerable data is copied: no function, getter or prototype. */
export function fromJs(data: unknown, copies = new Map<object, Value>()): Value {
  if (typeof data === "number") return Number.isSafeInteger(data) ? BigInt(data) : data;
  if (typeof data === "string" || typeof data === "boolean" || typeof data === "bigint") return data;
  if (typeof data !== "object" || data === null) return null;
  if (data instanceof JsonOrText) {
    const parsed = loads(data.text);
    return parsed === undefined ? data.text : parsed;
  }
  if (data instanceof Date || data instanceof URL) return data.toJSON();
  const known = copies.get(data);
  if (known) return known;
  if (Array.isArray(data) || data instanceof Set || data instanceof Uint8Array) {
    const list: Value[] = [];
    copies.set(data, list);
    for (const item of data) list.push(fromJs(item, copies));
    return list;
  }
  const dict: Dict = new Map();
  copies.set(data, dict);
  const entries = data instanceof Map ? [...data] : Object.keys(data).map((key) => [key, ownData(data, key)]);
  for (const [key, item] of entries) {
    if (item !== undefined && typeof item !== "function") dict.set(fromJs(key, copies), fromJs(item, copies));
  }
  return dict;
}

/** A value as plain data. An undefined one is left out of a dict, and is null in a list. */
export function toJs(value: Value): unknown {
  countSteps(1);
  if (typeof value === "string") countText(value.length);
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Undefined) return undefined;
  if (value instanceof Markup) return toJs(value.html);
  if (value instanceof Callable || value instanceof Namespace) return typeError("the result cannot be", value);
  if (!(value instanceof Map)) return listOf(value).map((item) => toJs(item) ?? null);
  const entries = [...value].filter(([, item]) => !(item instanceof Undefined));
  return Object.fromEntries(entries.map(([key, item]) => [str(key), toJs(item)]));
}
