import { append, END, FlowChangedError, flow, memoryStore, START } from "tropism";
import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { failureOf, gate, httpError, quickly, runtime, say, single, turns, untilAborted } from "../support/flows.js";

const giving = (fn, options) => single(async (_state, ctx) => ({ out: await fn(ctx) }), options);
async function answered(flow, value = "yes") {
  const own = runtime();
  return own.resume((await own.run(flow, {})).runId, { value });
}

describe("a failure that a node survived", () => {
  test("is replayed on a resume, so the answer reaches the question that was asked", async () => {
    const charge = vi.fn().mockRejectedValueOnce(httpError(402));
    const order = (ctx) =>
      ctx.step("charge", charge).then(
        async () => ({ ship: await ctx.pause("Ship it?") }),
        async (error) => ({ status: error.status, cancel: await ctx.pause("Cancel it?") }),
      );
    expect((await answered(giving(order))).state.out).toEqual({ status: 402, cancel: "yes" });
    expect(charge).toHaveBeenCalledOnce();
  });

  test("is made again for code that goes by its class", async () => {
    class Declined extends Error {}
    const ask = (ctx) => (error) => (error instanceof Declined ? ctx.pause("?") : Promise.reject(error));
    const order = (ctx) => ctx.step("charge", () => Promise.reject(new Declined())).catch(ask(ctx));
    expect((await answered(giving(order))).state.out).toBe("yes");
  });

  test("is tried again once the node has failed", async () => {
    const charge = vi.fn(() => "charged").mockRejectedValueOnce(new Error("down"));
    const own = runtime();
    const order = (ctx) => ctx.step("charge", charge).catch(() => Promise.reject(new Error("could not charge")));
    expect((await own.resume((await failureOf(own.run(giving(order), {}))).runId)).state.out).toBe("charged");
  });
});

test("a run that paused in a fallback resumes in that fallback", async () => {
  const node = vi.fn().mockRejectedValueOnce(new Error("down"));
  const fallback = async (_state, error, ctx) => ({ out: [error.message, await ctx.pause("?")] });
  expect((await answered(single(node, { fallback }))).state.out).toEqual(["down", "yes"]);
  expect(node).toHaveBeenCalledOnce();
});

test("a fallback's steps do not get the failed attempt's results", async () => {
  const node = (_state, ctx) => ctx.step("fetch", () => "garbage").then(() => Promise.reject(new Error("bad")));
  const fallback = async (_state, _error, ctx) => ({ out: await ctx.step("fetch", () => "backup") });
  expect((await runtime().run(single(node, { fallback }), {})).state.out).toBe("backup");
});

test("an answer is never given to a question that has changed", async () => {
  let amount = 0;
  const own = runtime();
  const { runId } = await own.run(
    giving((ctx) => ctx.pause(`Pay ${++amount}?`)),
    {},
  );
  await expect(own.resume(runId, { value: true })).rejects.toThrow("put whatever varies in it inside a ctx.step");
  expect((await own.getRun(runId)).pauses).toMatchObject([{ question: "Pay 2?" }]);
});

test("a subflow that is given another input runs again", async () => {
  const retried = async (ctx) => {
    const { count } = await ctx.run(
      single(() => {}),
      { count: ctx.attempt },
    );
    return ctx.attempt === 1 ? Promise.reject(httpError(500)) : count;
  };
  expect((await runtime().run(giving(retried, quickly), {})).state.out).toBe(2);
});

test("a subflow that is never awaited, because the one before it failed, is no unhandled rejection", async () => {
  const both = async (ctx) => {
    const bad = ctx.run(
      single(() => turns(2).then(() => Promise.reject(new Error("bad")))),
      {},
    );
    const slow = ctx.run(
      single((_state, inner) => untilAborted(inner.signal)),
      {},
    );
    return [await bad, await slow];
  };
  await expect(runtime().run(giving(both), {})).rejects.toThrow("bad");
  await turns(5);
});

describe("on a thread", () => {
  const chat = (key, options = {}) =>
    flow({ name: "chat", state: z.object({ [key]: z.array(z.string()) }), reducers: { [key]: append }, ...options })
      .edge(START, END)
      .build();

  test("a renamed key needs a migration, which then runs once", async () => {
    const own = runtime();
    const send = (flow, input) => own.run(flow, input, { threadId: "t" });
    await send(chat("old"), { old: ["a"] });
    await expect(send(chat("messages"), { messages: ["b"] })).rejects.toThrow(FlowChangedError);
    const migrated = chat("messages", { migrate: () => ({ state: ({ old }) => ({ messages: old }) }) });
    const { runId } = await send(migrated, { messages: ["b"] });
    await send(migrated, { messages: ["c"] });
    expect(await own.getThread("t")).toEqual({ messages: ["a", "b", "c"] });
    expect((await own.getRun(runId)).state).toEqual({ messages: ["a", "b"] });
  });

  test("a turn reads only the turns that are new, and notices a thread that was made again", async () => {
    const store = memoryStore();
    const read = vi.spyOn(store, "read");
    const [own, other] = [runtime({ store }), runtime({ store })];
    const send = (by, text) => by.run(chat("log"), { log: [text] }, { threadId: "t" });
    for (const text of "abcdef") await send(own, text);
    expect(Math.max(...read.mock.calls.map(([kind, , range]) => (kind === "thread" && range?.limit) || 0))).toBe(1);
    await other.deleteThread("t");
    for (const text of "uvwxyz") await send(other, text);
    expect((await send(own, "!")).state.log.join("")).toBe("uvwxyz!");
  });

  test("a run that waits for its turn can be cancelled", async () => {
    const [own, held, node] = [runtime(), gate(), vi.fn()];
    const first = own.run(
      single(() => held.opened),
      {},
      { threadId: "t" },
    );
    const second = failureOf(own.run(single(node), {}, { threadId: "t", runId: "second" }));
    await own.cancel("second");
    held.open();
    await first;
    expect([(await second).code, node.mock.calls]).toEqual(["RUN_CANCELLED", []]);
  });

  test("a node that would wait for its own thread is told to use a subflow", async () => {
    const own = runtime();
    const nested = single(async () => void (await own.run(single(say("a")), {}, { threadId: "t" })));
    await expect(own.run(nested, {}, { threadId: "t" })).rejects.toThrow("Use ctx.run");
  });
});

test.each([
  ["another type", z.string(), {}, ({ list }) => ({ list: list?.join() }), "a,b,c"],
  ["a reducer", z.array(z.string()), { list: append }, undefined, ["a", "b", "c"]],
])("a list that grew is migrated whole, to %s", async (_name, list, reducers, state, expected) => {
  const build = (options) =>
    flow({ name: "grow", ...options })
      .node("b", (seen) => ({ list: [...seen.list, "b"] }))
      .node("c", (seen) => ({ list: [...seen.list, "c"] }))
      .node("ask", async (_seen, ctx) => void (await ctx.pause("?")))
      .edge(START, "b")
      .edge("b", "c")
      .edge("c", "ask")
      .edge("ask", END)
      .build();
  const store = memoryStore();
  const { runId } = await runtime({ store }).run(build({ state: z.object({ list: z.array(z.string()) }) }), {
    list: ["a"],
  });
  const flows = [build({ state: z.object({ list }), reducers, version: 2, migrate: () => ({ state }) })];
  expect((await runtime({ store, flows }).resume(runId, { value: 1 })).state.list).toEqual(expected);
});
