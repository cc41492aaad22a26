import { readFileSync } from "node:fs";
import { join } from "node:path";
import { END, exportStore, flow, START, sqliteStore } from "tropism";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { counted, served } from "../support/models.js";
import { workspace } from "../support/processes.js";
import { bundled } from "../support/programs.js";
import { calls, contents, eventsOf, gate, roles, runtimeFor, servedAgent, toolOf } from "./support.js";

const hello = { message: "Hello" };

/** Opens runtimes on one file, as processes that follow each other do. */
function restarts(flows) {
  const path = join(workspace().dir, "runs.db");
  return () => runtimeFor({ store: sqliteStore(path), flows });
}

test("three approvals have distinct ids that outlast a restart, and answers in reverse order reach the right calls", async () => {
  const tools = [toolOf("pay", ({ to }) => `paid ${to}`, { approval: true })];
  const { agent, sent } = await servedAgent([calls(...["a", "b", "c"].map((to) => ["pay", { to }])), "Done."], {
    tools,
  });
  const open = restarts([agent]);
  const { runId, pauses } = await open().run(agent, hello);
  expect(new Set(pauses.map(({ id }) => id)).size).toBe(3);
  expect((await open().getRun(runId)).pauses).toEqual(pauses);
  for (const { id, question } of pauses.toReversed())
    await open().resume(runId, { values: { [id]: question.input.to !== "b" } });
  expect(contents(sent()[1].messages.slice(3))).toEqual(["paid a", expect.stringContaining("refused"), "paid c"]);
});

test("a flow that an agent's agent called resumes where it paused", async () => {
  let count = 0;
  const form = flow({ name: "form", state: z.object({ message: z.string(), text: z.string().optional() }) })
    .node("count", () => void count++)
    .node("ask", async (_, ctx) => ({ text: await ctx.pause("Name?") }))
    .edge(START, "count")
    .edge("count", "ask")
    .edge("ask", END)
    .build();
  const worker = await servedAgent([calls(["form", hello]), "It is Ada."], { name: "worker", tools: [form] });
  const boss = await servedAgent([calls(["worker", hello]), "Ada."], { name: "boss", tools: [worker.agent] });
  const open = restarts([boss.agent]);
  const { runId } = await open().run(boss.agent, hello);
  const { state, usage } = await open().resume(runId, { value: "Ada" });
  expect([state.text, count, usage.calls]).toEqual(["Ada.", 1, 4]);
});

test("killed in the middle of a turn, it resumes in a new process and repeats no call", async () => {
  const { server } = await served([calls("note"), calls("quick", "slow"), "All done."]);
  const here = workspace();
  const program = [await bundled("test/agents/killed-agent.ts"), server.baseURL];
  const first = here.node([...program, "hang"]);
  await first.said("quick is committed");
  first.child.kill("SIGKILL");
  await first.ended;
  expect(await here.node(program).ended).toMatchObject({ code: 0, stdout: "All done.\n" });
  expect(readFileSync(join(here.dir, "calls.txt"), "utf8").trim().split("\n").sort()).toEqual([
    "note",
    "quick",
    "slow",
  ]);
  expect(server.requests).toHaveLength(3);
  expect(server.requests[2].body.messages.at(-1).content).toMatch(/"slow" was interrupted/);
});

describe("storage with 10 kB tool results", () => {
  const tools = [toolOf("read", ({ n }) => `page ${n} ${"x".repeat(10_000)}`)];
  async function stored(runtime) {
    let text = "";
    for await (const line of exportStore(runtime.store)) text += line;
    return text;
  }

  test("grows linearly with the turns of one run, which holds each result once", async () => {
    const after = async (turns) => {
      const script = (_, n) => (n < turns ? calls(["read", { n }]) : "Done.");
      const { agent } = await servedAgent(script, { tools, maxTurns: 200 }, { contextWindow: 1e7 });
      const runtime = runtimeFor();
      await runtime.run(agent, hello);
      return stored(runtime);
    };
    const [short, long] = [await after(20), await after(40)];
    expect(long.length / short.length).toBeLessThan(2.1);
    expect(long.match(/page 7 x/g)).toHaveLength(1);
  });

  test("grows linearly with the messages on a thread that is compacted again and again", async () => {
    const script = ({ body }, n) =>
      !body.tools ? `Summary ${n}.` : body.messages.at(-1).role === "user" ? calls(["read", { n }]) : "Done.";
    const { agent } = await servedAgent(script, { tools }, { contextWindow: 20_000 });
    const runtime = runtimeFor();
    const sizes = [];
    for (let turn = 1; turn <= 50; turn++) {
      await runtime.run(agent, hello, { threadId: "t" });
      if (turn % 25 === 0) sizes.push((await stored(runtime)).length);
    }
    expect(sizes[1] / sizes[0]).toBeLessThan(2.1);
    expect((await runtime.getThread("t")).summary.covers).toBeGreaterThan(175);
  });
});

