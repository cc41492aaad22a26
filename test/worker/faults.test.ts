import { readFileSync, writeFileSync } from "node:fs";
import { END, flow, redisStore, START, serveMetrics } from "tropism";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { failureOf, runtime, say, single } from "../support/flows.js";
import { workspace } from "../support/processes.js";
import { startRedis } from "../support/redis.js";
import { eventually, fleetAt, fleets, metric } from "./support.js";

const newFleet = fleets();

const JOB = `import { appendFileSync, existsSync } from "node:fs";
  import { setTimeout } from "node:timers/promises";
  import { END, flow, START } from "tropism";
  import { z } from "zod";
  const state = z.object({ until: z.string(), kills: z.boolean().optional(), by: z.number().optional() });
  export default flow({ name: "job", state })
    .node("first", (_state, ctx) => appendFileSync("first.log", ctx.runId + "\\n"))
    .node("second", async ({ until, kills }, ctx) => {
      console.error("in " + ctx.runId);
      if (kills && !existsSync(until)) await setTimeout(200).then(() => process.kill(process.pid, "SIGKILL"));
      while (!existsSync(until)) await setTimeout(10, undefined, { signal: ctx.signal });
      console.error("out " + ctx.runId);
      return { by: process.pid };
    })
    .edge(START, "first").edge("first", "second").edge("second", END).build();`;
/** The same form as the workers' flow, which is all that a process needs to hand a run over. */
const job = flow({
  name: "job",
  state: z.object({ until: z.string(), kills: z.boolean().optional(), by: z.number().optional() }),
})
  .node("first", () => {})
  .node("second", () => {})
  .edge(START, "first")
  .edge("first", "second")
  .edge("second", END)
  .build();

function processes(url) {
  const here = workspace({ "job.mjs": JOB }, { statelessFlows: true });
  return {
    here,
    release: (name) => writeFileSync(`${here.dir}/${name}`, ""),
    firsts: () => readFileSync(`${here.dir}/first.log`, "utf8").trim().split("\n").sort(),
    spawn(...flags) {
      const started = here.start(["worker", "job.mjs", "--queue", url, "--lease", "1s", ...flags]);
      onTestFinished(() => void started.child.kill("SIGKILL"));
      return started;
    },
  };
}

test.for(["SIGKILL", "SIGSTOP"])(
  "after %s another worker carries on from the journal, and keeps the result",
  async (signal) => {
    const { client, url } = newFleet();
    const { spawn, release, firsts } = processes(url);
    const first = spawn();
    await client.start(job, { until: "go" }, { runId: "a" });
    await first.said("in a");
    first.child.kill(signal);
    const second = spawn("--metrics-port", "0");
    await second.said("taking over");
    release("go");
    expect((await client.wait("a")).state.by).toBe(second.child.pid);
    const journal = await client.store.read("run", "a", { from: 0 });
    if (signal === "SIGSTOP") {
      first.child.kill("SIGCONT");
      await first.said("run interrupted");
    }
    expect([await client.store.read("run", "a", { from: 0 }), firsts()]).toEqual([journal, ["a"]]);
  },
);

test("SIGTERM lets a run finish, and hands another on at once", async () => {
  const { client, url } = newFleet();
  const { spawn, release, firsts } = processes(url);
  const first = spawn("--drain", "2s", "--lease", "1h");
  for (const runId of ["quick", "slow"]) await client.start(job, { until: runId }, { runId });
  for (const runId of ["quick", "slow"]) await first.said(`in ${runId}`);
  first.child.kill("SIGTERM");
  await first.said("Stopping");
  release("quick");
  expect([(await client.wait("quick")).state.by, (await first.ended).code]).toEqual([first.child.pid, 0]);
  release("slow");
  const second = spawn("--lease", "1h");
  expect([(await client.wait("slow")).state.by, firsts()]).toEqual([second.child.pid, ["quick", "slow"]]);
});

test("a run that keeps killing workers is set aside, its neighbour is not, and it can be resumed", async () => {
  const { client, url } = newFleet();
  const { spawn, release } = processes(url);
  await client.start(job, { until: "calm" }, { runId: "neighbour" });
  await client.start(job, { until: "mended", kills: true }, { runId: "killer" });
  const outcome = failureOf(client.wait("killer"));
  const flags = ["--max-deaths", "3"];
  for (let deaths = 0; deaths < 2; deaths++) await spawn(...flags).ended;
  release("calm");
  await spawn(...flags).ended;
  spawn(...flags);
  expect((await outcome).cause.code).toBe("RUN_SET_ASIDE");
  expect((await client.wait("neighbour")).status).toBe("completed");
  release("mended");
  expect((await client.resume("killer")).status).toBe("completed");
});

