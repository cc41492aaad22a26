const { mkdtempSync, rmSync, writeFileSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const {
  agent,
  createRuntime,
  END,
  flow,
  isTransient,
  loadFlow,
  openModel,
  START,
  sqliteStore,
  tool,
} = require("tropism");
const { connectMcp } = require("tropism/mcp");
const { readDocuments, splitText } = require("tropism/scrape");
const { createHandler } = require("tropism/server");
const { openaiServer, scriptedModel, withFaults } = require("tropism/testing");
const { z } = require("zod");

const folder = mkdtempSync(join(tmpdir(), "tropism-jest-"));
afterAll(() => rmSync(folder, { recursive: true }));

const weather = tool({
  name: "weather",
  description: "Gives the weather in a city",
  input: z.object({ city: z.string() }),
  run: ({ city }) => `Rain in ${city}`,
});
const script = [{ toolCalls: [{ name: "weather", input: { city: "Oslo" } }] }, "Take a coat"];
const oneNode = (schema, run, options) =>
  flow({ name: "one", state: schema }).node("only", run, options).edge(START, "only").edge("only", END).build();

const subpaths = Object.keys(require("tropism/package.json").exports).filter((path) => !/\.json$|register/.test(path));
test.each(subpaths)("the subpath %s loads", (subpath) => {
  expect(Object.keys(require(`tropism${subpath.slice(1)}`))).not.toEqual([]);
});

test("a flow is retried, and kept in SQLite", async () => {
  const runtime = createRuntime({ store: sqliteStore(join(folder, "runs.db")) });
  const double = withFaults(({ n }) => ({ n: n * 2 }), { first: 1 });
  const doubling = oneNode(z.object({ n: z.number() }), double, { retry: { minDelayMs: 1 } });
  const { runId, state } = await runtime.run(doubling, { n: 2 });
  expect(state).toEqual({ n: 4 });
  expect((await runtime.getRun(runId)).status).toBe("completed");
  await runtime.close();
});

test("an agent runs on a scripted model", async () => {
  const model = scriptedModel(script);
  const { state } = await createRuntime().run(
    agent({ name: "guide", instructions: "Help.", model, tools: [weather] }),
    { message: "Oslo?" },
  );
  expect(state.text).toBe("Take a coat");
  expect(JSON.stringify(model.requests[1].messages)).toContain("Rain in Oslo");
});

test.each(["openai/gpt-4o-mini", "anthropic/claude-sonnet-4-5", "gemini/gemini-2.5-flash"])(
  "an agent runs on %s, and is priced",
  async (name) => {
    const { baseURL, close } = await openaiServer(script);
    const guide = agent({
      name: "guide",
      instructions: "Help.",
      model: openModel(name, { baseURL, apiKey: "none" }),
      tools: [weather],
    });
    const { state, usage } = await createRuntime().run(guide, { message: "Oslo?" }).finally(close);
    expect(state.text).toBe("Take a coat");
    expect(usage.costUsd).toBeGreaterThan(0);
  },
  60_000,
);

test("values that Node.js makes outside Jest's sandbox are plain data, and its errors are errors", async () => {
  const fetched = () => Response.json({ order: { items: ["tea"] } }).json();
  // The node's whole update is such a value.
  const { state } = await createRuntime().run(oneNode(z.object({ order: z.any().optional() }), fetched), {});
  expect(state).toEqual({ order: { items: ["tea"] } });

  const { baseURL, close } = await openaiServer([]);
  await close();
  expect(isTransient(await fetch(baseURL).catch((error) => error))).toBe(true);
});

test("a feature whose package is missing says what to install", async () => {
  await expect(connectMcp({ servers: {} })).rejects.toThrow('"npm install @modelcontextprotocol/client@2"');
});

test("the parts that load on first use do load", async () => {
  writeFileSync(join(folder, "page.html"), "<h1>Tea</h1>");
  expect((await readDocuments(join(folder, "page.html"))).documents[0].markdown).toContain("Tea");
  expect((await splitText("Hello world"))[0].tokens).toBe(2);
  writeFileSync(join(folder, "flow.yaml"), "name: [");
  await expect(loadFlow(join(folder, "flow.yaml"))).rejects.toMatchObject({ name: "FlowFileError" });
  const handler = createHandler({ runtime: createRuntime(), flows: [], token: false });
  expect((await handler(new Request("http://localhost/studio.js"))).status).toBe(200);
}, 60_000);
