import { join } from "node:path";
import { createRuntime, type PolicyReport, sqliteStore } from "tropism";
import { expect, test } from "vitest";
import { requests } from "../learning/simulation.js";
import { NAME, routerOf, serve } from "../support/policies.js";
import { workspace } from "../support/processes.js";

async function served(count: number, files?: Record<string, string>) {
  const here = workspace(files, { inMemory: true });
  const own = createRuntime({ store: sqliteStore(join(here.dir, ".tropism/runs.db")), seed: 1 });
  await own.policy(NAME).configure({ holdout: 0.3 });
  const { runs } = await serve(own, routerOf(), requests(1), count);
  await own.close();
  const say = async (...args: string[]) => {
    const { code, stdout, stderr } = await here.tropism(...args);
    return `${code} ${stdout}${stderr}`;
  };
  return { here, runs, say };
}

test("policy lists, reports with a plot, explains and evaluates", async () => {
  const { say } = await served(300);
  expect(await say("policy")).toMatch(/^0 POLICY.*\nrouter\/way +300 +300 .* holdout 30.0%\n$/);
  const report = await say("policy", NAME);
  expect(report).toMatch(/Learning helps.*┤ .*█.*OPTION +SHARE/s);
  expect(report.split("\n").filter((line) => line.length > 80)).toEqual([]);
  expect(await say("policy", "explain", NAME, "parcel courier")).toMatch(/^0 "c" leads.*\nc +\d/s);
  expect(await say("policy", "evaluate", NAME, "--option", "a")).toMatch(/^0 Always "a", on 300 rated runs.*robust/s);
  expect(await say("policy", "freez", NAME)).toMatch(/^2 .*Did you mean "freeze"/);
  expect(await say("policy", "freeze", "router/wey")).toMatch(/^2 .*Did you mean "router\/way"/);
});

test("policy changes settings and knowledge", async () => {
  const files = { "seed.csv": "text,label\nrefund,a\nparcel,c\n", "bad.csv": "text,label\nrefund,a\nparcel,cc\n" };
  const { here, say } = await served(20, files);
  for (const [verb = "", ...rest] of [
    ["freeze"],
    ["pin", "b"],
    ["holdout", "5%"],
    ["explore", "0.02"],
    ["snapshot", "v1"],
  ]) {
    expect(await say("policy", verb, NAME, ...rest)).toMatch(/^0 .*router\/way/);
  }
  const { settings } = await here.json<PolicyReport>("policy", NAME);
  expect(settings).toEqual({ frozen: true, pin: "b", holdout: 0.05, maxExploration: 0.02 });
  expect(await here.json("policy", "thaw", NAME)).toMatchObject({ frozen: false });
  expect(await here.json("policy", "unpin", NAME)).toMatchObject({ pin: null });
  expect(await say("policy", "holdout", NAME, "5")).toMatch(/^2 .*such as 5%/);
  expect(await say("policy", "teach", NAME, "bad.csv")).toMatch(/^2 .*"cc" is not an option/);
  expect(await say("policy", "teach", NAME, "seed.csv")).toBe("0 Taught router/way 2 examples.\n");
  expect(await say("policy", "snapshots", NAME)).toMatch(/\nv1 /);
  expect(await here.json("policy", "snapshots", NAME)).toMatchObject({ snapshots: [{ name: "v1" }] });
  expect(await here.json("policy")).toMatchObject({ policies: [{ name: NAME }] });
  expect(await say("policy", "rollback", NAME, "v1")).toMatch(/^0 /);
  expect(await here.json("policy", "rebuild", NAME)).toEqual({ examples: 2, runs: 20 });
});

test("feedback takes a step, a correction and a rater, and show prints them with the decision's reason", async () => {
  const { runs, say } = await served(20);
  const { runId, route } = runs[0];
  expect(await say("feedback", runId, "bad", "--step", route, "--rater", "user-1")).toContain(`on ${route}, by user-1`);
  expect(await say("feedback", runId, "--correction", "way=b")).toMatch(/^0 .*should have chosen b/);
  expect(await say("feedback", runId)).toMatch(/^2 .*Give a rating/);
  const shown = await say("show", runId);
  expect(shown).toMatch(/by user-1\nFeedback should have chosen b\n.*why: .*next: /s);
  expect(shown).not.toContain("replaced");
});
