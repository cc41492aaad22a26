import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Experiment, ExperimentSummary } from "../../src/entries/eval.js";
import { flowsIn } from "./flow-modules.js";

const triage = (instructions: string) => `
import { agent } from "tropism";
import { scriptedModel } from "tropism/testing";
const model = scriptedModel(({ messages, prompt }) =>
  JSON.stringify(messages[0]).includes("refunds") && prompt.includes("refund") ? "billing" : "support");
export default agent({ name: "triage", instructions: ${JSON.stringify(instructions)}, model });`;

const rows = (id: string, input: string, expected: string) =>
  Array.from({ length: 6 }, (_, at) => `${id}-${at},${input} ${at},${expected}\n`).join("");
const CASES = `id,input,expected\n${rows("refund", "A refund of order", "billing")}${rows("bug", "Error", "support")}`;

test("a worse prompt makes a red job that names its cases, against a stored baseline or a file", async () => {
  const here = flowsIn({
    "triage.mjs": triage("Billing has refunds."),
    "brief.mjs": triage("Be brief."),
    "cases.csv": CASES,
  });
  const read = (path: string) => readFileSync(join(here.dir, path), "utf8");
  const evaluate = (flags: string) => here.tropism(...`eval ${flags} --data cases.csv`.split(" "));
  expect(await evaluate("triage.mjs --name main -o baseline.json")).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("12/12"),
  });

  const red = await evaluate("brief.mjs --name branch --baseline baseline.json -o out/junit.xml -o out/summary.md");
  expect(red.code).toBe(1);
  expect(red.stdout).toMatch(/Worse \(6\)\n {2}refund-0\n.*Failed: "branch" is worse than "main"/s);
  expect(red.stdout).not.toContain("bug-");
  expect(read("out/junit.xml")).toMatch(/name="refund-5"[^>]*><failure/);
  expect(read("out/summary.md")).toContain("- `refund-5`");

  const [listed, shown] = await Promise.all([
    here.json<ExperimentSummary[]>("experiments"),
    here.tropism("experiments", "show", "branch", "--baseline", "main", "--json"),
  ]);
  expect(listed.map(({ name }) => name)).toEqual(["branch", "main"]);
  expect([shown.code, (JSON.parse(shown.stdout) as Experiment).comparison?.worse.length]).toEqual([1, 6]);
  expect(await here.json("experiments", "delete", "branch")).toEqual({ name: "branch", deleted: true });
});

test("a module may export a function with its cases, scorers and limits, and a flag overrides a limit", async () => {
  const here = flowsIn({
    "double.mjs": `
      export default (number) => 2 * number;
      export const data = [{ input: 1 }, { input: 2 }, { input: 3 }, { input: -4 }];
      export const scorers = { positive: (run) => run.state.output > 0 };
      export const limits = { minPassRate: 0.75 };`,
  });
  const evaluate = (...flags: string[]) => here.tropism("eval", "double.mjs", "--store", "memory:", ...flags);
  const [met, broken, clash] = await Promise.all([
    evaluate(),
    evaluate("--min-pass-rate", "80%"),
    evaluate("--baseline", "b.json", "--output", "./b.json"),
  ]);
  expect([met.code, broken.code, clash.code]).toEqual([0, 1, 2]);
  expect(met.stdout).toContain('Passed: "');
  expect(broken.stdout).toContain("The pass rate is 75.0%, below the limit of 80.0%.");
  expect(clash.stderr).toContain("would overwrite ./b.json");
});
