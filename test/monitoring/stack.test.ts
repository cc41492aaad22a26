import { readFileSync } from "node:fs";
import { tracing } from "@opentelemetry/sdk-node";
import { memoryStore, serveMetrics } from "tropism";
import { createHandler } from "tropism/server";
import { startTelemetry } from "tropism/telemetry";
import { expect, onTestFinished, test } from "vitest";
import { dashboardFiles } from "../../scripts/dashboards/all.js";
import { failureOf, runtime, say, single } from "../support/flows.js";
import { projectFile, workspace } from "../support/processes.js";
import { startRedis } from "../support/redis.js";
import { poll, requireProgram } from "../support/services.js";
import { fleetAt } from "../worker/support.js";
import { startAlertmanager, startPrometheus } from "./stack.js";
import { output } from "./support.js";
import { faultyFlow, send } from "./traffic.js";

const KILLER = `import { append, END, flow, START } from "tropism";
  import { z } from "zod";
  const state = z.object({ log: z.array(z.string()), count: z.number(), out: z.unknown() });
  export default flow({ name: "test", state, reducers: { log: append } })
    .node("only", ({ count }) => new Promise(() => count || setTimeout(() => process.kill(process.pid, "SIGKILL"), 500)))
    .edge(START, "only").edge("only", END).build();`;
const RUNS = 60;
const LIMIT_USD = 0.9;
const dashboards = dashboardFiles.map(({ path }) => JSON.parse(readFileSync(projectFile(path), "utf8")));
const panels = dashboards.flatMap((dashboard) => dashboard.panels).filter(({ type }) => type !== "row");
const queuePanels = dashboards.at(-1).panels;
const queryOf = (title: string) => panels.find((panel) => panel.title === title).targets[0].expr;

/** A query as Grafana would send it. */
const filled = (query: string, flow = ".*", model = ".*") =>
  query
    .replace(/\$__(rate_interval|range)/g, "10m")
    .replaceAll("$flow", flow)
    .replaceAll("$model", model);

test("traffic with faults fills every panel, adds up, links to traces and raises an alert", async (context) => {
  const promtool = requireProgram("promtool", context);
  const spans = new tracing.InMemorySpanExporter();
  const telemetry = startTelemetry({ traceExporter: spans });
  onTestFinished(() => telemetry.shutdown());

  // Two runtimes on one store stand for two processes.
  const { desk, cheap } = await faultyFlow();
  // It is about noon there, so the day does not end during the test.
  const hoursWest = new Date().getUTCHours() - 12;
  const timeZone = `Etc/GMT${hoursWest < 0 ? "" : "+"}${hoursWest}`;
  const budget = { perDayUsd: LIMIT_USD, timeZone, switchTo: cheap, unpricedCallUsd: 0 };
  const options = { store: memoryStore(), budget, seed: 1, reward: () => 0.5 };
  const [first, second] = [runtime(options), runtime(options)];
  const servers = await Promise.all([first, second].map((each) => serveMetrics(each, { port: 0 })));
  const alertmanager = await startAlertmanager(context);
  const targets = servers.map(({ url }) => new URL(url).host);
  const { api, values } = await startPrometheus(context, targets, alertmanager.address);
  const value = async (query: string) => (await values(query))[0];

  // All the traffic may fall between two scrapes, which is the hardest case for rate().
  await first.policy("desk/route").configure({ holdout: 0.5 });
  const runs = [...(await send(first, desk, 0, RUNS / 2)), ...(await send(second, desk, RUNS / 2, RUNS))];
  await createHandler({ runtime: first, flows: [], token: false })(new Request("http://localhost/api/runs"));
  const sum = (field: string) => runs.reduce((total, { usage }) => total + (usage[field] ?? 0), 0);
  const inside = ({ steps = [] }) => steps.flatMap((step) => [step, ...inside(step)]);
  const steps = runs.flatMap(inside);
  const completed = runs.filter(({ status }) => status === "completed").length;
  expect(sum("costUsd")).toBeGreaterThan(0.8 * LIMIT_USD);

  const expected = {
    'sum(tropism_runs_total{outcome="completed"})': completed,
    'sum(tropism_runs_total{outcome="failed"})': RUNS / 10,
    "sum(tropism_run_duration_seconds_count)": RUNS,
    'sum(tropism_steps_total{kind="tool"})': RUNS,
    'sum(tropism_steps_total{kind!="reward"})': steps.length,
    "sum(tropism_cost_usd_total)": sum("costUsd"),
    'sum(gen_ai_client_token_usage_sum{gen_ai_token_type="input"})': sum("inputTokens"),
    'sum(gen_ai_client_token_usage_sum{gen_ai_token_type="output"})': sum("outputTokens"),
    "sum(tropism_cached_input_tokens_total)": sum("cachedInputTokens"),
    "sum(tropism_reasoning_tokens_total)": sum("reasoningTokens"),
    "sum(tropism_unpriced_calls_total)": sum("unpricedCalls"),
    "sum(tropism_unreported_calls_total)": sum("unreportedCalls"),
    "sum(tropism_decisions_total)": completed,
    'sum(tropism_rewards_total{basis="ratings"})': completed,
    "sum(tropism_runs_in_flight) + sum(tropism_steps_in_flight)": 0,
    // What an increase() has to work on: nothing was counted before a series' first sample.
    "sum(tropism_cost_usd_total - min_over_time(tropism_cost_usd_total[10m]))": sum("costUsd"),
    // Both runtimes report these, and the panels must show them once.
    [filled(queryOf("Budgets"))]: (await first.getDailySpend()).spentUsd / LIMIT_USD,
    [filled(queryOf("Lift over the holdout"))]: (await first.policy("desk/route").report()).lift.estimate.value,
    "count(tropism_budget_spent_usd) + count(tropism_policy_lift{bound='estimate'})": 4,
  };
  for (const [query, figure] of Object.entries(expected)) {
    await expect.poll(() => value(query), { message: query }).toBeCloseTo(figure, 9);
  }

  for (const { title, targets } of panels.filter((panel) => !queuePanels.includes(panel))) {
    for (const query of targets.flatMap(({ expr }) => [
      filled(expr),
      filled(expr, "(desk|other)", "(main|cached|down|silent)"),
    ])) {
      // A series that was all zeros would pass for data, and show nothing.
      const shows = (each: number) => Number.isFinite(each) && (each !== 0 || title === "Work in flight");
      await poll(`data in "${title}": ${query}`, async () => (await values(query)).some(shows), { timeoutMs: 20_000 });
    }
  }
  for (const { type, name, query } of dashboards.flatMap((dashboard) => dashboard.templating.list)) {
    if (type !== "query") continue;
    const [, series, label] = /^label_values\((.*), (\w+)\)$/.exec(filled(query));
    const found = await api(`label/${label}/values`, { "match[]": series });
    expect(found).toEqual(name === "flow" ? ["desk"] : ["cached", "cheap", "down", "main", "silent"]);
  }

  const exemplars = await poll("exemplars", async () => {
    const found = await api("query_exemplars", { query: filled(queryOf("Run time")) });
    return found.length > 0 && found.flatMap((series) => series.exemplars);
  });
  await telemetry.flush();
  for (const { labels } of exemplars) {
    expect(runs.map(({ traceId }) => traceId)).toContain(labels.trace_id);
    expect(spans.getFinishedSpans().map((span) => span.spanContext().traceId)).toContain(labels.trace_id);
  }

  const sentTo = (path: string) => poll(path, () => alertmanager.received.find((each) => each.path === path)?.body);
  expect((await sentTo("/webhook")).alerts).toMatchObject([
    { status: "firing", labels: { alertname: "TropismBudgetNearlySpent", budget: "day" } },
  ]);
  expect((await sentTo("/slack")).attachments[0].text).toMatch(/The budget day is [\d.]+% spent\s+At 100%/);

  expect(await output(promtool, ["check", "metrics"], await first.registry.metrics())).toBe("");
});

