// Measures one work at one size, traced, in a process of its own.

import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";
import { z } from "zod";
import { append, createRuntime, END, exportStore, flow, START } from "../../dist/index.js";
import { countSpans } from "../peers/libraries/tropism-traced.mjs";
import { range, textOf } from "../peers/text.mjs";

const [work, size] = [process.argv[2], Number(process.argv[3])];
const state = z.object({ count: z.number().default(0), items: z.array(z.object({ text: z.string() })).default([]) });
const builder = () => flow({ name: "growth", state, reducers: { count: (a, b) => a + b, items: append } });
const heapMb = () => {
  globalThis.gc();
  return process.memoryUsage().heapUsed / 1e6;
};

const counting = () => ({ count: 1 });
const appending = (i) => ({ count: 1, items: [{ text: `item ${i}` }] });

function chain(built, updateOf) {
  for (const i of range(size)) built.node(`n${i}`, () => updateOf(i)).edge(i ? `n${i - 1}` : START, `n${i}`);
  return built.edge(`n${size - 1}`, "last");
}

function parallel(built, updateOf) {
  for (const i of range(size))
    built
      .node(`n${i}`, () => updateOf(i))
      .edge(START, `n${i}`)
      .edge(`n${i}`, "last");
  return built;
}

/** Each adds nodes that lead to "last", and that count to the size. */
const WORKS = {
  chain: (built) => chain(built, counting),
  parallel: (built) => parallel(built, counting),
  "append-chain": (built) => chain(built, appending),
  "append-parallel": (built) => parallel(built, appending),
  map: (built) => only(built, async (_state, ctx) => ({ count: (await ctx.map(range(size), (i) => i)).length })),
  // A list of that many objects, which twenty nodes then add to.
  state(built) {
    built.node("n0", () => ({ count: size, items: range(size).map((i) => ({ text: `item ${i}` })) })).edge(START, "n0");
    for (const i of range(20))
      built.node(`n${i + 1}`, () => ({ items: [{ text: "more" }] })).edge(`n${i}`, `n${i + 1}`);
    return built.edge("n20", "last");
  },
  // All at once, so the reader has not taken any yet.
  chunks: (built) =>
    only(built, (_state, ctx) => {
      for (let i = 0; i < size; i++) ctx.say(`word ${i}`);
      peak();
      return { count: size };
    }),
};
const only = (built, fn) => built.node("only", fn).edge(START, "only").edge("only", "last");
let peak = () => {};

async function timedRun() {
  const built = WORKS[work](
    builder()
      .node("last", () => peak())
      .edge("last", END),
  ).build();
  const run = async (runtime = createRuntime()) => {
    const start = performance.now();
    let last;
    for await (const event of runtime.stream(built, {})) last = event;
    assert.equal(last.result.state.count, size);
    if (work.startsWith("append")) assert.equal(last.result.state.items.length, size);
    return performance.now() - start;
  };
  await run();
  const ms = await run();
  // The last run is let go only once its spans are sent and its callbacks have returned.
  await countSpans();
  await setTimeout(50);
  const before = heapMb();
  let most = 0;
  peak = () => {
    most = Math.max(most, heapMb());
  };
  await run();
  return { ms, mb: most - before };
}

/** What one run stores, in which each step returns a copy of a list with one more item. */
async function journal() {
  const list = z.array(z.string()).default([]);
  const lists = z.object({
    notes: list,
    draft: z.object({ title: z.string(), notes: list }).prefault({ title: "Notes" }),
  });
  const longer = (notes) => [...notes, textOf(notes.length, 120)];
  const lengthOf = ({ notes, draft }) => notes.length + draft.notes.length;

  async function storedMb(grow, steps) {
    const built = flow({ name: "growth", state: lists })
      .node("grow", grow)
      .edge(START, "grow")
      .branch("grow", (state) => (lengthOf(state) < steps ? "grow" : END), ["grow", END])
      .build();
    const runtime = createRuntime();
    assert.equal(lengthOf((await runtime.run(built, {})).state), steps);
    let bytes = 0;
    for await (const line of exportStore(runtime.store)) bytes += Buffer.byteLength(line);
    assert.ok(bytes > steps * 120, "The store must still hold the run");
    return (bytes / 1e6).toFixed(2);
  }

  const rowOf = async (place, grow) => ({
    "The list is": place,
    [`MB at ${size / 10} steps`]: await storedMb(grow, size / 10),
    [`MB at ${size} steps`]: await storedMb(grow, size),
  });
  return [
    await rowOf("At the top of the state", ({ notes }) => ({ notes: longer(notes) })),
    await rowOf("Inside an object", ({ draft }) => ({ draft: { ...draft, notes: longer(draft.notes) } })),
  ];
}

/** Runs that learn and are rated, with the default store. */
async function soak() {
  const routed = builder()
    .node("a", () => ({ count: 1 }))
    .node("b", () => ({ count: 2 }))
    .choose(START, { context: ({ items }) => items[0].text, options: { a: "One", b: "Two" } })
    .edge("a", END)
    .edge("b", END)
    .build();
  const [runtime, row] = [createRuntime({ seed: 1 }), { Runs: "Heap, MB" }];
  for (let done = 1; done <= size; done++) {
    const { runId, state } = await runtime.run(routed, {
      items: [{ text: `request ${done % 2 ? "odd" : "even"} ${done}` }],
    });
    if (done % 7 === 0) await runtime.feedback(runId, { rating: state.count === 1 + (done % 2) });
    if (done % (size / 6) === 0) row[done.toLocaleString("en")] = heapMb().toFixed(1);
  }
  await runtime.close();
  return [row];
}

console.log(JSON.stringify(await ({ journal, soak }[work] ?? timedRun)()));
