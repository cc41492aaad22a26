import { seededRandom } from "../../src/learning/learner/hash.js";
import { createLearner } from "../../src/learning/learner/learner.js";
import type { LabelledSet } from "./labelled-sets.js";
import { type Plan, setsFor } from "./plan.js";
import { printTable } from "./table.js";

/** The heap and the buffers that are still in use after a collection. */
export function liveMegabytes(): number {
  if (globalThis.gc === undefined) throw new Error("Run this with node --expose-gc, as npm run bench:learning does.");
  // Buffers are released by the collection after the one that finds them dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

/** Memory as updates pile up. Half are ratings and half automatic scores, so that both memories fill. */
export function memory(plan: Plan): void {
  const stops = plan.quick ? [2000, 10_000] : [10_000, 100_000, 200_000];
  for (const set of setsFor(plan, ["metatool"])) {
    const before = liveMegabytes();
    const learner = createLearner({ options: set.options, seed: 1 });
    const random = seededRandom(1);
    let updates = 0;
    const rows = stops.map((stop) => {
      for (; updates < stop; updates++) {
        const { text, label } = set.rows[updates % set.rows.length] as LabelledSet["rows"][number];
        // A word never seen before in each request, and an id as long as a runtime's, make this the harder case.
        const context = `${text} ${random().toString(36).slice(2)}`;
        const { options, propensities } = learner.choose(context);
        const option = options[0] as string;
        const id = String(updates).padStart(40, "0");
        const reward = option === label ? 1 : -1;
        learner.learn({ context, option, propensity: propensities[0], reward, automatic: random() < 0.5, id });
      }
      return [stop.toLocaleString("en"), liveMegabytes() - before, learner.snapshot().byteLength / 1e6];
    });
    printTable(["Updates", "Live memory, MB", "Snapshot, MB"], rows);
  }
}
