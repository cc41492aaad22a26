// Runs an agent under a fixed run id, so that a second start finishes what the first began.

import { appendFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { agent, createRuntime, openaiModel, sqliteStore, tool } from "tropism";
import { z } from "zod";

const [baseURL, hang] = process.argv.slice(2);
const tools = ["note", "quick", "slow"].map((name) =>
  tool({
    name,
    description: name,
    input: z.object({}),
    async run() {
      appendFileSync("calls.txt", `${name}\n`);
      if (hang && name === "slow") await setTimeout(600_000);
    },
  }),
);
const model = openaiModel({ model: "gpt-4o-mini", baseURL, apiKey: "" });
const worker = agent({ name: "worker", instructions: "Work.", model, tools });

const runtime = createRuntime({ store: sqliteStore("runs.db") });
for await (const event of runtime.stream(worker, { message: "Go" }, { runId: "job" })) {
  if (event.type === "step.ended") console.error(`${event.name} is committed`);
  if (event.type === "run.completed") console.log(event.result.state.text);
}
await runtime.close();
