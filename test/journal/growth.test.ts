import { readFileSync } from "node:fs";
import { END, flow, importStore, memoryStore, START } from "tropism";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { exportOf } from "../deletion/support.js";
import { runtime, single } from "../support/flows.js";
import { projectFile } from "../support/processes.js";
import { itemsOf, notebook } from "./growing-flow.js";

const line = (n) => `line ${n} ${"-".repeat(80)}`;
const GROWTHS = {
  "a list in an object": (doc, n) => ({ title: "t", inner: { list: [...(doc?.inner.list ?? []), { text: line(n) }] } }),
  "a list in a list": (doc, n) => [[...(doc?.[0] ?? []), line(n)], ["last"]],
  "a list that grows at its front": (doc, n) => [line(n), ...(doc ?? [])],
  "a record": (doc, n) => ({ ...doc, [`key ${n}`]: line(n) }),
  "a text in an object": (doc, n) => ({ n, text: `${doc?.text}${line(n)}` }),
  "a map": (doc, n) => new Map([...(doc ?? []), [n, line(n)]]),
  "a set": (doc, n) => new Set([...(doc ?? []), line(n)]),
};
const state = z.object({ n: z.number().default(0), until: z.number().default(0), doc: z.any().optional() });
const looping = (node, reducers = {}) =>
  flow({ name: "growing", state, reducers })
    .node("grow", node)
    .edge(START, "grow")
    .branch("grow", ({ n, until }) => (n < until ? "grow" : END), ["grow", END])
    .build();
const growing = (grow, reducers) => looping(({ doc, n }) => ({ n: n + 1, doc: grow(doc, n) }), reducers);
const grown = (grow, steps) => Array.from({ length: steps }).reduce((doc, _, n) => grow(doc, n), undefined);

/** How many times larger the store is after four times the work. Whole copies would make it about ten. */
async function growthOf(work) {
  const sizes = [];
  for (const size of [25, 100]) {
    const own = runtime();
    await work(own, size);
    sizes.push((await exportOf(own.store)).length);
  }
  return sizes[1] / sizes[0];
}

describe.each(Object.entries(GROWTHS))("%s", (_name, grow) => {
  test("is stored in proportion to a run's steps", async () => {
    const growth = await growthOf(async (own, until) => {
      const { runId } = await own.run(growing(grow), { until });
      expect((await own.getRun(runId)).state.doc).toEqual(grown(grow, until));
      expect((await own.getState(runId, "grow#20")).doc).toEqual(grown(grow, 20));
    });
    expect(growth).toBeLessThan(4.1);
  });
});

const grow = GROWTHS["a list in an object"];
const merge = { doc: (a, b) => ({ ...a, ...b }) };

test.each([
  ["a list in an object", growing(grow), grow],
  ["a list that is given to a reducer", growing(grow, merge), grow],
  ["a record that a reducer merges", growing((_doc, n) => ({ [`key ${n}`]: line(n) }), merge), GROWTHS["a record"]],
])("%s is stored in proportion to a thread's turns", async (_name, built, whole) => {
  const growth = await growthOf(async (own, turns) => {
    for (let turn = 0; turn < turns; turn++) await own.run(built, {}, { threadId: "t" });
    expect((await runtime({ store: own.store }).getThread("t")).doc).toEqual(grown(whole, turns));
  });
  expect(growth).toBeLessThan(4.1);
});

test("a value that passes through a subflow is stored in proportion to the steps", async () => {
  const inner = growing(grow);
  const outer = looping(({ doc, n }, ctx) => ctx.run(inner, { doc, n }).then(({ doc, n }) => ({ doc, n })));
  const growth = await growthOf(async (own, until) => {
    const { runId } = await own.run(outer, { until });
    expect((await own.getRun(runId)).state.doc).toEqual(grown(grow, until));
  });
  expect(growth).toBeLessThan(4.1);
});

test("a value that its node changes and returns again is stored as it was each time", async () => {
  const list = [];
  const doc = Object.freeze({ list });
  const own = runtime();
  const reusing = looping(({ n }) => (list.push(line(n)) ? { n: n + 1, doc } : {}));
  const { runId } = await own.run(reusing, { until: 20 });
  expect((await own.getState(runId, "grow#15")).doc.list).toEqual(list.slice(0, 15));
  expect((await own.getRun(runId)).state.doc.list).toEqual(list);
});

