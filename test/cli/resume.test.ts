import { mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createRuntime, type RunDetails, type RunPage, type RunResult, sqliteStore } from "tropism";
import { expect, test } from "vitest";
import { pauseLines } from "../../src/cli/view/pauses.js";
import { single } from "../support/flows.js";
import type { workspace } from "../support/processes.js";
import { flowsIn, IMPORTS, moduleOf, oneNode } from "./flow-modules.js";

const OUT = "out: z.unknown().optional()";
const asking = (options = "{}") => `async (_, ctx) => ({ out: await ctx.pause("Refund?", ${options}) })`;

/** Pays, and then hangs for as long as HANG is set. */
const PAYS = `import { appendFileSync } from "node:fs";
${moduleOf(
  OUT,
  `async (_, ctx) => {
    await ctx.step("pay", () => appendFileSync("paid", "x"));
    console.log("has paid");
    if (process.env.HANG) await new Promise((done) => setTimeout(done, 600_000));
    if (ctx.runId === "bad") throw new Error("out of stock");
    return { out: "shipped" };
  }`,
)}`;

async function hanging(here: ReturnType<typeof workspace>, runId: string) {
  const running = here.start(["run", "pays.mjs", "--run-id", runId], { HANG: "1" });
  await running.said("has paid");
  return async () => {
    running.child.kill("SIGKILL");
    await running.ended;
  };
}

test("a live run is left alone, and after kill -9 resume finishes it with no file and no second payment", async () => {
  const here = flowsIn({ "pays.mjs": PAYS });
  const kill = await hanging(here, "r");
  expect(await here.tropism("resume", "r")).toMatchObject({ code: 1, stderr: expect.stringContaining("is being run") });
  await kill();
  // A lease that still had to run out would give the same conflict.
  const { code, stdout, stderr } = await here.tropism("resume", "r");
  expect([code, stdout]).toEqual([0, "out: shipped\n"]);
  expect(stderr).toMatch(/^Loading .*pays\.mjs\n/);
  expect((await here.tropism("run", "pays.mjs", "--run-id", "r")).stdout).toBe("out: shipped\n");
  expect(readFileSync(join(here.dir, "paid"), "utf8")).toBe("x");
});

test("recover finishes abandoned runs, and exits with 1 if one fails", async () => {
  const here = flowsIn({ "pays.mjs": PAYS, "other.mjs": `${IMPORTS} export default ${oneNode("other", "")};` });
  for (const runId of ["good", "bad"]) await (await hanging(here, runId))();
  expect(await here.json("recover", "other.mjs")).toEqual({ runs: [] });
  const { code, stdout } = await here.tropism("recover", "other.mjs", "pays.mjs");
  expect(code).toBe(1);
  expect(stdout).toMatch(/^good +completed$/m);
  expect(stdout).toMatch(/^bad +failed .*out of stock$/m);
});

test("a paused run prints its question and a command that answers it", async () => {
  const here = flowsIn({ "f.mjs": moduleOf(OUT, asking("{ schema: z.boolean() }")) });
  const { code, stderr } = await here.tropism("run", "f.mjs", "--run-id", "r", "--store", "own.db");
  const command = "resume r --store own.db --value";
  expect(code).toBe(0);
  expect(stderr).toContain(`Waiting: Refund?\n  The answer must fit {"type":"boolean"}\n  tropism ${command} ANSWER\n`);
  expect((await here.tropism(...command.split(" "), "maybe")).code).toBe(2);
  expect((await here.json<RunResult>(...command.split(" "), "false")).state).toEqual({ out: false });
  expect((await here.tropism(...command.split(" "), "true")).stderr).toContain("answered already");
});

test.each([
  ['{"ok":1}', "{}", { ok: 1 }],
  ["yes please", "{}", "yes please"],
  ["null", "{}", null],
  ["1042", "{ schema: z.string() }", "1042"],
])("--value %s, to a pause with the options %s", async (text, options, out) => {
  const here = flowsIn({ "f.mjs": moduleOf(OUT, asking(options)) });
  await here.tropism("run", "f.mjs", "--run-id", "r");
  expect((await here.json<RunResult>("resume", "r", "--value", text)).state).toEqual({ out });
});

test("several questions are answered by id, and a mistyped answer changes nothing", async () => {
  const node = 'async (_, ctx) => ({ out: await Promise.all([ctx.pause("A?"), ctx.pause("B?")]) })';
  const here = flowsIn({ "f.mjs": moduleOf(OUT, node) });
  const { stderr } = await here.tropism("run", "f.mjs", "--run-id", "r");
  const [a = "", b = ""] = [...stderr.matchAll(/tropism resume r --values '(.*)'/g)].map((match) => match[1]);
  expect((await here.json<RunResult>("resume", "r", "--values", b)).pauses).toMatchObject([{ question: "A?" }]);
  for (const mistake of ["--values [1]", "--value {ok:1}", "--value 1 --values {}"]) {
    expect((await here.tropism("resume", "r", ...mistake.split(" "))).code).toBe(2);
  }
  const { state } = await here.json<RunResult>("resume", "r", "--values", a.replace("ANSWER", "first"));
  expect(state.out).toEqual(["first", "ANSWER"]);
});

test("--pause-before stops at a node, and resume uses the very export that was run", async () => {
  const twin = (out: string) => oneNode("twin", OUT, `() => ({ out: "${out}" })`);
  const here = flowsIn({ "f.mjs": `${IMPORTS} export const a = ${twin("A")}, b = ${twin("B")};` });
  const { stderr } = await here.tropism("run", "f.mjs", "--flow", "b", "--run-id", "r", "--pause-before", "work");
  expect(stderr).toContain("Paused before work. To carry on:\n  tropism resume r\n");
  expect((await here.tropism("resume", "r")).stdout).toBe("out: B\n");
});

