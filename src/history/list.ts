import { setImmediate } from "node:timers/promises";
import { z } from "zod";
import { checkOptions } from "../errors/issues.js";
import { type Identity, identityShape, isSameIdentity, nameSchema } from "../flow/index.js";
import {
  identityLabel,
  isOfExperiment,
  labels,
  RUN,
  type RunStatus,
  type RunSummary,
  readHead,
} from "../journal/index.js";
import type { LogInfo, LogQuery, Store } from "../store/index.js";
import { cursorAt, readCursor } from "./cursor.js";
import { hasReward, labelsForReward, type RewardQuery, rewardQueryShape } from "./reward-query.js";

/** Whose runs or threads to find. */
export interface OwnerQuery extends Pick<Identity, "user"> {
  /** With `null`, only those that have no tenant. Default: any. */
  tenant?: string | null | undefined;
}

/** The checks for `OwnerQuery`, to spread into a schema. */
export const ownerQueryShape = { user: identityShape.user, tenant: identityShape.tenant.nullable() };

/** Which runs to list. Every filter that is given must hold. */
export interface RunQuery extends OwnerQuery, RewardQuery {
  /** The runs of the flow with this name. */
  flow?: string;
  status?: RunStatus;
  /** The runs that have this tag. */
  tag?: string;
  /** The runs of this thread. */
  threadId?: string;
  /** A version, a release or a fingerprint. */
  version?: string | undefined;
  /** The runs that called this model. */
  model?: string;
  /** The runs of the experiment with this name. Without it, the runs of all experiments are left out. */
  experiment?: string;
  /**
   * Text to find, in any case, in a run's id, trace id, thread, user, tenant, tags, preview or error. One call looks at
   * 5,000 runs at most, so a page may be short, or empty, and still have a `cursor`.
   */
  search?: string;
  /** Started at or after this time. */
  since?: Date | number;
  /** Started before this time. */
  until?: Date | number;
  /** Default: 50. At most 1,000. */
  limit?: number;
  /** From the page before. */
  cursor?: string;
}

/** Runs, newest first. There are more if `cursor` is set. */
export interface RunPage {
  runs: RunSummary[];
  /** Pass it as `cursor` to get the next page. */
  cursor?: string;
}

/** Every status. */
export const RUN_STATUSES = [
  "queued",
  "running",
  "waiting",
  "paused",
  "completed",
  "failed",
  "cancelled",
] as const satisfies RunStatus[];

const MAX_PAGE_SIZE = 500;
/** How many runs `eachRun` gives before it lets other work run. */
const RUNS_PER_TURN = 100;
const MAX_RUNS_SEARCHED = 5000;

const time = z.union([z.date(), z.number()], "expected a date, or milliseconds since the epoch").optional();
/** The check for `RunQuery`. */
export const querySchema = z.strictObject({
  ...ownerQueryShape,
  flow: nameSchema.optional(),
  status: z.enum(RUN_STATUSES).optional(),
  tag: nameSchema.optional(),
  threadId: nameSchema.optional(),
  version: z.string().min(1).max(200).optional(),
  model: z.string().min(1).optional(),
  experiment: nameSchema.optional(),
  ...rewardQueryShape,
  search: z.string().max(500).optional(),
  since: time,
  until: time,
  limit: z.int().min(1).max(1000).optional(),
  cursor: z.string().optional(),
});

