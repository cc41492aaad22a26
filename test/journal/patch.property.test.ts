import fc from "fast-check";
import { expect, test } from "vitest";
import { frozenCopy } from "../../src/flow/index.js";
import { type Delta, difference, EarlierValues, patched, withPatches } from "../../src/journal/index.js";
import { decode, encode, TextTable } from "../../src/store/index.js";

const key = fc.constantFrom("a", "b", "c", "1", "20", "$patch", "__proto__", "value", "at");
const leaf = fc.oneof(
  fc.constantFrom(0, -0, Number.NaN, null, undefined, 1n, "", new Date(5), Buffer.from("ab")),
  fc.constantFrom(new URL("http://a.test/"), new URL("http://b.test/"), Object.assign([], { 1: 1 })),
  fc.string({ unit: "binary", maxLength: 3 }).map((text) => `${text}😀`.repeat(60)),
);
const { value } = fc.letrec((tie) => {
  const pairs = fc.array(fc.tuple(key, tie("value")), { maxLength: 4 });
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(tie("value"), { maxLength: 5 }),
      pairs.map((entries) => Object.fromEntries(entries)),
      pairs.map((entries) => Object.setPrototypeOf(Object.fromEntries(entries), null)),
      fc.array(fc.tuple(tie("value"), tie("value")), { maxLength: 3 }).map((entries) => new Map(entries)),
      fc.array(tie("value"), { maxLength: 4 }).map((items) => new Set(items)),
    ),
  };
});
const edit = fc.record({
  path: fc.array(fc.nat(9), { minLength: 1, maxLength: 4 }),
  action: fc.constantFrom("add", "add", "insert", "remove", "replace", "reverse"),
  key,
  value,
});

/** A value with one edit made somewhere inside it. */
function edited(before, { path: [step, ...path], action, key, value }) {
  if (typeof before === "string")
    return `${before.slice(0, action === "add" ? undefined : step)}${key}${before.slice(step)}`;
  const isObject = before && [Object.prototype, null].includes(Object.getPrototypeOf(before));
  const isKeyed = isObject || before instanceof Map;
  if (!isKeyed && !Array.isArray(before) && !(before instanceof Set)) return value;
  const items = isObject ? Object.entries(before) : [...before];
  const [at, item] = [step % (items.length || 1), isKeyed ? [key, value] : value];
  const inside = (old) => edited(old, { path, action, key, value });
  if (path.length && items.length) items[at] = isKeyed ? [items[at][0], inside(items[at][1])] : inside(items[at]);
  else if (action === "reverse") items.reverse();
  else if (action === "add") items.push(item);
  else items.splice(at, action === "insert" ? 0 : 1, ...(action === "remove" ? [] : [item]));
  if (isObject) return Object.setPrototypeOf(Object.fromEntries(items), Object.getPrototypeOf(before));
  return Array.isArray(before) ? items : new before.constructor(items);
}

const versions = fc
  .tuple(fc.array(value, { minLength: 3, maxLength: 5 }), fc.array(edit, { minLength: 1, maxLength: 6 }))
  .map(([first, edits]) => {
    const all = [{ ...first }];
    for (const each of edits) all.push(edited(all.at(-1), each));
    return all;
  });
const seeded = { seed: 7, numRuns: 100 };

// Values are compared as text, which shows the order of keys and every type.
test("a run's values come back from their patches exactly", () => {
  let patches = 0;
  const property = fc.property(versions, ([first, ...rest]) => {
    const thread = frozenCopy({ doc: first });
    const [writer, reader] = [new EarlierValues(thread), new EarlierValues(thread)];
    const [written, read] = [new TextTable(), new TextTable()];
    for (const [i, doc] of rest.entries()) {
      const entry = { type: "step", kind: "node", id: i % 3 ? "a" : "sub/a", value: { set: { n: i, doc } } } as const;
      const { text, stored } = writer.encode(entry, written);
      if (text.includes('{"$patch"')) patches++;
      expect(encode(writer.add(stored))).toBe(encode(entry));
      expect(encode(reader.add(decode(text, read)))).toBe(encode(entry));
    }
  });
  fc.assert(property, seeded);
  expect(patches).toBeGreaterThan(150);
});

test("a thread's states come back from their deltas exactly", () => {
  let patches = 0;
  const property = fc.property(versions, (all) => {
    let state = {};
    for (const doc of all) {
      const text = encode(withPatches(difference(state, { doc }), state));
      if (text.includes('{"$patch"')) patches++;
      state = patched(state, decode(text) as Delta);
      expect(encode(state)).toBe(encode({ doc }));
    }
  });
  fc.assert(property, seeded);
  expect(patches).toBeGreaterThan(150);
});
