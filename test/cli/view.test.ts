import stringWidth from "string-width";
import { expect, test } from "vitest";
import { cost } from "../../src/display/figures.js";
import { clip } from "../../src/display/layout.js";
import { table } from "../../src/display/table.js";
import { addUsage, NO_USAGE, UNREPORTED_USAGE } from "../../src/telemetry/usage.js";

test("a cost that is partly unknown says so, and a tiny one is not rounded to nothing", () => {
  const priced = { ...NO_USAGE, calls: 1, costUsd: 0.00000012 };
  expect([priced, addUsage(priced, UNREPORTED_USAGE), UNREPORTED_USAGE, NO_USAGE].map(cost)).toEqual([
    "$0.00000012",
    "$0.00000012 + unpriced",
    "unpriced",
    "",
  ]);
});

test("columns line up around wide characters", () => {
  const rows = [
    ["請求書", "1"],
    ["docs", "20"],
  ];
  expect(table([{ heading: "TEAM" }, { heading: "N", alignRight: true }], rows)).toEqual([
    "TEAM     N",
    "請求書   1",
    "docs    20",
  ]);
});

test("clipped text fits its columns, also where a wide character would be cut in half", () => {
  for (let columns = 1; columns < 8; columns++) {
    expect(stringWidth(clip("請求".repeat(9), columns))).toBeLessThanOrEqual(columns);
  }
});