test("a queue with a dead worker, a missing flow and a delayed run fills its panels", async (context) => {
  requireProgram("redis-server", context);
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const { client, worker } = fleetAt(redis.url);
  const here = workspace({ "killer.mjs": KILLER });
  const work = single(say("a"));
  const killer = await client.start(work, {});
  const die = () => here.start(["worker", "killer.mjs", "--queue", redis.url, "--lease", "1s"]).ended;
  await die();
  const survivor = await client.start(work, { count: 1 });
  await die();
  await client.start(work, {}, { delayMs: 1e7 });
  await client.start(single(say("a"), {}, { version: 2 }), {});
  const own = await worker([work], { maxDeaths: 2, leaseMs: 1000 });
  await client.wait(survivor.runId);
  await client.run(work, {});
  expect((await failureOf(client.wait(killer.runId))).cause.code).toBe("RUN_SET_ASIDE");
  const { url } = await serveMetrics(own, { port: 0 });
  const { values } = await startPrometheus(context, [new URL(url).host], (await startAlertmanager(context)).address);
  for (const { title, targets } of queuePanels) {
    const query = filled(targets[0].expr);
    await poll(`data in "${title}"`, async () => (await values(query)).some((each) => each > 0));
  }
});

test("a critical alert goes to PagerDuty with the key from its file, and to Slack", async (context) => {
  const { address, received } = await startAlertmanager(context);
  const alert = {
    labels: { alertname: "Test", severity: "critical" },
    annotations: { summary: "Down", runbook: "Mend" },
  };
  const headers = { "content-type": "application/json" };
  await fetch(`http://${address}/api/v2/alerts`, { method: "POST", headers, body: JSON.stringify([alert]) });
  const sentTo = (path: string) => poll(path, () => received.find((each) => each.path === path)?.body);
  expect(await sentTo("/pagerduty")).toMatchObject({
    routing_key: "a-routing-key",
    payload: { summary: "Down. ", custom_details: { runbook: "Mend" } },
  });
  expect((await sentTo("/slack")).attachments[0].title).toBe("[FIRING] Test");
});
