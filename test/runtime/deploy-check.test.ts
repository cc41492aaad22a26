import { agent, END, flow, memoryStore, START, tool } from "tropism";
import { evaluate } from "tropism/eval";
import { scriptedModel } from "tropism/testing";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { withBuiltFlows } from "../../src/cli/flow-module/built-flows.js";
import { graphOf } from "../../src/flow/index.js";
import { RunRecord } from "../../src/journal/index.js";
import { checkWorkerMayTake } from "../../src/runtime/index.js";
import { failureOf, gate, runtime } from "../support/flows.js";
import { workspace } from "../support/processes.js";

const asks = async (_state, ctx) => void (await ctx.pause("Go on?"));
const nothing = () => {};

/** A flow of one node. */
const make = ({ node = "ask", fn = asks, keys = { note: z.string().default("hi") }, ...options } = {}) =>
  flow({ name: "refund", state: z.object(keys), ...options })
    .node(node, fn)
    .edge(START, node)
    .edge(node, END)
    .build();
const parentOf = (child, options = {}) => make({ name: "parent", fn: (_state, ctx) => ctx.run(child, {}), ...options });

/** A store with what `old` left in it, and a runtime with the new flows. */
async function deployed(old, flows) {
  const store = memoryStore();
  await old(runtime({ store }));
  return { store, next: runtime({ store, flows }) };
}

const migrating = (migration) => ({ version: 2, migrate: () => migration });

test.each([
  ["the same flow", [make()], undefined],
  ["a renamed node", [make({ node: "review" })], "migrate function"],
  ["a renamed node, beside the old flow", [make(), make({ node: "review", version: 2 })], undefined],
  ["a migration", [make({ node: "review", ...migrating({ renamed: { ask: "review" } }) })], undefined],
  ["a migration to no node", [make(migrating({ renamed: { ask: "reveiw" } }))], 'no node is named "reveiw"'],
  ["a migration that throws", [make(migrating({ state: ({ gone }) => gone.away }))], "its migration threw"],
  ["a migration that does not fit", [make({ keys: { note: z.number() }, ...migrating({}) })], "note:"],
  ["a renamed flow", [make({ name: "refunds" })], 'needs the flow "refund"'],
])("under %s, the check says what a resume then does, and writes nothing", async (_name, flows, fault) => {
  const { store, next } = await deployed((old) => old.run(make(), {}, { runId: "r" }), flows);
  const commit = vi.spyOn(store, "commit");
  const found = await next.checkDeploy();
  expect(commit).not.toHaveBeenCalled();
  const refusal = await next.resume("r", { value: true }).then(nothing, (error) => error.message);
  expect(refusal).toEqual(fault && expect.stringContaining(fault));
  const blocked = fault ? [{ kind: "run", id: "r", flow: "refund", status: "paused", reason: refusal }] : [];
  expect(found).toEqual({ runs: 1, threads: 0, blocked, warnings: [] });
});

test.each([
  ["a new key", { keys: { note: z.string(), more: z.string().optional() } }, undefined],
  ["a key of another type", { keys: { note: z.number().default(1) } }, "note:"],
  ["a renamed key", { keys: { text: z.string().default("") }, version: 2 }, "note: the state has no such key"],
  ["its migration", { keys: { text: z.string() }, ...migrating({ state: ({ note }) => ({ text: note }) }) }, undefined],
])("under %s, the check says what a thread's next turn then does", async (_name, options, fault) => {
  const changed = make({ fn: nothing, ...options });
  const { next } = await deployed((old) => old.run(make({ fn: nothing }), {}, { threadId: "t" }), [changed]);
  const found = await next.checkDeploy();
  const refusal = await next.run(changed, {}, { threadId: "t" }).then(nothing, (error) => error.message);
  expect(refusal).toEqual(fault && expect.stringContaining(fault));
  const blocked = fault ? [{ kind: "thread", id: "t", flow: "refund", reason: refusal }] : [];
  expect(found).toEqual({ runs: 0, threads: 1, blocked, warnings: [] });
});

test("a key that each turn's input replaces may change its type", async () => {
  const old = (rt) => rt.run(make({ fn: nothing }), { note: "7" }, { threadId: "t" });
  const { next } = await deployed(old, [make({ fn: nothing, keys: { note: z.number() } })]);
  expect(await next.checkDeploy()).toMatchObject({ threads: 1, blocked: [] });
});

test("a changed subflow blocks the runs that are inside it, also under a migrated parent", async () => {
  const changed = make({ node: "review", version: 2 });
  const parent = parentOf(changed, { node: "call", ...migrating({ renamed: { ask: "call" } }) });
  // Keeping the old subflow does not help, since the parent's code no longer calls it.
  const { store, next } = await deployed(
    (old) => old.run(parentOf(make()), {}, { runId: "r" }),
    [parent, make(), changed],
  );
  const [blocked] = (await next.checkDeploy()).blocked;
  const beside = runtime({ store, flows: [parentOf(make()), parent, make(), changed] });
  expect(await beside.checkDeploy()).toMatchObject({ blocked: [], warnings: [] });
  expect(await runtime({ store, flows: [parent] }).checkDeploy()).toMatchObject({
    blocked: [],
    warnings: [{ id: "r", reason: expect.stringContaining('subflow "refund", which was not given') }],
  });
  expect((await failureOf(next.resume("r", { value: true }))).cause.message).toBe(blocked.reason);
});

