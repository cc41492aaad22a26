import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { projectFile, workspace } from "../support/processes.js";
import { demo, figure } from "./run-demo.js";

const BANKING = projectFile("../shared/data/banking77.jsonl");

test("of Banking77's first 3,000 requests, at least 65% of the last fifth is routed correctly", async ({ skip }) => {
  skip(!existsSync(BANKING), "the Banking77 data is not in ../shared/data");
  const here = workspace(
    { "first.jsonl": readFileSync(BANKING, "utf8").split("\n", 3000).join("\n") },
    { inMemory: true },
  );
  const options = BANKING.replace(/jsonl$/, "options.json");
  const { code, stdout, stderr } = await demo(here, ["first.jsonl", "--options", options]);
  expect(code, stderr).toBe(0);
  expect(figure(stdout, "Last fifth")).toBeGreaterThanOrEqual(65);
  expect(figure(stdout, "Last fifth, with nothing learnt")).toBeLessThan(55);
});
