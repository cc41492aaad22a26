// The works of a flow engine: how fast it runs steps, and how much it holds.

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { watchSpans } from "./spans.mjs";
import { range, textOf } from "./text.mjs";

/** Milliseconds for each call of `steps` steps, over at least a second, after half a second of warming up. */
async function timed(library, steps, call) {
  const repeat = async (ms) => {
    const checkSpans = await watchSpans(library);
    const start = performance.now();
    let [calls, result] = [0, undefined];
    while (performance.now() - start < ms) [calls, result] = [calls + 1, await call()];
    await checkSpans(calls * steps);
    return { ms: (performance.now() - start) / calls, result };
  };
  await repeat(500);
  return repeat(1000);
}

async function heapUsed() {
  for (let i = 0; i < 3; i++) await setTimeout(20, globalThis.gc());
  return process.memoryUsage().heapUsed;
}

const durable =
  (atOnce) =>
  async (library, { folder }) => {
    const run = await library.chain(20, join(folder, "runs.db"));
    const { ms, result } = await timed(library, 20 * atOnce, () => Promise.all(range(atOnce).map(() => run())));
    return { figure: (20 * atOnce * 1000) / ms, result };
  };
const fanOut = (form) => async (library) => {
  const { ms, result } = await timed(library, 1000, await library[form](range(1000)));
  return { figure: ms, result };
};

export const SPEED_WORKS = {
  chain: {
    title: "Chain of 100 nodes, µs a step",
    async measure(library) {
      const { ms, result } = await timed(library, 100, await library.chain(100));
      return { figure: ms * 10, result };
    },
  },
  parallel: { title: "1,000 parallel nodes and a join, ms", measure: fanOut("parallel") },
  map: { title: "Map over 1,000 items and a join, ms", measure: fanOut("map") },
  durable1: { title: "Steps a second on SQLite, 1 run at once", measure: durable(1) },
  durable100: { title: "Steps a second on SQLite, 100 at once", measure: durable(100) },
};

export const OVERHEAD_WORKS = {
  bytes: {
    title: "A 100-turn conversation on SQLite, kB",
    isSteady: true,
    untracedOnly: true,
    async measure(library, { folder }) {
      const { say, history, close } = await library.conversation(join(folder, "runs.db"), (text) => textOf(text, 1000));
      for (const turn of range(100)) await say(textOf(turn, 200));
      const result = textOf((await history()).join(), 64);
      await close();
      const files = readdirSync(folder).filter((name) => !name.endsWith("-shm"));
      return { figure: files.reduce((sum, name) => sum + statSync(join(folder, name)).size, 0) / 1000, result };
    },
  },
  waiting: {
    title: "10,000 runs waiting in a node, MB of heap",
    isSteady: true,
    async measure(library) {
      let [gate, entered] = [Promise.withResolvers(), 0];
      const run = await library.single(() => {
        entered++;
        return gate.promise;
      });
      gate.resolve(1);
      await run();
      [gate, entered] = [Promise.withResolvers(), 0];
      const checkSpans = await watchSpans(library);
      const before = await heapUsed();
      const runs = range(10_000).map(() => run());
      while (entered < runs.length) await setTimeout(20);
      const figure = ((await heapUsed()) - before) / 1e6;
      gate.resolve(1);
      const result = (await Promise.all(runs)).reduce((sum, each) => sum + each);
      await checkSpans(runs.length);
      return { figure, result };
    },
  },
  paused: {
    title: "10,000 runs paused and stored in memory, MB of heap",
    isSteady: true,
    untracedOnly: true,
    async measure(library) {
      const pause = await library.pausing();
      await (await pause())(1);
      const before = await heapUsed();
      const resumes = [];
      while (resumes.length < 10_000) resumes.push(await pause());
      const figure = ((await heapUsed()) - before) / 1e6;
      return { figure, result: [await resumes[0](1), await resumes.at(-1)(2)] };
    },
  },
  cold: {
    title: "Import and first run, ms",
    async measure(library, { importedAt }) {
      const checkSpans = await watchSpans(library);
      const result = await (await library.single(async () => 1))();
      await checkSpans(1);
      return { figure: performance.now() - importedAt, result };
    },
  },
  uneven: {
    title: "Uneven branches, % over the critical path",
    isSteady: true,
    untracedOnly: true,
    async measure(library) {
      const { ms, result } = await timed(
        library,
        6,
        await library.branches(
          [
            [300, 20, 20],
            [20, 20, 300],
          ],
          setTimeout,
        ),
      );
      return { figure: (ms / 340 - 1) * 100, result };
    },
  },
};