test("a subflow that has completed may change", async () => {
  const after = (child) =>
    make({ name: "parent", fn: (state, ctx) => ctx.run(child, {}).then(() => asks(state, ctx)) });
  const changed = make({ node: "other", fn: nothing });
  const { next } = await deployed((old) => old.run(after(make({ fn: nothing })), {}), [after(changed), changed]);
  expect(await next.checkDeploy()).toEqual({ runs: 1, threads: 0, blocked: [], warnings: [] });
});

test("a dropped pause, a state that no longer fits and a thread of a missing flow are warnings", async () => {
  const old = async (rt) => {
    await rt.run(make(), {}, { runId: "a" });
    await rt.run(make({ name: "typed" }), {}, { runId: "b" });
    await rt.run(make({ name: "retired", fn: nothing }), {}, { threadId: "t" });
  };
  const flows = [make({ node: "review", ...migrating({}) }), make({ name: "typed", keys: { note: z.number() } })];
  const { blocked, warnings } = await (await deployed(old, flows)).next.checkDeploy();
  expect(blocked).toEqual([]);
  expect(warnings.map(({ reason }) => reason)).toEqual(
    ['waits in the node "ask"', "no longer fits", '"retired" has run on it'].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

test("it looks at running runs, at failed ones on request, and at none that nothing would resume", async () => {
  const [begun, done] = [gate(), gate()];
  const old = async (rt) => {
    await rt.run(make({ fn: nothing }), {});
    await failureOf(rt.run(make({ fn: () => Promise.reject(new Error("no")) }), {}, { runId: "failed" }));
    await rt.cancel((await rt.run(make(), {})).runId);
    await evaluate({ runtime: rt, flow: make(), data: [{ input: {} }] });
    await rt.run(make({ name: "theirs" }), {}, { runId: "theirs" });
    await rt.start(make({ fn: () => done.opened }), {}, { runId: "live" });
    void rt.trace("traced", () => {
      begun.open();
      return done.opened;
    });
    await begun.opened;
  };
  const { next } = await deployed(old, [make({ version: 2 })]);
  const blockedBy = async (options) => (await next.checkDeploy(options)).blocked.map(({ id }) => id);
  expect(await blockedBy()).toEqual(["live", "theirs"]);
  expect(await blockedBy({ flows: ["refund"], failed: true })).toEqual(["failed", "live"]);
  await expect(blockedBy({ flows: ["refnud"] })).rejects.toThrow('Did you mean "refund"');
  done.open();
});

test("a run that cannot be read is blocked, and hides no other", async () => {
  const old = (rt) => Promise.all(["a", "b"].map((runId) => rt.run(make(), {}, { runId })));
  const { store, next } = await deployed(old, [make({ version: 2 })]);
  await store.commit([{ kind: "run", id: "a", append: ["{ broken"] }]);
  expect((await next.checkDeploy()).blocked).toMatchObject([{ id: "a" }, { id: "b", flow: "refund" }]);
});

test("a queued turn that has not begun needs its own flow or a later version", () => {
  const record = new RunRecord("r");
  const turn = { input: {}, shape: graphOf(make(), "test").shape, version: 1 };
  record.add({ type: "queue", at: 0, queue: "q", ticket: "t", turn });
  const take = (options) => () => checkWorkerMayTake(record, graphOf(make(options), "test"));
  expect(take({})).not.toThrow();
  expect(take({ node: "review", version: 2 })).not.toThrow();
  expect(take({ node: "review" })).toThrow("would leave it waiting");
});

test("an agent that waits for approval can go on with other instructions, and is collected in its stored form", async () => {
  const pay = tool({ name: "pay", description: "Pays", input: z.object({}), approval: true, run: nothing });
  const model = scriptedModel([{ toolCalls: [{ name: "pay" }] }]);
  const clerk = (instructions) => agent({ name: "clerk", model, instructions, tools: [pay] });
  const { value, built } = await withBuiltFlows(async () => clerk("New"));
  expect(built).toEqual([graphOf(value, "test")]);
  const { next } = await deployed((old) => old.run(clerk("Old"), { message: "Pay" }, { threadId: "t" }), [value]);
  expect(await next.checkDeploy()).toMatchObject({ runs: 1, blocked: [], warnings: [] });
});

test("the command finds a subflow that no file exports, names the run, and exits with 1", async () => {
  const child = (node) =>
    `tropism: 1\nname: child\nstate: {}\nnodes:\n  ${node}: { type: pause, question: "Go on?" }\n`;
  const parent = (file) => `tropism: 1\nname: parent\nstate: {}\nnodes:\n  call: { type: flow, flow: ./${file} }\n`;
  const here = workspace(
    {
      "old-child.yaml": child("ask"),
      "new-child.yaml": child("review"),
      "old.yaml": parent("old-child.yaml"),
      "new.yaml": parent("new-child.yaml"),
    },
    { statelessFlows: true },
  );
  await here.tropism("run", "old.yaml", "--run-id", "order-17");
  const [same, changed] = await Promise.all(["old.yaml", "new.yaml"].map((file) => here.tropism("check-deploy", file)));
  expect(same).toMatchObject({ code: 0, stdout: "Checked 1 unfinished run and 0 threads. All can continue.\n" });
  expect(changed).toMatchObject({ code: 1, stderr: "error: this code could not continue 1 run.\n" });
  expect(changed.stdout).toContain('  run order-17 (paused)\n  It began under another form of the flow "child"');
});
