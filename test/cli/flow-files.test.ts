import { readFileSync } from "node:fs";
import { join } from "node:path";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { HEAD, served } from "../flow-files/native/support.js";
import { projectFile, workspace } from "../support/processes.js";
import { collector } from "../telemetry/collector.js";
import { flowsIn, SUPPORT } from "./flow-modules.js";

const RESEARCH = projectFile("examples/flows/research.yaml");

test("the research example runs against real servers, and leaves one full trace", async () => {
  const search = await served(() => ({ results: [{ content: "Otters float." }, { content: "Otters dive." }] }));
  const model = await openaiServer([
    { value: { query: "otters" } },
    "Floats.",
    "Dives.",
    "They float [1] and dive [2].",
  ]);
  onTestFinished(() => model.close());
  const traces = await collector();
  const env = { SEARCH_URL: search.url, OPENAI_BASE_URL: model.baseURL, OTEL_EXPORTER_OTLP_ENDPOINT: traces.url };
  const { stdout, stderr } = await workspace().start(["run", RESEARCH, "-m", "What do otters do?", "--json"], env)
    .ended;
  expect(stderr).toContain("completed");
  const { state, traceId, usage } = JSON.parse(stdout);
  expect([state.answer, usage.calls]).toEqual(["They float [1] and dive [2].", 4]);

  const ids = traces.spans.map(({ spanId }) => spanId);
  expect(new Set(traces.spans.map((span) => span.traceId))).toEqual(new Set([traceId]));
  expect(traces.spans.filter(({ parentSpanId }) => !ids.includes(parentSpanId))).toHaveLength(1);
  expect(traces.spans.find(({ name }) => name === "invoke_workflow research").resource["service.name"]).toBe("tropism");
  expect(traces.names().filter((name) => name === "chat gpt-4o-mini")).toHaveLength(4);
  for (const step of ["rewrite", "search", "read", "write", "reward"]) expect(traces.names().join()).toContain(step);
});

test("validate needs no keys or variables, and goes on past a bad file", async () => {
  const here = flowsIn({ "bad.yml": `${HEAD}state: {}\nnodes:\n  a: { type: slep }\n` });
  const { code, stdout } = await here.tropism("validate", "bad.yml", "gone.json", RESEARCH);
  expect(await here.json("validate", RESEARCH)).toEqual({ files: [{ file: RESEARCH, faults: [] }] });
  expect(code).toBe(2);
  expect(stdout).toMatch(
    /^bad.yml:5:14: .*Did you mean "sleep"\?\ngone.json:1:1: .*no such file.*\n.*research.yaml: ok\n$/,
  );
});

test("a plugin that the command names is found again on a resume", async () => {
  const here = flowsIn({
    "ask.yaml": `${HEAD}state: { said: string? }\nnodes: { a: { type: ask, output: said } }`,
    "ask.mjs": `import { nodeType } from "tropism"; import { z } from "zod";
      export default nodeType({ name: "ask", description: "Asks", settings: z.object({}), create: () => (_, ctx) => ctx.pause("?") });`,
  });
  const { runId } = await here.json("run", "ask.yaml", "--plugin", "ask.mjs");
  // In a process that has never loaded the plugin.
  const { stdout } = await here.start(["resume", runId, "--value", '"yes"', "--json"]).ended;
  expect(JSON.parse(stdout)).toMatchObject({ state: { said: "yes" } });
});

test("graph draws a module as a PNG", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  expect((await here.tropism("graph", "support.mjs", "-o", "flow.png")).stderr).toBe("Wrote flow.png\n");
  expect(readFileSync(join(here.dir, "flow.png")).toString("latin1", 1, 4)).toBe("PNG");
});

test.for([
  ["router", /answer: (Billing|The manual)/],
  ["agent", /text: It is 4 °C/],
  ["approval", /Refund \$250\? .*tropism resume/s],
])("the template %s runs at once with no key", async ([template, expected]) => {
  const here = flowsIn({});
  await here.json("init", "new", "--template", template);
  const { code, stdout, stderr } = await here.tropism("run", "new/flow.yaml", "--message", "Hello");
  expect([code, stdout + stderr]).toEqual([0, expect.stringMatching(expected)]);
});

test("init writes nothing where one of its files exists", async () => {
  const here = workspace({ "plugin.mjs": "mine" });
  const { code, stderr } = await here.tropism("init", "--template", "agent");
  expect([code, stderr, here.has("flow.yaml")]).toEqual([2, expect.stringContaining("plugin.mjs"), false]);
});
