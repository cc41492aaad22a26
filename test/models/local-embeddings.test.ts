import { createRequire } from "node:module";
import { openEmbeddingModel } from "tropism";
import { expect, test } from "vitest";
import { runtime } from "../support/flows.js";
import { routerOf } from "../support/policies.js";

const MODEL = "local/Xenova/all-MiniLM-L6-v2";
const router = routerOf({ refund: "", bug_report: "", delivery: "" });

function isInstalled() {
  try {
    return Boolean(createRequire(import.meta.url).resolve("@huggingface/transformers"));
  } catch {
    return false;
  }
}

test("a local model knows a refund by its meaning, and is free", async ({ skip }) => {
  skip(!isInstalled(), "@huggingface/transformers is not installed");
  const own = runtime({ embedding: MODEL, seed: 1, budget: { perDayUsd: 1 } });
  const texts = ["I want my money back", "The app crashes when I log in", "My parcel has not arrived"];
  const runs = await Promise.all(texts.map((text) => own.run(router, { text })));
  expect(runs.map(({ state }) => state.route)).toEqual(["refund", "bug_report", "delivery"]);
  expect(runs[0].usage).toMatchObject({ costUsd: 0, unpricedCalls: 0 });
});

test("without its package, the error says what to install, and choices go by words", async ({ skip }) => {
  skip(isInstalled(), "@huggingface/transformers is installed");
  await expect(openEmbeddingModel(MODEL).embed(["a"])).rejects.toThrow("npm install @huggingface/transformers");
  expect((await runtime({ embedding: MODEL, seed: 1 }).run(router, { text: "A refund" })).state.route).toBe("refund");
});

test("options that only a hosted model has are refused", () => {
  expect(() => openEmbeddingModel(MODEL, { dimensions: 8 })).toThrow("dimensions");
});
