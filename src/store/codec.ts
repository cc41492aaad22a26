// Values as JSON. Plain data is written as it is. Anything else becomes an object with one key that starts with "$",
// such as {"$Date":"2030-01-01T00:00:00.000Z"}, and a key of the user's that could be taken for one gains a "$".

import { types } from "node:util";
import { TropismError } from "../errors/base.js";
import { ENCRYPTED, keyMissing } from "./encryption/marks.js";
import { StoreError } from "./store.js";
import { TextTable } from "./text-table.js";

export { TextTable };

/** How many objects, arrays, maps and sets may lie one inside another. */
export const MAX_DEPTH = 500;

/** Shorter strings would save too little to be worth a journal that is harder to read. */
const SHORTEST_SHARED_TEXT = 200;

const VIEWS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  Object.entries({
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
    DataView,
  }),
);

/**
 * Stands for a value that is stored as a change to an earlier one: the one numbered `base`, or else its thread's. It has
 * a type of its own in the store, so a release that cannot apply it refuses it. See `journal/patch.ts`.
 */
export class Patch {
  readonly pieces: readonly unknown[];
  readonly base: number | undefined;

  constructor(pieces: readonly unknown[], base?: number) {
    this.pieces = pieces;
    this.base = base;
  }
}

/** A value that would not come back from a store as it went in. */
export class ValueError extends TropismError {
  declare readonly code: "UNSTORABLE_VALUE";
  /** The keys that lead to the value. A set's member, or a map's entry with an unusual key, goes by its position. */
  readonly path: readonly (string | number)[];

  readonly #what: string;
  readonly #fix: string;

  constructor(path: readonly (string | number)[], what: string, fix: string, source?: string) {
    const subject = source && !path.length ? source : `${describePath(path)}${source ? ` in ${source}` : ""}`;
    super("UNSTORABLE_VALUE", `Cannot store ${subject}: it is ${what}. ${fix}`);
    this.path = path;
    this.#what = what;
    this.#fix = fix;
  }

  /**
   * The same error in the user's terms: it names `source`, and drops the first `depth` keys, which are the journal's.
   * @internal
   */
  within(source: string, depth: number): ValueError {
    return new ValueError(this.path.slice(depth), this.#what, this.#fix, source);
  }
}

/**
 * A value as well-formed text with no NUL, or a `ValueError`. With `texts`, a long string that the table has seen is
 * only referred to. An object that appears twice comes back as two equal ones. Non-enumerable properties, and named
 * properties added to an array or another built-in, are not part of the value.
 */
export function encode(value: unknown, texts?: TextTable): string {
  const size = texts?.size ?? 0;
  try {
    return JSON.stringify(
      isJson(value, texts ? SHORTEST_SHARED_TEXT : Infinity, 0) ? value : new Packer(texts).pack(value),
    );
  } catch (error) {
    texts?.truncate(size);
    throw error;
  }
}

/**
 * The value that `encode` was given. Entries that were encoded with a table must be decoded in order, with one table.
 */
export function decode(text: string, texts?: TextTable): unknown {
  try {
    const json: unknown = JSON.parse(text);
    return text.includes('"$') ? unpack(json, texts ?? new TextTable()) : json;
  } catch (cause) {
    if (cause instanceof StoreError) throw cause;
    if (text.startsWith(ENCRYPTED)) throw keyMissing();
    // The parser's message quotes the text, which may be private.
    throw new StoreError("STORE_CORRUPT", "A stored value is damaged. Restore the store from a backup.", { cause });
  }
}

type Fields = Record<string, unknown>;

/** Whether a small value can be written as it is, which saves a copy for most journal entries. */
function isJson(value: unknown, longestText: number, depth: number): boolean {
  if (typeof value === "string") return value.length < longestText;
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== "object" || value === null) return typeof value === "boolean" || value === null;
  if (depth > 3 || Object.getPrototypeOf(value) !== Object.prototype || "toJSON" in value) return false;
  for (const key in value) {
    if (key[0] === "$" || key === "__proto__" || !isJson((value as Fields)[key], longestText, depth + 1)) return false;
  }
  return !Object.getOwnPropertySymbols(value).length;
}

/** Turns one value into what `JSON.stringify` writes faithfully, and tracks the path for error messages. */
class Packer {
  readonly #texts: TextTable | undefined;
  readonly #path: (string | number)[] = [];
  readonly #ancestors: object[] = [];

