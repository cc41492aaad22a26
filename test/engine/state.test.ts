import { inspect } from "node:util";
import { append, END, flow, InputError, RunError, START, UpdateError } from "tropism";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { failureOf, runtime, single } from "../support/flows.js";

function chain(shape, reducers, ...nodes) {
  const builder = flow({ name: "chain", state: z.object(shape), reducers }).edge(START, "0");
  for (const [i, fn] of nodes.entries()) builder.node(`${i}`, fn).edge(`${i}`, i + 1 < nodes.length ? `${i + 1}` : END);
  return builder.build();
}

test("bad input names every field, and starts no run", async () => {
  const own = runtime();
  const error = await failureOf(
    own.run(
      single(() => {}),
      { log: ["a", 1], cuont: 2 },
    ),
  );
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(/log\[1\]: .*string.*\n.*cuont: the state has no such key. Did you mean "count"/);
  expect((await own.listRuns()).runs).toEqual([]);
});

test.each([
  [{ count: "1" }, /count: .*expected number/],
  [{ log: "a" }, /log: .*expected array/],
  [{ log: [1] }, /log\[0\]: .*expected string/],
  [{ lgo: [] }, /lgo: the state has no such key. Did you mean "log"/],
  [JSON.parse('{"__proto__": 1}'), /__proto__: the state has no such key/],
  ["text", /it is a string/],
])("the update %j is refused by name", async (update, pattern) => {
  const error = await failureOf(
    runtime().run(
      single(() => update),
      {},
    ),
  );
  expect(error).toBeInstanceOf(RunError);
  expect(error).toMatchObject({
    node: "only",
    cause: expect.any(UpdateError),
    message: expect.stringMatching(pattern),
  });
});

test("a value that cannot be stored is refused with its path", async () => {
  const own = runtime();
  const error = await failureOf(
    own.run(
      single(() => ({ out: { list: [() => {}] } })),
      {},
    ),
  );
  expect(error.cause).toMatchObject({ code: "UNSTORABLE_VALUE", path: ["out", "list", 0] });
  expect(error.message).toContain('out.list[0] in the result of the node "only"');
  await expect(
    own.run(
      single(() => {}),
      { out: Symbol() },
    ),
  ).rejects.toThrow('out in the input of "test"');
  expect((await own.listRuns()).runs).toHaveLength(1);
});

test("a node cannot change the state in place, and is told what to do", async () => {
  const pushing = single((state) => void state.log.push("x"));
  await expect(runtime().run(pushing, {})).rejects.toThrow("The state is read-only");
});

test("the caller's input and the result's state stay the caller's own", async () => {
  const input = { out: { list: [1] } };
  const { state } = await runtime().run(
    single(() => {}),
    input,
  );
  input.out.list.push(2);
  state.out.list.push(3);
  expect([input.out.list, state.out.list]).toEqual([
    [1, 2],
    [1, 3],
  ]);
});

test("a field's limits apply to the reduced value, and not to each update", async () => {
  const add = (n) => () => ({ stock: n });
  const stock = (...nodes) => chain({ stock: z.number().min(0) }, { stock: (a, b) => a + b }, ...nodes);
  expect((await runtime().run(stock(add(-2)), { stock: 3 })).state.stock).toBe(1);
  await expect(runtime().run(stock(add(-2), add(-2)), { stock: 3 })).rejects.toThrow(/Node "1".*stock: Too small/);
});

test("an optional key with a reducer takes its first value as it is", async () => {
  const adding = chain(
    { list: z.array(z.number()).optional() },
    { list: append },
    () => ({ list: [1] }),
    () => ({ list: [2] }),
  );
  expect((await runtime().run(adding, {})).state.list).toEqual([1, 2]);
});

test("a transform applies to the input, and not again to updates", async () => {
  const words = z.string().transform((text) => text.split(" "));
  const adding = chain({ words }, {}, (state) => ({ words: [...state.words, "c"] }));
  expect((await runtime().run(adding, { words: "a b" })).state.words).toEqual(["a", "b", "c"]);
});

test("a text that grows keeps what its schema makes of it", async () => {
  const growing = chain({ text: z.string().trim() }, {}, (state) => ({ text: `${state.text} more ` }));
  expect((await runtime().run(growing, { text: "x".repeat(100) })).state.text).toBe(`${"x".repeat(100)} more`);
});

test("undefined clears an optional key", async () => {
  expect(
    (
      await runtime().run(
        single(() => ({ out: undefined })),
        { out: 1 },
      )
    ).state.out,
  ).toBeUndefined();
});

test.each([
  ["Set", new Set(), (value) => value.add(1)],
  ["Map", new Map(), (value) => value.set(1, 1)],
  ["Date", new Date(0), (value) => value.setFullYear(2000)],
])("a %s in the state is read-only too, and the result's is not", async (name, out, change) => {
  const changing = single((state) => void change(state.out));
  await expect(runtime().run(changing, { out })).rejects.toThrow(`This ${name} is read-only. The state is read-only`);
  const { state } = await runtime().run(
    single(() => {}),
    { out },
  );
  change(state.out);
  expect(state.out).not.toEqual(out);
});

