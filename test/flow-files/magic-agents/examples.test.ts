import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { flowsIn } from "../../cli/flow-modules.js";
import { projectFile, workspace } from "../../support/processes.js";
import { collector } from "../../telemetry/collector.js";
import { served } from "../native/support.js";

/** Runs an example with the command, and checks that it left one whole trace. */
async function ran(name, replies, args, env = {}) {
  const [model, traces] = [await openaiServer(replies), await collector()];
  onTestFinished(() => model.close());
  const file = projectFile(`examples/flows/magic-agents/${name}.json`);
  const servers = { OPENAI_BASE_URL: model.baseURL, OTEL_EXPORTER_OTLP_ENDPOINT: traces.url, ...env };
  const { code, stdout, stderr } = await workspace().start(["run", file, ...args], servers).ended;
  expect(code, stderr).toBe(0);
  const ids = traces.spans.map(({ spanId }) => spanId);
  expect(traces.spans.filter(({ parentSpanId }) => !ids.includes(parentSpanId))).toHaveLength(1);
  expect(traces.names().filter((span) => span === "chat gpt-4o-mini")).toHaveLength(replies.length);
  return { stdout, stderr, model, spans: traces.names() };
}

test("the search example rewrites, searches, sends its references and streams its answer", async () => {
  const result = { title: 'The "sea" otter', url: "https://example.com/otter", content: "Otters float." };
  const search = await served(() => ({ results: [result] }));
  const replies = ['{"query": "otters & sleep"}', "They float [1]."];
  const args = ["--message", "How do otters sleep?", "--chunks"];
  const { stdout, model, spans } = await ran("search", replies, args, { SEARCH_URL: search.url });
  const chunks = stdout.trim().split("\n").map(JSON.parse);
  expect(search.requests[0].url).toBe("/search?q=otters%20%26%20sleep&format=json");
  expect(chunks.flatMap(({ extras }) => extras ?? [])).toEqual([
    { references: [{ title: result.title, url: result.url }] },
  ]);
  expect(chunks.flatMap(({ choices }) => choices[0].delta.content ?? [])).toEqual(["They", " float", " [1]."]);
  expect(model.requests[1].body.messages[0].content).toContain('[1] The "sea" otter: Otters float.');
  expect(spans).toEqual(expect.arrayContaining(["node rewrite", "node search", "node send_references", "node answer"]));
});

test("a flow with a conditional, a loop and an inner flow runs, and debug shows inputs and outputs", async () => {
  const args = ["--message", "span, trace", "--debug"];
  const { stdout, stderr, spans } = await ran("glossary", ["One step.", "Many spans."], args);
  expect(stdout).toBe("1. One step.\n2. Many spans.\n");
  expect(stderr).toContain('explain (inner)\n  in  handle_user_message: "trace"\n  out value: "Many spans."');
  expect(spans.filter((span) => span === "invoke_workflow glossary.explain")).toHaveLength(2);
});

test("its conditional's other way asks no model", async () => {
  const file = projectFile("examples/flows/magic-agents/glossary.json");
  const here = flowsIn({});
  const { code, stdout } = await here.tropism("run", file, "--message", " , ", "--run-id", "r");
  expect([code, stdout]).toEqual([0, "Name some terms, with commas between them.\n"]);
  const { steps, usage } = await here.json("show", "r");
  expect(usage.calls).toBe(0);
  expect(steps.map(({ name }) => name)).not.toContain("each");
});
