import { readFileSync } from "node:fs";
import pino from "pino";
import {
  agent,
  agentMemory,
  END,
  flow,
  importStore,
  memoryStore,
  NotFoundError,
  readConversation,
  START,
  tool,
} from "tropism";
import { scriptedModel } from "tropism/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { gate, runtime, single } from "../support/flows.js";
import { projectFile } from "../support/processes.js";
import { ADA, clerk, exportOf, failingWebhook } from "./support.js";

const logger = pino({ level: "silent" });
const idsIn = async (own) => (await own.listRuns()).runs.map(({ runId }) => runId).sort();
const on = { user: "ada", threadId: "t" };
const echo = single(async ({ out }, ctx) => {
  if (out === "fail") throw new Error("No");
  if (out === "ask") await ctx.pause("Sure?");
  return { log: [out] };
});

/** The same data as another process sees it, with a cache of its own. */
const elsewhere = (store) =>
  Object.fromEntries(["commit", "read", "list", "kinds", "close"].map((name) => [name, store[name].bind(store)]));

/** Time stands still, and moves on by a second after each run. */
function ticking(options) {
  vi.useFakeTimers({ toFake: ["Date"], now: 1_000_000 });
  onTestFinished(() => vi.useRealTimers());
  const own = runtime({ logger, ...options });
  const turn = async (flow, input, runId, threadId = "t") => {
    await own.run(flow, input, { ...on, threadId, runId }).catch(() => {});
    vi.advanceTimersByTime(1000);
  };
  return { own, turn };
}