test("nested transforms are not applied again, and the rest of the schema still is", async () => {
  const item = z.object({
    cents: z.number().transform((dollars) => dollars * 100),
    on: z.stringbool().nullable(),
    get parts() {
      return z.array(item).optional();
    },
  });
  const updating = (change) => chain({ item }, {}, (state) => ({ item: { ...state.item, ...change } }));
  const input = { item: { cents: 5, on: "yes", parts: [{ cents: 1, on: "no" }] } };
  const { state } = await runtime().run(updating({ on: null }), input);
  expect(state.item).toEqual({ cents: 500, on: null, parts: [{ cents: 100, on: false }] });
  await expect(runtime().run(updating({ on: 3 }), input)).rejects.toThrow("item.on");
});

test("a merging reducer is not handed the defaults of the keys that an update left out", async () => {
  const settings = z.object({ lang: z.string().default("en"), n: z.number().default(0) });
  const merging = chain({ settings }, { settings: (a, b) => ({ ...a, ...b }) }, () => ({ settings: { n: 1 } }));
  expect((await runtime().run(merging, { settings: { lang: "fr" } })).state.settings).toEqual({ lang: "fr", n: 1 });
});

test.each([
  ["nothing", () => {}, "undefined"],
  ["a promise", async () => 1, "a promise"],
])("a reducer that returns %s is named", async (_name, reducer, text) => {
  const run = runtime().run(
    chain({ n: z.number() }, { n: reducer }, () => ({ n: 1 })),
    { n: 0 },
  );
  await expect(run).rejects.toThrow(`The reducer of "n" failed: it returned ${text}`);
});

test("a check that spans keys holds at the end", async () => {
  const state = z
    .object({ low: z.number(), high: z.number() })
    .refine(({ low, high }) => low <= high, "low is above high");
  const raising = flow({ name: "range", state })
    .node("a", () => ({ low: 9 }))
    .edge(START, "a")
    .edge("a", END);
  await expect(runtime().run(raising.build(), { low: 1, high: 2 })).rejects.toThrow("bad state: low is above high");
});

describe("a long list", () => {
  const numbers = (from, count) => Array.from({ length: count }, (_, i) => from + i);
  const list = z.array(z.number());

  test("shows each branch its own items, and is read-only", async () => {
    const seen = {};
    const looks = (name, added) => (state) => {
      seen[name] = state.list;
      expect(() => state.list.push(0)).toThrow("not extensible");
      expect(() => Object.assign(state, { list: [] })).toThrow(/read.only/);
      expect(inspect(state)).toContain("more items");
      return { list: [added] };
    };
    const builder = flow({ name: "long", state: z.object({ list }), reducers: { list: append } })
      .node("a", () => ({ list: [300] }))
      .node("b", looks("b", 301));
    for (const [name, added] of Object.entries({ l1: -1, r1: -2, l2: -3, r2: -4, join: -5 }))
      builder.node(name, looks(name, added));
    const edges = `${START}>a a>b b>l1 b>r1 l1>l2 r1>r2 l2>join r2>join join>${END}`;
    for (const edge of edges.split(" ")) builder.edge(...edge.split(">"));
    const { state } = await runtime().run(builder.build(), { list: numbers(0, 300) });
    const shared = numbers(0, 302);
    expect(seen).toEqual({
      b: numbers(0, 301),
      l1: shared,
      r1: shared,
      l2: [...shared, -1],
      r2: [...shared, -2],
      join: [...shared, -1, -2, -3, -4],
    });
    expect(state.list).toEqual([...shared, -1, -2, -3, -4, -5]);
  });

  test("is not copied for the nodes that only append to it", async () => {
    const adding = chain({ list }, { list: append }, ...numbers(300, 50).map((n) => () => ({ list: [n] })));
    const freeze = vi.spyOn(Object, "freeze");
    onTestFinished(() => freeze.mockRestore());
    expect((await runtime().run(adding, { list: numbers(0, 300) })).state.list).toEqual(numbers(0, 350));
    expect(freeze.mock.calls.filter(([value]) => value?.length >= 300).length).toBeLessThan(8);
  });

  test.each([
    ["append", { list: append }, () => ({ list: [{ n: 1 }] })],
    ["no reducer", {}, (state) => ({ list: [...state.list, { n: 1 }] })],
  ])("with %s has each item checked a fixed number of times, and keeps its limit", async (_name, reducers, add) => {
    let checks = 0;
    const item = z.object({ n: z.number() }).refine(() => ++checks);
    const adding = chain({ list: z.array(item).max(100).default([]) }, reducers, ...Array(5).fill(add));
    const own = runtime();
    for (let turn = 0; turn < 20; turn++) await own.run(adding, {}, { threadId: "t" });
    expect(checks).toBeLessThanOrEqual(200);
    await expect(own.run(adding, {}, { threadId: "t" })).rejects.toThrow(/Node "0".*list: Too big/);
  });

  test("names a bad item by its place in the whole list", async () => {
    const adding = chain({ list }, {}, (state) => ({ list: [...state.list, 1, "2"] }));
    await expect(runtime().run(adding, { list: numbers(0, 300) })).rejects.toThrow("list[301]");
  });
});
