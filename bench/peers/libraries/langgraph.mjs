import { randomUUID } from "node:crypto";
import {
  Annotation,
  Command,
  END,
  interrupt,
  MemorySaver,
  MessagesDeltaValue,
  Send,
  START,
  StateGraph,
  StateSchema,
} from "@langchain/langgraph";

// Callbacks take a little less CPU this way. In the background, with a tracer, the last pieces of a fast answer are lost.
process.env.LANGCHAIN_CALLBACKS_BACKGROUND = "false";

/** Added to the options of each run. */
export const tracing = {};

const counting = (reducer = (_before, next) => next) =>
  new StateGraph(Annotation.Root({ count: Annotation({ reducer, default: () => 0 }) }));
/** By default each checkpoint holds all the messages. This one, which is experimental, holds the new ones. */
const chatState = () => new StateSchema({ messages: MessagesDeltaValue });
const adding = (a, b) => a + b;

async function saverOn(path) {
  const saver = (await import("@langchain/langgraph-checkpoint-sqlite")).SqliteSaver.fromConnString(path);
  saver.db.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");
  return saver;
}

async function runner(builder, path) {
  const graph = builder.compile(path && { checkpointer: await saverOn(path) });
  // By default a checkpoint is written while the next step runs, so a crash can repeat a finished step.
  const stored = () => path && { durability: "sync", configurable: { thread_id: randomUUID() } };
  return async () => (await graph.invoke({ count: 0 }, { recursionLimit: 1000, ...stored(), ...tracing })).count;
}

export function chain(length, path) {
  const builder = counting();
  for (let i = 0; i < length; i++)
    builder.addNode(`n${i}`, async ({ count }) => ({ count: count + 1 })).addEdge(i ? `n${i - 1}` : START, `n${i}`);
  return runner(builder.addEdge(`n${length - 1}`, END), path);
}

export function parallel(items) {
  const builder = counting(adding).addNode("join", async () => ({}));
  for (const item of items)
    builder
      .addNode(`n${item}`, async () => ({ count: item }))
      .addEdge(START, `n${item}`)
      .addEdge(`n${item}`, "join");
  return runner(builder.addEdge("join", END));
}

export const map = (items) =>
  runner(
    counting(adding)
      .addNode("item", async ({ item }) => ({ count: item }))
      .addNode("join", async () => ({}))
      .addConditionalEdges(START, () => items.map((item) => new Send("item", { item })))
      .addEdge("item", "join")
      .addEdge("join", END),
  );

export const single = (work) =>
  runner(
    counting()
      .addNode("only", async () => ({ count: await work() }))
      .addEdge(START, "only")
      .addEdge("only", END),
  );

export function branches(paths, wait) {
  const builder = counting(adding);
  for (const [p, path] of paths.entries()) {
    for (const [i, ms] of path.entries())
      builder
        .addNode(`n${p}_${i}`, async () => ({ count: await wait(ms, ms) }))
        .addEdge(i ? `n${p}_${i - 1}` : START, `n${p}_${i}`);
    builder.addEdge(`n${p}_${path.length - 1}`, END);
  }
  return runner(builder);
}

export async function conversation(path, reply) {
  const checkpointer = await saverOn(path);
  const graph = new StateGraph(chatState())
    .addNode("answer", ({ messages }) => ({
      messages: [{ role: "assistant", content: reply(messages.at(-1).content) }],
    }))
    .addEdge(START, "answer")
    .addEdge("answer", END)
    .compile({ checkpointer });
  const thread = { configurable: { thread_id: "thread" } };
  return {
    say: (content) => graph.invoke({ messages: [{ role: "user", content }] }, thread),
    history: async () => (await graph.getState(thread)).values.messages.map(({ content }) => content),
    close: () => checkpointer.db.close(),
  };
}

export function pausing() {
  const graph = counting()
    .addNode("ask", async () => ({ count: interrupt("How many?") }))
    .addEdge(START, "ask")
    .addEdge("ask", END)
    .compile({ checkpointer: new MemorySaver() });
  const resumeOf = (id) => async (resume) =>
    (await graph.invoke(new Command({ resume }), { configurable: { thread_id: id } })).count;
  return async () => {
    const id = randomUUID();
    await graph.invoke({ count: 0 }, { configurable: { thread_id: id } });
    return resumeOf(id);
  };
}

async function checkpointerOn({ sqlite, postgres }) {
  if (sqlite) return saverOn(sqlite);
  const saver = (await import("@langchain/langgraph-checkpoint-postgres")).PostgresSaver.fromConnString(postgres);
  await saver.setup();
  return saver;
}

export async function assistant({ baseURL, model, instructions, toolsWith, store }) {
  const [{ createAgent, tool }, { ChatOpenAI }, { z }] = await Promise.all([
    import("langchain"),
    import("@langchain/openai"),
    import("zod"),
  ]);
  const agent = createAgent({
    model: new ChatOpenAI({ model, apiKey: "none", configuration: { baseURL } }),
    systemPrompt: instructions,
    tools: toolsWith(z).map(({ name, description, input, run }) => tool(run, { name, description, schema: input })),
    ...(store && { checkpointer: await checkpointerOn(store), stateSchema: chatState() }),
  });
  return async (content, threadId, onText) => {
    const options = { streamMode: "messages", configurable: { thread_id: threadId }, ...tracing };
    for await (const [message] of await agent.stream({ messages: [{ role: "user", content }] }, options))
      if (message.type === "ai") onText(message.content);
  };
}