describe("deleting a run", () => {
  test("cuts its turn out of the thread, and out of later runs with their forks and webhooks", async () => {
    const store = memoryStore();
    const { own, turn } = ticking({ store, webhook: await failingWebhook() });
    for (const [id, message] of ["Remember tea", `Remember ${ADA}`, "Remember milk"].entries()) {
      await turn(clerk(), { message }, String(id));
    }
    await own.fork((await own.fork("2", { step: "begin" })).runId, { step: "begin" });
    const other = runtime({ store });
    await other.getThread("t", { user: "ada" });
    expect(await own.deleteRun("1")).toEqual({ runs: 1, threads: 0, facts: 1, webhooks: 1, schedules: 0, cases: 0 });
    expect(await exportOf(store)).not.toContain(ADA);
    expect(await agentMemory(store, { agent: "clerk", user: "ada" }).list()).toHaveLength(2);
    expect(await idsIn(own)).toHaveLength(4);
    const { state } = await other.run(clerk(), { message: "Hello" }, on);
    const said = state.messages.filter(({ role }) => role === "user").map(({ content }) => content);
    expect(said).toEqual(["Remember tea", "Remember milk", "Hello"]);
  });

  test("that failed takes it out of the turns that heard of it, and keeps other failures", async () => {
    const { own, turn } = ticking();
    for (const [id, message] of ["Hi", "Fail early", `Fail ${ADA}`, "Well?", "Fail late"].entries()) {
      await turn(clerk(), { message }, String(id));
    }
    expect(JSON.stringify(await own.getThread("t", { user: "ada" }))).toContain(ADA);
    await own.deleteRun("2");
    expect(await idsIn(own)).toEqual(["0", "1", "3", "4"]);
    expect(await exportOf(own.store)).not.toContain(ADA);
    expect((await readConversation(own, "t", { user: "ada" })).export("markdown")).toContain("Fail early");
  });

  test("that added nothing to its thread takes no other run, and an earlier pause can still be answered", async () => {
    const { own, turn } = ticking();
    for (const out of ["a", "ask", "fail", "b", "c"]) await turn(echo, { out }, out);
    expect(await own.deleteRun("fail")).toMatchObject({ runs: 1 });
    expect(await own.deleteRun("c")).toMatchObject({ runs: 1 });
    await own.resume("ask", { value: true });
    expect((await own.getThread("t", { user: "ada" })).log).toEqual(["a", "b", "ask"]);
    expect(await own.deleteRun("a")).toMatchObject({ runs: 1, threads: 0 });
    expect((await own.getThread("t", { user: "ada" })).log).toEqual(["b", "ask"]);
  });

  test("keeps what later turns added to its values or wrote again, and a required key", async () => {
    const state = z.object({
      say: z.string(),
      name: z.string(),
      tier: z.enum(["free", "paid"]).default("free"),
      status: z.string().optional(),
      notes: z.string().default(""),
      newest: z.array(z.string()).default([]),
      seen: z.record(z.string(), z.boolean()).default({}),
    });
    const notes = flow({ name: "notes", state })
      .node("note", ({ say, notes, newest, seen }) => ({
        status: "done",
        notes: notes + say,
        newest: [say, ...newest],
        seen: { ...seen, [say]: true },
      }))
      .edge(START, "note")
      .edge("note", END)
      .build();
    const { own, turn } = ticking();
    await turn(notes, { say: ADA.repeat(20), name: ADA, tier: "paid" }, "a");
    for (const say of ["b", "c"]) await turn(notes, { say }, say);
    await own.deleteRun("a");
    expect(await exportOf(own.store)).not.toContain(ADA);
    const left = { name: "", status: "done", notes: "bc", newest: ["c", "b"], seen: { b: true, c: true } };
    expect(await own.getThread("t")).toMatchObject(left);
    expect((await own.getRun("c")).state).toMatchObject(left);
    expect((await own.run(notes, { say: "d" }, on)).state).toMatchObject({ name: "", tier: "free", notes: "bcd" });
  });

  test.each(["stored", "pruned", "0.1.0"])(
    "takes its text out of what a %s run wrote after later turns",
    async (late) => {
      const store = memoryStore();
      const own = runtime({ store });
      const noting = single(async ({ count, out = "" }, ctx) => {
        if (count === 2) await ctx.pause("Sure?");
        return { out: `${out}note ${count}.`, log: [`note ${count}`] };
      });
      for (const count of [1, 2, 3]) await own.run(noting, { count }, { ...on, runId: `r${count}` });
      await own.resume("r2", { value: true });
      await own.fork("r2", { step: "only", runId: "copy" });
      if (late === "pruned") await store.commit([{ kind: "run", id: "r2", remove: true }]);
      if (late === "0.1.0") {
        const { entries } = await store.read("thread", "t", { from: 0 });
        const append = entries.map((text) => JSON.stringify({ ...JSON.parse(text), late: undefined }));
        await store.commit([{ kind: "thread", id: "t", reset: true, append }]);
      }
      await own.deleteRun("r1");
      expect(await exportOf(store)).not.toContain("note 1");
      expect((await own.run(noting, { count: 4 }, on)).state).toMatchObject({
        out: "note 2.note 4.",
        log: ["note 3", "note 2", "note 4"],
      });
    },
  );

  test("does so in a stored thread whose late run was pruned", async () => {
    const store = memoryStore();
    const text = readFileSync(projectFile("test/fixtures/deletion/late-turn-1.jsonl"), "utf8");
    await importStore(store, text.trimEnd().split("\n"));
    const own = runtime({ store });
    expect((await own.getThread("t")).out).toBe("note 1.note 2.");
    await own.deleteRun("r1");
    expect((await own.getThread("t")).out).toBe("note 2.");
  });

  test.each(["old", "new"])("does so if a migration moved the value, after a turn of the %s form", async (form) => {
    const noting = (version, key) =>
      flow({
        name: "noting",
        version,
        state: z.object({ count: z.number(), [key]: z.string().default("") }),
        migrate: () => ({ state: ({ draft, ...rest }) => (draft === undefined ? rest : { ...rest, paper: draft }) }),
      })
        .node("note", async (state, ctx) => {
          if (state.count === 2) await ctx.pause("Sure?");
          return { [key]: `${state[key]}note ${state.count}.` };
        })
        .edge(START, "note")
        .edge("note", END)
        .build();
    const [store, forms] = [memoryStore(), { old: noting(1, "draft"), new: noting(2, "paper") }];
    const [earlier, own] = [runtime({ store }), runtime({ store, flows: [forms.new] })];
    for (const count of [1, 2]) await earlier.run(forms.old, { count }, { ...on, runId: `r${count}` });
    await earlier.run(forms[form], { count: 3 }, on);
    await own.resume("r2", { value: true });
    await own.deleteRun("r1");
    expect(await exportOf(store)).not.toContain("note 1");
    expect((await own.getThread("t")).paper).toBe("note 2.");
  });

  test("keeps the thread's choice without its message, and later runs can be read, forked and rated", async () => {
    const model = scriptedModel(() => "Noted.");
    const talker = agent({ name: "talker", model, instructions: { brief: "Be brief.", warm: "Be warm." } });
    const { own, turn } = ticking();
    for (const [id, message] of [ADA, "b", "c"].entries()) await turn(talker, { message }, String(id));
    await own.deleteRun("0");
    const said = ({ messages }) => messages.map(({ content }) => content);
    expect(said(await own.getState("2", "think"))).toEqual(["b", "Noted.", "c"]);
    expect(JSON.stringify(await own.getStep("2", "finish"))).toContain("Noted.");
    expect(said((await own.fork("2", { step: "think" })).state)).toEqual(["b", "Noted.", "c", "Noted."]);
    await own.feedback("2", { rating: 1 });
    await turn(talker, { message: "d" }, "3");
    expect((await own.getRun("3")).decisions[0].reason).toContain("chosen earlier");
    await own.flush();
    expect(await exportOf(own.store)).not.toContain(ADA);
  });

  test("drops a summary that covers it", async () => {
    const model = scriptedModel(
      ({ prompt }) => (prompt.startsWith("The summary:") ? `Summary ${prompt.includes(ADA) ? ADA : ""}` : "Noted."),
      { contextWindow: 400 },
    );
    const talker = agent({ name: "talker", model, instructions: "Help." });
    const { own, turn } = ticking();
    for (let at = 0; at < 8; at++) await turn(talker, { message: `${at ? at : ADA} ${"word ".repeat(60)}` }, `${at}`);
    expect((await readConversation(own, "t")).summary.text).toContain(ADA);
    await own.deleteRun("0");
    expect(await exportOf(own.store)).not.toContain(ADA);
    await turn(talker, { message: "More" }, "more");
    expect(await readConversation(own, "t")).toMatchObject({ summary: { text: "Summary " }, messages: { length: 16 } });
  });

  const kinds = [false, true].flatMap((handsOff) => [1e6, 700].map((contextWindow) => ({ handsOff, contextWindow })));
  test.each(kinds)("in random threads, takes its text and leaves the rest: %o", async ({ handsOff, contextWindow }) => {
    const summarising = (script) =>
      scriptedModel(
        (request) =>
          request.prompt.startsWith("The summary:")
            ? `Of ${[...new Set(request.prompt.match(/\w+-\d+!/g))]}`
            : script(request),
        { contextWindow },
      );
    const asked = (messages) => messages.findLast(({ role }) => role === "user").content.split("\n")[0];
    const act = tool({
      name: "act",
      description: "Acts.",
      input: z.object({ id: z.string() }),
      run: async ({ id }, ctx) =>
        id.startsWith("ask") ? `${await ctx.pause("Sure?")} ${id}` : `${"did ".repeat(150)}${id}`,
    });
    const model = summarising(({ messages }) => {
      const id = asked(messages);
      // The call's result may have been summarised.
      const hasActed = messages.some(
        ({ role, content }) => content.includes(id) && (role === "tool" || content.startsWith("A summary")),
      );
      if (!hasActed) return { toolCalls: [{ name: "act", input: { id } }] };
      return id.startsWith("fail") ? new Error("Down") : "Done.";
    });
    const worker = agent({ name: "worker", description: "Works.", model, instructions: "Help.", tools: [act] });
    const router = summarising(({ tools }) => ({ toolCalls: [{ name: tools[0].name, input: {} }] }));
    const front = handsOff
      ? agent({ name: "front", model: router, instructions: "Pass.", handoffs: [worker] })
      : worker;
    for (let seed = 1; seed <= 4; seed++) {
      let value = seed * 7919;
      const below = (limit) => {
        value = (value * 48271) % 2147483647;
        return value % limit;
      };
      const own = runtime({ logger });
      const other = runtime({ logger, store: elsewhere(own.store) });
      const [stored, paused, gone] = [[], new Set(), []];
      const messages = async () => (await readConversation(other, "t")).messages;
      const questions = (list) => list.filter(({ role }) => role === "user").map(({ content }) => content);
      const resume = async (runId) => {
        paused.delete(runId);
        expect((await other.resume(runId, { value: "yes" })).state.text, `seed ${seed}`).toBe("Done.");
      };
      for (let at = 0; at < 14; at++) {
        const move = below(6);
        if (move === 0 && paused.size) await resume([...paused][below(paused.size)]);
        else if (move === 1 && stored.length > 1) {
          const [runId] = stored.splice(below(stored.length), 1);
          const before = await messages();
          await own.deleteRun(runId);
          paused.delete(runId);
          gone.push(`${runId}!`);
          const rest = before.filter((_, index) => questions(before.slice(0, index + 1)).at(-1) !== `${runId}!`);
          expect(await messages(), `seed ${seed}`).toEqual(rest);
          for (const id of stored) expect((await other.getRun(id)).input.message).toBe(`${id}!`);
        } else {
          const runId = `${["ask", "fail", "say", "say"][below(4)]}-${at}`;
          const run = await other.run(front, { message: `${runId}!` }, { threadId: "t", runId }).catch(() => {});
          expect(run?.status, run?.state.text).toBe({ ask: "paused", say: "completed" }[runId.split("-")[0]]);
          if (run?.status === "paused") paused.add(runId);
          stored.push(runId);
        }
      }
      for (const runId of paused) await resume(runId);
      expect(questions(await messages()), `seed ${seed}`).toEqual(stored.map((id) => `${id}!`));
      const results = (await messages()).filter(({ role }) => role !== "user").map(({ content }) => content);
      for (const id of stored)
        expect(
          results.some((text) => text.includes(`${id}!`)),
          `${id} of seed ${seed}`,
        ).toBe(true);
      const text = await exportOf(own.store);
      for (const marker of gone) expect(text.split("\n").filter((line) => line.includes(marker))).toEqual([]);
    }
  });

  test("is refused while a later run is at work, and nothing is deleted", async () => {
    const [own, began, held] = [runtime(), gate(), gate()];
    await own.run(echo, { out: "a" }, { ...on, runId: "a" });
    const waiting = single(() => Promise.all([began.open(), held.opened]).then(() => {}));
    const later = own.run(waiting, {}, { ...on, runId: "b" });
    await began.opened;
    await expect(own.deleteRun("a")).rejects.toThrow('Run "b" is at work on the thread "t"');
    held.open();
    expect((await later).state.log).toEqual(["a"]);
  });

  test("drops the events that are kept of it", async () => {
    const own = runtime();
    await own.start(echo, { out: "a" }, { runId: "a" });
    await own.wait("a");
    await own.deleteRun("a");
    await expect(own.watch("a").next()).rejects.toThrow(NotFoundError);
  });
});

