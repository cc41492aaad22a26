import {
  agent,
  append,
  createRuntime,
  END,
  flow,
  openModel,
  postgresStore,
  START,
  sqliteStore,
  tool,
} from "../../../dist/index.js";
// The copy that Tropism itself loads, since an application has only one.
import { z } from "../../../node_modules/zod/index.js";

const runtimeOn = (path) => createRuntime(path ? { store: sqliteStore(path) } : {});
const counting = (reducers) => flow({ name: "bench", state: z.object({ count: z.number().default(0) }), reducers });
const adding = { count: (a, b) => a + b };

function runner(builder, path) {
  const [built, runtime] = [builder.build(), runtimeOn(path)];
  return async () => (await runtime.run(built, {})).state.count;
}

export function chain(length, path) {
  const builder = counting();
  for (let i = 0; i < length; i++)
    builder.node(`n${i}`, async ({ count }) => ({ count: count + 1 })).edge(i ? `n${i - 1}` : START, `n${i}`);
  return runner(builder.edge(`n${length - 1}`, END), path);
}

export function parallel(items) {
  const builder = counting(adding).node("join", async () => {});
  for (const item of items)
    builder
      .node(`n${item}`, async () => ({ count: item }))
      .edge(START, `n${item}`)
      .edge(`n${item}`, "join");
  return runner(builder.edge("join", END));
}

export const map = (items) =>
  single(async (ctx) =>
    (await ctx.map(items, async (item) => item, { concurrency: items.length })).reduce((a, b) => a + b),
  );

export const single = (work) =>
  runner(
    counting()
      .node("only", async (_state, ctx) => ({ count: await work(ctx) }))
      .edge(START, "only")
      .edge("only", END),
  );

export function branches(paths, wait) {
  const builder = counting(adding);
  for (const [p, path] of paths.entries()) {
    for (const [i, ms] of path.entries())
      builder
        .node(`n${p}_${i}`, async () => ({ count: await wait(ms, ms) }))
        .edge(i ? `n${p}_${i - 1}` : START, `n${p}_${i}`);
    builder.edge(`n${p}_${path.length - 1}`, END);
  }
  return runner(builder);
}

export function conversation(path, reply) {
  const state = z.object({ messages: z.array(z.object({ role: z.string(), content: z.string() })).default([]) });
  const chat = flow({ name: "chat", state, reducers: { messages: append } })
    .node("answer", ({ messages }) => ({ messages: [{ role: "assistant", content: reply(messages.at(-1).content) }] }))
    .edge(START, "answer")
    .edge("answer", END)
    .build();
  const runtime = runtimeOn(path);
  return {
    say: (content) => runtime.run(chat, { messages: [{ role: "user", content }] }, { threadId: "thread" }),
    history: async () => (await runtime.getThread("thread")).messages.map(({ content }) => content),
    close: runtime.close,
  };
}

export function pausing() {
  const built = counting()
    .node("ask", async (_state, ctx) => ({ count: await ctx.pause("How many?") }))
    .edge(START, "ask")
    .edge("ask", END)
    .build();
  const runtime = createRuntime();
  const resumeOf = (runId) => async (value) => (await runtime.resume(runId, { value })).state.count;
  return async () => resumeOf((await runtime.run(built, {})).runId);
}

export function assistant({ baseURL, model, instructions, toolsWith, store }) {
  const built = agent({
    name: "assistant",
    instructions,
    model: openModel(`openai/${model}`, { baseURL, apiKey: "none" }),
    tools: toolsWith(z).map((each) => tool(each)),
  });
  const runtime = store?.postgres ? createRuntime({ store: postgresStore(store.postgres) }) : runtimeOn(store?.sqlite);
  return async (message, threadId, onText) => {
    for await (const event of runtime.stream(built, { message }, { threadId }))
      if (event.type === "text") onText(event.text);
  };
}
