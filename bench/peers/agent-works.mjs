// The works of an agent. A library's `assistant` resolves a function that takes a message, and streams the answer.

import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { watchSpans } from "./spans.mjs";
import { range, textOf } from "./text.mjs";

/** Two to the model, and one to a tool. */
const CALLS_IN_A_TURN = 3;
const SUBJECTS = "orders invoices customers products shipments refunds tickets articles stores coupons".split(" ");

/** Resolves a function that takes a turn, and resolves its answer. */
async function assistantOf(library, store) {
  const [baseURL] = await once(fork(new URL("model-server.mjs", import.meta.url), { execArgv: [] }), "message");
  const ask = await library.assistant({
    baseURL,
    model: "gpt-4o-mini",
    instructions: "You help the customers of a shop. Look things up before you answer.",
    toolsWith: (z) =>
      SUBJECTS.map((subject) => ({
        name: `search_${subject}`,
        description: `Searches the shop's ${subject}, and returns the best matches.`,
        input: z.object({ query: z.string().describe("What to look for"), limit: z.number().describe("How many") }),
        run: async ({ query, limit }) => `${limit} ${subject} match ${query}.`,
      })),
    store,
  });
  return async (turn, threadId) => {
    const pieces = [];
    await ask(`What became of my order ${textOf(turn, 16)}?`, threadId, (piece) => piece && pieces.push(piece));
    assert.equal(pieces.length, 200, "The answer must reach the caller piece by piece");
    return pieces.join("");
  };
}

/** Takes turns to warm up and then turns that count, and gives the process's CPU time for each of those. */
const turns =
  ({ warmUp, counted, storeOf }) =>
  async (library, { folder, postgres }) => {
    const take = await assistantOf(library, storeOf?.({ sqlite: join(folder, "runs.db"), postgres }));
    const threadId = storeOf && "thread";
    for (const turn of range(warmUp)) await take(turn, threadId);
    const checkSpans = await watchSpans(library);
    const before = process.cpuUsage();
    const answers = [];
    for (const turn of range(counted)) answers.push(await take(warmUp + turn, threadId));
    await checkSpans(counted * CALLS_IN_A_TURN);
    const { user, system } = process.cpuUsage(before);
    return { figure: (user + system) / 1000 / counted, result: textOf(answers.join(), 16) };
  };
const aroundTurn100 = (storeOf) => turns({ warmUp: 90, counted: 20, storeOf });

export const AGENT_WORKS = {
  turn: { title: "A streamed turn, ms of CPU", measure: turns({ warmUp: 150, counted: 150 }) },
  "thread-sqlite": { title: "Turn 100 on SQLite, ms of CPU", measure: aroundTurn100(({ sqlite }) => ({ sqlite })) },
  "thread-postgres": {
    title: "Turn 100 on PostgreSQL, ms of CPU",
    usesPostgres: true,
    measure: aroundTurn100(({ postgres }) => ({ postgres })),
  },
};
