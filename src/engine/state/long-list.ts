// `append` copies its list, so many nodes that append to one would take quadratic time. Once a list is long, its updates
// are only chained, and the list is made when something reads it.

import { inspect } from "node:util";
import type { Fields } from "../../flow/index.js";
import { defineLazyField } from "../../text/own-data.js";

/** A shorter list is copied at once, which costs less than a getter in the state. */
const MIN_ITEMS = 256;

/** A frozen list with more items after it. */
export class LongList {
  readonly #length: number;
  #before: LongList | readonly unknown[] | undefined;
  readonly #added: readonly unknown[];
  #list: readonly unknown[] | undefined;
  /** Begins with this list's items, and is shared with longer ones. V8 copies it far faster than a frozen list. */
  #buffer: unknown[] | undefined;

  private constructor(before: LongList | readonly unknown[], added: readonly unknown[]) {
    this.#before = before;
    this.#added = added;
    this.#length = (before instanceof LongList ? before.#length : before.length) + added.length;
  }

  /** What `append` would give, or `undefined` if the list is short. */
  static of(current: unknown, update: unknown): LongList | undefined {
    const isLong = current instanceof LongList || (Array.isArray(current) && current.length >= MIN_ITEMS);
    return isLong && Array.isArray(update) ? new LongList(current, update) : undefined;
  }

  get list(): readonly unknown[] {
    if (this.#list) return this.#list;
    const updates: (readonly unknown[])[] = [];
    let start: LongList | readonly unknown[] = this;
    for (; start instanceof LongList && start.#before; start = start.#before) updates.push(start.#added);
    const buffer = start instanceof LongList ? start.#bufferToExtend() : [...start];
    for (const update of updates.reverse()) for (const item of update) buffer.push(item);
    [this.#buffer, this.#before, this.#list] = [buffer, undefined, Object.freeze(buffer.slice())];
    return this.#list;
  }

  /** A parallel branch may have extended the buffer already. */
  #bufferToExtend(): unknown[] {
    const buffer = this.#buffer as unknown[];
    return buffer.length === this.#length ? buffer : buffer.slice(0, this.#length);
  }
}

/** A value of the state as its readers get it. */
export const resolved = (value: unknown): unknown => (value instanceof LongList ? value.list : value);

/** The frozen state that some values stand for. A long list is behind a getter. */
export function stateOf(values: Fields): Fields {
  let hasLongList = false;
  for (const key in values) hasLongList ||= values[key] instanceof LongList;
  if (!hasLongList) return Object.freeze(values);
  const state: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(values)) {
    if (value instanceof LongList) defineLazyField(state, key, () => value.list);
    else state[key] = value;
  }
  return Object.freeze(Object.defineProperty(state, inspect.custom, { value: () => ({ ...state }) }));
}
