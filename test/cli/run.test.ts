import type { RunPage, RunResult } from "tropism";
import { expect, test } from "vitest";
import { workspace } from "../support/processes.js";
import { flowsIn, IMPORTS, moduleOf, oneNode, SUPPORT } from "./flow-modules.js";

test("the result goes to stdout, progress to stderr, and the run to .tropism", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const { code, stdout, stderr } = await here.tropism("run", "support.mjs", "--message", "I was charged twice");
  expect([code, stdout]).toEqual([0, "question: I was charged twice\nanswer: Refunded\n"]);
  expect(stderr).toMatch(/retrying: busy.*route chose billing.*completed, with 1 model call/s);
  expect(here.has(".tropism/runs.db")).toBe(true);
});

test("TypeScript runs, with top-level await, and its model calls are steps of the run", async () => {
  const typed = `enum Plan { Free }\nconst plan: Plan = await Promise.resolve(Plan.Free);\n${SUPPORT}`;
  const here = workspace({ "support.ts": typed, "package.json": '{ "type": "commonjs" }' });
  const run = await here.json<RunResult>("run", "support.ts", "--input", '{"question":"charged"}');
  expect(run).toMatchObject({ status: "completed", state: { answer: "Refunded" }, usage: { calls: 1 } });
});

test("a run that fails for a missing package exits with 2", async () => {
  const node = '() => { throw Object.assign(new Error("Run npm install unpdf"), { code: "PACKAGE_MISSING" }); }';
  const { code, stderr } = await flowsIn({ "f.mjs": moduleOf("", node) }).tropism("run", "f.mjs");
  expect([code, stderr]).toEqual([2, expect.stringContaining("npm install unpdf")]);
});

test("--flow picks among several flows, and without it the choices are listed", async () => {
  const flag = (value: string) => `which: z.string().default("${value}")`;
  const here = flowsIn({
    "two.mjs": `${IMPORTS} export const a = ${oneNode("first", flag("A"))}, b = ${oneNode("second", flag("B"))};`,
    "one.mjs": `${IMPORTS} export const other = 1, a = ${oneNode("first", flag("A"))};`,
  });
  expect(await here.tropism("run", "two.mjs")).toMatchObject({ code: 2, stderr: expect.stringContaining("a, b") });
  expect((await here.tropism("run", "two.mjs", "--flow", "second")).stdout).toBe("which: B\n");
  expect((await here.tropism("run", "one.mjs")).stdout).toBe("which: A\n");
});

test("--message prefers a field that is named like a message", async () => {
  const here = flowsIn({ "f.mjs": moduleOf("topic: z.string().optional(), prompt: z.string().optional()") });
  expect((await here.tropism("run", "f.mjs", "--message", "hi")).stdout).toBe("prompt: hi\n");
});

test.each([
  ["a missing file", ["nope.mjs"], "There is no file nope.mjs"],
  ["a file that is no module", ["notes.txt"], "is not a module"],
  ["a module without a flow", ["empty.mjs"], "exports no flow"],
  ["a module that throws", ["throws.mjs"], "throws.mjs, line 2, could not be loaded: no config"],
  ["a syntax error", ["broken.ts"], "broken.ts could not be loaded"],
  ["an unclear --message", ["pair.mjs", "--message", "hi"], "from (string, required), to (string, required)"],
  ["no input", ["pair.mjs"], "needs input"],
  ["input that is not JSON", ["pair.mjs", "--input", "{a"], "--input is not valid JSON"],
  ["both kinds of input", ["pair.mjs", "--input", "{}", "--message", "hi"], "cannot be used with"],
  ["an unknown store", ["pair.mjs", "--input", "{}", "--store", "sqlit:x"], 'Did you mean "sqlite"?'],
])("%s exits with 2 and one message, and leaves no store", async (_what, args, message) => {
  const here = flowsIn({
    "notes.txt": "",
    "empty.mjs": "export default 1;",
    "throws.mjs": '\nthrow new Error("no config");',
    "broken.ts": "const = ;",
    "pair.mjs": moduleOf("from: z.string(), to: z.string()"),
  });
  const { code, stdout, stderr } = await here.tropism("run", ...args);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect([code, stdout, here.has(".tropism")]).toEqual([2, "", false]);
});

