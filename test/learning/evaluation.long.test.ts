import { expect, test } from "vitest";
import { estimatorCoverage, liftCoverage } from "./coverage.js";

test("where the log supports the candidate, both estimators' intervals cover the truth about 95% of the time", async () => {
  const { snips, doublyRobust, warned, width } = await estimatorCoverage(0.5, "fixed", 300, 120);
  for (const covered of [snips, doublyRobust]) expect(covered).toBeCloseTo(0.95, 1);
  expect(width).toBeLessThan(0.6);
  expect(warned).toBeLessThan(0.1);
});

test("where the learner has hardly tried the candidate, the intervals still cover, and there is a warning", async () => {
  const shares = await estimatorCoverage("learner", "fixed", 300, 40);
  expect(Math.min(shares.snips, shares.doublyRobust, shares.hardlyTriedAndWarned / shares.hardlyTried)).toBeGreaterThan(
    0.89,
  );
});

test.each([
  [[0.05], 300],
  [[0.1], 2000],
  [[0.5, 0.05], 2000],
])("the lift's interval covers the truth about 95% of the time, with holdouts of %j over %i runs", (holdouts, runs) => {
  expect(Math.abs(liftCoverage(holdouts, runs, 1000).covered - 0.95)).toBeLessThan(0.03);
});
