// Other people's clients and frameworks, unchanged, under `tropism/register`. Each answers with one call of a tool.

import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { promisify } from "node:util";
import { openaiServer } from "tropism/testing";
import { describe, expect, test } from "vitest";
import { skipOrFail } from "../support/services.js";

const NEWEST_NODE = ".services/newest-node/bin/node";
// The list prices of 1,000 tokens in and 100 out.
const [gpt, claude, gemini] = [0.00021, 0.0015, 0.00055];
const usage = { prompt_tokens: 1000, completion_tokens: 100 };

/** `parent` matches the name of the framework's span that ours must be in. `child` and `sibling` name HTTP spans. */
const PROCESSES = [
  {
    file: "test/frameworks/programs/clients.mjs",
    node: process.execPath,
    clients: [
      { client: "fetch", costUsd: gpt },
      { client: "openai", costUsd: gpt },
      { client: "@anthropic-ai/sdk", costUsd: claude, parent: /claude-haiku|messages/ },
      { client: "@google/genai", costUsd: gemini },
      { client: "ai 6, OpenAI", costUsd: gpt, parent: /^ai\.\w+\.do(Generate|Stream)$/ },
      { client: "ai 6, Anthropic", costUsd: claude, parent: /^ai\.\w+\.do(Generate|Stream)$/ },
      { client: "ai 6, Gemini", costUsd: gemini, parent: /^ai\.\w+\.do(Generate|Stream)$/ },
      { client: "LangChain", costUsd: gpt },
      { client: "LangGraph.js", costUsd: gpt },
    ],
  },
  {
    file: "test/frameworks/node22/clients.mjs",
    node: NEWEST_NODE,
    needs: [NEWEST_NODE, "test/frameworks/node22/node_modules"],
    clients: [
      { client: "node:http", costUsd: gpt, sibling: "POST" },
      { client: "ai 7", costUsd: gpt, parent: /^chat gpt/, child: "POST" },
      { client: "OpenAI Agents", costUsd: gpt, child: "POST" },
      { client: "Mastra", costUsd: gpt, parent: /^model_step /, child: "POST" },
    ],
  },
];

async function runMatrix({ file, node }) {
  const models = await openaiServer(({ body: { messages } }) => {
    const last = messages.at(-1);
    if (last.role !== "tool") return { toolCalls: [{ name: "weather", input: { city: "Oslo" } }], usage };
    return { text: JSON.stringify(last.content).includes("Rain in Oslo") ? "Take a coat" : "No result", usage };
  });
  const spans = [];
  const collector = createServer(async (request, response) => {
    const { resourceSpans } = await json(request);
    for (const span of resourceSpans.flatMap((each) => each.scopeSpans).flatMap((each) => each.spans)) {
      const pairs = span.attributes.map(({ key, value }) => [key, Object.values(value)[0]]);
      spans.push({ ...span, attributes: Object.fromEntries(pairs) });
    }
    response.end("{}");
  });
  await once(collector.listen(0, "127.0.0.1"), "listening");
  // None of this machine's keys, so that no framework can report to its maker.
  const env = {
    MODEL_SERVER: models.baseURL,
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    TROPISM_LOG_LEVEL: "silent",
    MASTRA_TELEMETRY_DISABLED: "1",
    MASTRA_OFFLINE: "1",
  };
  try {
    const args = ["--import", "tropism/register", "test/frameworks/programs/matrix.mjs", file];
    const { stdout } = await promisify(execFile)(node, args, { env, timeout: 880_000 });
    return { results: JSON.parse(stdout), spans, requests: models.requests };
  } finally {
    collector.close();
    await models.close();
  }
}

describe.each(PROCESSES)("$file", (setup) => {
  let running;
  function matrix(context) {
    const missing = setup.needs?.find((path) => !existsSync(path));
    if (missing) skipOrFail(`${missing} is missing, which .ci/run installs`, context);
    running ??= runMatrix(setup);
    return running;
  }

  test("every span is in the trace of its case, under a span that exists", async (context) => {
    const { results, spans } = await matrix(context);
    const ids = new Set(spans.map(({ spanId }) => spanId));
    const roots = spans.filter(({ parentSpanId }) => !ids.has(parentSpanId));
    expect(roots.map(({ name }) => name).sort()).toEqual(Object.keys(results).sort());
  });

  const cases = setup.clients.flatMap((client) => ["whole", "streamed"].map((how) => ({ ...client, how })));
  describe.each(cases)("$client, $how", ({ client, how, costUsd, parent, child, sibling }) => {
    async function caseOf(setting, context) {
      const { results, spans, requests } = await matrix(context);
      const name = `${client}, ${how}, ${setting}`;
      const { traceId } = spans.find((span) => span.name === name);
      const trace = spans.filter((span) => span.traceId === traceId);
      const calls = trace.filter(({ attributes }) => attributes["tropism.step.kind"] === "model");
      const sent = requests.filter(({ body }) => JSON.stringify(body.messages).includes(`"${name}"`)).length;
      return { ...results[name], traceId, trace, calls, sent };
    }

    function expectTwoCalls({ text, error, trace, calls, sent }) {
      expect({ text, error, sent, calls: calls.length }).toEqual({ text: "Take a coat", sent: 2, calls: 2 });
      for (const { attributes, spanId, parentSpanId } of calls) {
        expect(attributes["tropism.cost.usd"]).toBeCloseTo(costUsd, 9);
        expect(attributes["gen_ai.response.time_to_first_chunk"] > 0).toBe(how === "streamed");
        if (parent) expect(trace.find((span) => span.spanId === parentSpanId).name).toMatch(parent);
        const beside = trace.filter((span) => span.parentSpanId === parentSpanId && span.name === sibling);
        expect(beside).toHaveLength(sibling ? 2 : 0);
        if (child) expect(trace.filter((span) => span.parentSpanId === spanId)).toMatchObject([{ name: child }]);
      }
    }

    test("in a run, each call is counted once, with its exact cost", async (context) => {
      const result = await caseOf("in a run", context);
      expectTwoCalls(result);
      expect(result.usage).toMatchObject({ calls: 2, totalTokens: 2200, costUsd: expect.closeTo(2 * costUsd, 9) });
    });

    test("in no run, each call is stored once, with its exact cost", async (context) => {
      const result = await caseOf("in no run", context);
      expectTwoCalls(result);
      const run = { traceId: result.traceId, usage: { calls: 1, costUsd: expect.closeTo(costUsd, 9) } };
      expect(result.runs).toMatchObject([run, run]);
    });

    test("a run's budget refuses the second call, which is not tried again", async (context) => {
      const { sent, calls, stoppedBy, error } = await caseOf("past the run's budget", context);
      expect({ sent, tried: calls.length, stoppedBy }).toEqual({ sent: 1, tried: 2, stoppedBy: "BUDGET_EXCEEDED" });
      expect(error).toContain("budget of $0.000001 is spent");
    });

    test("the day's budget refuses a call in no run, which is not tried again", async (context) => {
      const { sent, calls, error } = await caseOf("past the day's budget", context);
      expect({ sent, tried: calls.length }).toEqual({ sent: 0, tried: 1 });
      expect(error).toContain("The day's budget of $0 is spent");
    });
  });
});
