import type { RunDetails, RunPage, RunResult } from "tropism";
import { expect, test } from "vitest";
import { workspace } from "../support/processes.js";
import { flowsIn, moduleOf, SUPPORT } from "./flow-modules.js";

test("commands about earlier runs never create a store", async () => {
  const here = workspace();
  expect(await here.tropism("runs")).toMatchObject({ code: 0, stdout: "", stderr: expect.stringMatching(/No runs/) });
  expect(await here.json("runs")).toEqual({ runs: [] });
  const mistakes = ["show x", "feedback x good", "runs --store typo.db"];
  for (const { code, stderr } of await Promise.all(mistakes.map((line) => here.tropism(...line.split(" "))))) {
    expect([code, stderr]).toEqual([2, expect.stringContaining("There is no store")]);
  }
  expect([here.has(".tropism"), here.has("typo.db")]).toEqual([false, false]);
});

test("--store wins over TROPISM_STORE, which wins over the default", async () => {
  const here = flowsIn({ "f.mjs": moduleOf("") });
  const env = { TROPISM_STORE: "sqlite:env.db" };
  await here.start(["run", "f.mjs", "--store", "flag.db"], env).ended;
  expect(["flag.db", "env.db"].map(here.has)).toEqual([true, false]);
  await here.start(["run", "f.mjs"], env).ended;
  expect(["env.db", ".tropism"].map(here.has)).toEqual([true, false]);
});

test("runs filters and pages", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT, "f.mjs": moduleOf("", '() => { throw new Error("no"); }') });
  const { runId } = await here.json<RunResult>("run", "support.mjs", "--message", "how", "--tag", "vip");
  await here.tropism("run", "f.mjs");
  const flows = async (line: string) =>
    (await here.json<RunPage>("runs", ...line.split(" "))).runs.map((run) => run.flow);
  const filters = ["--since 1d", "--until 2020-01-01", "--status failed", "--flow support", "--tag vip"];
  expect(await Promise.all(filters.map(flows))).toEqual([["one", "support"], [], ["one"], ["support"], ["support"]]);

  const cursor = /--cursor (\S+)/.exec((await here.tropism("runs", "--limit", "1")).stderr)?.[1] ?? "";
  const { stdout } = await here.tropism("runs", "--cursor", cursor);
  expect(stdout).toMatch(new RegExp(`^RUN .*\n${runId} +support +completed .* unpriced\n$`));
});

test.each(["runs --since 2025-02-31", "runs --limit 0", "runs --status done", "rnus", "show"])(
  "`tropism %s` is bad usage",
  async (line) => {
    const result = await workspace().tropism(...line.split(" "));
    expect(result).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(/^error: /) });
  },
);

test("help shows a command's own options", async () => {
  const { code, stdout } = await workspace().tropism("help", "feedback");
  expect([code, stdout]).toEqual([0, expect.stringContaining("--comment")]);
});

test("show draws steps, retries, decisions and cost, and never calls an unknown cost zero", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const show = async (message: string) => {
    const { runId } = await here.json<RunResult>("run", "support.mjs", "--message", message);
    return (await here.tropism("show", runId)).stdout;
  };
  const priced = await show("charged twice");
  expect(priced).toMatch(/├─ triage .*\n│ +try 1 failed and was retried: busy\n│ +route chose billing/);
  expect(priced).toMatch(/└─ billing .*\n +└─ model scripted .* \d+ +\$0\.0000\d+\n/);
  const unpriced = await show("how");
  expect(unpriced).toMatch(/model home-made .* unpriced\n/);
  expect(unpriced).not.toContain("$");
});

test("show cuts a long list of steps short, but not the step that failed", async () => {
  const item = '(n) => { if (n === 90) throw new Error("bad item"); }';
  const node = `async (_, ctx) => { await ctx.map(Array(99).keys(), ${item}, { concurrency: 1 }).catch(() => {}); }`;
  const here = flowsIn({ "f.mjs": moduleOf("", node) });
  const { runId } = await here.json<RunResult>("run", "f.mjs");
  expect((await here.tropism("show", runId)).stdout).toMatch(/failed: bad item\n.*65 more steps/);
  expect((await here.tropism("show", runId, "--all")).stdout.match(/─ item/g)).toHaveLength(91);
});

test("feedback takes a business outcome, which show and the policy's report print", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const { runId } = await here.json<RunResult>("run", "support.mjs", "--message", "how");
  expect((await here.tropism("feedback", runId, "--outcome", "-1249.5")).stdout).toContain("an outcome of -1249.5");
  for (const text of ["1,249", "$5", ""])
    expect((await here.tropism("feedback", runId, "--outcome", text)).code).toBe(2);
  expect((await here.tropism("show", runId)).stdout).toContain("Feedback an outcome of -1249.5");
  const { decisions } = await here.json<RunDetails>("show", runId);
  expect((await here.tropism("policy", decisions[0].policy)).stdout).toMatch(/Outcomes +1, worth -1,249.5 in all/);
});

test("feedback stores a rating, replaces it, and refuses what it cannot read", async () => {
  const here = flowsIn({ "support.mjs": SUPPORT });
  const { runId } = await here.json<RunResult>("run", "support.mjs", "--message", "how");
  expect(await here.json("feedback", runId, "4")).toEqual({ runId, rating: 4, reward: 0.5, decisions: 1 });
  expect((await here.tropism("feedback", runId, "-1", "--comment", "wrong team")).stdout).toContain("in place of");
  expect((await here.tropism("feedback", runId, "purple")).code).toBe(2);
  expect((await here.tropism("feedback", "nobody", "good")).code).toBe(2);
  const run = await here.json<RunDetails>("show", runId);
  expect(run).toMatchObject({ reward: -1, ratings: [{ rating: 4 }, { comment: "wrong team" }] });
});