/** One page of runs. */
export async function listRuns(store: Store, query: RunQuery): Promise<RunPage> {
  checkOptions("runtime.listRuns", querySchema, query);
  const tenant = query.tenant ?? undefined;
  const { user, flow, status, tag, threadId, search, since, until, limit = 50, cursor } = query;
  const ofStatus = status ? labels.status(status, flow) : flow && labels.flow(flow);
  const narrowing = [...labelsForReward(query), tag && labels.tag(tag), ofStatus].filter(
    (label) => label !== undefined,
  );
  // The label that is likely the rarest goes first.
  const all = [
    threadId && labels.thread(threadId),
    query.version && labels.version(query.version),
    query.model && labels.model(query.model),
    query.experiment && labels.experiment(query.experiment),
    // A label within a tenant says all that the tenant's own does.
    user === undefined && narrowing.length ? undefined : identityLabel({ user, tenant }),
    ...narrowing.map((label) => (tenant === undefined ? label : labels.tenant(tenant, label))),
  ].filter((name) => name !== undefined);
  // No label says that a run has no tenant.
  const isOwn = (log: LogInfo) => isSameIdentity(readHead(log).summary, { user: user ?? readHead(log).summary.user });
  const matches = (log: LogInfo) =>
    (query.experiment !== undefined || !isOfExperiment(log)) &&
    (query.tenant !== null || isOwn(log)) &&
    hasReward(log, query);
  const wanted = { labels: all, matches };
  const bound = until === undefined ? undefined : { createdAt: Math.ceil(Number(until)), id: "" };
  const after = cursor ? readCursor(cursor) : bound;
  const from = since === undefined ? undefined : Math.ceil(Number(since));

  if (search?.trim()) return searchRuns(store, wanted, { after, since: from, limit }, search.trim().toLowerCase());
  const found = await withLabels(store, wanted, { after, since: from, limit: limit + 1 });
  const runs = found.slice(0, limit).map((log) => readHead(log).summary);
  return pageOf(runs, found.length > limit ? found[limit - 1] : undefined);
}

/** Every run that a query finds, newest first, from a runtime or whatever else lists runs. */
export async function* eachRun(
  source: { listRuns(query: RunQuery): Promise<RunPage> },
  query: RunQuery,
): AsyncGenerator<RunSummary> {
  for (let cursor: string | undefined; ; ) {
    const page = await source.listRuns({ ...query, cursor, limit: RUNS_PER_TURN });
    yield* page.runs;
    cursor = page.cursor;
    if (!cursor) return;
    // SQLite is synchronous, so a long listing would otherwise block every run in the process.
    await setImmediate();
  }
}

/** The labels that a run must have, and a test for what no label says. */
type Wanted = { labels: readonly string[]; matches: (log: LogInfo) => boolean };

function pageOf(runs: RunSummary[], last: LogQuery["after"]): RunPage {
  return last ? { runs, cursor: cursorAt(last) } : { runs };
}

async function searchRuns(store: Store, wanted: Wanted, query: LogQuery, text: string): Promise<RunPage> {
  const runs: RunSummary[] = [];
  let { after } = query;
  for (let seen = 0; seen < MAX_RUNS_SEARCHED; seen += MAX_PAGE_SIZE) {
    const page = await withLabels(store, wanted, { ...query, after, limit: MAX_PAGE_SIZE });
    for (const log of page) {
      const { summary } = readHead(log);
      const { runId, traceId, threadId, user, tenant, tags, preview, error } = summary;
      const texts = [runId, traceId, threadId, user, tenant, ...tags, preview, error?.message];
      after = { createdAt: log.createdAt, id: log.id };
      if (!texts.some((each) => each?.toLowerCase().includes(text))) continue;
      if (runs.push(summary) === query.limit) return pageOf(runs, after);
    }
    if (page.length < MAX_PAGE_SIZE) return { runs };
    // SQLite is synchronous, so this lets other work run.
    await setImmediate();
  }
  return pageOf(runs, after);
}

/**
 * At least `limit` runs that have all the labels, or as many as there are. A store lists by one label only, so each
 * page uses the next label with one shared cursor. No page misses a match, and the rarest label moves the cursor
 * furthest.
 */
async function withLabels(store: Store, { labels: wanted, matches }: Wanted, query: LogQuery): Promise<LogInfo[]> {
  const found: LogInfo[] = [];
  for (let turn = 0, { after, limit } = query; ; turn++) {
    const page = await store.list(RUN, { ...query, label: wanted[turn % wanted.length], after, limit });
    found.push(...page.filter((log) => wanted.every((label) => log.labels.includes(label)) && matches(log)));
    const last = page[limit - 1];
    if (!last || found.length >= query.limit) return found;
    after = { createdAt: last.createdAt, id: last.id };
    limit = Math.max(limit, Math.min(limit * 2, MAX_PAGE_SIZE));
  }
}
