import { createStep, createWorkflow } from "@mastra/core/workflows";
import { z } from "zod";

/** Added to the options of each `Mastra`. */
export const tracing = {};

const counted = z.object({ count: z.number() });
const stepOf = (id, execute, inputSchema = counted, outputSchema = counted) =>
  createStep({ id, inputSchema, outputSchema, execute });
/** Tracing needs a `Mastra`, which would otherwise save each step in memory when there is no store. */
const workflowOf = (id, isStored) =>
  createWorkflow({
    id,
    inputSchema: counted,
    outputSchema: counted,
    options: isStored ? {} : { shouldPersistSnapshot: () => false },
  });
const sum = (parts) =>
  stepOf(
    "join",
    async ({ inputData }) => ({ count: Object.values(inputData).reduce((a, b) => a + b.count, 0) }),
    parts,
  );

/** Its store sets WAL and `synchronous = NORMAL` itself. */
async function storeOn(path) {
  return new (await import("@mastra/libsql")).LibSQLStore({ id: "bench", url: `file:${path}` });
}

const mastraOf = async (options) =>
  new (await import("@mastra/core")).Mastra({ ...options, ...tracing, logger: false });

async function runner(builder, path) {
  let workflow = builder.commit();
  if (path || tracing.observability)
    workflow = (await mastraOf({ workflows: { workflow }, storage: path && (await storeOn(path)) })).getWorkflow(
      "workflow",
    );
  return async () => {
    const { result, error } = await (await workflow.createRun()).start({ inputData: { count: 0 } });
    return result?.count ?? Promise.reject(error);
  };
}

export function chain(length, path) {
  let builder = workflowOf("bench", Boolean(path));
  for (let i = 0; i < length; i++)
    builder = builder.then(stepOf(`n${i}`, async ({ inputData }) => ({ count: inputData.count + 1 })));
  return runner(builder, path);
}

export const parallel = (items) =>
  runner(
    workflowOf("bench")
      .parallel(items.map((item) => stepOf(`n${item}`, async () => ({ count: item }))))
      .then(sum(z.record(z.string(), counted))),
  );

export const map = (items) =>
  runner(
    workflowOf("bench")
      .then(stepOf("list", async () => items.map((count) => ({ count })), counted, z.array(counted)))
      .foreach(
        stepOf("item", async ({ inputData }) => inputData),
        { concurrency: items.length },
      )
      .then(sum(z.array(counted))),
  );

export const single = (work) => runner(workflowOf("bench").then(stepOf("only", async () => ({ count: await work() }))));

export function branches(paths, wait) {
  const nested = paths.map((path, p) => {
    let builder = workflowOf(`path${p}`);
    for (const [i, ms] of path.entries())
      builder = builder.then(
        stepOf(`n${p}_${i}`, async ({ inputData }) => ({ count: inputData.count + (await wait(ms, ms)) })),
      );
    return builder.commit();
  });
  return runner(
    workflowOf("bench")
      .parallel(nested)
      .then(sum(z.record(z.string(), counted))),
  );
}

/** Its workflows have no threads. A conversation is an agent's memory, which keeps the messages and no record of the runs. */
export async function conversation(path, reply) {
  const [{ Agent }, { Memory }] = await Promise.all([import("@mastra/core/agent"), import("@mastra/memory")]);
  const memory = new Memory({ storage: await storeOn(path) });
  const model = {
    specificationVersion: "v2",
    provider: "scripted",
    modelId: "scripted",
    supportedUrls: {},
    doGenerate: async ({ prompt }) => ({
      content: [{ type: "text", text: reply(prompt.at(-1).content[0].text) }],
      finishReason: "stop",
      usage: { inputTokens: 1, outputTokens: 1, totalTokens: 2 },
      warnings: [],
    }),
  };
  const agent = new Agent({ id: "chat", name: "chat", instructions: "Answer.", model, memory });
  return {
    say: (text) => agent.generate(text, { memory: { thread: "thread", resource: "user" } }),
    history: async () =>
      (await memory.recall({ threadId: "thread", perPage: false })).messages.map(
        ({ content }) => content.parts.find(({ text }) => text).text,
      ),
    async close() {
      const db = (await import("better-sqlite3")).default(path);
      db.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    },
  };
}

export async function pausing() {
  const { InMemoryStore } = await import("@mastra/core/storage");
  const ask = stepOf("ask", async ({ resumeData, suspend }) => resumeData ?? suspend({ question: "How many?" }));
  const workflows = { workflow: workflowOf("bench", true).then(ask).commit() };
  const workflow = (await mastraOf({ workflows, storage: new InMemoryStore() })).getWorkflow("workflow");
  const resumeOf = (runId) => async (count) =>
    (await (await workflow.createRun({ runId })).resume({ step: "ask", resumeData: { count } })).result.count;
  return async () => {
    const run = await workflow.createRun();
    await run.start({ inputData: { count: 0 } });
    return resumeOf(run.runId);
  };
}

async function memoryOn({ sqlite, postgres }) {
  const storage = sqlite
    ? await storeOn(sqlite)
    : new (await import("@mastra/pg")).PostgresStore({ id: "bench", connectionString: postgres });
  // By default the model is sent only the last ten messages.
  return new (await import("@mastra/memory")).Memory({ storage, options: { lastMessages: Number.MAX_SAFE_INTEGER } });
}

export async function assistant({ baseURL, model, instructions, toolsWith, store }) {
  const [{ Agent }, { createTool }, { createOpenAI }] = await Promise.all([
    import("@mastra/core/agent"),
    import("@mastra/core/tools"),
    import("@ai-sdk/openai"),
  ]);
  const tools = toolsWith(z).map(({ name, description, input, run }) => [
    name,
    createTool({ id: name, description, inputSchema: input, execute: run }),
  ]);
  const built = new Agent({
    id: "assistant",
    name: "assistant",
    instructions,
    // This takes less CPU than its model router.
    model: createOpenAI({ baseURL, apiKey: "none" }).chat(model),
    tools: Object.fromEntries(tools),
    memory: store && (await memoryOn(store)),
  });
  const agent = tracing.observability ? (await mastraOf({ agents: { built } })).getAgent("built") : built;
  return async (message, thread, onText) => {
    const { textStream } = await agent.stream(message, thread && { memory: { thread, resource: "user" } });
    for await (const text of textStream) onText(text);
  };
}