test("input that does not fit the state exits with 2, names the field, and makes no run", async () => {
  const here = flowsIn({ "f.mjs": moduleOf("to: z.string()") });
  const result = await here.tropism("run", "f.mjs", "--input", '{"to":1}', "--json");
  expect(result).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining("to: ") });
  expect(await here.json("runs")).toEqual({ runs: [] });
});

test("a failed run exits with 1 and says why once, and --json gives its id", async () => {
  const here = flowsIn({ "f.mjs": moduleOf("", '() => { throw new Error("out of stock"); }') });
  const { code, stdout, stderr } = await here.tropism("run", "f.mjs", "--json");
  const failure = { runId: expect.any(String), status: "failed", error: { message: "out of stock", node: "work" } };
  expect([code, JSON.parse(stdout)]).toMatchObject([1, failure]);
  expect(stderr.match(/out of stock/g)).toHaveLength(1);
});

test("--json holds dates, maps, sets and big integers, whatever the flow logs or leaves running", async () => {
  const values = 'at: new Date(0), map: new Map([["a", 1n]]), pairs: new Map([[1, 2]]), set: new Set([3])';
  const node = `() => { console.log("noise"); setInterval(() => {}, 1000); return { value: { ${values} } }; }`;
  const here = workspace({ "f.mjs": moduleOf("value: z.unknown().optional()", node) });
  const { state } = await here.json<RunResult>("run", "f.mjs", "--store", "memory:");
  expect(state.value).toEqual({ at: "1970-01-01T00:00:00.000Z", map: { a: "1" }, pairs: [[1, 2]], set: [3] });
  expect(here.has(".tropism")).toBe(false);
});

test("Ctrl-C cancels the run, and the store says so", async () => {
  const node = '(_state, ctx) => { console.log("waiting"); return ctx.sleep(50_000); }';
  const here = flowsIn({ "f.mjs": moduleOf("", node) });
  const running = here.start(["run", "f.mjs"]);
  await running.said("waiting");
  running.child.kill("SIGINT");
  expect(await running.ended).toMatchObject({ code: 130, stderr: expect.stringContaining("cancelled") });
  expect((await here.json<RunPage>("runs")).runs).toMatchObject([{ status: "cancelled" }]);
});

test("a reader that leaves early causes no error", async () => {
  const here = flowsIn({ "f.mjs": moduleOf("text: z.string().optional()", '() => ({ text: "x".repeat(1e6) })') });
  const running = here.start(["run", "f.mjs"]);
  running.child.stdout.destroy();
  const { code, stderr } = await running.ended;
  expect(code).toBe(0);
  expect(stderr).not.toMatch(/error|EPIPE/i);
});

test("control characters in users' text reach the terminal only as escapes", async () => {
  const text = "a\u001b[2Jb\u009b31mc\rd\u202ee";
  const node = "({ text }, ctx) => { console.log(text); ctx.log.info(text); }";
  const here = flowsIn({ "f.mjs": moduleOf("text: z.string()", node) });
  const asJson = await here.tropism("run", "f.mjs", "--message", text, "--json");
  const { runId, state } = JSON.parse(asJson.stdout) as RunResult;
  expect(state.text).toBe(text);
  await here.tropism("feedback", runId, "good", "--comment", text);
  const others = await Promise.all([
    here.start(["run", "f.mjs", "--message", text], { TROPISM_LOG_LEVEL: "info" }).ended,
    here.tropism("show", runId),
    here.tropism("show", text),
    here.tropism(text),
  ]);
  for (const { stdout, stderr } of [asJson, ...others]) {
    expect(stdout + stderr).toContain("a\\u001b[2Jb");
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  }
});