test("deleting a thread reaches the facts and the webhooks of its pruned runs", async () => {
  const { own, turn } = ticking({ webhook: await failingWebhook() });
  await turn(clerk(), { message: `Remember ${ADA}` }, "a");
  await turn(clerk(), { message: "Remember tea" }, "b", "other");
  await own.flush();
  await own.prune({ keep: 0 });
  expect(await own.deleteThread("t")).toEqual({ runs: 0, threads: 1, facts: 1, webhooks: 1, schedules: 0, cases: 0 });
  expect(await exportOf(own.store)).not.toContain(ADA);
  await expect(own.deleteThread("t")).rejects.toThrow(NotFoundError);
});

describe("threads' own retention", () => {
  const threadsIn = async (own) => (await own.listThreads()).threads.map(({ threadId }) => threadId).sort();

  test("takes those that are unused, and spares one that was used lately or has a paused run", async () => {
    const { own, turn } = ticking();
    for (const threadId of ["old", "used"]) await turn(echo, { out: "a" }, threadId, threadId);
    await turn(echo, { out: "ask" }, "paused", "paused");
    await turn(echo, { out: "b" }, "late", "used");
    const limits = { threadsOlderThanMs: 1500 };
    expect(await own.prune({ ...limits, flow: "other" })).toEqual({ runs: 0, threads: 0 });
    expect(await own.prune({ ...limits, keep: 0, dryRun: true })).toEqual({ runs: 3, threads: 1 });
    expect(await own.prune(limits)).toEqual({ runs: 1, threads: 1 });
    await own.prune({ keep: 0 });
    await own.prune(limits);
    expect(await threadsIn(own)).toEqual(["paused", "used"]);
  });

  test("counts from now for a thread of the last release whose runs are gone", async () => {
    const { own } = ticking();
    const head = { value: '{"format":1,"runId":"gone"}', labels: [] };
    await own.store.commit([{ kind: "thread", id: "t", createdAt: 1, head }]);
    expect(await own.prune({ threadsOlderThanMs: 1000 })).toEqual({ runs: 0, threads: 0 });
    vi.advanceTimersByTime(1000);
    expect(await own.prune({ threadsOlderThanMs: 1000 })).toEqual({ runs: 0, threads: 1 });
  });

  test("is applied as runs end", async () => {
    const { own, turn } = ticking({ retention: { threadsOlderThanMs: 30_000 } });
    await turn(echo, { out: "a" }, "a", "old");
    vi.advanceTimersByTime(60_000);
    await turn(echo, { out: "b" }, "b", "new");
    await vi.waitFor(async () => expect(await threadsIn(own)).toEqual(["new"]));
  });
});
