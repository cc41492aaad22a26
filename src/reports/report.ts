import { z } from "zod";
import type { DailySpend } from "../budget/ledger.js";
import { timeZoneSchema } from "../budget/options.js";
import { InputError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { eachRun, listRuns, querySchema, type RunQuery } from "../history/list.js";
import { type Entry, RUN, type RunSummary, withoutUndefined } from "../journal/index.js";
import { decode, type Store, TextTable } from "../store/index.js";
import { periodStarts } from "./periods.js";
import { RunReader, Sums } from "./run-reader.js";
import type { Bottleneck, Report, ReportPeriod, ReportQuery, ReportRow, VersionRow } from "./types.js";

const ENTRIES_PER_READ = 500;
const MAX_PERIODS = 1000;

const reportSchema = querySchema
  .omit({ cursor: true, search: true })
  .extend({
    limit: z.int().min(1).optional(),
    everyMs: z.int().min(1).optional(),
    everyDayIn: timeZoneSchema.optional(),
  })
  .refine(({ everyMs, everyDayIn }) => everyMs === undefined || everyDayIn === undefined, {
    path: ["everyDayIn"],
    error: "give it or everyMs, and not both",
  });

/** What a report needs of a runtime. */
export interface ReportSource {
  store: Store;
  budgets: { dailySpend(): Promise<DailySpend | undefined> };
  /** Aborts when the runtime closes. */
  closed: AbortSignal;
}

/** The runs that match, newest first. It throws once the runtime has closed. */
export async function* runsOf({ store, closed }: Omit<ReportSource, "budgets">, filters: RunQuery) {
  for await (const run of eachRun({ listRuns: (query) => listRuns(store, query) }, filters)) {
    closed.throwIfAborted();
    yield run;
  }
}

/** Reads the runs that match, one at a time, and sums them up. */
export async function report({ store, budgets, closed }: ReportSource, query: ReportQuery): Promise<Report> {
  checkOptions("runtime.report", reportSchema, query);
  if (Number(query.since) > Number(query.until)) {
    throw new InputError("The report's period ends before it starts. Swap since and until.");
  }
  const { limit = Infinity, everyMs, everyDayIn, ...filters } = query;
  const startOf = periodStarts({ everyMs, everyDayIn });
  const sums = new Sums();
  const periods: ReportPeriod[] = [];
  let period: { from: number; sums: Sums } | undefined;
  const endPeriod = () => period && periods.push({ from: period.from, ...rowsOf(period.sums) });
  let [left, oldest] = [limit, 0];
  for await (const run of runsOf({ store, closed }, filters)) {
    if (--left < 0) break;
    // Runs come newest first, so only one period's sums are held.
    if (startOf && periods.length < MAX_PERIODS && (!period || run.startedAt < period.from)) {
      endPeriod();
      period = periods.length < MAX_PERIODS ? { from: startOf(run.startedAt), sums: new Sums() } : undefined;
    }
    await addRun(store, run, period ? [sums, period.sums] : [sums]);
    oldest = run.startedAt;
  }
  endPeriod();

  return withoutUndefined({
    ...rowsOf(sums),
    periods: startOf ? periods.reverse() : undefined,
    cutAt: left < 0 ? oldest : undefined,
    versions: versionsOf(sums),
    judges: costliestFirst(sums.judges.map(([name], tally) => tally.row({ name }))),
    tags: costliestFirst(sums.tags.map(([name], tally) => tally.row({ name }))),
    users: costliestFirst(sums.users.map(([name, tenant], tally) => tally.row(withoutUndefined({ name, tenant })))),
    tenants: costliestFirst(sums.tenants.map(([name], tally) => tally.row({ name }))),
    failures: sums.failures
      .map(([flow, node, error], counts) => withoutUndefined({ flow, node, error, ...counts }))
      .sort((a, b) => b.count - a.count),
    bottlenecks: bottlenecksOf(sums),
    today: await budgets.dailySpend(),
  });
}

function rowsOf(sums: Sums): Omit<ReportPeriod, "from"> {
  return {
    total: sums.total.row({ name: "total" }),
    flows: costliestFirst(sums.flows.map(([name], tally) => tally.row({ name }))),
    models: costliestFirst(sums.models.map(([name], tally) => tally.row({ name }))),
    nodes: costliestFirst(sums.nodes.map(([flow, name], tally) => tally.row({ name, flow }))),
  };
}

/** Reads one run's journal into each of the sums. */
export async function addRun(store: Store, run: RunSummary, into: readonly Sums[]): Promise<void> {
  const { runId, flow } = run;
  const readers = into.map((sums) => new RunReader(sums, runId, flow));
  const texts = new TextTable();
  for (let from = 0; ; from += ENTRIES_PER_READ) {
    const log = await store.read(RUN, runId, { from, limit: ENTRIES_PER_READ });
    // It was pruned since it was listed.
    if (!log && !from) return;
    for (const text of log?.entries ?? []) {
      const entry = decode(text, texts) as Entry;
      for (const reader of readers) reader.read(entry);
    }
    if (!log || from + ENTRIES_PER_READ >= log.length) break;
  }
  for (const reader of readers) reader.finish(run);
}

function costliestFirst(rows: ReportRow[]): ReportRow[] {
  return rows
    .filter(({ count, usage }) => count || usage.calls)
    .sort(
      (a, b) =>
        (b.usage.costUsd ?? 0) - (a.usage.costUsd ?? 0) ||
        b.usage.calls - a.usage.calls ||
        b.count - a.count ||
        a.name.localeCompare(b.name, "en"),
    );
}

function versionsOf({ versions }: Sums): VersionRow[] {
  const rows = versions.map(([flow, name], tally) => {
    const { from, to, models } = tally;
    return name === undefined ? [] : { ...tally.row({ name }), flow, from, to, models: [...models].sort() };
  });
  return rows.flat().sort((a, b) => b.from - a.from);
}

function bottlenecksOf({ critical }: Sums): Bottleneck[] {
  const nodes = critical.map(([flow, node], { ms }) => ({ flow, node, totalMs: Math.round(ms * 100) / 100 }));
  const flowMs = new Map<string, number>();
  for (const { flow, totalMs } of nodes) flowMs.set(flow, (flowMs.get(flow) ?? 0) + totalMs);
  return nodes
    .map((node) => ({ ...node, share: node.totalMs / (flowMs.get(node.flow) || 1) }))
    .sort((a, b) => b.totalMs - a.totalMs);
}
