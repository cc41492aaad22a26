// The floor: the same work in plain async functions, and for what is stored, one row for each step or message.

import { createRequire } from "node:module";

const open = (path) =>
  createRequire(import.meta.url)("better-sqlite3")(path).exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL");

function table(path) {
  const db = open(path).exec("CREATE TABLE log (value TEXT)");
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

/** A thread as one row for each message: read when a turn starts, and added to when it ends. */
async function messagesIn({ sqlite, postgres }) {
  if (sqlite) {
    const db = open(sqlite);
    db.exec("CREATE TABLE IF NOT EXISTS messages (id INTEGER PRIMARY KEY, thread TEXT, value TEXT)");
    const select = db.prepare("SELECT value FROM messages WHERE thread = ? ORDER BY id").pluck();
    const insert = db.prepare("INSERT INTO messages (thread, value) VALUES (?, ?)");
    return {
      read: (thread) => select.all(thread),
      add: db.transaction((thread, values) => values.map((value) => insert.run(thread, value))),
    };
  }
  const pool = new (await import("pg")).Pool({ connectionString: postgres });
  await pool.query("CREATE TABLE IF NOT EXISTS messages (id SERIAL PRIMARY KEY, thread TEXT, value TEXT)");
  return {
    read: async (thread) =>
      (await pool.query("SELECT value FROM messages WHERE thread = $1 ORDER BY id", [thread])).rows.map(
        ({ value }) => value,
      ),
    add: (thread, values) =>
      pool.query("INSERT INTO messages (thread, value) SELECT $1, unnest($2::text[])", [thread, values]),
  };
}

export async function assistant({ baseURL, model, instructions, tools, store }) {
  const [{ OpenAI }, { z }] = await Promise.all([import("openai"), import("zod")]);
  const client = new OpenAI({ baseURL, apiKey: "none" });
  const stored = store && (await messagesIn(store));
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
    const earlier = ((await stored?.read(threadId)) ?? []).map((value) => JSON.parse(value));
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
    await stored?.add(
      threadId,
      added.map((message) => JSON.stringify(message)),
    );
  };
}
