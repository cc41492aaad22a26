// A process that makes parallel calls under a daily budget, and prints the events that concern the budget.

import { createRuntime, END, flow, openaiModel, START, sqliteStore } from "tropism";
import { z } from "zod";

const [path, baseURL, calls, perDayUsd] = process.argv.slice(2);
const price = { inputPerMillionUsd: 0, outputPerMillionUsd: 10_000 };
const model = openaiModel({ model: "gpt-4o-mini", baseURL, apiKey: "", price, maxTokens: 20 });
const prompts = Array.from({ length: Number(calls) }, (_, n) => `${process.pid} ${n}`);
const spend = flow({ name: "spend", state: z.object({}) })
  .node("ask", async (_state, ctx) => {
    await ctx.map(prompts, async (prompt) => (await model.generate({ prompt })).text, { concurrency: 4 });
  })
  .edge(START, "ask")
  .edge("ask", END)
  .build();

const runtime = createRuntime({ store: sqliteStore(path), budget: { perDayUsd: Number(perDayUsd) } });
for await (const event of runtime.stream(spend, {})) {
  if (event.type === "budget.warning") console.log(event.type);
  if (event.type === "run.failed") console.log(event.error.cause.code);
}
await runtime.close();
