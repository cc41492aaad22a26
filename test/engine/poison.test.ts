import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { projectFile, workspace } from "../support/processes.js";

// Its first start begins a killer between two innocent runs. Each later start recovers, and prints how the runs stand.
const SERVICE = `import { existsSync } from "node:fs";
  import { setTimeout } from "node:timers/promises";
  import { createRuntime, END, flow, guarded, sqliteStore, START } from "${pathToFileURL(projectFile("dist/index.js"))}";
  import { z } from "${pathToFileURL(projectFile("node_modules/zod/index.js"))}";
  const [how, command] = process.argv.slice(2);
  const die = () => existsSync("mended") || process.kill(process.pid, "SIGKILL");
  const lookUp = guarded("lookUp", () => 1);
  const ids = ["before", "killer", "after"];
  const job = flow({ name: "job", state: z.object({}) })
    .node("work", async (_state, { runId, signal }) => {
      if (command === "start" || command === "stop") await setTimeout(1e6, undefined, { signal });
      if (runId !== "killer") return setTimeout(300);
      if (how === "after a guarded function") await lookUp();
      if (how !== "in its reward") die();
    })
    .edge(START, "work").edge("work", END).build();
  const reward = ({ runId }) => (runId === "killer" && how === "in its reward" && die(), 1);
  const store = sqliteStore("runs.db");
  const read = store.read.bind(store);
  store.read = (kind, id, range) => {
    if (how === "when its journal is read" && command !== "start" && id === "killer" && range && !range.limit) die();
    return read(kind, id, range);
  };
  const runtime = createRuntime({ store, flows: [job], reward });
  if (command === "start") {
    for (const runId of ids) await runtime.start(job, {}, { runId });
    die();
  }
  if (command === "stop") {
    for (const runId of ids) await runtime.start(runId);
  } else {
    await (command === "resume" ? runtime.resume("killer") : runtime.recover());
    await runtime.flush();
    const { runs } = await runtime.listRuns();
    const found = ids.map((id) => runs.find(({ runId }) => runId === id));
    console.log(JSON.stringify(found.map(({ status, error, reward }) => [error?.code ?? status, reward ?? null])));
  }
  await runtime.close({ drainMs: 0 });`;

/** The files that the first start leaves, which are the same however the killer goes on to kill. */
let leftByStart: [string, Buffer][] | undefined;

async function killedService(how) {
  const here = workspace({ "service.mjs": SERVICE });
  const run = (command) => here.node(["service.mjs", how, command], { TROPISM_LOG_LEVEL: "silent" }).ended;
  if (!leftByStart) {
    await run("start");
    leftByStart = readdirSync(here.dir).map((name) => [name, readFileSync(`${here.dir}/${name}`)]);
  }
  for (const [name, content] of leftByStart) writeFileSync(`${here.dir}/${name}`, content);
  return {
    run,
    mend: () => writeFileSync(`${here.dir}/mended`, ""),
    /** Restarts it, as a supervisor would, until it stays up. */
    async untilUp() {
      for (let deaths = 0; deaths < 10; deaths++) {
        const { code, stdout, stderr } = await run("recover");
        if (code === 0) return { deaths, runs: JSON.parse(stdout) };
        expect(stderr).toBe("");
      }
    },
  };
}

const DONE = ["completed", 1];

test.each(["at once", "after a guarded function", "when its journal is read"])(
  "a run that kills its process %s is set aside, its neighbours finish, and it can be resumed",
  async (how) => {
    const { run, untilUp, mend } = await killedService(how);
    const { deaths, runs } = await untilUp();
    expect(runs).toEqual([DONE, ["RUN_SET_ASIDE", null], DONE]);
    // The function's first result is progress, so the death before it does not count.
    expect(deaths).toBe(how === "after a guarded function" ? 5 : 4);
    mend();
    expect(JSON.parse((await run("resume")).stdout)).toEqual([DONE, DONE, DONE]);
  },
);

test("a run whose reward calculator kills the process is left without a reward, and its neighbours finish", async () => {
  const { untilUp } = await killedService("in its reward");
  expect(await untilUp()).toEqual({ deaths: 5, runs: [DONE, ["completed", null], DONE] });
});

test("stopping in good order is no death", async () => {
  const { run, untilUp, mend } = await killedService("at once");
  for (let stops = 0; stops < 5; stops++) expect((await run("stop")).code).toBe(0);
  mend();
  expect(await untilUp()).toEqual({ deaths: 0, runs: [DONE, DONE, DONE] });
});