test.each([
  ["bytes", () => new Uint8Array(1), (bytes) => bytes[0]++, (bytes) => bytes[0]],
  ["a URL", () => new URL("http://a.test/"), (url) => url.searchParams.append("a", ""), (url) => url.searchParams.size],
])("a change in place to %s, which cannot be frozen, is stored with a large value", async (_, make, change, count) => {
  const store = memoryStore();
  const changing = growing((doc, n) => {
    if (!n) return { ...doc, parts: [{ part: make() }] };
    change(doc.parts[0].part);
    return { ...doc, n };
  });
  const doc = { parts: [], text: line(0).repeat(10) };
  await runtime({ store }).run(changing, { doc, until: 2 }, { threadId: "t" });
  await runtime({ store }).run(changing, { until: 4 }, { threadId: "t", runId: "second" });
  const own = runtime();
  await importStore(own.store, (await exportOf(store)).trimEnd().split("\n"));
  const states = [(await own.getStep("second", "grow")).output, (await own.getRun("second")).state];
  expect([...states, await own.getThread("t")].map(({ doc }) => count(doc.parts[0].part))).toEqual([2, 3, 3]);
});

test("a value that cannot be stored is named by its own path, and not by its patch's", async () => {
  const adding = single(({ out }) => ({ out: { list: [...out.list, () => {}] } }));
  const run = runtime().run(adding, { out: { list: Array.from({ length: 10 }, (_, n) => line(n)) } });
  await expect(run).rejects.toThrow('out.list[10] in the result of the node "only"');
});

test("so is a large value that contains itself", async () => {
  const loop = {};
  loop.self = loop;
  const adding = single(({ out }) => ({ out: { list: [...out.list, loop] } }));
  const run = runtime().run(adding, { out: { list: Array.from({ length: 10 }, (_, n) => line(n)) } });
  await expect(run).rejects.toThrow('out.list[10].self in the result of the node "only"');
});

describe("the fixture", () => {
  async function opened() {
    const text = readFileSync(projectFile("test/fixtures/patches/format-1.jsonl"), "utf8");
    expect(text).toContain("$patch");
    const store = memoryStore();
    await importStore(store, text.trimEnd().split("\n"));
    return runtime({ store, flows: [notebook] });
  }
  const [apples, pears, plums] = [itemsOf("apples", 9), itemsOf("pears", 2), itemsOf("plums", 2)];
  const itemsIn = ({ notes }) => notes.sections[0].items;

  test("opens, resumes and forks", async () => {
    const own = await opened();
    expect(itemsIn(await own.getThread("notes"))).toEqual([...apples, ...pears]);
    expect(itemsIn((await own.getStep("second", "note")).output)).toEqual([...apples, pears[0]]);
    const fork = await own.fork("second", { step: "note", state: { topic: "figs" } });
    expect(itemsIn((await own.getRun(fork.runId)).state)).toEqual([...apples, pears[0], ...itemsOf("figs", 1)]);
    await own.resume("paused", { value: "Fruit" });
    const thread = await own.getThread("notes");
    expect([thread.notes.title, itemsIn(thread)]).toEqual(["Fruit", [...apples, ...pears, ...plums]]);
  });

  test.each([
    ["first", "apples", pears],
    ["second", "pears", apples],
  ])("loses only the %s turn when that is deleted", async (runId, word, kept) => {
    const own = await opened();
    await own.deleteRun(runId);
    expect(await exportOf(own.store)).not.toContain(`${word} `);
    expect(itemsIn(await own.getThread("notes"))).toEqual(kept);
    expect(itemsIn((await own.resume("paused", { value: "Fruit" })).state)).toEqual([...kept, ...plums]);
  });
});

test("a run whose input replaced a thread's value still reads after the turn before it is deleted", async () => {
  const own = runtime();
  const [idle, out] = [single(() => {}), grown(grow, 20)];
  await own.run(idle, { out: { ...out, title: "secret" } }, { runId: "first", threadId: "t" });
  await own.run(idle, { out }, { runId: "second", threadId: "t" });
  await own.deleteRun("first");
  expect(await exportOf(own.store)).not.toContain("secret");
  expect([(await own.getRun("second")).state.out, (await own.getThread("t")).out]).toEqual([out, out]);
});

test("a person's export has what each turn set, and not its patch", async () => {
  const own = runtime();
  for (const until of [10, 12]) await own.run(growing(grow), { until }, { user: "ada", threadId: "t" });
  expect(await exportOf(own.store)).toContain("$patch");
  const [{ turns }] = (await own.exportUser("ada")).threads;
  expect(turns.map(({ changes }) => changes.set.doc)).toEqual([grown(grow, 10), grown(grow, 12)]);
});

test("an item that a deleted turn made keeps only what later turns added to it", async () => {
  const own = runtime();
  const adding = single(({ out: [{ name, lines }] }) => ({ out: [{ name, lines: [...lines, "later"] }] }));
  const out = [{ name: "secret", lines: ["secret line"] }];
  await own.run(
    single(() => ({ out })),
    {},
    { runId: "first", threadId: "t" },
  );
  await own.run(adding, {}, { threadId: "t" });
  await own.deleteRun("first");
  expect(await exportOf(own.store)).not.toContain("secret");
  expect((await own.getThread("t")).out).toEqual([{ name: "", lines: ["later"] }]);
});
