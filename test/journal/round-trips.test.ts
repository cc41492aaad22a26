import { agent, memoryStore, NotFoundError, tool } from "tropism";
import { scriptedModel } from "tropism/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { runtime, say, single } from "../support/flows.js";

/** A view of a store that notes its calls. A runtime remembers threads for each view, as another process would. */
function watched(store, calls = []) {
  const noted =
    (method) =>
    (...args) => {
      calls.push(method);
      return store[method](...args);
    };
  return Object.fromEntries(["commit", "read", "list", "kinds", "close"].map((method) => [method, noted(method)]));
}

test("an agent's turn with one tool call reads the store once, and gives its routes no commits", async () => {
  const calls = [];
  const own = runtime({ store: watched(memoryStore(), calls) });
  const tools = [tool({ name: "look", description: "Looks", input: z.object({}), run: () => "Found" })];
  const model = scriptedModel(({ messages }) =>
    messages.at(-1).role === "tool" ? "Done" : { toolCalls: [{ name: "look", input: {} }] },
  );
  const clerk = agent({ name: "clerk", instructions: "Help.", model, tools });
  const turn = () => own.run(clerk, { message: "Look" }, { threadId: "t" });
  for (let i = 0; i < 3; i++) await turn();
  calls.length = 0;
  const { runId, state } = await turn();
  expect(calls).toEqual(["read", ...Array(12).fill("commit")]);
  expect(state.messages).toHaveLength(16);
  expect((await own.getRun(runId)).routes).toEqual({
    begin: ["think"],
    think: ["act"],
    act: ["think"],
    "think#2": ["finish"],
  });
});

test("a runtime that remembers a thread sees another's turns and deletions", async () => {
  const store = memoryStore();
  const [one, other] = [runtime({ store: watched(store) }), runtime({ store: watched(store) })];
  const turn = async (own, text) => (await own.run(single(say(text)), {}, { threadId: "t", runId: text })).state.log;
  for (const text of ["a", "b", "c"]) await turn(one, text);
  await turn(other, "d");
  expect(await turn(one, "e")).toEqual(["a", "b", "c", "d", "e"]);
  await other.deleteRun("b");
  expect(await turn(one, "f")).toEqual(["a", "c", "d", "e", "f"]);
  await other.deleteThread("t");
  await turn(other, "g");
  expect(await turn(one, "h")).toEqual(["g", "h"]);
});

describe("a run that is read while a deletion changes its thread", () => {
  const item = (name) => name.repeat(600);
  async function readDuring(deletion, grow) {
    const store = memoryStore();
    const writer = runtime({ store });
    for (const runId of ["a", "b", "c"]) {
      const adding = single(({ out }) => ({ out: grow(out, runId) }));
      await writer.run(adding, {}, { runId, threadId: "t" });
    }
    let deleting: Promise<unknown> | undefined;
    async function read(kind, id, range) {
      const log = await store.read(kind, id, range);
      if (kind === "run") deleting ??= deletion(writer);
      await deleting;
      return log;
    }
    return (await runtime({ store: { ...watched(store), read } }).getRun("c")).state.out;
  }
  const growList = (out, name) => ({ list: [...(out?.list ?? []), item(name)] });

  test("is not called corrupt", async () => {
    expect(await readDuring((own) => own.deleteRun("a"), growList)).toEqual({ list: [item("b"), item("c")] });
    await expect(readDuring((own) => own.deleteThread("t"), growList)).rejects.toThrow(NotFoundError);
  });

  test("does not mix its patches with another state", async () => {
    // The last turn keeps only what the turn before it has put first.
    const keepFirst = (out, name) =>
      name === "c" ? { list: [out.list[0], "c"] } : { list: [item(name), ...(out?.list ?? [])] };
    expect(await readDuring((own) => own.deleteRun("b"), keepFirst)).toEqual({ list: ["c"] });
  });
});
