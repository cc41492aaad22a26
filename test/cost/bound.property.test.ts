import fc from "fast-check";
import { expect, test } from "vitest";
import { gate, runtime } from "../support/flows.js";
import { counted, served } from "../support/models.js";
import { mapping, stopped } from "./support.js";

const LONGEST = 16_384;
const price = {
  inputPerMillionUsd: 2,
  cacheWritePerMillionUsd: 4,
  outputPerMillionUsd: 10,
  serviceTiers: { priority: 2 },
};

test("parallel calls pass a limit by less than one call, whatever their length, number of answers and tier", async () => {
  const holds = fc.asyncProperty(
    fc.record({
      limit: fc.constantFrom("perRunUsd", "perDayUsd", "perUserDayUsd", "perTenantDayUsd"),
      limitUsd: fc.constantFrom(0.05, 0.3, 1),
      maxTokens: fc.constantFrom(undefined, 2000),
      n: fc.constantFrom(1, 6),
      tier: fc.constantFrom("default", "priority"),
      shares: fc.array(fc.constantFrom(0.01, 0.6, 1, 1), { minLength: 1, maxLength: 4 }),
    }),
    async ({ limit, limitUsd, maxTokens, n, tier, shares }) => {
      const costs: number[] = [];
      const answer = () => {
        const output = Math.ceil(n * (maxTokens ?? LONGEST) * shares[costs.length % shares.length]);
        costs.push(((10 * 4 + output * 10) / 1e6) * (tier === "priority" ? 2 : 1));
        return { text: "ok", usage: counted(10, output, { prompt_tokens_details: { cache_write_tokens: 10 } }) };
      };
      const providerOptions = { openai: { n, service_tier: tier } };
      const { model } = await served(answer, { model: "gpt-4o", price, maxTokens, providerOptions });
      const own = runtime({ budget: { [limit]: limitUsd } });
      const isStopped = await own.run(mapping(model, 20), {}, { user: "ada", tenant: "acme" }).then(
        () => false,
        (error) => stopped(Promise.reject(error)),
      );
      const spentUsd = costs.reduce((sum, each) => sum + each, 0);
      expect((await own.report()).total.usage.costUsd).toBeCloseTo(spentUsd, 9);
      expect(spentUsd).toBeLessThan(limitUsd + Math.max(...costs));
      if (isStopped) expect(spentUsd).toBeGreaterThanOrEqual(limitUsd * 0.999);
      else expect(costs).toHaveLength(20);
    },
  );
  await fc.assert(holds, { seed: 17, numRuns: 15 });
});

test.each([
  ["gpt-4o-mini", 0.5],
  ["gpt-5", 25],
])("16 calls to %s with no maxTokens run at once under a budget of $%d", async (name, perRunUsd) => {
  const all = gate();
  let arrived = 0;
  const answer = () => {
    if (++arrived === 16) all.open();
    return all.opened.then(() => "ok");
  };
  const { model } = await served(answer, { model: name });
  expect((await runtime({ budget: { perRunUsd } }).run(mapping(model, 16), {})).usage.calls).toBe(16);
});

test("a call that reports no usage counts as a long answer, and not as the longest possible", async () => {
  const { model } = await served([{ text: "ok", usage: false }], { model: "gpt-5" });
  const own = runtime({ budget: { perDayUsd: 5 } });
  await own.run(mapping(model, 1), {});
  expect((await own.getDailySpend()).assumedUsd).toBeCloseTo(4096e-5, 3);
});

test("a tier with no price is refused before the call", async () => {
  const { model, server } = await served(["ok"], { providerOptions: { openai: { service_tier: "scale" } } });
  await stopped(runtime({ budget: { perRunUsd: 5 } }).run(mapping(model, 1), {}), "BUDGET_UNPRICED");
  expect(server.requests).toEqual([]);
});