test("when the file has moved, resume says what to pass", async () => {
  const here = flowsIn({ "f.mjs": moduleOf(OUT, asking()) });
  await here.tropism("run", "f.mjs", "--run-id", "r");
  mkdirSync(join(here.dir, "new"));
  renameSync(join(here.dir, "f.mjs"), join(here.dir, "new/f.mjs"));
  writeFileSync(join(here.dir, "other.mjs"), `${IMPORTS} export default ${oneNode("other", "")};`);
  const gone = expect.stringMatching(/f\.mjs, which is gone.*tropism resume r FILE/);
  expect(await here.tropism("resume", "r")).toMatchObject({ code: 2, stderr: gone });
  expect((await here.tropism("resume", "r", "other.mjs")).stderr).toContain('needs the flow "one"');
  expect((await here.tropism("resume", "r", "new/f.mjs")).stderr).toContain("tropism resume r new/f.mjs --value");
  expect((await here.tropism("resume", "r", "new/f.mjs", "--value", "yes")).stdout).toBe("out: yes\n");
  expect((await here.tropism("resume", "r")).stdout).toBe("out: yes\n");
});

test("a run that a program made needs its file", async () => {
  const here = flowsIn({});
  const runtime = createRuntime({ store: sqliteStore(join(here.dir, "app.db")) });
  const flow = single((_state, ctx) => ctx.pause("?"));
  await runtime.run(flow, {}, { runId: "r" }).finally(runtime.close);
  const result = await here.tropism("resume", "r", "--store", "app.db");
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining("names no file") });
});

test("the printed command is quoted for a shell, and holds no password", () => {
  const lines = pauseLines("it's 1", [{ id: "a/sleep", kind: "sleep" }], { store: "redis://:secret@127.0.0.1" });
  expect(lines[1]).toBe("  tropism resume 'it'\\''s 1' --store URL");
});

const COUNTS = `${IMPORTS}
export default flow({ name: "counts", state: z.object({ n: z.number().default(0) }) })
  .node("add", ({ n }) => ({ n: n + 1 }))
  .node("double", ({ n }) => { if (n < 0) throw new Error("negative"); return { n: n * 2 }; })
  .edge(START, "add").edge("add", "double").edge("double", END).build();`;

test("show --step gives the state after a step, and fork carries on from it", async () => {
  const here = flowsIn({ "f.mjs": COUNTS });
  await here.tropism("run", "f.mjs", "--run-id", "r");
  expect(await here.json("show", "r", "--step", "add")).toEqual({ n: 1 });
  expect((await here.tropism("show", "r", "--step", "ad")).stderr).toContain('Did you mean "add"?');
  const fork = ["fork", "r", "--step", "add", "--state"];
  expect((await here.tropism(...fork, '{"n":10}', "--run-id", "f")).stdout).toBe("n: 20\n");
  expect((await here.json<RunDetails>("show", "f")).forkOf).toEqual({ runId: "r", step: "add" });
  expect((await here.tropism(...fork, '{"n":"ten"}')).code).toBe(2);
  const failed = await here.tropism(...fork, '{"n":-1}', "--json");
  expect([failed.code, JSON.parse(failed.stdout).error.node]).toEqual([1, "double"]);
});

test("--thread carries state on, and runs and flows list what was run", async () => {
  const here = flowsIn({ "f.mjs": COUNTS });
  expect([await here.json("flows"), here.has(".tropism")]).toEqual([{ flows: [] }, false]);
  await here.tropism("run", "f.mjs");
  await here.tropism("run", "f.mjs", "--thread", "t");
  expect((await here.tropism("run", "f.mjs", "--thread", "t")).stdout).toBe("n: 6\n");
  expect((await here.json<RunPage>("runs", "--thread", "t")).runs).toHaveLength(2);
  expect((await here.tropism("flows")).stdout).toMatch(/^counts +1 +add, double$/m);
});

test("prune spares paused runs, cancel ends one for good, and delete removes it", async () => {
  const here = flowsIn({ "f.mjs": COUNTS });
  await here.tropism("run", "f.mjs", "--run-id", "paused", "--pause-before", "add");
  for (const runId of ["old", "new"]) await here.tropism("run", "f.mjs", "--run-id", runId);
  const prune = async (line: string) => {
    const { code, stdout } = await here.tropism("prune", ...line.split(" "));
    return code || stdout;
  };
  const harmless = [
    "--older-than 30d",
    "--keep 0 --flow other",
    "--older-than 0s --dry-run",
    "--dry-run",
    "--older-than 30",
  ];
  const none = "Deleted 0 runs.\n";
  expect(await Promise.all(harmless.map(prune))).toEqual([none, none, "Would delete 2 runs.\n", 2, 2]);
  expect(await prune("--keep 1")).toBe("Deleted 1 run.\n");

  expect(await here.json("cancel", "paused")).toEqual({ runId: "paused", status: "cancelled" });
  expect((await here.tropism("resume", "paused")).stderr).toContain("cancelled for good");
  expect(await here.json("delete", "paused")).toEqual(
    expect.objectContaining({ runId: "paused", deleted: true, runs: 1 }),
  );
  expect((await here.json<RunPage>("runs")).runs).toMatchObject([{ runId: "new" }]);
});
