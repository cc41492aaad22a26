import { createRuntime, InputError, openModel, openStore } from "tropism";
import { connectMcp } from "tropism/mcp";
import { readDocuments, splitText } from "tropism/scrape";
import { redisQueue } from "tropism/worker";
import { runtime as tropism } from "../../lib/runtime.js";

const { atStart } = globalThis;

/** Each uses a part of the package that a bundler could break. */
const parts = {
  async model(name) {
    const model = openModel(name, { baseURL: process.env.OPENAI_BASE_URL, apiKey: "none" });
    const { text, usage } = await model.generate({ prompt: "Hi" });
    return { text, priced: usage.costUsd > 0 };
  },
  async oneCopy() {
    const { usage } = await tropism.trace("copies", () => atStart.model.generate({ prompt: "Hi" }));
    return { calls: usage.calls, sameClass: atStart.InputError === InputError };
  },
  async store(url) {
    const runtime = createRuntime({ store: openStore(url) });
    const { runId } = await runtime.trace("stored", () => "Kept");
    const { status } = await runtime.getRun(runId);
    await runtime.close();
    return status;
  },
  tokens: async (text) => (await splitText(text))[0].tokens,
  read: async (path) => (await readDocuments(path)).documents[0].markdown,
  queue: (url) => redisQueue(url).getStatus(),
  mcp: () => connectMcp({ servers: {} }),
  flush: () => atStart.telemetry.flush(),
};

export async function POST(request) {
  const { part, argument } = await request.json();
  try {
    return Response.json({ value: await parts[part](argument) });
  } catch (error) {
    return Response.json({ error: `${error.code}: ${error.stack}` });
  }
}