  constructor(texts: TextTable | undefined) {
    this.#texts = texts;
  }

  pack(value: unknown): unknown {
    switch (typeof value) {
      case "string":
        return this.#text(value);
      case "boolean":
        return value;
      case "number":
        if (Object.is(value, -0)) return { $number: "-0" };
        return Number.isFinite(value) ? value : { $number: String(value) };
      case "undefined":
        return { $undefined: 0 };
      case "bigint":
        return { $bigint: String(value) };
      case "object":
        return value === null ? null : this.#object(value);
      case "function":
        return this.#refuse("a function", "Store its result, or a name to look it up by.");
      case "symbol":
        return this.#refuse("a symbol", "Use a string instead.");
    }
  }

  #text(text: string): unknown {
    if (text.length < SHORTEST_SHARED_TEXT || !this.#texts) return text;
    const known = this.#texts.numberOf(text);
    if (known !== undefined) return { $same: known };
    // The number is written out so that a lost entry is an error, and never the wrong text.
    const number = this.#texts.size;
    this.#texts.define(number, text);
    return { $text: [number, text] };
  }

  #object(value: object): unknown {
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === Object.prototype) return this.#fields(value);
    if (Array.isArray(value) && Array.isArray(prototype)) return this.#items(value);
    if (prototype === null) return { $bare: this.#fields(value) };
    if (value instanceof Patch) {
      return { $patch: this.#items(value.base === undefined ? [value.pieces] : [value.pieces, value.base]) };
    }

    // Names and brand checks, unlike `instanceof`, refuse subclasses and accept values from another realm, as in Jest.
    const name = Object.hasOwn(prototype, "constructor") ? prototype.constructor?.name : undefined;
    if (name === "Object" && Object.getPrototypeOf(prototype) === null) return this.#fields(value);
    if (name === "Date" && types.isDate(value)) return { $Date: value.toJSON() };
    if (name === "Map" && types.isMap(value)) return { $Map: this.#pairs(value) };
    if (name === "Set" && types.isSet(value)) return { $Set: this.#items([...value], value) };
    if (name === "URL" && value instanceof URL) return { $URL: this.#text(value.href) };
    if (name === "RegExp" && types.isRegExp(value)) {
      return { $RegExp: this.#items([value.source, value.flags, value.lastIndex]) };
    }
    if (name === "ArrayBuffer" && types.isArrayBuffer(value)) return this.#bytes(name, Buffer.from(value));
    if (name && ArrayBuffer.isView(value) && (name === "Buffer" || VIEWS.has(name))) {
      return this.#bytes(name, Buffer.from(value.buffer, value.byteOffset, value.byteLength));
    }

    if (types.isPromise(value)) return this.#refuse("a promise", "Await it first.");
    if (types.isNativeError(value) || value instanceof Error) {
      return this.#refuse(`an error (${name ?? "Error"})`, "Store its message, or a plain object of its fields.");
    }
    const what = name ? `an instance of ${name}` : "an object with a prototype of its own";
    return this.#refuse(what, "Store a plain object of its fields, and rebuild it where it is used.");
  }

  #bytes(name: string, bytes: Buffer): Fields {
    return { [`$${name}`]: this.#text(bytes.toString("base64")) };
  }

  #fields(value: object): Fields {
    for (const symbol of Object.getOwnPropertySymbols(value)) {
      if (Object.prototype.propertyIsEnumerable.call(value, symbol)) {
        this.#refuse(`an object with the symbol key ${String(symbol)}`, "Use a string key instead.");
      }
    }
    this.#enter(value);
    const packed: Fields = {};
    for (const key of Object.keys(value)) {
      packed[key[0] === "$" || key === "__proto__" ? `$${key}` : key] = this.#child(key, (value as Fields)[key]);
    }
    this.#ancestors.pop();
    return packed;
  }

  #items(items: readonly unknown[], owner: object = items): unknown[] {
    this.#enter(owner);
    const packed: unknown[] = [];
    for (let index = 0; index < items.length; index++) {
      const item = items[index];
      packed.push(item === undefined && !(index in items) ? { $hole: 0 } : this.#child(index, item));
    }
    this.#ancestors.pop();
    return packed;
  }

  #pairs(map: ReadonlyMap<unknown, unknown>): unknown[] {
    this.#enter(map);
    const packed: unknown[] = [];
    for (const [key, item] of map) {
      const step = typeof key === "string" || typeof key === "number" ? key : packed.length;
      packed.push([this.#child(step, key), this.#child(step, item)]);
    }
    this.#ancestors.pop();
    return packed;
  }

  #child(key: string | number, value: unknown): unknown {
    this.#path.push(key);
    const packed = this.pack(value);
    this.#path.pop();
    return packed;
  }

  #enter(container: object): void {
    if (this.#ancestors.includes(container)) {
      this.#refuse("a circular reference to an object that contains it", "Refer to that object by an id instead.");
    }
    if (this.#ancestors.push(container) > MAX_DEPTH) {
      this.#refuse(`nested more than ${MAX_DEPTH} levels deep`, "Flatten it, for example into a list.");
    }
  }

  #refuse(what: string, fix: string): never {
    throw new ValueError([...this.#path], what, fix);
  }
}

/** Works in place where it can, since nobody else holds what was just parsed. */
function unpack(json: unknown, texts: TextTable): unknown {
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json)) {
    for (let index = 0; index < json.length; index++) {
      if (json[index]?.$hole === 0) delete json[index];
      else json[index] = unpack(json[index], texts);
    }
    return json;
  }

  const fields = json as Fields;
  const keys = Object.keys(fields);
  let escaped = false;
  for (const key of keys) {
    if (key[0] === "$") {
      if (key[1] !== "$" && key !== "$__proto__") return revive(key.slice(1), unpack(fields[key], texts), texts);
      escaped = true;
    }
    fields[key] = unpack(fields[key], texts);
  }
  // `fromEntries` defines "__proto__" as a property, where an assignment would change the prototype.
  return escaped ? Object.fromEntries(keys.map((key) => [key[0] === "$" ? key.slice(1) : key, fields[key]])) : fields;
}

function revive(tag: string, body: unknown, texts: TextTable): unknown {
  switch (tag) {
    case "undefined":
      return undefined;
    case "number":
      return Number(body);
    case "bigint":
      return BigInt(body as string);
    case "text": {
      const [number, text] = body as [number, string];
      texts.define(number, text);
      return text;
    }
    case "same": {
      const text = texts.textAt(body as number);
      if (text !== undefined) return text;
      throw new StoreError(
        "STORE_CORRUPT",
        "A stored value refers to text in an earlier entry that was not read. Decode the journal from its start " +
          "with one TextTable or, if entries are missing, restore the store from a backup.",
      );
    }
    case "patch":
      return new Patch(...(body as [unknown[], number?]));
    case "bare":
      return Object.setPrototypeOf(body, null);
    case "Date":
      return new Date((body as string | null) ?? Number.NaN);
    case "Map":
      return new Map(body as [unknown, unknown][]);
    case "Set":
      return new Set(body as unknown[]);
    case "URL":
      return new URL(body as string);
    case "RegExp": {
      const [source, flags, lastIndex] = body as [string, string, number];
      return Object.assign(new RegExp(source, flags), { lastIndex });
    }
    case "Buffer":
      return Buffer.from(body as string, "base64");
    case "ArrayBuffer":
      return bufferOf(body as string);
  }
  const View = VIEWS.get(tag);
  if (View) return new View(bufferOf(body as string));
  throw new StoreError("STORE_TOO_NEW", `A stored value has the unknown type "${tag}". Upgrade Tropism to read it.`);
}

/** A copy, because small Buffers are unaligned slices of a pool that holds other data. */
function bufferOf(base64: string): ArrayBuffer {
  return new Uint8Array(Buffer.from(base64, "base64")).buffer;
}

function describePath(path: readonly (string | number)[]): string {
  if (path.length === 0) return "this value";
  const steps = path.map((key) =>
    typeof key === "string" && /^[A-Za-z_$][\w$]*$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
  );
  if (steps.length > 16) steps.splice(12, steps.length - 16, " ... ");
  return steps.join("").replace(/^\./, "");
}

/** Whether `encode` takes a value. */
export function isStorable(value: unknown): boolean {
  try {
    encode(value);
    return true;
  } catch (error) {
    if (error instanceof ValueError) return false;
    throw error;
  }
}
