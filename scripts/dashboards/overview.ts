import { board, chart, figure } from "./parts.js";
import { errorShare, FLOW, lastHour, MODEL, meanReward, quantile, rate, total } from "./queries.js";

const RUN_SECONDS = "tropism_run_duration_seconds";

/** Is it working, how fast, and at what cost. */
export const overview = board("overview", "overview", "Runs, failures, latency and cost at a glance.", [
  figure(
    { title: "Runs", unit: "short", description: "Runs that ended or paused in this time range." },
    `round(${total(`tropism_runs_total{${FLOW}}`)})`,
  ),
  figure(
    { title: "Failed", unit: "percentunit", redFrom: 0.05, description: "Of the runs that completed or failed." },
    errorShare(total),
  ),
  figure(
    { title: "Run time, p99", unit: "s", redFrom: 10, description: "Time spent paused is not counted." },
    quantile(0.99, RUN_SECONDS, FLOW, "", total),
  ),
  figure(
    { title: "Cost", unit: "currencyUSD", description: "Priced model calls in this time range." },
    total(`tropism_cost_usd_total{${MODEL}}`),
  ),
  figure(
    { title: "Mean rating", unit: "none", description: "What people said, from -1 to 1." },
    meanReward("ratings", total),
  ),
  figure(
    {
      title: "Open breakers",
      unit: "none",
      redFrom: 1,
      description: "Open or half open in any process, for any flow.",
    },
    "sum(max by (breaker) (tropism_breaker_state) > bool 0)",
  ),
  chart(
    { title: "Runs by outcome", unit: "ops", description: "A run that pauses is counted again when it ends." },
    { "{{outcome}}": rate(`tropism_runs_total{${FLOW}}`, "outcome") },
  ),
  chart(
    { title: "Run time", unit: "s", redFrom: 10, description: "Each dot is one run, and links to its trace." },
    {
      p50: quantile(0.5, RUN_SECONDS, FLOW),
      p95: quantile(0.95, RUN_SECONDS, FLOW),
      p99: quantile(0.99, RUN_SECONDS, FLOW),
    },
  ),
  chart(
    { title: "Runs by flow", unit: "ops", description: "Subflows count as steps of the run that started them." },
    { "{{flow}}": rate(`tropism_runs_total{${FLOW}}`, "flow") },
  ),
  chart(
    { title: "Slowest nodes, p95", unit: "s", description: "The ten slowest at each moment, retries included." },
    {
      "{{flow}}: {{name}}": `topk(10, ${quantile(0.95, "tropism_step_duration_seconds", `${FLOW},kind="node"`, "flow, name")} > 0)`,
    },
  ),
  chart(
    { title: "Work in flight", unit: "short", description: "A line that only climbs means that work is stuck." },
    {
      runs: `sum(tropism_runs_in_flight{${FLOW}})`,
      "{{kind}} steps": `sum by (kind) (tropism_steps_in_flight{${FLOW},kind=~"node|model|tool"})`,
    },
  ),
  chart(
    { title: "Cost by flow, last hour", unit: "currencyUSD", description: "Spent in the hour before each point." },
    { "{{flow}}": lastHour(`tropism_cost_usd_total{${MODEL}}`, "flow") },
  ),
]);
