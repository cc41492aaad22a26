import { modelRouter } from "tropism";
import { expect, test } from "vitest";
import { runtime, single } from "../support/flows.js";
import { priced } from "./priced-model.js";

test.each([1, 2, 3, 4, 5, 6, 7, 8])(
  "ratings teach it the cheapest model that is good enough for each request (seed %i)",
  async (seed) => {
    const router = modelRouter({ name: "writer", models: [priced("large", 0.02), priced("small", 0.001)] });
    const asks = single(async ({ out }) => ({ out: (await router.generate({ prompt: out })).model }));
    const tropism = runtime({ seed });
    const kinds = { easy: "Say hello to customer", hard: "Prove this difficult theorem about primes" };
    const right = { easy: 0, hard: 0 };
    for (let i = 0; i < 200; i++) {
      for (const [kind, prompt] of Object.entries(kinds)) {
        const { runId, state } = await tropism.run(asks, { out: `${prompt} ${i}` });
        await tropism.feedback(runId, { rating: kind === "easy" || state.out === "large" });
        if (i >= 150 && state.out === (kind === "easy" ? "small" : "large")) right[kind]++;
      }
    }
    expect(right.easy).toBeGreaterThan(37);
    expect(right.hard).toBeGreaterThan(37);
  },
);