test("a Redis that is killed and restarted loses no accepted run, nor a caller who waits", async () => {
  const server = await startRedis();
  onTestFinished(() => server.stop());
  const { client } = fleetAt(server.url);
  const { spawn, release, firsts } = processes(server.url);
  const worker = spawn("--concurrency", "1");
  for (const runId of ["a", "b", "c"]) await client.start(job, { until: "go" }, { runId });
  const waiting = client.wait("c");
  await worker.said("in a");
  await server.kill();
  release("go");
  await worker.said("out a");
  expect((await failureOf(client.start(job, { until: "go" }))).code).toMatch(/UNAVAILABLE/);
  await server.restart();
  await waiting;
  for (const runId of ["a", "b"]) await client.wait(runId);
  await server.kill();
  worker.child.kill("SIGTERM");
  const { code, stderr } = await worker.ended;
  expect([code, firsts(), stderr.match(/^out a$/gm).length]).toEqual([0, ["a", "b", "c"], 1]);
});

test("a worker that lacks a flow, or has another version of it or of its subflow, leaves the run for one that has it", async () => {
  const { client, worker } = newFleet();
  const inner = (version) =>
    single(async (_state, ctx) => ({ out: await ctx.pause("?") }), {}, { name: "inner", version });
  const outer = (version, innerVersion = 1) =>
    single((_state, ctx) => ctx.run(inner(innerVersion), {}), {}, { version });
  const passed = (own) =>
    eventually(async () =>
      expect(await metric(own, "tropism_queue_incidents_total", { kind: "passed" })).toBeGreaterThan(0),
    );
  const { runId } = await client.start(outer(2), {});
  const wrong = [];
  for (const flows of [[job], [outer(1)], [outer(3)]]) {
    wrong.push(await worker(flows));
    await passed(wrong.at(-1));
  }
  expect((await client.getRun(runId)).status).toBe("queued");
  const right = await worker([outer(2)]);
  expect((await client.wait(runId)).status).toBe("paused");
  // Each worker that passes on a run makes it wait longer.
  await Promise.all([right, ...wrong].map((own) => own.close()));

  const changed = await worker([outer(2, 2)]);
  await client.start(runId, { value: "kept" });
  await passed(changed);
  await changed.close();
  await worker([outer(2)]);
  expect((await client.wait(runId)).state.out).toBe("kept");
});

test("runs move between a queue and a process without one", async () => {
  const { client, worker, url } = newFleet();
  const work = single(async (_state, ctx) => ({ out: await ctx.pause("?") }));
  const alone = runtime({ store: redisStore(url), flows: [work] });
  const { runId } = await client.start(work, {}, { threadId: "t" });
  expect((await alone.resume(runId)).status).toBe("paused");
  await worker([work]);
  expect((await client.resume(runId, { value: 1 })).state.out).toBe(1);

  const stuck = single(() => new Promise(() => {}), {}, { name: "left" });
  await alone.start(stuck, {}, { runId: "left" });
  await alone.close({ drainMs: 0 });
  await (await worker([single(say("found"), {}, { name: "left" })])).recover();
  expect((await client.wait("left")).state.log).toEqual(["found"]);
});

test("the command sets limits and schedules, hands a run over, and warns of a Redis that would lose data", async () => {
  const { url } = newFleet();
  const { here, spawn, release } = processes(url);
  const queue = ["--queue", url];
  await here.json("queue", "schedule", "daily", "job.mjs", "--cron", "0 9 1 1 *", "-m", "go", ...queue);
  expect(await here.json("queue", "limit", "--concurrency", "4", "--rate", "100/1m", ...queue)).toMatchObject({
    limits: { concurrency: 4, rate: { runs: 100, perMs: 60_000 } },
    schedules: [{ name: "daily", flow: "job" }],
  });
  expect((await here.tropism("queue", ...queue)).stdout).toMatch(/1 delayed.*4 at once.*daily/s);
  release("go");
  const worker = spawn();
  expect((await here.json("run", "job.mjs", "-m", "go", ...queue)).state.by).toBe(worker.child.pid);

  const careless = await startRedis({ appendonly: "no", "maxmemory-policy": "allkeys-lru" });
  onTestFinished(() => careless.stop());
  // The other checks are sent to a server of this test's own.
  const { url: other } = await serveMetrics(runtime(), { port: 0 });
  const rest = ["metrics", "prometheus", "alertmanager", "grafana", "jaeger"].flatMap((name) => [`--${name}`, other]);
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: other };
  const { stdout } = await here.start(["doctor", "--json", "--queue", careless.url, ...rest], env).ended;
  const warnings = JSON.parse(stdout).checks.filter(({ status }) => status === "warning");
  expect(warnings.map(({ advice }) => advice)).toEqual(["Set appendonly yes.", "Set maxmemory-policy noeviction."]);
});
