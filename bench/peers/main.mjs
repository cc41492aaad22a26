// Each round takes every library through a work in turn, so that a slow minute of the machine's falls on all of them.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import pg from "pg";
import { tsImport } from "tsx/esm/api";
import { WORKS } from "./works.mjs";

const LIBRARIES = {
  bare: "Bare loop",
  "tropism-traced": "Tropism, traced",
  tropism: "Tropism",
  langgraph: "LangGraph.js",
  mastra: "Mastra",
  "mastra-deltas": "Mastra, storage 2",
};
const STORAGE_VARIANTS = ["mastra-deltas"];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: "string", default: "5" }, libraries: { type: "string" }, profile: { type: "string" } },
});
for (const library of Object.keys(LIBRARIES))
  if (values.libraries && !values.libraries.split(",").includes(library)) delete LIBRARIES[library];

let postgres;
let databases = 0;
async function newDatabase() {
  postgres ??= await (await tsImport("../../test/support/postgres.ts", import.meta.url)).startPostgres();
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(`CREATE DATABASE bench${++databases}`);
  await client.end();
  return new URL(`bench${databases}`, postgres.url).href;
}

// No library may report to its makers, or take up a tracer from the environment.
const env = { PATH: process.env.PATH, MASTRA_TELEMETRY_DISABLED: "1", OTEL_NODE_RESOURCE_DETECTORS: "none" };
const shown = (figure) => Number(figure.toPrecision(3)).toLocaleString("en");

console.log(
  `Node ${process.version} on ${cpus()[0].model}, ${cpus().length} cores. Median (least to most) of ${values.rounds} rounds.\n`,
);
console.log(`| Work | ${Object.values(LIBRARIES).join(" | ")} |\n|${"---|".repeat(Object.keys(LIBRARIES).length + 1)}`);
for (const [work, { title, isStored, needs, usesPostgres }] of Object.entries(WORKS)) {
  if (positionals.length && !positionals.includes(work)) continue;
  const figures = new Map(Object.keys(LIBRARIES).map((library) => [library, []]));
  let expected;
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const [library, all] of figures) {
      if (STORAGE_VARIANTS.includes(library) && !isStored) continue;
      if (needs && !/bare|tropism/.test(library)) continue;
      if (usesPostgres) env.BENCH_POSTGRES = await newDatabase();
      const args = [
        ...(values.profile
          ? ["--cpu-prof", `--cpu-prof-dir=${values.profile}`, `--cpu-prof-name=${library}-${work}.cpuprofile`]
          : []),
        "--expose-gc",
        "--no-warnings",
        fileURLToPath(new URL("contestant.mjs", import.meta.url)),
        library,
        work,
      ];
      const { figure, result } = JSON.parse(
        execFileSync(process.execPath, args, { env, encoding: "utf8" }).trim().split("\n").at(-1),
      );
      expected ??= result;
      assert.deepEqual(result, expected, `${library} gave another result for ${work}`);
      all.push(figure);
    }
  }
  const cells = [...figures.values()].map((all) => {
    all.sort((a, b) => a - b);
    return all.length ? `${shown(all[all.length >> 1])} (${shown(all[0])} to ${shown(all.at(-1))})` : "";
  });
  console.log(`| ${title} | ${cells.join(" | ")} |`);
}
await postgres?.stop();
