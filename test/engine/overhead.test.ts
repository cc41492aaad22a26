// Promises are much of what a step costs while tracing is on. They are counted, because a time depends on the machine.

import { promiseHooks } from "node:v8";
import { END, START } from "tropism";
import { expect, test } from "vitest";
import { logged, runtime, single } from "../support/flows.js";

/** How many more promises a run makes for each step that is added to it. */
async function promisesPerStep(flowOf) {
  const own = runtime();
  const countFor = async (steps) => {
    const flow = flowOf(steps);
    await own.run(flow, {});
    let count = 0;
    const stop = promiseHooks.onInit(() => count++);
    await own.run(flow, {}).finally(() => stop());
    return count;
  };
  return ((await countFor(300)) - (await countFor(100))) / 200;
}

test("a node in a chain makes few promises, its commit included", async () => {
  const chain = (steps) => {
    const builder = logged().edge(START, "0");
    for (let i = 0; i < steps; i++) builder.node(`${i}`, async () => {}).edge(`${i}`, i < steps - 1 ? `${i + 1}` : END);
    return builder.build();
  };
  expect(await promisesPerStep(chain)).toBeLessThan(12);
});

test("an item of a map makes fewer still", async () => {
  const map = (steps) =>
    single(async (_state, ctx) => void (await ctx.map(Array(steps).keys(), async () => {}, { concurrency: steps })));
  expect(await promisesPerStep(map)).toBeLessThan(6);
});
