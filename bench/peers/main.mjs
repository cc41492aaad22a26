// Each round takes every library through a work in turn, so that a slow minute of the machine's falls on all of them.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs, promisify } from "node:util";
import { newDatabase, stopPostgres } from "./postgres.mjs";
import { LIBRARIES, TABLES, WORKS } from "./works.mjs";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "3" }, libraries: { type: "string" }, profile: { type: "string" } },
});
const rounds = Number(values.rounds);
if (!Number.isInteger(rounds) || rounds < 1) fail(`--rounds takes a whole number from 1, not "${values.rounds}".`);
const chosenWorks = chosen("work", WORKS, positionals);
const chosenLibraries = chosen("library", LIBRARIES, values.libraries?.split(",") ?? []);
// No library may report to its makers, or take up a tracer or a key from the environment.
const env = {
  PATH: process.env.PATH,
  MASTRA_TELEMETRY_DISABLED: "1",
  MASTRA_OFFLINE: "1",
  OTEL_NODE_RESOURCE_DETECTORS: "none",
};

function fail(message) {
  console.error(message);
  process.exit(1);
}

function chosen(kind, known, names) {
  const unknown = names.find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) fail(`No ${kind} is named "${unknown}". Choose from ${Object.keys(known).join(", ")}.`);
  return names.length ? names : Object.keys(known);
}

async function measure(library, work) {
  const profile = ["--cpu-prof", `--cpu-prof-dir=${values.profile}`, `--cpu-prof-name=${library}-${work}.cpuprofile`];
  const flags = ["--expose-gc", "--no-warnings", ...(values.profile ? profile : [])];
  const program = fileURLToPath(new URL("contestant.mjs", import.meta.url));
  const database = WORKS[work].usesPostgres ? [await newDatabase()] : [];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, program, library, work, ...database], {
    env,
  });
  return JSON.parse(stdout.trim().split("\n").at(-1));
}

/** Resolves each library's figures for one work. */
async function columnOf(work, libraries) {
  const { isSteady, untracedOnly } = WORKS[work];
  const entrants = libraries.filter((library) => !(untracedOnly && library.endsWith("-traced")));
  const figures = new Map(entrants.map((library) => [library, []]));
  const startedAt = performance.now();
  let expected;
  for (let round = 0; round < (isSteady ? 1 : rounds); round++) {
    for (const [library, all] of figures) {
      const { figure, result } = await measure(library, work);
      expected ??= result;
      assert.deepEqual(result, expected, `${library} and ${entrants[0]} gave different results for ${work}`);
      all.push(figure);
    }
  }
  console.error(`${work} took ${Math.round((performance.now() - startedAt) / 1000)} s.`);
  return figures;
}

function cellOf(figures) {
  if (!figures) return "";
  const sorted = figures.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  const shown = (figure) => figure.toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
  return sorted.length > 1 ? `${shown(median)} (${shown(sorted[0])}–${shown(sorted.at(-1))})` : shown(median);
}

const { dependencies } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url)));
const versions = ["ai", "@langchain/langgraph", "langchain", "@mastra/core"].map(
  (name) => `\`${name}\` ${dependencies[name]}`,
);
console.log(
  `Node ${process.versions.node} on ${cpus()[0].model}, ${cpus().length} cores, with ${versions.join(", ")}.`,
);

const printRow = (cells) => console.log(`| ${cells.join(" | ")} |`);
try {
  for (const table of TABLES) {
    const works = Object.keys(table.works).filter((work) => chosenWorks.includes(work));
    const libraries = table.libraries.filter((library) => chosenLibraries.includes(library));
    if (!works.length || !libraries.length) continue;
    const columns = [];
    for (const work of works) columns.push(await columnOf(work, libraries));
    console.log();
    printRow(["Library", ...works.map((work) => WORKS[work].title)]);
    console.log(`|${"---|".repeat(works.length + 1)}`);
    for (const library of libraries)
      printRow([LIBRARIES[library], ...columns.map((column) => cellOf(column.get(library)))]);
  }
} finally {
  await stopPostgres();
}
