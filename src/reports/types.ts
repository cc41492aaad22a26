import type { DailySpend } from "../budget/ledger.js";
import type { RunQuery } from "../history/list.js";
import type { Usage } from "../telemetry/index.js";

/** Which runs a report covers. A run counts whole, in the period in which it started. */
export interface ReportQuery extends Omit<RunQuery, "limit" | "cursor" | "search"> {
  /** Reads only this many, the latest. Default: all. */
  limit?: number;
  /** Also gives the figures for each period of this length. */
  everyMs?: number;
  /** In place of `everyMs`: also gives the figures for each calendar day in this time zone, such as "Europe/Paris". */
  everyDayIn?: string;
}

/** The figures of one flow, version, model, node, tag, user or tenant. */
export interface ReportRow {
  name: string;
  /** For a version, its flow. For a node, the flow or subflow that it is in. */
  flow?: string;
  /** For a user, their tenant. */
  tenant?: string;
  /** Runs, or for a node or a model, steps. */
  count: number;
  /** For a node or a model, this includes the failures that a fallback or an error edge handled. */
  failed: number;
  /** How many attempts were followed by another. */
  retries: number;
  /** Without the cost of scoring. */
  usage: Usage;
  /** What scoring the runs cost. Nodes and models have none. */
  judgeUsage: Usage;
  /** Time at work, to within 1%. Absent when nothing has ended. */
  latencyMs?: { p50: number; p95: number; p99: number; max: number };
  /** The runs that people rated, and how many of them above neutral. For a model, of the runs that called it. */
  ratings?: { count: number; positive: number; meanReward: number };
  /** The same for the runs that a reward calculator scored. */
  scores?: { count: number; meanReward: number };
}

/** The figures of one version of a flow. Its `name` is the `version` of its runs. */
export interface VersionRow extends ReportRow {
  flow: string;
  /** When its first and its last run started. */
  from: number;
  to: number;
  /** The models that its runs called. */
  models: string[];
}

/** How often one node failed with one kind of error. */
export interface Failure {
  flow: string;
  /** Absent when the run failed outside any node. */
  node?: string;
  /** The error's code, or else its name. */
  error: string;
  count: number;
  /** How many of them a fallback or an error edge handled. */
  rescued: number;
  /** From the latest run that had this failure. */
  example: { runId: string; message: string };
}

/** A node on its flow's critical path: the chain of nodes that each run's end had to wait for. */
export interface Bottleneck {
  flow: string;
  node: string;
  /** Its time on that path, over all the runs. */
  totalMs: number;
  /** Of the flow's time on that path, from 0 to 1. */
  share: number;
}

/** The figures of the runs that started in one period. */
export interface ReportPeriod extends Pick<Report, "total" | "flows" | "models" | "nodes"> {
  /** Milliseconds since the epoch: a multiple of `everyMs`, or the start of a calendar day. */
  from: number;
}

/** Cost, latency, failures and ratings over a period. Each list has the costliest, commonest or slowest first. */
export interface Report {
  /** All the runs together. */
  total: ReportRow;
  flows: ReportRow[];
  /** The one that began last is first. Runs that have no version are left out. */
  versions: VersionRow[];
  models: ReportRow[];
  nodes: ReportRow[];
  /** The models that reward calculators called. Their `usage` adds up to the total's `judgeUsage`. */
  judges: ReportRow[];
  /** A run counts under each of its tags. */
  tags: ReportRow[];
  users: ReportRow[];
  tenants: ReportRow[];
  /** How often each node failed with each kind of error. */
  failures: Failure[];
  /** The nodes that runs spent the most time waiting for. */
  bottlenecks: Bottleneck[];
  /** With `everyMs` or `everyDayIn`: those that have runs, oldest first, and at most the latest 1,000. */
  periods?: ReportPeriod[];
  /** Set when `limit` left runs out: when the oldest that was read started. */
  cutAt?: number;
  /** As from `getDailySpend`, whatever the query. */
  today?: DailySpend;
}
