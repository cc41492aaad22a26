import { createRequire } from "node:module";
import stringWidth from "string-width";
import type { RunDetails, RunPage } from "tropism";
import { openaiServer } from "tropism/testing";
import { expect, onTestFinished, test } from "vitest";
import { projectFile, workspace } from "../support/processes.js";
import { demo, figure } from "./run-demo.js";

const TSX = createRequire(import.meta.url).resolve("tsx/cli");
const STORE = ["--store", ".tropism/demo.db"];

/** How `npm start` runs it. A short test does so too, and the others start a bundle, which runs faster. */
const AS_NPM_START = [TSX, "--tsconfig", projectFile("demo/tsconfig.json"), projectFile("demo/main.ts")];

const prose = (text: string) => text.replace(/\s+/g, " ");
/** Lines that do not fit. The command's path is long only because the tests run outside the project. */
const tooWide = (text: string) => text.split("\n").filter((line) => stringWidth(line) > 80 && !/^ +node /.test(line));
const jsonl = (labels: string[], rows: number) =>
  Array.from({ length: rows }, (_, at) =>
    JSON.stringify({ text: `request {{ ${at} }}`, label: labels[at % labels.length] }),
  ).join("\n");

test("with no key, the demo improves, survives its faults, ships a fix, and suggests commands that work", async () => {
  const here = workspace({}, { inMemory: true });
  const { code, stdout, stderr } = await demo(here);
  expect(code, stderr).toBe(0);
  expect(prose(stdout)).toMatch(/model-written.*scripted model.*retried: 503.*40 runs recovered.*10 used the fallback/);
  expect(figure(stdout, "Last fifth")).toBeGreaterThan(figure(stdout, "First fifth") + 20);
  expect(figure(stdout, "Last fifth, with nothing learnt")).toBeLessThan(45);
  expect(tooWide(stdout + stderr)).toEqual([]);
  const story = [
    /Scripted The customers and the models are scripts/,
    /Complaint .*14 days.*"It is 30 days"/,
    /Themes .* 1\. [^.]*30 days.* 2\. [^.]*gift wrap/,
    /Proposal .*-You can return an item for 14 days\. \+You can return an item for 30 days\./,
    /Accepted .*shop@1 gets 10\.0%.*Roll-out .*it is live/,
    /Fixed .*for 30 days/,
  ];
  expect(prose(stdout)).toMatch(new RegExp(story.map(({ source }) => source).join(".*")));

  const suggested = [...stdout.matchAll(/^ {2}node \S+ (.+)$/gm)].map(([, line = ""]) => line.split(" "));
  expect(suggested).toHaveLength(5);
  for (const args of suggested) expect((await here.tropism(...args)).code).toBe(0);
  const run = await here.json<RunDetails>("show", "request-1", ...STORE);
  expect(run).toMatchObject({ decisions: [{ policy: "support/route" }], ratings: [{ rating: expect.any(Boolean) }] });
  expect(run.score?.reward).toBeUndefined();
});

test("started as by npm, it takes labels of any text", async () => {
  const long = "請求".repeat(100);
  const labels = ["lookup", "__end__", "__proto__", "a/b #2 %", "red\u001b[31m", "two\nlines", `${long}1`, `${long}2`];
  const here = workspace({ "odd.jsonl": jsonl(labels, 48) }, { inMemory: true });
  const { code, stdout, stderr } = await here.node([...AS_NPM_START, "odd.jsonl"]).ended;
  expect(code, stderr).toBe(0);
  expect(stdout).toContain("8 teams");
  expect(stdout).not.toContain("\u001b");
  expect(tooWide(stdout)).toEqual([]);
});

test("a real model gets the calls that were announced, and each demo starts from an empty store", async () => {
  const server = await openaiServer(() => "A real reply");
  onTestFinished(server.close);
  const here = workspace(
    { "data.jsonl": jsonl(["a", "b"], 30), "few.csv": "text,label\nhi,a\nho,b" },
    { inMemory: true },
  );
  const env = { OPENAI_BASE_URL: server.baseURL, OPENAI_MODEL: "home-made" };
  for (const [args, calls] of [
    [["data.jsonl"], 20],
    [["data.jsonl", "--max-calls", "25"], 25],
    [["few.csv", "--max-calls", "900"], 2],
  ] as const) {
    const before = server.requests.length;
    const { code, stdout, stderr } = await demo(here, [...args], env);
    expect(code, stderr).toBe(0);
    expect(server.requests.slice(before).map(({ body }) => body.model)).toEqual(Array(calls).fill("home-made"));
    expect(prose(stdout)).toMatch(new RegExp(`will get ${calls} calls.*A real reply.*Real ${calls} .* unpriced`));
    expect(tooWide(stdout)).toEqual([]);
  }
  expect((await here.json<RunPage>("runs", ...STORE)).runs).toHaveLength(2);
});

test("a server that cannot be reached is reported plainly", async () => {
  const server = await openaiServer([]);
  await server.close();
  const { code, stderr } = await demo(workspace(), [], { OPENAI_BASE_URL: server.baseURL });
  expect(code).toBe(1);
  expect(prose(stderr)).toMatch(/^error: .*Stopped after 0 requests.*could not be reached.*--max-calls 0 $/);
  expect(tooWide(stderr)).toEqual([]);
});

test("a bad file exits with 2 before anything is stored", async () => {
  const here = workspace();
  const { code, stdout, stderr } = await demo(here, ["missing.csv"]);
  expect([code, stdout, here.has(".tropism")]).toEqual([2, "", false]);
  expect(stderr).toContain("missing.csv");
});
