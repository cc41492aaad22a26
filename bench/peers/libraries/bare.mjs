// The floor: the same work in plain async functions, and for what is stored, one row for each step or message.

import { messageTable, openSqlite } from "./tables.mjs";

function table(path) {
  const db = openSqlite(path).exec("CREATE TABLE log (value TEXT)");
  return { db, insert: db.prepare("INSERT INTO log VALUES (?)") };
}

export function chain(length, path) {
  const insert = path && table(path).insert;
  const node = async ({ count }) => ({ count: count + 1 });
  return async () => {
    let state = { count: 0 };
    for (let i = 0; i < length; i++) {
      state = await node(state);
      insert?.run(JSON.stringify(state));
    }
    return state.count;
  };
}

export const parallel = (items) => async () =>
  (await Promise.all(items.map(async (item) => item))).reduce((a, b) => a + b);
export const map = parallel;
export const single = (work) => async () => await work();

export const branches = (paths, wait) => async () => {
  let sum = 0;
  await Promise.all(
    paths.map(async (path) => {
      for (const ms of path) sum = (await wait(ms, ms)) + sum;
    }),
  );
  return sum;
};

export function conversation(path, reply) {
  const { db, insert } = table(path);
  return {
    say: (text) => [text, reply(text)].map((each) => insert.run(each)),
    history: () => db.prepare("SELECT value FROM log").pluck().all(),
    close: () => db.close(),
  };
}

export const pausing = () => async () => async (answer) => answer;

export async function assistant({ baseURL, model, instructions, toolsWith, store }) {
  const [{ OpenAI }, { z }] = await Promise.all([import("openai"), import("zod")]);
  const client = new OpenAI({ baseURL, apiKey: "none" });
  const tools = toolsWith(z);
  const stored = store && (await messageTable(store));
  const definitions = tools.map(({ name, description, input }) => ({
    type: "function",
    function: { name, description, parameters: z.toJSONSchema(input) },
  }));

  async function generate(messages, onText) {
    const reply = { role: "assistant", content: "" };
    const request = { model, messages, tools: definitions, stream: true, stream_options: { include_usage: true } };
    for await (const { choices } of await client.chat.completions.create(request)) {
      const { content, tool_calls = [] } = choices[0]?.delta ?? {};
      if (content) onText(content);
      reply.content += content ?? "";
      for (const { index, ...call } of tool_calls) {
        reply.tool_calls ??= [];
        if (call.id) reply.tool_calls[index] = call;
        else reply.tool_calls[index].function.arguments += call.function.arguments;
      }
    }
    return reply;
  }

  return async (content, threadId, onText) => {
    const earlier = (await stored?.read(threadId)) ?? [];
    const added = [{ role: "user", content }];
    for (;;) {
      const reply = await generate([{ role: "system", content: instructions }, ...earlier, ...added], onText);
      added.push(reply);
      if (!reply.tool_calls) break;
      for (const { id, function: call } of reply.tool_calls) {
        const { input, run } = tools.find(({ name }) => name === call.name);
        added.push({ role: "tool", tool_call_id: id, content: await run(input.parse(JSON.parse(call.arguments))) });
      }
    }
    await stored?.add(threadId, added);
  };
}
