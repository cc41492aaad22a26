// Which stored runs and threads a runtime's flows could not continue. It asks the functions that a resume asks, and
// runs no node and writes nothing.

import pLimit from "p-limit";
import { z } from "zod";
import { messageOf, NotFoundError } from "../errors/base.js";
import { checkOptions } from "../errors/issues.js";
import { didYouMean } from "../errors/suggest.js";
import { nameSchema } from "../flow/index.js";
import {
  findRun,
  isOfExperiment,
  type KnownFlows,
  labels,
  RUN,
  type RunRecord,
  type RunStatus,
  readThread,
  THREAD,
  TRACED,
} from "../journal/index.js";
import { eachLog, isOutage, type LogInfo, type Store } from "../store/index.js";
import { checkRun, checkThread, type Warn } from "./resume-checks.js";

/** What `runtime.checkDeploy` takes. */
export interface DeployCheckOptions {
  /** Checks only the runs and threads of these flows, for a store that other programs use too. Default: all. */
  flows?: readonly string[] | undefined;
  /** Also checks the runs that failed or were cancelled by their signal, which only a caller would resume. */
  failed?: boolean | undefined;
}

/** A run or a thread, and what stands in its way. */
export interface DeployFinding {
  kind: "run" | "thread";
  /** The run's id, or the thread's. */
  id: string;
  /** Absent if it could not be read. */
  flow?: string;
  /** A run's status. */
  status?: RunStatus;
  /** What stands in its way. */
  reason: string;
}

/** What `runtime.checkDeploy` resolves. */
export interface DeployCheck {
  /** How many unfinished runs and how many threads it looked at. */
  runs: number;
  threads: number;
  /** Those that the flows would refuse. */
  blocked: DeployFinding[];
  /** Those that it could not check in full, or that would go on in a way that you may not intend. */
  warnings: DeployFinding[];
}

const optionsSchema = z.strictObject({ flows: z.array(nameSchema).min(1).optional(), failed: z.boolean().optional() });
const UNFINISHED = ["queued", "running", "waiting", "paused"] as const;
const CONCURRENCY = 16;

/** Implements `runtime.checkDeploy`. */
export async function checkDeploy(store: Store, flows: KnownFlows, options: DeployCheckOptions): Promise<DeployCheck> {
  const { flows: only, failed } = checkOptions("runtime.checkDeploy", optionsSchema, options);
  if (only) await checkNamesExist(flows, only);
  const result: DeployCheck = { runs: 0, threads: 0, blocked: [], warnings: [] };

  /** Whatever `check` throws is what a resume would throw. An outage says nothing of the code, so it ends the check. */
  async function attempt<T>(subject: Omit<DeployFinding, "reason">, check: (warn: Warn) => Promise<T>) {
    try {
      const reasons = new Set<string>();
      const value = await check((reason) => reasons.add(reason));
      for (const reason of reasons) result.warnings.push({ ...subject, reason });
      return value;
    } catch (error) {
      if (isOutage(error)) throw error;
      result.blocked.push({ ...subject, reason: messageOf(error) });
      return undefined;
    }
  }

  async function visitRun(id: string): Promise<void> {
    const { record } = (await attempt({ kind: "run", id }, () => findRun(store, id))) ?? {};
    if (!record || !canContinue(record, failed)) return;
    result.runs++;
    const { start, status } = record;
    await attempt({ kind: "run", id, flow: start.flow, status }, (warn) => checkRun(store, flows, record, warn));
  }

  const latest = new Map(flows.latest.flatMap((graph) => (graph.shape === TRACED ? [] : [[graph.name, graph]])));
  async function visitThread(log: LogInfo): Promise<void> {
    const { id, length } = log;
    const thread = await attempt({ kind: "thread", id }, () => readThread(store, id, length));
    const names = [...(thread?.flows.keys() ?? [])].filter((name) => !only || only.includes(name));
    if (names.length) result.threads++;
    for (const flow of names) {
      await attempt({ kind: "thread", id, flow }, async (warn) => {
        const graph = latest.get(flow);
        if (graph) await checkThread(store, log, graph);
        else warn(`The flow "${flow}" has run on it and was not given, so the next turn was not checked.`);
      });
    }
  }

  const statuses = [...UNFINISHED, ...(failed ? (["failed", "cancelled"] as const) : [])];
  // A live run may change its status during the listing, and so be found twice.
  const runIds = new Set<string>();
  for (const label of statuses.flatMap((status) => (only ?? [undefined]).map((flow) => labels.status(status, flow)))) {
    for await (const log of eachLog(store, RUN, { label })) if (!isOfExperiment(log)) runIds.add(log.id);
  }
  await pLimit(CONCURRENCY).map(runIds, visitRun);
  const threads: LogInfo[] = [];
  for await (const log of eachLog(store, THREAD)) {
    if (threads.push(log) === CONCURRENCY) await Promise.all(threads.splice(0).map(visitThread));
  }
  await Promise.all(threads.map(visitThread));

  for (const found of [result.blocked, result.warnings]) {
    found.sort((a, b) => a.kind.localeCompare(b.kind) || a.id.localeCompare(b.id));
  }
  return result;
}

/** A misspelt name would match nothing, and the check would pass. */
async function checkNamesExist(flows: KnownFlows, names: readonly string[]): Promise<void> {
  const known = new Set([...flows.names, ...(await flows.list()).map(({ name }) => name)]);
  const unknown = names.find((name) => !known.has(name));
  if (unknown !== undefined) throw new NotFoundError(`No flow is named "${unknown}".${didYouMean(unknown, known)}`);
}

/** No code could continue a traced run, or one that was cancelled for good. */
function canContinue({ start, status, end, begins }: RunRecord, withFailed = false): boolean {
  if (start.experiment || begins.get("")?.shape === TRACED || end?.final || status === "completed") return false;
  return withFailed || (status !== "failed" && status !== "cancelled");
}
