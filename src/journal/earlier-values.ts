// A large value of the state is mostly what it was a step ago, so it is stored as a patch to an earlier one. The patch
// names that value by its number in the journal, and not by its place in the flow. So it is read without the flow and its
// reducers, and all that reads a `RunRecord` sees whole values.

import { type Fields, frozenCopy } from "../flow/index.js";
import { encode, Patch, type TextTable, ValueError } from "../store/index.js";
import type { Delta } from "./delta.js";
import type { Entry } from "./entries.js";
import { applyPatch, isLarge, patchFor } from "./patch.js";
import { parentId } from "./step-ids.js";

/** The values of the state that an entry holds whole. */
function valuesIn(entry: Entry): Fields | undefined {
  if (entry.type === "begin" || entry.type === "end") return entry.state?.set;
  if (entry.type !== "step") return undefined;
  if (entry.kind === "node") return (entry.value as Delta | undefined)?.set;
  return entry.kind === "flow" ? (entry.value as Fields | undefined) : undefined;
}

function withValues(entry: Entry, set: Fields): Entry {
  if (entry.type === "begin" || entry.type === "end") return { ...entry, state: { ...entry.state, set } };
  if (entry.type !== "step") return entry;
  return { ...entry, value: entry.kind === "node" ? { ...(entry.value as Delta), set } : set };
}

/** Tells flows apart, and a flow's whole states from its nodes' updates, which a reducer may have yet to combine. */
function placeOf(entry: Entry, key: string): string {
  const isUpdate = entry.type === "step" && entry.kind === "node";
  return JSON.stringify([isUpdate ? parentId(entry.id) : "id" in entry ? entry.id : "", isUpdate, key]);
}

/** Objects and texts are numbered in the order of the journal. This rule is part of the stored format. */
const isNumbered = (value: unknown) => typeof value === "object" || typeof value === "string";

/** The values in one run's journal that a patch can refer to. */
export class EarlierValues {
  /** Whether a patch refers to the state of the run's thread. */
  usesThread = false;
  readonly #thread: Fields;
  #values: unknown[] | undefined;
  /** The number of the latest large value of each key: in each place, and in all. */
  #latest: Map<string, number> | undefined;

  /** `thread` is the state that the run's thread had when the run began. */
  constructor(thread: Fields) {
    this.#thread = thread;
  }

  /** The text to store for the very next entry, and the entry as it is in that text. */
  encode(entry: Entry, texts: TextTable): { text: string; stored: Entry } {
    try {
      const stored = this.#withPatches(entry);
      return { text: encode(stored, texts), stored };
    } catch (error) {
      // Measuring a value that contains itself overflows the stack.
      if (!(error instanceof ValueError || error instanceof RangeError)) throw error;
      // The error must give the path in the user's value. Pieces also nest deeper than the value does.
      return { text: encode(entry, texts), stored: entry };
    }
  }

  /** Takes the journal's next entry, and gives it with whole values. */
  add(entry: Entry): Entry {
    const values = valuesIn(entry);
    let whole: Record<string, unknown> | undefined;
    for (const key in values) {
      let value = values[key];
      if (!isNumbered(value)) continue;
      this.#values ??= [];
      if (value instanceof Patch || isLarge(value)) {
        // A copy, because whoever returned the value may change it, and a patch would then miss that change.
        value = value instanceof Patch ? applyPatch(this.#baseOf(value, key), value) : frozenCopy(value);
        whole ??= { ...values };
        whole[key] = value;
        this.#latest ??= new Map();
        this.#latest.set(placeOf(entry, key), this.#values.length).set(key, this.#values.length);
      }
      this.#values.push(value);
    }
    return whole ? withValues(entry, whole) : entry;
  }

  #baseOf({ base }: Patch, key: string): unknown {
    this.usesThread ||= base === undefined;
    return base === undefined ? this.#thread[key] : this.#values?.[base];
  }

  #withPatches(entry: Entry): Entry {
    const values = valuesIn(entry);
    let patched: Record<string, unknown> | undefined;
    for (const key in values) {
      const value = values[key];
      if (!(this.#latest?.has(key) || Object.hasOwn(this.#thread, key)) || !isLarge(value)) continue;
      const earlier = new Map<number | undefined, unknown>();
      for (const base of [this.#latest?.get(placeOf(entry, key)), this.#latest?.get(key)]) {
        if (base !== undefined) earlier.set(base, this.#values?.[base]);
      }
      const patch = patchFor(value, earlier.set(undefined, this.#thread[key]));
      if (!patch) continue;
      patched ??= { ...values };
      patched[key] = patch;
    }
    return patched ? withValues(entry, patched) : entry;
  }
}
