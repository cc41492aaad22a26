import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { flowsIn } from "./flow-modules.js";

const support = (instructions: string, usd: number) => `
import { appendFileSync } from "node:fs";
import { agent, tool } from "tropism";
import { scriptedModel } from "tropism/testing";
import { z } from "zod";
const input = z.object({ usd: z.number() });
const run = ({ usd }) => (appendFileSync("refunds.txt", usd + ";"), "Refunded");
const refund = tool({ name: "refund", description: "Refunds", input, run });
const model = scriptedModel(({ messages }) =>
  messages.at(-1).role === "tool" ? messages.at(-1).content : { toolCalls: [{ name: "refund", input: { usd: ${usd} } }] });
export default agent({ name: "support", instructions: "${instructions}", model, tools: [refund] });
export const scorers = { done: ({ state }) => state.text === "Refunded" };`;

test("a stored run becomes a case whose refund is never made again, and a changed one is a red job", async () => {
  const here = flowsIn({
    "support.mjs": support("Old.", 20),
    "reworded.mjs": support("New.", 20),
    "generous.mjs": support("Be generous.", 99),
  });
  const evaluate = (file: string, ...flags: string[]) => here.tropism("eval", file, "--data", "cases.jsonl", ...flags);
  await here.json("run", "support.mjs", "--message", "Refund my order");
  expect(await here.tropism("dataset", "export", "cases.jsonl")).toMatchObject({ code: 0 });

  expect(await evaluate("reworded.mjs", "--name", "main")).toMatchObject({ code: 0 });
  const { code, stdout } = await evaluate("generous.mjs", "--baseline", "main");
  expect([code, stdout]).toEqual([1, expect.stringMatching(/"refund" was called with {"usd":99}/)]);
  expect(readFileSync(join(here.dir, "refunds.txt"), "utf8")).toBe("20;");
});
