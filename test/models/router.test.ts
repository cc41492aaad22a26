import { modelRouter } from "tropism";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { collect, httpError, quickly, runtime, single } from "../support/flows.js";
import { priced } from "./priced-model.js";

test("its pick is journalled, so a retried node neither picks nor pays again", async () => {
  const models = [priced("a", 0.01), priced("b", 0.01)];
  const router = modelRouter({ name: "writer", models });
  const node = async (_state, ctx) => {
    const out = (await collect(router.stream({ prompt: "hi" }))).join("").trim();
    if (ctx.attempt === 1) throw httpError(503);
    return { out };
  };
  const tropism = runtime();
  const run = await tropism.run(single(node, quickly), {});
  expect(models.flatMap(({ requests }) => requests)).toHaveLength(1);
  expect(run.usage.calls).toBe(1);
  const { decisions } = await tropism.getRun(run.runId);
  expect(decisions).toHaveLength(1);
  expect(JSON.stringify(decisions[0])).toContain(`["${run.state.out}"]`);
});

test("outside a run the descriptions decide, and its window is the smallest", async () => {
  const router = modelRouter({
    name: "writer",
    models: [
      { model: priced("poet", 0, { contextWindow: 10 }), description: "Poems and stories" },
      { model: priced("coder", 0, { contextWindow: 20 }), description: "Python code and bugs" },
    ],
  });
  expect((await router.generate({ prompt: "Fix this Python code" })).model).toBe("coder");
  expect(router.contextWindow).toBe(10);
});

test.each([
  [{ models: [] }, "models"],
  [{ models: [4] }, "models[0]: expected a model"],
  [{ models: [priced("a", 0), priced("a", 0)] }, 'two models are named "a"'],
  [{ models: [priced("a", 0)], objective: { perDollar: 1 } }, "objective.perDollar"],
])("bad options are refused (%#)", (options, message) => {
  expect(() => modelRouter({ name: "writer", ...options })).toThrow(message);
});

test("models can be given by name", async () => {
  const server = await openaiServer(["Hello"]);
  onTestFinished(() => server.close());
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv("OPENAI_BASE_URL", server.baseURL);
  const models = ["openai/gpt-4o", { model: "openai/gpt-4o-mini", description: "Greetings" }];
  await modelRouter({ name: "writer", models }).generate({ prompt: "Greetings" });
  expect(server.requests[0].body.model).toBe("gpt-4o-mini");
});
