import fc from "fast-check";
import { fileStore, memoryStore } from "tropism";
import { expect, test } from "vitest";
import { workspace } from "../support/processes.js";
import { contentsOf } from "./support.js";

const kind = fc.constantFrom("one", "two");
const id = fc.constantFrom("a", "A", "a/b", "😀");
const label = fc.constantFrom("x", "y", "");
const time = fc.nat(5);
/** Often at the edges of the files that entries are split into. */
const position = fc.oneof(fc.nat(4), fc.constantFrom(255, 256, 257, 512), fc.nat(700));
const sometimes = (value, oneIn) => fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, value);

const write = fc.record({
  kind,
  id,
  createdAt: time,
  ifRevision: sometimes(fc.nat(2), 10),
  ifLength: sometimes(fc.nat(2), 10),
  remove: sometimes(fc.constant(true), 10),
  reset: sometimes(fc.constant(true), 8),
  dropBefore: sometimes(position, 4),
  head: sometimes(fc.record({ value: fc.string(), labels: fc.array(label, { maxLength: 3 }) }), 2),
  append: fc
    .tuple(position, fc.string({ unit: "binary" }))
    .map(([count, text]) => Array.from({ length: count }, (_, n) => text + n)),
});
const query = fc.record({
  limit: fc.nat(90),
  label: sometimes(label, 2),
  since: sometimes(time, 3),
  after: sometimes(fc.record({ createdAt: time, id: fc.nat(300).map(String) }), 2),
});
const crowd = fc.tuple(kind, fc.nat(200), fc.nat(100), label, fc.boolean()).map(([kind, from, count, label, remove]) =>
  Array.from({ length: count }, (_, n) => {
    return { kind, id: String(from + n), createdAt: n % 6, head: { value: "", labels: [label] }, remove };
  }),
);
const commit = fc.tuple(fc.constant("commit"), fc.array(write, { maxLength: 3 }));
const read = fc.tuple(fc.constant("read"), kind, id, fc.record({ from: position, limit: sometimes(position, 2) }));
const list = fc.tuple(fc.constant("list"), kind, query);

const outcome = (store, [method, ...args]) => store[method](...args).catch((error) => error.message);

test.each([
  ["a few long logs", fc.oneof(commit, commit, read, list), 30],
  ["many short logs", fc.oneof(fc.tuple(fc.constant("commit"), crowd), list), 6],
])("with %s, the file store answers every call as the memory store does", async (_, call, numRuns) => {
  const property = fc.asyncProperty(fc.array(call, { minLength: 15, maxLength: 40 }), async (calls) => {
    const [folder, model] = [workspace({}, { inMemory: true }).dir, memoryStore()];
    for (const each of calls) expect(await outcome(fileStore(folder), each)).toEqual(await outcome(model, each));
    expect(await contentsOf(fileStore(folder))).toEqual(await contentsOf(model));
  });
  await fc.assert(property, { seed: 1, numRuns });
});