describe("cancellation", () => {
  /** A tool that never ends, and gives its signal once it has started. */
  function blocker() {
    const { open, opened: started } = gate();
    return { started, tool: toolOf("block", (_, { signal }) => new Promise(() => open(signal))) };
  }

  test("reaches a tool inside an agent inside an agent, and no request follows", async () => {
    const { tool, started } = blocker();
    const inner = await servedAgent([calls("block")], { name: "inner", tools: [tool] });
    const outer = await servedAgent([calls(["inner", hello])], { tools: [inner.agent] });
    const controller = new AbortController();
    const run = runtimeFor().run(outer.agent, hello, { signal: controller.signal });
    const signal = await started;
    controller.abort();
    await expect(run).rejects.toMatchObject({ code: "RUN_CANCELLED" });
    expect([signal.aborted, inner.sent().length, outer.sent().length]).toEqual([true, 1, 1]);
  });

  test("ends the wait for a retry in an agent that took over", async () => {
    const busy = { status: 429, headers: { "retry-after": "25" } };
    const inner = await servedAgent([busy], { name: "inner" });
    const outer = await servedAgent([calls("transfer_to_inner")], { handoffs: [inner.agent] });
    const controller = new AbortController();
    let last: { type: string } | undefined;
    for await (last of runtimeFor().stream(outer.agent, hello, { signal: controller.signal })) {
      if (last.type === "step.retrying") controller.abort();
    }
    expect([last?.type, inner.sent().length]).toEqual(["run.cancelled", 1]);
  });

  test("beforehand lets no request start", async () => {
    const { agent, sent } = await servedAgent(["Hi."]);
    await expect(runtimeFor().run(agent, hello, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      code: "RUN_CANCELLED",
    });
    expect(sent()).toEqual([]);
  });

  test("gives one ending, keeps the finished turn's cost and marks the next one's unknown", async () => {
    const script = [
      { ...calls("ping"), usage: counted(100, 10) },
      { text: "A long answer comes", fault: "stall" },
    ];
    const { agent, server } = await servedAgent(script, { tools: [toolOf("ping", () => "pong")] });
    const [runtime, controller, endings] = [runtimeFor(), new AbortController(), []];
    for await (const { type } of runtime.stream(agent, hello, { runId: "r", signal: controller.signal })) {
      if (type === "text") controller.abort();
      if (/^run\.(?!started)/.test(type)) endings.push(type);
    }
    await server.requests[1].closed;
    expect(endings).toEqual(["run.cancelled"]);
    expect((await runtime.getRun("r")).usage).toMatchObject({ calls: 2, inputTokens: 100, unreportedCalls: 1 });
  });

  test("in the middle of a turn leaves a conversation that can be carried on", async () => {
    const { tool, started } = blocker();
    const tools = [tool, toolOf("ping", () => "pong")];
    const { agent, sent } = await servedAgent(["Hi.", calls("ping", "block"), "Still here.", "And here."], { tools });
    const [runtime, controller] = [runtimeFor(), new AbortController()];
    await runtime.run(agent, hello, { threadId: "t" });
    void started.then(() => controller.abort());
    const [{ runId }] = await eventsOf(runtime.stream(agent, hello, { threadId: "t", signal: controller.signal }));
    await runtime.run(agent, hello, { threadId: "t" });
    await runtime.run(agent, { ...hello, messages: (await runtime.getRun(runId)).state.messages });
    expect(
      sent()
        .slice(2)
        .map(({ messages }) => roles(messages)),
    ).toEqual(["system user assistant user assistant tool tool assistant user", "system user assistant user user"]);
  });
});
