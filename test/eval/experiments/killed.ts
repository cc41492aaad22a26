// A process that runs an experiment with a judge, against a server that the test holds, and prints its totals.

import { createRuntime, judgeReward, openaiModel, sqliteStore } from "tropism";
import { evaluate } from "tropism/eval";

const [path, baseURL] = process.argv.slice(2);
const open = (model) => openaiModel({ model, baseURL, apiKey: "" });
const model = open("gpt-4o");
const runtime = createRuntime({ store: sqliteStore(path) });
const { status, totals } = await evaluate({
  task: async (input) =>
    (await model.generate({ prompt: `Shorten: ${(await model.generate({ prompt: input })).text}` })).text,
  data: Array.from({ length: 12 }, (_, n) => ({ input: `case-${n}` })),
  scorers: ["Kind?", "True?"].map((rubric) => judgeReward({ model: open("gpt-4o-mini"), rubric })),
  name: "nightly",
  concurrency: 3,
  runtime,
});
console.log(JSON.stringify({ status, ...totals }));
await runtime.close();
