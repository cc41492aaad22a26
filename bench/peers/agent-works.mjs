// The works of an agent. A library's `assistant` resolves a function that takes a message, and streams the answer.

import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { z } from "zod";
import { range, textOf } from "./text.mjs";

const SUBJECTS = "orders invoices customers products shipments refunds tickets articles stores coupons".split(" ");

/** Resolves a function that takes a turn, and resolves its answer. */
async function assistantOf(library, store) {
  const [baseURL] = await once(fork(new URL("model-server.mjs", import.meta.url), { execArgv: [] }), "message");
  const ask = await library.assistant({
    baseURL,
    model: "gpt-4o-mini",
    instructions: "You help the customers of a shop. Look things up before you answer.",
    tools: SUBJECTS.map((subject) => ({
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

/** The process's CPU time for each of the turns `first` to `last`, and the last answer. */
async function cpuOf(take, first, last) {
  const before = process.cpuUsage();
  let answer;
  for (let turn = first; turn <= last; turn++) answer = await take(turn);
  const { user, system } = process.cpuUsage(before);
  return { figure: (user + system) / 1000 / (last - first + 1), result: textOf(answer, 16) };
}

const inThread = (storeOf) => async (library, folder) => {
  const take = await assistantOf(library, storeOf(folder));
  for (const turn of range(90)) await take(turn + 1, "thread");
  return cpuOf((turn) => take(turn, "thread"), 91, 110);
};

export const AGENT_WORKS = {
  turn: {
    title: "A streamed agent turn, ms of CPU",
    needs: "assistant",
    async measure(library) {
      const take = await assistantOf(library);
      await cpuOf(take, 1, 150);
      return cpuOf(take, 151, 300);
    },
  },
  "thread-sqlite": {
    title: "Turn 100 of a thread on SQLite, ms of CPU",
    needs: "assistant",
    measure: inThread((folder) => ({ sqlite: join(folder, "runs.db") })),
  },
  "thread-postgres": {
    title: "Turn 100 of a thread on PostgreSQL, ms of CPU",
    needs: "assistant",
    usesPostgres: true,
    measure: inThread(() => ({ postgres: process.env.BENCH_POSTGRES })),
  },
};
