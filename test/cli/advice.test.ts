import { expect, test } from "vitest";
import { projectFile } from "../support/processes.js";
import { flowsIn } from "./flow-modules.js";

const SLOW = `import { setTimeout } from "node:timers/promises";
  import { createRuntime, END, flow, START, sqliteStore } from "tropism";
  import { z } from "zod";
  const state = z.object({ city: z.string(), sky: z.string().optional(), news: z.string().optional() });
  const trip = flow({ name: "trip", state })
    .node("weather", async ({ city }) => ({ sky: await setTimeout(25, city) }))
    .node("headlines", async ({ city }) => ({ news: await setTimeout(25, city) }))
    .node("good", () => {})
    .node("poor", () => {})
    .edge(START, "weather")
    .edge("weather", "headlines")
    .choose("headlines", { name: "way", context: ({ city }) => city, options: { good: "Oslo", poor: "Other" } })
    .edge("good", END)
    .edge("poor", END)
    .build();
  export default trip;
  if (process.argv[2] === "describe") {
    const runtime = createRuntime({ store: sqliteStore(".tropism/runs.db"), seed: 1 });
    await Promise.all(Array.from({ length: 60 }, async () => {
      const { runId, steps } = await runtime.run(trip, { city: "Oslo" });
      await runtime.feedback(runId, { rating: steps.at(-1).name === "good" });
    }));
    await runtime.close();
  }`;

test("describe tells a flow in words, and suggest finds what its runs show", async () => {
  const here = flowsIn({ "trip.mjs": SLOW });
  const described = await here.tropism("describe", "trip.mjs");
  expect(described.stdout).toMatch(/city.*weather.*headlines.*good.*poor/s);
  const advice = (await here.tropism("suggest", "trip.mjs")).stdout.replace(/\s+/g, " ");
  expect(advice).toContain('"headlines" waits for "weather", and uses nothing that it writes');
  expect(advice).toMatch(/takes [\d.]+% of the time that runs wait for/);
  expect(advice).toContain('"poor" never wins');
});

test("a pattern's example runs from the command with no key", async () => {
  const [file, plugin] = ["hierarchy.yaml", "scripted.mjs"].map((name) =>
    projectFile(`examples/flows/patterns/${name}`),
  );
  const { state } = await flowsIn({}).json("run", file, "--plugin", plugin, "--message", "Plan a trip");
  expect(state.text).toContain("Scripted words");
});
