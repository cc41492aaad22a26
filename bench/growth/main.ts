// Whether time, memory and the journal grow in proportion to the work, and whether the heap stays flat.

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { printTable } from "../table.js";

const WORKS = {
  chain: ["Nodes in a chain", 1000],
  parallel: ["Parallel nodes", 1000],
  "append-chain": ["Nodes that each append to one list, in a chain", 2000],
  "append-parallel": ["Nodes that each append to one list, in parallel", 2000],
  map: ["Items in a map", 10_000],
  state: ["Objects in the state, through 20 nodes", 10_000],
  chunks: ["Stream chunks, all unread", 100_000],
} as const;
const TRIES = 3;
const SECTIONS = [...Object.keys(WORKS), "journal", "soak"];

const names = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
const unknown = names.find((name) => !SECTIONS.includes(name));
if (unknown !== undefined) {
  console.error(`No section is named "${unknown}". Choose from ${SECTIONS.join(", ")}.`);
  process.exit(1);
}

function measure(work: string, size: number) {
  const program = fileURLToPath(new URL("measure.mjs", import.meta.url));
  const env = { OTEL_NODE_RESOURCE_DETECTORS: "none" };
  return JSON.parse(
    execFileSync(process.execPath, ["--expose-gc", program, work, String(size)], { env, encoding: "utf8" }),
  );
}

function medians(work: string, size: number) {
  const tries = Array.from({ length: TRIES }, () => measure(work, size));
  const median = (key: string): number => tries.map((each) => each[key]).sort((a, b) => a - b)[TRIES >> 1];
  return { ms: Math.round(median("ms")), mb: median("mb").toFixed(1) };
}

function print(rows: Parameters<typeof printTable>[0]) {
  if (rows.length === 0) return;
  printTable(rows);
  console.log();
}

print(
  Object.entries(WORKS)
    .filter(([work]) => names.includes(work))
    .map(([work, [title, size]]) => {
      const [small, large] = [medians(work, size), medians(work, size * 10)];
      return {
        Work: title,
        Size: size,
        ms: small.ms,
        "ms at ten times": large.ms,
        MB: small.mb,
        "MB at ten times": large.mb,
      };
    }),
);
if (names.includes("journal")) print(measure("journal", 900));
if (names.includes("soak")) print(measure("soak", 600_000));
