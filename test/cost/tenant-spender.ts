// A process that starts 40 runs at once for one tenant, and 5 for another, and prints how each ended.

import { createRuntime, END, flow, openaiModel, openStore, START } from "tropism";
import { z } from "zod";

const [url, baseURL] = process.argv.slice(2);
const price = { inputPerMillionUsd: 0, outputPerMillionUsd: 10_000 };
const model = openaiModel({ model: "gpt-4o-mini", baseURL, apiKey: "", price, maxTokens: 20 });
const spend = flow({ name: "spend", state: z.object({}) })
  .node("ask", async (_state, ctx) => void (await model.generate({ prompt: `${ctx.tenant} ${process.pid}` })))
  .edge(START, "ask")
  .edge("ask", END)
  .build();

const runtime = createRuntime({
  store: openStore(url),
  budget: { perUserDayUsd: 1, perTenantDayUsd: async () => 2.05 },
});
const runs = Array.from({ length: 45 }, async (_, n) => {
  const tenant = n < 40 ? "busy" : "calm";
  for await (const event of runtime.stream(spend, {}, { tenant, user: `user-${n}` })) {
    if (event.type === "budget.warning") console.log(tenant, "warned", event.budget);
    if (event.type === "run.failed") console.log(tenant, "stopped", event.error.cause.budget);
    if (event.type === "run.completed") console.log(tenant, "completed");
  }
});
await Promise.all(runs);
await runtime.close();
